//! Profiles from audio with known text, and from storage.

use hearken_dsp::{AudioFormat, Encoding};
use hearken_grammar::GrammarSource;

use super::Profile;
use crate::{Error, Options, Recognizer, Skip};

/// The longest recording, which is the longest utterance.
const LONGEST_SECONDS: u32 = 120;

impl Recognizer {
    /// Learns a speaker from one recording of `text`, of at most two minutes. The samples are mono,
    /// with full scale at ±1. [Merge](Profile::merge) the profiles of several recordings.
    ///
    /// # Errors
    /// If the text has no words or cannot be pronounced, the rate is not supported, the recording is
    /// too long, or the text is not heard in it.
    pub fn enroll(&self, samples: &[f32], rate_hz: u32, text: &str) -> Result<Profile, Error> {
        let options = Options {
            end_silence_ms: 10_000,
            complete_silence_ms: 10_000,
            incomplete_silence_ms: 10_000,
            max_utterance_ms: LONGEST_SECONDS * 1000,
            partials: false,
            beam_scale: 3.0,
            skip: Skip::None,
            // The usual rejection doubts accents, and those need enrolling most. With a network, the
            // learner has a test of its own for a wrong text.
            rejection_threshold: if self.model().network.is_some() { 0.0 } else { 0.3 },
            ..Options::default()
        };
        let grammar = self.compile(&GrammarSource::phrases([text]))?;
        let mut stream =
            self.stream(&grammar, AudioFormat::new(Encoding::Pcm16, rate_hz), options)?;
        if samples.len() as u64 > u64::from(LONGEST_SECONDS) * u64::from(rate_hz) {
            return Err(Error::EnrolmentTooLong { most_seconds: LONGEST_SECONDS });
        }
        stream.learner().supervise();
        stream.push_samples(samples)?;
        stream.flush();
        let mut lesson = stream.learner().take_lesson().ok_or(Error::TextNotHeard)?;
        lesson.descend();
        Ok(lesson.profile)
    }

    /// Reads what [`Profile::to_bytes`] wrote.
    ///
    /// # Errors
    /// [`Error::Profile`], if the bytes are not a profile, are damaged, are from a later release,
    /// or were learnt with another model.
    pub fn open_profile(&self, bytes: &[u8]) -> Result<Profile, Error> {
        let model = self.model();
        Ok(Profile::from_bytes(
            bytes,
            (self.fingerprint(), model.mixtures.len()),
            &model.ancestors,
        )?)
    }
}
