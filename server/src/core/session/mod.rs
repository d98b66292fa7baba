//! One client's recognition, whatever its protocol.
//!
//! An adapter takes an [`Admission`], opens a [`Session`], and then loops: it waits for its client
//! in [`Session::receive`], hands over what came, and writes the returned [`Update`]s through
//! [`Admission::deliver`]. A call returns once its audio is fully decoded, so there is no queue to
//! grow: a client that floods is held back by its own connection.

mod feeding;
mod learning;
mod opinion;
mod pace;
mod recording;
#[cfg(test)]
mod tests;
mod unpack;

use std::sync::Arc;
use std::time::{Duration, Instant};

use hearken_dsp::{AudioFormat, OpusDecoder};
use hearken_recognizer::{Adapt, Event, Options, Scorer, Stream};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use self::learning::Learning;
use self::opinion::Opinion;
use self::pace::Pace;
pub(crate) use self::recording::{open_recording, recognize};
pub(crate) use self::unpack::{Chunks, unpack};
use crate::core::admission::Admission;
use crate::core::grammars::{Compiled, GrammarChoice};
use crate::core::memory::Lease;
use crate::core::pool::Lane;
use crate::core::service::{Phase, Service};
use crate::{Error, ErrorKind};

/// What a flush counts as, since it decodes the silence that it pads with.
const FLUSH_SECONDS: f64 = 0.3;
/// What any other turn counts as at least, however little audio it has.
const LEAST_SECONDS: f64 = 0.005;
/// Small chunks wait for this much audio, unless an endpoint is near.
const GATHER_MS: u32 = 80;
/// How long a client that has had its last final is kept, for its speaker's profile to be saved.
const SAVE_PATIENCE: Duration = Duration::from_secs(2);

/// A stream's memory between utterances.
const STREAM_BYTES: usize = 768 << 10;
/// What it adds for each second of its longest utterance.
const SPEECH_SECOND_BYTES: f64 = 160e3;
/// Its search adds about this part of the size of its largest grammar.
const SEARCH_PART: usize = 4;

/// The most alternatives that the options allow. Protocols with no such limit are cut to it.
pub(crate) const MAX_RUNNERS_UP: u32 = 30;

/// What a client chooses, beside the audio's format.
#[derive(Clone)]
pub(crate) struct Setup {
    pub grammar: GrammarChoice,
    /// Start from `config.options`.
    pub options: Options,
    pub speaker: Option<String>,
}

/// Something to tell the client.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "nearly all are events")]
pub(crate) enum Update {
    Event(Event),
    /// A fault that the session survives.
    Warning(Error),
}

/// What ended a wait for the client.
pub(crate) enum Received<T> {
    Message(T),
    /// The server has something to say first. Deliver it, and wait again.
    Updates(Vec<Update>),
}

pub(crate) struct Session {
    admission: Admission,
    /// Absent while a decoding thread has it, and after a panic there.
    stream: Option<Box<Stream>>,
    format: AudioFormat,
    /// Present where each message is a packet of Opus.
    opus: Option<Arc<Mutex<OpusDecoder>>>,
    pace: Pace,
    /// Absent when the stream does not learn its speaker.
    learning: Option<Learning>,
    profile_loaded: bool,
    /// Not yet handed to the adapter.
    updates: Vec<Update>,
    /// Why the session ends, once the adapter has had the last updates.
    ending: Option<Error>,
    phase: watch::Receiver<Phase>,
    warned_of_drain: bool,
    /// The grammar in force, and that of the open utterance.
    grammars: [Arc<Compiled>; 2],
    /// For the search, and for the rest of the stream.
    leases: [Lease; 2],
    /// How much audio the open utterance has had.
    speech_seconds: f64,
    opinion: Option<Opinion>,
}

