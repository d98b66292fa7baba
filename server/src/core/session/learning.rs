//! Learning a stream's speaker in the background, and keeping their profile.
//!
//! A stream has at most one lesson being solved. Whatever it hears meanwhile, or while the queue is
//! full, goes into its next. The result waits here until the stream's next turn, so learning never
//! wakes a session or holds one up.

use std::sync::Arc;
use std::time::Instant;

use hearken_recognizer::{Learnt, Lesson, Profile, Stream};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::JoinHandle;
use tracing::{Instrument, Span, warn};

use crate::core::admission::Admission;
use crate::core::metrics::{DESCENTS, LESSONS, PROFILES};
use crate::core::pool::{Lane, Share};
use crate::core::profiles::Profiles;
use crate::core::service::Service;
use crate::{Error, ErrorKind};

/// What background work tells its stream.
enum Outcome {
    /// `None` if solving failed.
    Solved(Option<Box<Learnt>>),
    Unsaved(Error),
}

/// Does a stream's background work, and may outlive it.
#[derive(Clone)]
struct Tutor {
    service: Arc<Service>,
    /// Where what is learnt is kept, and under what name.
    keeper: Option<(Profiles, Arc<str>)>,
    outcomes: mpsc::UnboundedSender<Outcome>,
    span: Span,
    share: Share,
}

/// One stream's learning.
pub(super) struct Learning {
    tutor: Tutor,
    /// At most two for each lesson.
    outcomes: mpsc::UnboundedReceiver<Outcome>,
    solving: bool,
    /// Whether an utterance has ended since the last lesson was taken.
    due: bool,
    /// A fault of the store that the client has yet to be told of. It is told only once.
    warning: Option<Error>,
    warned: bool,
}

impl Learning {
    /// Also returns the speaker's stored profile, if there is one to be had.
    pub async fn open(
        admission: &Admission,
        speaker: Option<String>,
    ) -> Result<(Self, Option<Profile>), Error> {
        let (sender, outcomes) = mpsc::unbounded_channel();
        let tutor = Tutor {
            service: admission.service.clone(),
            keeper: speaker.map(|name| (admission.profiles(), name.into())),
            outcomes: sender,
            span: admission.span.clone(),
            share: admission.share.clone(),
        };
        let mut learning =
            Self { tutor, outcomes, solving: false, due: false, warning: None, warned: false };
        let Some((profiles, name)) = &learning.tutor.keeper else { return Ok((learning, None)) };
        let (outcome, profile) = match profiles.load(name).await {
            Ok(profile) => (if profile.is_some() { "loaded" } else { "absent" }, profile),
            Err(error) if error.kind() == ErrorKind::Invalid => return Err(error),
            Err(error) => {
                warn!(parent: &admission.span, %error, "going on without the speaker's profile");
                if error.kind() == ErrorKind::ProfileRefused {
                    learning.tutor.keeper = None;
                }
                learning.warn(error);
                ("load_failed", None)
            }
        };
        admission.service.metrics.count(&PROFILES, &[outcome]);
        Ok((learning, profile))
    }

    /// Gives the stream what has been solved. Call it before each turn.
    pub fn collect(&mut self, stream: &mut Stream) {
        while let Ok(outcome) = self.outcomes.try_recv() {
            self.accept(outcome, stream);
        }
    }

    fn accept(&mut self, outcome: Outcome, stream: &mut Stream) {
        match outcome {
            Outcome::Solved(learnt) => {
                self.solving = false;
                learnt.into_iter().for_each(|learnt| stream.apply(*learnt));
            }
            Outcome::Unsaved(error) => self.warn(error),
        }
    }

    /// Starts a lesson if one is due and there is room. Call it after each turn, with the number of
    /// utterances that it accepted.
    pub fn advance(&mut self, stream: &mut Stream, utterances: usize) {
        self.due |= utterances > 0;
        let mut merged = utterances;
        if self.due
            && !self.solving
            && let Ok(place) = self.tutor.service.workers.lessons.clone().try_acquire_owned()
        {
            self.due = false;
            merged = merged.saturating_sub(1);
            if let Some(lesson) = stream.take_lesson() {
                self.solving = true;
                self.tutor.spawn(self.tutor.clone().teach(lesson, place));
            }
        }
        (0..merged).for_each(|_| self.tutor.count("merged"));
    }

