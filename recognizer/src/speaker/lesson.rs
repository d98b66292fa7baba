//! The solving that a stream can hand to another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use hearken_models::network::{NetworkEvidence, Passage};
use hearken_models::speaker::{Method, Voice};

use super::Profile;
use super::profile::seconds_in;
use crate::{Event, Recognizer};

/// Shared by a stream and its one lesson that is out, and then by the result. It is set once the
/// lesson is solved.
pub(super) type Ticket = Arc<AtomicBool>;

/// All that a stream knows of its speaker, ready to be solved on any thread.
///
/// A lesson that is dropped loses nothing: the next one covers its speech as well.
#[derive(Debug)]
#[must_use]
pub struct Lesson {
    pub(super) recognizer: Recognizer,
    pub(super) method: Method,
    pub(super) profile: Profile,
    pub(super) last: Arc<Voice>,
    /// The speech for the network to learn from.
    pub(super) passages: Arc<[Passage]>,
    /// Whether that is the speech of the stream's first speaker, and so belongs in the gain.
    pub(super) is_first_speaker: bool,
    pub(super) gain: Profile,
    pub(super) ticket: Ticket,
}

/// A solved [`Lesson`], for [`Stream::apply`](crate::Stream::apply).
#[derive(Debug)]
pub struct Learnt {
    pub(super) voice: Voice,
    pub(super) network: NetworkEvidence,
    pub(super) events: Vec<Event>,
    pub(super) gain: Profile,
    pub(super) ticket: Ticket,
}

fn micros_since(started: Instant) -> u32 {
    started.elapsed().as_micros().try_into().unwrap_or(u32::MAX)
}

impl Lesson {
    /// Whether the network is to take steps of descent, which cost several times what recognizing the
    /// same speech did. The rest of a lesson takes a few milliseconds.
    pub fn is_heavy(&self) -> bool {
        !self.passages.is_empty()
    }

    /// The lesson without those steps, for when there is no time to spare. The network then never
    /// learns from this speech.
    pub fn lighten(self) -> Self {
        Self { passages: Arc::default(), ..self }
    }

    /// Estimates the speaker's model.
    pub fn solve(mut self) -> Learnt {
        let started = Instant::now();
        let voice = self.profile.voice(self.recognizer.model(), self.method, &self.last);
        let mut events = vec![Event::SpeakerAdapted {
            method: self.method.adapt.to_string(),
            utterances: self.profile.utterances(),
            seconds: self.profile.seconds(),
            micros: micros_since(started),
        }];
        events.extend(self.descend());
        self.ticket.store(true, Ordering::Release);
        let Self { profile, gain, ticket, .. } = self;
        Learnt { voice, network: profile.network, events, gain, ticket }
    }

    /// Adds what the network learns from the passages to the profile.
    pub(super) fn descend(&mut self) -> Option<Event> {
        let (started, model) = (Instant::now(), self.recognizer.model());
        let network = model.network.as_ref().filter(|_| self.is_heavy())?;
        let (mut fit_before, mut fit_after) = (0.0, 0.0);
        for passage in &*self.passages {
            let (more, fits) =
                self.profile.network.learn(network, &model.speakers.network, passage);
            self.profile.network.merge(&more);
            if self.is_first_speaker {
                self.gain.network.merge(&more);
            }
            fit_before += fits.before / self.passages.len() as f32;
            fit_after += fits.after / self.passages.len() as f32;
        }
        let seconds = seconds_in(self.profile.network.steps());
        Some(Event::NetworkAdapted {
            seconds,
            fit_before,
            fit_after,
            micros: micros_since(started),
        })
    }
}

impl Learnt {
    /// What this lesson added, to [merge](Profile::merge) into the speaker's stored profile. It is
    /// empty while another voice than the stream's first is speaking.
    pub fn gain(&self) -> &Profile {
        &self.gain
    }
}
