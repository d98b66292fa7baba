//! Audio in, events out.
//!
//! The front end writes steps onto a tape as audio arrives. The listener decides each step when a
//! fixed look-ahead after it is there, and never looks further, so chunking changes nothing.
//!
//! An utterance goes through the [`live`] pass, then the final pass of [`decision`], then the [`judge`].
//! Both passes search the opinions of [`scoring`].

mod activity;
mod adaptation;
mod decision;
mod doze;
mod front;
mod hindsight;
mod judge;
mod keys;
mod learning;
mod listener;
mod live;
mod pass;
mod question;
mod rehearing;
mod result;
mod scoring;
mod setting;
mod tape;

use hearken_dsp::features::{BANDS, DB_PER_LOG, FRAMES_PER_SECOND, FRAMES_PER_STEP, MelFrame};
use hearken_dsp::{AudioFormat, PcmDecoder};
use hearken_models::{Evidence, Measures};

use self::front::Front;
use self::listener::Listener;
pub use self::question::Question;
use self::setting::Setting;
use self::tape::Tape;
use crate::{Error, Event, Grammar, Options, Recognizer, Scorer};

/// A frame's window reaches into the hop after it.
const ANALYSIS_DELAY_SECONDS: f64 = 0.01;
/// Beyond the look-ahead, a flush pads with enough silence for a word to end in.
const CLOSING_STEPS: usize = 3;
const STEPS_PER_SECOND: usize = FRAMES_PER_SECOND / FRAMES_PER_STEP;

/// One caller's audio, and all that has been learnt from it.
///
/// A stream does its work in the calls that feed it, and starts no threads. The same audio gives
/// the same events, however it is cut into chunks.
pub struct Stream {
    decoder: PcmDecoder,
    samples: Vec<f32>,
    rate_hz: u32,
    heard_samples: u64,
    /// The steps of audio that may wait in `samples` for more.
    gathered_steps: usize,
    front: Front,
    listener: Listener,
}

/// The latest frame and the noise floor, for displays. Levels are in dB relative to full scale.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The frame's level from 300 to 3,400 Hz.
    pub level_db: f32,
    /// The noise floor's.
    pub noise_level_db: f32,
    /// The frame's mel bands, from 60 to 7,600 Hz.
    pub frame_db: [f32; BANDS],
    /// The noise floor's.
    pub noise_db: [f32; BANDS],
}

impl std::fmt::Debug for Stream {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Stream").field("seconds", &self.seconds()).finish_non_exhaustive()
    }
}

impl Stream {
    pub(crate) fn new(
        recognizer: Recognizer,
        grammar: Grammar,
        format: AudioFormat,
        options: Options,
    ) -> Result<Self, Error> {
        let (decoder, rate_hz) = (PcmDecoder::new(format)?, format.sample_rate_hz);
        let network = recognizer.model().network.as_ref().filter(|_| options.scorer != Scorer::Gmm);
        let front = Front::new(rate_hz, network, &options)?;
        let mut tape = Tape::new(network.map_or(0, |network| network.shape().senones));
        if options.scorer == Scorer::Large {
            tape.keep_samples(front.bandwidth());
        }
        let listener = Listener::new(recognizer, grammar, options, front.bandwidth(), tape);
        Ok(Self {
            decoder,
            samples: Vec::new(),
            rate_hz,
            heard_samples: 0,
            gathered_steps: 0,
            front,
            listener,
        })
    }

    /// Takes bytes in the stream's format, of any length, and returns what they brought about.
    ///
    /// # Errors
    /// If the bytes are evidently not in that format. The stream can then only be finished.
    pub fn push_bytes(&mut self, bytes: &[u8]) -> Result<Vec<Event>, Error> {
        for piece in bytes.chunks(1 << 14) {
            self.decoder.push(piece, &mut self.samples)?;
            self.consume();
        }
        Ok(std::mem::take(&mut self.listener.events))
    }

    /// Takes mono samples at the stream's rate, with full scale at ±1. NaN, infinity and anything
    /// beyond ±65,536 count as 0.
    ///
    /// # Errors
    /// None today; a later release may refuse samples that are evidently not audio.
    pub fn push_samples(&mut self, samples: &[f32]) -> Result<Vec<Event>, Error> {
        const LOUDEST: f32 = 65_536.0;
        for piece in samples.chunks(self.rate_hz as usize * 24 / 25) {
            let tame = |&x: &f32| if x.abs() <= LOUDEST { x } else { 0.0 };
            self.samples.extend(piece.iter().map(tame));
            self.consume();
        }
        Ok(std::mem::take(&mut self.listener.events))
    }

    /// Lets up to this much audio wait for more, which makes small chunks far cheaper: the network
    /// reads all its weights for each. Nothing waits when an endpoint is near, so finals come as soon
    /// as before, and are the same. Other events may come that much later.
    pub fn gather_ms(&mut self, ms: u32) {
        self.gathered_steps = setting::steps_in(ms);
    }

