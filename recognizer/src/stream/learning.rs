//! The calls by which a stream's speaker is learnt elsewhere, or is known from the start.

use super::Stream;
use crate::speaker::Learner;
use crate::{Learnt, Lesson, Profile};

impl Stream {
    /// From now on the stream only gathers statistics after each final, and leaves the solving to
    /// whoever calls [`take_lesson`](Self::take_lesson). By default it solves at once.
    pub fn learn_in_background(&mut self) {
        self.learner().learn_in_background();
    }

    /// From now on the stream solves for an utterance only when another begins, and reports
    /// [`Event::SpeakerAdapted`](crate::Event::SpeakerAdapted) then. The finals are the same, and a
    /// recording of one utterance costs no solving. It suits files: a live caller would have to wait.
    pub fn learn_when_needed(&mut self) {
        self.learner().learn_when_needed();
    }

    /// A lesson, if speech has been learnt from since the last. There is none while the last lesson
    /// or its result still exists, so under load one lesson covers several utterances.
    pub fn take_lesson(&mut self) -> Option<Lesson> {
        self.learner().take_lesson()
    }

    /// Uses what was learnt from the next utterance on. The next push reports
    /// [`Event::SpeakerAdapted`](crate::Event::SpeakerAdapted).
    ///
    /// Another stream's result is ignored, as is one for a voice that has since been replaced.
    pub fn apply(&mut self, learnt: Learnt) {
        let event = self.learner().apply(learnt);
        self.listener.events.extend(event);
    }

    /// Starts from what is known of a speaker, in place of what the stream has learnt. It solves at
    /// once, and the next push reports [`Event::SpeakerAdapted`](crate::Event::SpeakerAdapted).
    /// With [`Adapt::None`](crate::Adapt::None) it does nothing.
    ///
    /// # Panics
    /// If a recognizer with another model made or opened the profile.
    pub fn set_profile(&mut self, profile: Profile) {
        let event = self.learner().set_profile(profile);
        self.listener.events.extend(event);
    }

    pub(crate) fn learner(&mut self) -> &mut Learner {
        &mut self.listener.learner
    }
}
