//! A call's recognizer: one stream, which its channels put their questions to.
//!
//! The stream hears all of the call's audio, and recognizes only while a RECOGNIZE is under way. So
//! the noise heard during a prompt, and the speaker learnt from one answer, serve the next.

mod channel;
mod ear;
mod fetch;
mod methods;
mod params;
mod recognition;
mod shelf;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use hearken_recognizer::Event;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use self::channel::Channel;
use self::ear::Ear;
pub(super) use self::fetch::Fetcher;
use self::recognition::{Outcome, Progress, Recognition};
use self::shelf::Shelf;
use super::link::Link;
use super::media::{Receiver, Terms};
use super::wire::message::{Cause, Request};
use super::wire::sdp::Resource;
use crate::core::admission::Admission;
use crate::core::memory::Lease;
use crate::core::service::Phase;
use crate::{Error, ErrorKind};

/// How often audio is taken in while a caller is being listened to, and otherwise. Two packets at
/// once cost far less than one after the other.
const TURN: Duration = Duration::from_millis(40);
const IDLE_TURN: Duration = Duration::from_millis(160);
/// A peer that closes a control connection has this long to hang up too.
const PARTING: Duration = Duration::from_secs(2);
/// The most keys that are typed ahead.
const MOST_KEYS: usize = 128;

/// What an offer and its answer have settled.
pub(super) struct Agreement {
    pub session: String,
    pub resources: Vec<Resource>,
    pub terms: Option<Terms>,
}

pub(super) enum Command {
    Agreed(Agreement),
    Request(Link, Request, Lease),
}

/// When the peer last sent audio or a request, and whether it has a control connection.
#[derive(Clone)]
pub(super) struct Activity(Arc<Mutex<(Instant, bool)>>);

impl Default for Activity {
    fn default() -> Self {
        Self(Arc::new(Mutex::new((Instant::now(), false))))
    }
}

impl Activity {
    pub fn latest(&self) -> Instant {
        self.0.lock().0
    }

    pub fn is_connected(&self) -> bool {
        self.0.lock().1
    }
}

pub(super) struct Call {
    admission: Admission,
    receiver: Receiver,
    ear: Ear,
    shelf: Shelf,
    channels: Vec<Channel>,
    /// The keys that no recognition has taken, and when each came.
    typed_ahead: VecDeque<(char, Instant)>,
    activity: Activity,
    /// Since when a control connection of this call has been closed.
    cut_off: Option<Instant>,
}

impl Call {
    pub async fn open(
        admission: Admission,
        receiver: Receiver,
        fetcher: Arc<Fetcher>,
        rate_hz: Option<u32>,
        activity: Activity,
    ) -> Result<Self, Error> {
        Ok(Self {
            ear: Ear::open(admission.clone(), rate_hz).await?,
            shelf: Shelf::new(admission.clone(), fetcher),
            channels: Vec::new(),
            typed_ahead: VecDeque::new(),
            cut_off: None,
            admission,
            receiver,
            activity,
        })
    }

    /// Serves the call until its admission says that the peer has left, or it cannot go on.
    pub async fn run(mut self, mut inbox: mpsc::Receiver<Command>) -> Result<(), Error> {
        let ended = self.serve(&mut inbox).await;
        if let Err(error) = ended.as_ref().map_err(|error| error.clone().for_client()) {
            for channel in &mut self.channels {
                channel.complete(Outcome::failure(Cause::RecognizerError, &error));
            }
        }
        ended
    }

    async fn serve(&mut self, inbox: &mut mpsc::Receiver<Command>) -> Result<(), Error> {
        let mut last_turn = Instant::now();
        loop {
            let is_asking = self.channels.iter().any(|channel| channel.active().is_some());
            let command = tokio::select! {
                biased;
                () = self.admission.left.cancelled() => return Ok(()),
                Some(command) = inbox.recv() => Some(command),
                () = sleep_until(last_turn + if is_asking { TURN } else { IDLE_TURN }) => None,
            };
            // What came before a request is heard before it.
            last_turn = Instant::now();
            self.take_turn(last_turn).await?;
            match command {
                Some(Command::Agreed(agreement)) => self.agree(agreement).await?,
                Some(Command::Request(link, request, _lease)) => self.answer(link, request).await?,
                None => {}
            }
            self.settle().await?;
            self.check_ending().await?;
        }
    }