    fn warn(&mut self, error: Error) {
        if !std::mem::replace(&mut self.warned, true) {
            self.warning = Some(error.for_client());
        }
    }

    pub fn take_warning(&mut self) -> Option<Error> {
        self.warning.take()
    }

    /// Saves what is left of a named speaker's stream. The task ends once the store has all of it,
    /// with any warning that is still to be given.
    pub fn conclude(self, stream: Box<Stream>) -> Option<JoinHandle<Option<Error>>> {
        let tutor = self.tutor.clone();
        tutor.keeper.as_ref()?;
        let Ok(place) = tutor.service.workers.endings.clone().try_acquire_owned() else {
            if self.due {
                tutor.count("dropped");
            }
            return None;
        };
        Some(tutor.spawn(self.finish(stream, place)))
    }

    async fn finish(
        mut self,
        mut stream: Box<Stream>,
        place: OwnedSemaphorePermit,
    ) -> Option<Error> {
        while self.solving
            && let Some(outcome) = self.outcomes.recv().await
        {
            self.accept(outcome, &mut stream);
        }
        let lesson = stream.take_lesson();
        drop(stream);
        let Self { tutor, mut outcomes, mut warning, warned, .. } = self;
        match lesson {
            Some(lesson) => tutor.teach(lesson, place).await,
            None => drop(tutor),
        }
        // This ends when every lesson's tutor has gone.
        while let Some(outcome) = outcomes.recv().await {
            if let (Outcome::Unsaved(error), false) = (outcome, warned) {
                warning = Some(error.for_client());
            }
        }
        warning
    }
}

impl Tutor {
    fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> JoinHandle<T> {
        self.service.tasks.spawn(work.instrument(self.span.clone()))
    }

    fn count(&self, outcome: &'static str) {
        self.service.metrics.count(&LESSONS, &[outcome]);
    }

    async fn teach(self, lesson: Lesson, _place: OwnedSemaphorePermit) {
        let (is_kept, outcomes) = (self.keeper.is_some(), self.outcomes.clone());
        let service = self.service.clone();
        let solve = move || {
            // With its stream gone, only a profile has any use for it.
            (is_kept || !outcomes.is_closed()).then(|| {
                let mut lesson = lesson;
                if lesson.is_heavy() {
                    let is_spared = service.workers.can_spare_time(Instant::now());
                    service
                        .metrics
                        .count(&DESCENTS, &[if is_spared { "taken" } else { "skipped" }]);
                    lesson = if is_spared { lesson } else { lesson.lighten() };
                }
                let learnt = Box::new(lesson.solve());
                (is_kept.then(|| learnt.gain().clone()), learnt)
            })
        };
        let solved = self.service.workers.learners.run(Lane::Bulk, &self.share, solve).await;
        self.count(match &solved {
            Ok(Some(_)) => "solved",
            Ok(None) => "dropped",
            Err(_) => "failed",
        });
        let (gain, learnt) = solved.ok().flatten().unzip();
        let _ = self.outcomes.send(Outcome::Solved(learnt));
        if let Some(gain) = gain.flatten().filter(|gain| gain.utterances() > 0) {
            self.save(gain).await;
        }
    }

    async fn save(&self, gain: Profile) {
        let Some((profiles, name)) = &self.keeper else { return };
        let saved = profiles.add(name, gain).await;
        let outcome = if saved.is_ok() { "saved" } else { "save_failed" };
        self.service.metrics.count(&PROFILES, &[outcome]);
        if let Err(error) = saved {
            warn!(%error, "cannot save a speaker's profile");
            let _ = self.outcomes.send(Outcome::Unsaved(error));
        }
    }
}
