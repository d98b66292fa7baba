//! The solving that a stream can hand to another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use hearken_models::speaker::{Method, Voice};

use super::Profile;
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
    pub(super) gain: Profile,
    pub(super) ticket: Ticket,
}

/// A solved [`Lesson`], for [`Stream::apply`](crate::Stream::apply).
#[derive(Debug)]
pub struct Learnt {
    pub(super) voice: Voice,
    pub(super) event: Event,
    pub(super) gain: Profile,
    pub(super) ticket: Ticket,
}

impl Lesson {
    /// Estimates the speaker's model.
    pub fn solve(self) -> Learnt {
        let started = Instant::now();
        let voice = self.profile.voice(self.recognizer.model(), self.method, &self.last);
        let event = Event::SpeakerAdapted {
            method: self.method.adapt.to_string(),
            utterances: self.profile.utterances(),
            seconds: self.profile.seconds(),
            micros: started.elapsed().as_micros().try_into().unwrap_or(u32::MAX),
        };
        self.ticket.store(true, Ordering::Release);
        Learnt { voice, event, gain: self.gain, ticket: self.ticket }
    }
}

impl Learnt {
    /// What this lesson added, to [merge](Profile::merge) into the speaker's stored profile. It is
    /// empty while another voice than the stream's first is speaking.
    pub fn gain(&self) -> &Profile {
        &self.gain
    }
}
