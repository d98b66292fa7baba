//! One client's recognition, whatever its protocol.
//!
//! An adapter takes an [`Admission`], opens a [`Session`], and then loops: it waits for its client
//! in [`Session::receive`], hands over what came, and writes the returned [`Update`]s through
//! [`Admission::deliver`]. A call returns once its audio is fully decoded, so there is no queue to
//! grow: a client that floods is held back by its own connection.

mod learning;
mod pace;
mod record;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use bytes::Bytes;
use hearken_dsp::{AudioFile, AudioFormat, Encoding};
use hearken_recognizer::{Adapt, Event, Options, Stream};
use tokio::sync::watch;
use tokio::task::JoinHandle;

use self::learning::Learning;
use self::pace::Pace;
use self::record::Record;
use crate::core::grammars::GrammarChoice;
use crate::core::pool::Lane;
use crate::core::service::{Admission, Phase, draining};
use crate::{Error, ErrorKind};

/// What a flush counts as, since it decodes the silence that it pads with.
const FLUSH_SECONDS: f64 = 0.3;
/// What any other turn counts as at least, however little audio it has.
const LEAST_SECONDS: f64 = 0.005;
/// How long a client that has had its last final is kept, for its speaker's profile to be saved.
const SAVE_PATIENCE: Duration = Duration::from_secs(2);

/// The most alternatives that the options allow. Protocols with no such limit are cut to it.
pub(crate) const MAX_RUNNERS_UP: u32 = 30;

/// What a client chooses, beside the audio's format.
pub(crate) struct Setup {
    pub grammar: GrammarChoice,
    /// Start from `config.options`.
    pub options: Options,
    pub speaker: Option<String>,
}

/// Something to tell the client.
#[derive(Debug)]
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
    second_bytes: usize,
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
    record: Record,
}

impl Session {
    /// Opens a session for raw audio.
    pub async fn open(
        admission: Admission,
        format: AudioFormat,
        setup: Setup,
    ) -> Result<Self, Error> {
        let sample_bytes = match format.encoding {
            Encoding::Float32 => 4,
            Encoding::Pcm16 => 2,
            _ => 1,
        };
        let second_bytes =
            sample_bytes * usize::from(format.channels) * format.sample_rate_hz as usize;
        let mut session = Self {
            stream: None,
            second_bytes,
            pace: Pace::new(Instant::now()),
            learning: None,
            profile_loaded: false,
            updates: Vec::new(),
            ending: None,
            phase: admission.service.phase.subscribe(),
            warned_of_drain: false,
            record: Record::open(admission.clone()),
            admission,
        };
        match session.start(format, setup).await {
            Ok(()) => Ok(session),
            Err(error) => Err(session.fail(error)),
        }
    }

    async fn start(&mut self, format: AudioFormat, setup: Setup) -> Result<(), Error> {
        let Setup { grammar, options, speaker } = setup;
        options.validate()?;
        let service = self.admission.service.clone();
        let grammar = service.grammars.get(grammar, &service.metrics).await?;
        let (recognizer, learns) = (service.recognizer.clone(), options.adapt != Adapt::None);
        let open = move || recognizer.stream(&grammar, format, options).map(Box::new);
        let mut stream = service.decoders.run(Lane::Urgent, open).await??;
        if learns {
            stream.learn_in_background();
            let (mut learning, profile) = Learning::open(&self.admission, speaker).await?;
            self.updates.extend(learning.take_warning().map(Update::Warning));
            self.learning = Some(learning);
            if let Some(profile) = profile {
                let solve = move || {
                    stream.set_profile(profile);
                    stream
                };
                stream = service.learners.pool.run(Lane::Urgent, solve).await?;
                self.profile_loaded = true;
            }
        }
        self.stream = Some(stream);
        Ok(())
    }

    /// Recognizes a whole recording: raw audio if there is a format, or else a file. Returns its
    /// finals, keys and warnings, and its length in seconds.
    pub async fn recognize(
        admission: Admission,
        format: Option<AudioFormat>,
        setup: Setup,
        audio: Bytes,
    ) -> Result<(Vec<Update>, f64), Error> {
        let file = open_recording(&admission, format, audio).await?;
        Self::recognize_file(admission, setup, file).await
    }

    /// The same for a recording that has been opened.
    pub async fn recognize_file(
        admission: Admission,
        mut setup: Setup,
        file: AudioFile,
    ) -> Result<(Vec<Update>, f64), Error> {
        setup.options.partials = false;
        setup.options.no_input_timeout_ms = 0;
        let format = AudioFormat::new(Encoding::Float32, file.sample_rate_hz());
        let mut session = Self::open(admission, format, setup).await?;
        let read = session.read(file).await;
        let seconds = session.seconds();
        let result = match read {
            Ok(()) => session.finish().await,
            Err(error) => Err(error),
        };
        let mut updates = result.map_err(|error| session.fail(error))?;
        updates.extend(session.save().await);
        Ok((updates, seconds))
    }