    fn consume(&mut self) {
        let steps = self.gathered_steps.min(self.listener.steps_to_endpoint().saturating_sub(1));
        if self.samples.len() * STEPS_PER_SECOND >= steps * self.rate_hz as usize {
            self.decode();
        }
    }

    fn decode(&mut self) {
        let Setting { recognizer, tape, .. } = &mut self.listener.setting;
        self.front.push(&self.samples, recognizer.model().network.as_ref(), tape);
        self.heard_samples += self.samples.len() as u64;
        self.samples.clear();
        self.listener.catch_up();
    }

    /// Takes a telephone key that came beside the audio, as RFC 4733 sends them. Its timeouts run on
    /// the audio's clock.
    ///
    /// # Errors
    /// If it is not one of `0123456789*#ABCD`.
    pub fn press(&mut self, key: char) -> Result<Vec<Event>, Error> {
        crate::options::check_key("key", key.encode_utf8(&mut [0; 4]))?;
        self.decode();
        self.listener.press(key, self.listener.now());
        self.listener.report_entries();
        Ok(std::mem::take(&mut self.listener.events))
    }

    /// Ends any utterance now, without waiting for silence. The stream can then take more audio.
    pub fn flush(&mut self) -> Vec<Event> {
        self.decode();
        self.listener.clock.stopped_at = Some(self.seconds());
        let Setting { recognizer, tape, look_ahead, .. } = &mut self.listener.setting;
        let padding =
            self.front.pad(*look_ahead + CLOSING_STEPS, recognizer.model().network.as_ref(), tape);
        self.listener.catch_up();
        self.listener.flush();
        self.listener.clock.stopped_at = None;
        self.listener.clock.padding_frames += padding;
        std::mem::take(&mut self.listener.events)
    }

    /// Ends the stream, and returns its last events. Unlike [`flush`](Self::flush), it learns
    /// nothing from an utterance that it ends, since none follows.
    pub fn finish(mut self) -> Vec<Event> {
        self.listener.learner.retire();
        self.flush()
    }

    /// Changes the grammar, and keeps the noise and the speaker. An utterance that has been
    /// announced ends under the old one. The no-input timeout starts again.
    ///
    /// # Panics
    /// If another recognizer compiled the grammar.
    pub fn set_grammar(&mut self, grammar: &Grammar) {
        self.listener
            .setting
            .recognizer
            .check_owns(grammar)
            .expect("a stream's grammars share its recognizer");
        self.listener.set_grammar(grammar.clone());
    }

    /// Changes the settings from now on; those of keys count from the next change of grammar. The
    /// scorer, `dtmf`, and how the noise and the speaker are learnt stay as the stream began.
    ///
    /// # Errors
    /// As for [`Options::validate`]. The stream then keeps all its settings.
    pub fn set_options(&mut self, options: Options) -> Result<(), Error> {
        options.validate()?;
        let current = &mut self.listener.setting.options;
        let Options { scorer, noise, noise_window_ms, reference_snr_db, dtmf, .. } = *current;
        let Options { adapt, matrix, prior, second_pass, .. } = *current;
        let options = Options { scorer, noise, noise_window_ms, reference_snr_db, dtmf, ..options };
        *current = Options { adapt, matrix, prior, second_pass, ..options };
        Ok(())
    }

    /// Stops or resumes recognition, as between the questions of a call. Meanwhile the stream learns
    /// the noise, and reports nothing but [`Event::Key`]. Stopping drops an open utterance or entry
    /// of keys, which gets no final.
    pub fn set_listening(&mut self, is_listening: bool) {
        self.listener.set_listening(is_listening);
    }

    /// Whether speech has been announced and its final is still to come.
    pub fn in_utterance(&self) -> bool {
        self.listener.in_utterance()
    }

    /// How much audio the stream has taken.
    pub fn seconds(&self) -> f64 {
        (self.heard_samples + self.samples.len() as u64) as f64 / f64::from(self.rate_hz)
    }

    /// The latest frame and the noise floor.
    pub fn spectrum(&self) -> Spectrum {
        let latest = self
            .listener
            .setting
            .tape
            .steps
            .last()
            .map(|step| (step.frames[1], step.backdrop.floor));
        let (frame, floor) = latest.unwrap_or((MelFrame::SILENT, MelFrame::SILENT));
        Spectrum {
            level_db: frame.level * DB_PER_LOG,
            noise_level_db: floor.level * DB_PER_LOG,
            frame_db: frame.bands.map(|band| band * DB_PER_LOG),
            noise_db: floor.bands.map(|band| band * DB_PER_LOG),
        }
    }

    /// For the trainer: the evidence behind each final since the last call. The first call starts
    /// keeping it.
    #[doc(hidden)]
    pub fn take_evidence(&mut self) -> Vec<Evidence> {
        self.listener.evidence.replace(Vec::new()).unwrap_or_default()
    }

    /// The same without the rival's part.
    #[doc(hidden)]
    pub fn take_measures(&mut self) -> Vec<Measures> {
        self.take_evidence().into_iter().map(|evidence| evidence.measures).collect()
    }
}