impl Session {
    /// Opens a session for raw audio.
    pub async fn open(
        admission: Admission,
        format: AudioFormat,
        setup: Setup,
    ) -> Result<Self, Error> {
        let Setup { grammar, options, speaker } = setup;
        options.validate()?;
        if options.scorer == Scorer::Large && !admission.service.recognizer.has_encoder() {
            return Err(Error::invalid(
                "the scorer large needs a server that was started with --encoder",
            ));
        }
        let compiled = admission.grammar(grammar).await?;
        let Service { recognizer, workers, memory, phase, .. } = &*admission.service;
        let leases = [memory.lease(compiled.bytes / SEARCH_PART)?, memory.lease(STREAM_BYTES)?];
        let (recognizer, grammar) = (recognizer.clone(), compiled.grammar.clone());
        let learns = options.adapt != Adapt::None;
        let open = move || recognizer.stream(&grammar, format, options).map(Box::new);
        let mut stream = workers.decoders.run(Lane::Urgent, &admission.share, open).await??;
        stream.ask_early();
        stream.gather_ms(GATHER_MS);
        let (mut learning, mut profile) = (None, None);
        if learns {
            stream.learn_in_background();
            let opened = Learning::open(&admission, speaker).await?;
            (learning, profile) = (Some(opened.0), opened.1);
        }
        let profile_loaded = profile.is_some();
        if let Some(profile) = profile {
            let solve = move || {
                stream.set_profile(profile);
                stream
            };
            stream = workers.learners.run(Lane::Urgent, &admission.share, solve).await?;
        }
        let warning = learning.as_mut().and_then(Learning::take_warning);
        Ok(Self {
            stream: Some(stream),
            format,
            opus: None,
            pace: Pace::new(Instant::now()),
            learning,
            profile_loaded,
            updates: Vec::from_iter(warning.map(Update::Warning)),
            ending: None,
            phase: phase.subscribe(),
            warned_of_drain: false,
            grammars: [compiled.clone(), compiled],
            leases,
            speech_seconds: 0.0,
            opinion: None,
            admission,
        })
    }

    /// Waits for the client's next message, which must be cancel-safe. If the client stalls or the
    /// server shuts down, the open utterance's final comes first, and the error on the next call.
    pub async fn receive<T>(
        &mut self,
        message: impl Future<Output = T>,
    ) -> Result<Received<T>, Error> {
        let stall = tokio::time::sleep(self.admission.service.config.stall_timeout());
        tokio::pin!(message, stall);
        loop {
            let phase = *self.phase.borrow_and_update();
            if phase > Phase::Serving && !std::mem::replace(&mut self.warned_of_drain, true) {
                self.updates.push(Update::Warning(Error::draining()));
            }
            if !self.updates.is_empty() {
                return Ok(Received::Updates(self.take_updates()));
            }
            self.check()?;
            match phase {
                Phase::Ending | Phase::Over if !self.in_utterance() => {
                    return Err(Error::draining());
                }
                Phase::Over => self.end(Error::draining()).await?,
                _ => tokio::select! {
                    biased;
                    message = &mut message => return Ok(Received::Message(message)),
                    _ = self.phase.changed() => {}
                    () = &mut stall => self.end(self.admission.stalled("sent")).await?,
                },
            }
        }
    }

    /// Changes the grammar from the next utterance on. After an error the old one is in force.
    pub async fn set_grammar(&mut self, choice: GrammarChoice) -> Result<(), Error> {
        let compiled = self.admission.grammar(choice).await?;
        self.leases[0].grow_to(compiled.bytes / SEARCH_PART)?;
        let grammar = compiled.grammar.clone();
        self.grammars[0] = compiled;
        let turn = move |stream: &mut Stream, _: &mut Vec<Event>| {
            stream.set_grammar(&grammar);
            Ok(())
        };
        let lane = self.lane(0.0);
        self.decode(lane, turn).await
    }

    /// Listens for a grammar with these settings, afresh. With none, the stream only learns the noise
    /// and reports keys.
    pub async fn listen(
        &mut self,
        question: Option<(Arc<Compiled>, Options)>,
    ) -> Result<(), Error> {
        if let Some((compiled, _)) = &question {
            self.leases[0].grow_to(compiled.bytes / SEARCH_PART)?;
            self.grammars[0] = compiled.clone();
        }
        let turn = move |stream: &mut Stream, _: &mut Vec<Event>| {
            stream.set_listening(false);
            if let Some((compiled, options)) = question {
                stream.set_options(options)?;
                stream.set_grammar(&compiled.grammar);
                stream.set_listening(true);
            }
            Ok(())
        };
        let lane = self.lane(0.0);
        self.decode(lane, turn).await
    }