    async fn read(&mut self, file: AudioFile) -> Result<(), Error> {
        let mut rest = Some(file);
        while let Some(mut file) = rest {
            if *self.phase.borrow() == Phase::Over {
                return Err(draining());
            }
            let until = self.seconds() + self.pace.turn_seconds;
            let turn = move |stream: &mut Stream, events: &mut Vec<Event>| {
                while stream.seconds() < until {
                    let Some(samples) = file.next_chunk()? else { return Ok(None) };
                    events.extend(stream.push_samples(samples)?);
                }
                Ok(Some(file))
            };
            rest = self.decode(Lane::Bulk, turn).await?;
        }
        Ok(())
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
                self.updates.push(Update::Warning(draining()));
            }
            if !self.updates.is_empty() {
                return Ok(Received::Updates(self.take_updates()));
            }
            self.check()?;
            match phase {
                Phase::Ending | Phase::Over if !self.in_utterance() => return Err(draining()),
                Phase::Over => self.end(draining()).await?,
                _ => tokio::select! {
                    biased;
                    message = &mut message => return Ok(Received::Message(message)),
                    _ = self.phase.changed() => {}
                    () = &mut stall => self.end(self.admission.stalled("sent")).await?,
                },
            }
        }
    }

    /// Decodes all of `audio`, which may be cut anywhere.
    pub async fn audio(&mut self, mut audio: Bytes) -> Result<Vec<Update>, Error> {
        self.check()?;
        while !audio.is_empty() {
            let piece = audio.split_to(audio.len().min(self.turn_bytes()));
            let lane = self.lane(piece.len() as f64 / self.second_bytes as f64);
            let turn = move |stream: &mut Stream, events: &mut Vec<Event>| {
                events.extend(stream.push_bytes(&piece)?);
                Ok(())
            };
            match self.decode(lane, turn).await {
                Ok(()) => {}
                Err(error) if self.updates.is_empty() => return Err(error),
                Err(error) => {
                    self.ending = Some(error);
                    break;
                }
            }
        }
        Ok(self.take_updates())
    }

    /// Changes the grammar from the next utterance on. After an error the old one is in force.
    pub async fn set_grammar(&mut self, choice: GrammarChoice) -> Result<(), Error> {
        let service = &self.admission.service;
        let grammar = service.grammars.get(choice, &service.metrics).await?;
        let turn = move |stream: &mut Stream, _: &mut Vec<Event>| {
            stream.set_grammar(&grammar);
            Ok(())
        };
        let lane = self.lane(0.0);
        self.decode(lane, turn).await
    }

    /// Ends any open utterance now.
    pub async fn flush(&mut self) -> Result<Vec<Update>, Error> {
        self.check()?;
        let turn = |stream: &mut Stream, events: &mut Vec<Event>| {
            events.extend(stream.flush());
            Ok(())
        };
        let lane = self.lane(FLUSH_SECONDS);
        self.decode(lane, turn).await?;
        Ok(self.take_updates())
    }

    /// Ends the audio, and marks the session as a success. Drop it once the updates are delivered.
    pub async fn finish(&mut self) -> Result<Vec<Update>, Error> {
        let updates = self.flush().await?;
        self.record.outcome = Ok(());
        Ok(updates)
    }

    /// After [`Session::finish`], waits a little for a named speaker's profile to be saved, so that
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

    /// Notes why the session ends, for the log and the metrics. One that is dropped with neither
    /// this nor [`Session::finish`] counts as disconnected.
    pub fn fail(&mut self, error: Error) -> Error {
        self.record.outcome = Err(error.clone());
        error
    }

    /// The stream, for what it can tell between calls.
    pub fn stream(&self) -> Option<&Stream> {
        self.stream.as_deref()
    }

    /// How much audio has been decoded.
    pub fn seconds(&self) -> f64 {
        self.stream().map_or(0.0, Stream::seconds)
    }

    /// The most audio that is decoded in one turn. It is cheapest to hand over that much at once.
    pub fn turn_bytes(&self) -> usize {
        // A WAV header may overrule the declared format with one that is far denser.
        (self.second_bytes.min(128 << 10) as f64 * self.pace.turn_seconds) as usize
    }

    fn in_utterance(&self) -> bool {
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
        let span = self.admission.span.clone();
        let (queued, heard) = (Instant::now(), stream.seconds());
        let job = move || {
            let (started, mut events) = (Instant::now(), Vec::new());
            let result = span.in_scope(|| turn(&mut stream, &mut events));
            (stream, events, started.elapsed(), result)
        };
        let (mut stream, events, busy, result) =
            self.admission.service.decoders.run(lane, job).await?;
        self.pace.charge(lane, stream.seconds() - heard, busy);
        self.record.turn(stream.seconds(), busy, queued, &events);
        if let Some(learning) = &mut self.learning {
            let is_accepted = |event: &&Event| matches!(event, Event::Final(it) if !it.rejected);
            learning.advance(&mut stream, events.iter().filter(is_accepted).count());
            self.updates.extend(learning.take_warning().map(Update::Warning));
        }
        self.stream = Some(stream);
        self.updates.extend(events.into_iter().map(Update::Event));
        result
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.conclude();
    }
}

/// Opens raw audio if there is a format, or else a file of any supported kind.
pub(crate) async fn open_recording(
    admission: &Admission,
    format: Option<AudioFormat>,
    audio: Bytes,
) -> Result<AudioFile, Error> {
    let open = move || match format {
        Some(format) => AudioFile::from_raw(std::io::Cursor::new(audio), format, None),
        None => AudioFile::from_bytes(audio, None),
    };
    Ok(admission.service.decoders.run(Lane::Bulk, open).await??)
}