    async fn agree(
        &mut self,
        Agreement { session, resources, terms }: Agreement,
    ) -> Result<(), Error> {
        self.channels.retain(|channel| resources.contains(&channel.resource));
        for resource in resources {
            if self.channels.iter().all(|channel| channel.resource != resource) {
                self.channels.push(Channel::new(&session, resource));
            }
        }
        if let Some(terms) = &terms {
            self.ear.set_rate(terms.audio.rate_hz).await?;
        }
        self.receiver.agree(terms);
        self.activity.0.lock().0 = Instant::now();
        Ok(())
    }

    async fn take_turn(&mut self, now: Instant) -> Result<(), Error> {
        let heard = self.receiver.read(now.into(), self.ear.in_utterance());
        if heard.is_alive {
            self.activity.0.lock().0 = now;
        }
        for key in heard.keys {
            self.press(key, now).await?;
        }
        let events = self.ear.hear(heard.samples).await?;
        self.absorb(events, now).await?;
        self.run_timers(now).await
    }

    async fn absorb(&mut self, events: Vec<Event>, now: Instant) -> Result<(), Error> {
        for event in events {
            if let Event::Key { key, .. } = event {
                if self.receiver.accepts_tone(key, now.into()) {
                    self.press(key, now).await?;
                }
                continue;
            }
            for channel in &mut self.channels {
                let listener = channel.active_mut().filter(|it| self.ear.listens_for(it));
                let progress = listener.and_then(|recognition| recognition.hear(&event, now));
                channel.report(progress);
            }
        }
        Ok(())
    }

    async fn press(&mut self, key: char, now: Instant) -> Result<(), Error> {
        let mut is_taken = false;
        for channel in &mut self.channels {
            is_taken |= channel.press(&self.admission, key, now).await?;
        }
        if !is_taken && self.typed_ahead.len() < MOST_KEYS {
            self.typed_ahead.push_back((key, now));
        }
        Ok(())
    }

    async fn run_timers(&mut self, now: Instant) -> Result<(), Error> {
        let mut must_flush = false;
        for channel in &mut self.channels {
            let Some(recognition) = channel.active_mut() else { continue };
            let progress = recognition.run_timers(&self.admission, now).await?;
            must_flush |= matches!(progress, Some(Progress::Overtime));
            channel.report(progress);
        }
        if must_flush {
            let events = self.ear.flush().await?;
            self.absorb(events, now).await?;
        }
        Ok(())
    }

    /// Starts the recognitions whose turn has come, and points the stream at the one that wants speech.
    async fn settle(&mut self) -> Result<(), Error> {
        let now = Instant::now();
        for channel in &mut self.channels {
            while let Some(oldest) = channel.active_mut().and_then(|it| it.start(now)) {
                self.typed_ahead.retain(|&(_, came)| oldest.is_some_and(|age| now - came <= age));
                let id = channel.active().map(|recognition| recognition.id);
                while channel.active().map(|recognition| recognition.id) == id
                    && let Some((key, _)) = self.typed_ahead.pop_front()
                {
                    channel.press(&self.admission, key, now).await?;
                }
            }
        }
        let wants = |it: &&mut Channel| it.active().is_some_and(Recognition::wants_speech);
        let Some(channel) = self.channels.iter_mut().find(wants) else {
            return self.ear.listen(None).await;
        };
        match self.ear.listen(channel.active()).await {
            Err(error) if error.kind() != ErrorKind::Internal => {
                channel.complete(Outcome::failure(Cause::RecognizerError, error.for_client()));
                Ok(())
            }
            listening => listening,
        }
    }

    /// A call ends when the server drains, or when a control connection is lost (section 4.6).
    async fn check_ending(&mut self) -> Result<(), Error> {
        let links = || self.channels.iter().filter_map(|channel| channel.link.as_ref());
        self.activity.0.lock().1 = links().any(|link| !link.is_closed());
        let (now, is_cut_off) = (Instant::now(), links().any(Link::is_closed));
        self.cut_off = is_cut_off.then(|| self.cut_off.unwrap_or(now));
        if self.cut_off.is_some_and(|since| now - since > PARTING) {
            return Err(Error::new(ErrorKind::Disconnected, "the control connection closed"));
        }
        let mut active = self.channels.iter_mut().filter_map(Channel::active_mut);
        match self.admission.service.phase() {
            Phase::Ending if !active.any(|recognition| recognition.has_input()) => {}
            Phase::Over => {
                active.for_each(|recognition| recognition.cut_short(now));
                self.run_timers(now).await?;
            }
            _ => return Ok(()),
        }
        Err(Error::draining())
    }
}