    /// Ends any open utterance now.
    pub async fn flush(&mut self) -> Result<Vec<Update>, Error> {
        self.check()?;
        let opus = self.opus.clone();
        let turn = move |stream: &mut Stream, events: &mut Vec<Event>| {
            if let Some(opus) = opus {
                let mut held = Vec::new();
                opus.lock().finish(&mut held);
                events.extend(stream.push_samples(&held)?);
            }
            events.extend(stream.flush());
            Ok(())
        };
        let lane = self.lane(FLUSH_SECONDS);
        self.decode(lane, turn).await?;
        Ok(self.take_updates())
    }

    /// After the last [`Session::flush`], waits a little for a named speaker's profile to be saved, so that
    /// their next stream finds it. Dropping the session saves it too, but with no one to warn.
    pub async fn save(&mut self) -> Option<Update> {
        let saved = tokio::time::timeout(SAVE_PATIENCE, self.conclude()?).await;
        saved.ok()?.ok()?.map(Update::Warning)
    }

    fn conclude(&mut self) -> Option<JoinHandle<Option<Error>>> {
        self.learning.take()?.conclude(self.stream.take()?)
    }

    /// Whether the speaker's stored profile is in use.
    pub fn profile_loaded(&self) -> bool {
        self.profile_loaded
    }

    /// The grammar in force.
    pub fn grammar(&self) -> &Compiled {
        &self.grammars[0]
    }

    /// The stream, for what it can tell between calls.
    pub fn stream(&self) -> Option<&Stream> {
        self.stream.as_deref()
    }

    /// How much audio has been decoded.
    pub fn seconds(&self) -> f64 {
        self.stream().map_or(0.0, Stream::seconds)
    }

    pub fn in_utterance(&self) -> bool {
        self.stream().is_some_and(Stream::in_utterance)
    }

    fn check(&self) -> Result<(), Error> {
        self.ending.clone().map_or(Ok(()), Err)
    }

    fn take_updates(&mut self) -> Vec<Update> {
        std::mem::take(&mut self.updates)
    }

    async fn end(&mut self, reason: Error) -> Result<(), Error> {
        self.updates = self.flush().await?;
        self.ending = Some(reason);
        Ok(())
    }

    fn lane(&mut self, seconds: f64) -> Lane {
        self.pace.lane(Instant::now(), seconds.max(LEAST_SECONDS))
    }

    /// Lends the stream to a decoding thread for one turn, and keeps the events that it gives.
    async fn decode<T: Send + 'static>(
        &mut self,
        lane: Lane,
        turn: impl FnOnce(&mut Stream, &mut Vec<Event>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let lost = || Error::new(ErrorKind::Internal, "the stream has failed");
        let mut stream = self.stream.take().ok_or_else(lost)?;
        self.learning.iter_mut().for_each(|learning| learning.collect(&mut stream));
        let (span, workers) = (self.admission.span.clone(), self.admission.service.workers.clone());
        let (queued, heard) = (Instant::now(), stream.seconds());
        let is_overdue = Opinion::is_overdue(&mut self.opinion, &workers).await;
        let job = move || {
            let (started, mut events) = (Instant::now(), Vec::new());
            let is_pressed = workers.is_pressed(started);
            stream.set_hurried(is_pressed || is_overdue);
            let result = span.in_scope(|| turn(&mut stream, &mut events));
            let question = if is_pressed { None } else { stream.take_question() };
            (stream, events, started.elapsed(), question, result)
        };
        let (mut stream, events, busy, question, result) =
            self.admission.service.workers.decoders.run(lane, &self.admission.share, job).await?;
        if let Some(question) = question {
            self.opinion = Some(Opinion::ask(&self.admission, question));
        }
        let seconds = stream.seconds() - heard;
        self.pace.charge(lane, seconds, busy);
        self.admission.record.turn(seconds, busy, queued, &events);
        self.speech_seconds += seconds;
        if !stream.in_utterance() {
            (self.speech_seconds, self.grammars[1]) = (0.0, self.grammars[0].clone());
        }
        if let Some(learning) = &mut self.learning {
            let is_accepted = |event: &&Event| matches!(event, Event::Final(it) if !it.rejected);
            learning.advance(&mut stream, events.iter().filter(is_accepted).count());
            self.updates.extend(learning.take_warning().map(Update::Warning));
        }
        self.stream = Some(stream);
        self.updates.extend(events.into_iter().map(Update::Event));
        let speech_bytes = (self.speech_seconds * SPEECH_SECOND_BYTES) as usize;
        self.leases[1].grow_for_speech(STREAM_BYTES + speech_bytes).and(result)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.conclude();
    }
}
