//! What a stream learns of its speaker.
//!
//! After each final the learner gathers statistics from the words that it trusts, and a [`Lesson`]
//! turns all that it has into a voice for the next utterance. Before that, it checks that the voice
//! fits the utterance better than the trained model does. If not, someone else is speaking, or
//! wrong results were learnt: the utterance is decoded again without it, and learning starts afresh.
//! The stream's first speaker is set aside meanwhile, and comes back when they fit best.
//!
//! The network's parameters need the speech itself, so it is kept until the next lesson.

mod enrolment;
mod lesson;
mod profile;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use hearken_dsp::features::Features;
use hearken_models::Label;
use hearken_models::network::{NetworkVoice, Passage};
use hearken_models::noise::Compensation;
pub(crate) use hearken_models::speaker::Voice;
use hearken_models::speaker::{Adapt, Method, Speech};

use self::lesson::Ticket;
pub use self::lesson::{Learnt, Lesson};
pub use self::profile::{Profile, ProfileError};
use crate::{Event, Options, Recognizer};

/// A word that is less likely than this to be right is not learnt from. The others count by their
/// probability.
const LEAST_CONFIDENCE: f32 = 0.3;
/// A given text is taken to be wrong when free phones gain this much on it. An accent costs less.
const WRONG_TEXT_GAIN: f32 = 2.8;
/// A voice is given up when the trained model makes an utterance likelier by this log ratio.
const MISFIT: f32 = 15.0;
/// The network's part of that ratio counts this much beside the GMM's.
const NETWORK_VOTE: f32 = 2.0;
/// The network does not learn from speech whose sounds it gives this mean probability already.
const WELL_FIT: f32 = 0.6;
/// That is halved by this many steps learnt, 20 s, so that a known speaker costs little.
const PATIENCE_STEPS: f32 = 1000.0;
/// At most this many steps, 15 s, wait for a lesson. Older ones make way.
const MOST_WAITING: usize = 750;

/// One decoded utterance, step by step.
pub(crate) struct Heard<'a> {
    /// With the channel removed, and the noise still in.
    pub features: &'a [Features],
    pub labels: &'a [Label],
    /// The probability that each word is right; a label's `word` indexes it.
    pub confidences: &'a [f32],
    pub rejected: bool,
    /// How much better than the words any phones in any order score, for each step of the words.
    pub phones_gain: f32,
    /// How the Gaussians were moved to the noise.
    pub compensation: &'a Compensation,
}

impl<'a> Heard<'a> {
    fn speech(&self, trust: &'a [f32]) -> Speech<'a> {
        let Self { features, labels, compensation, .. } = *self;
        Speech { features, labels, trust, compensation }
    }
}

struct Speaker {
    profile: Profile,
    voice: Arc<Voice>,
    network: Option<NetworkVoice>,
}

impl Speaker {
    fn unknown(nobody: Profile) -> Self {
        Self { profile: nobody, voice: Arc::default(), network: None }
    }
}

/// The lesson that is out, or was last.
struct Loan {
    ticket: Ticket,
    gain: Profile,
    passages: Arc<[Passage]>,
    /// Whether it is of the current speaker.
    wanted: bool,
}

/// Gathers a stream's statistics, and holds the voice that they led to.
pub(crate) struct Learner {
    recognizer: Recognizer,
    method: Method,
    second_pass: bool,
    /// Whether the words are known to be right.
    supervised: bool,
    in_background: bool,
    /// Whether solving in line waits for the next utterance.
    when_needed: bool,
    /// Whether the stream is ending, so that nothing could use what is learnt.
    retired: bool,
    current: Speaker,
    /// The stream's first speaker, while another is current.
    set_aside: Option<Speaker>,
    /// What has been learnt of the first speaker since the last lesson.
    gain: Profile,
    /// The current speaker's speech that the network has yet to learn from.
    passages: Vec<Passage>,
    /// Whether anything has been heard since the last lesson.
    has_news: bool,
    loan: Option<Loan>,
}

impl Learner {
    pub fn new(recognizer: &Recognizer, options: &Options) -> Self {
        let nobody = Profile::empty(recognizer.fingerprint());
        Self {
            recognizer: recognizer.clone(),
            method: Method { adapt: options.adapt, matrix: options.matrix, prior: options.prior },
            second_pass: options.second_pass,
            supervised: false,
            in_background: false,
            when_needed: false,
            retired: false,
            current: Speaker::unknown(nobody.clone()),
            set_aside: None,
            gain: nobody,
            passages: Vec::new(),
            has_news: false,
            loan: None,
        }
    }

    /// The voice for an utterance that begins now.
    pub fn voice(&self) -> Option<Arc<Voice>> {
        (!self.current.voice.is_unadapted()).then(|| self.current.voice.clone())
    }

    pub fn network_voice(&self) -> Option<&NetworkVoice> {
        self.current.network.as_ref()
    }

    /// The voice to decode the same utterance again with, if the speaker has changed or a second
    /// pass is wanted. The network found the labels likelier with its voice by the log ratio `vote`.
    pub fn second_pass(&mut self, heard: &Heard, vote: f32) -> Option<Arc<Voice>> {
        let changed = self.identify(heard, vote);
        let Some(own) = self.second_pass.then(|| self.gather(heard)).flatten() else {
            return changed.then(|| self.current.voice.clone());
        };
        let mut profile = self.current.profile.clone();
        profile.merge(&own);
        Some(profile.voice(self.recognizer.model(), self.method, &self.current.voice).into())
    }

    /// Makes the speaker who fits `heard` the current one, and says whether that is a change.
    fn identify(&mut self, heard: &Heard, vote: f32) -> bool {
        let (model, trust) = (self.recognizer.model(), vec![1.0; heard.confidences.len()]);
        let fit = |speaker: &Speaker| match speaker.voice.is_unadapted() {
            true => 0.0,
            false => heard.speech(&trust).fit(model, &speaker.voice),
        };
        let current = fit(&self.current) + NETWORK_VOTE * vote;
        if let Some(first) = self.set_aside.take_if(|first| fit(first) > current.max(0.0)) {
            self.current = first;
        } else if current < -MISFIT {
            let stranger = Speaker::unknown(self.gain.emptied());
            self.set_aside.get_or_insert(std::mem::replace(&mut self.current, stranger));
        } else {
            return false;
        }
        self.loan.iter_mut().for_each(|loan| loan.wanted = false);
        self.passages.clear();
        true
    }

    /// How far each word is trusted, unless the utterance is not to be learnt from.
    pub fn trust(&self, heard: &Heard) -> Option<Vec<f32>> {
        let is_wrong_text = self.supervised && heard.phones_gain > WRONG_TEXT_GAIN;
        if heard.rejected || is_wrong_text || self.method.adapt == Adapt::None {
            return None;
        }
        let trust = |&confidence: &f32| match confidence {
            _ if self.supervised => 1.0,
            LEAST_CONFIDENCE.. => confidence,
            _ => 0.0,
        };
        Some(heard.confidences.iter().map(trust).collect())
    }

    pub fn is_supervised(&self) -> bool {
        self.supervised
    }

    /// Whether the network should learn from speech whose sounds it gave the mean probability `fit`.
    pub fn is_worth_descent(&self, fit: f32) -> bool {
        let learnt = self.current.profile.network.steps();
        !self.retired && (self.supervised || fit < WELL_FIT / (1.0 + learnt / PATIENCE_STEPS))
    }

    /// Keeps speech of the current speaker for the next lesson.
    pub fn keep(&mut self, passages: Vec<Passage>) {
        self.passages.extend(passages);
        while !self.supervised
            && self.passages.iter().map(Passage::steps).sum::<usize>() > MOST_WAITING
        {
            self.passages.remove(0);
        }
    }

    fn gather(&self, heard: &Heard) -> Option<Profile> {
        let trust = self.trust(heard)?;
        let with_segments = self.supervised || self.method.adapt.is_discriminative();
        let Speaker { profile, voice, .. } = &self.current;
        profile.of(&heard.speech(&trust), (self.recognizer.model(), voice), with_segments)
    }

    /// Takes in an utterance, just after its final.
    pub fn observe(&mut self, heard: &Heard, events: &mut Vec<Event>) {
        let Some(mut own) = (!self.retired).then(|| self.gather(heard)).flatten() else { return };
        self.current.profile.merge(&own);
        self.has_news = true;
        if !self.in_background && !self.when_needed {
            self.catch_up(events);
        } else if self.in_background && self.set_aside.is_none() {
            own.forget_segments();
            self.gain.merge(&own);
        }
    }

    /// Solves for what has been heard, unless that is left to another thread.
    pub fn catch_up(&mut self, events: &mut Vec<Event>) {
        if let Some(lesson) = (!self.in_background).then(|| self.take_lesson()).flatten() {
            events.extend(self.apply(lesson.solve()));
        }
    }

    pub fn learn_when_needed(&mut self) {
        self.when_needed = true;
    }

    /// Trusts every word, and never solves.
    fn supervise(&mut self) {
        (self.supervised, self.in_background) = (true, true);
    }

    pub fn retire(&mut self) {
        self.retired = true;
    }

    pub fn learn_in_background(&mut self) {
        self.in_background = true;
    }

    pub fn take_lesson(&mut self) -> Option<Lesson> {
        let is_out = self.loan.as_ref().is_some_and(|loan| Arc::strong_count(&loan.ticket) > 1);
        if is_out || !std::mem::take(&mut self.has_news) {
            return None;
        }
        let mut gain = std::mem::replace(&mut self.gain, self.current.profile.emptied());
        if let Some(dropped) = self.loan.take().filter(|it| !it.ticket.load(Ordering::Acquire)) {
            gain.merge(&dropped.gain);
            if dropped.wanted {
                let newer = std::mem::replace(&mut self.passages, dropped.passages.to_vec());
                self.keep(newer);
            }
        }
        let passages = std::mem::take(&mut self.passages).into();
        let lesson = self.lesson((self.current.profile.clone(), gain.clone()), passages);
        let (ticket, passages) = (lesson.ticket.clone(), lesson.passages.clone());
        self.loan = Some(Loan { ticket, gain, passages, wanted: true });
        Some(lesson)
    }

    fn lesson(&self, (profile, gain): (Profile, Profile), passages: Arc<[Passage]>) -> Lesson {
        Lesson {
            recognizer: self.recognizer.clone(),
            method: self.method,
            profile,
            last: self.current.voice.clone(),
            passages,
            is_first_speaker: self.set_aside.is_none(),
            gain,
            ticket: Ticket::default(),
        }
    }

    /// Takes up the voice, unless it is of another stream or of a speaker who has since left.
    pub fn apply(&mut self, learnt: Learnt) -> Vec<Event> {
        let loan = self.loan.take_if(|loan| Arc::ptr_eq(&loan.ticket, &learnt.ticket));
        if loan.is_some_and(|loan| loan.wanted) { self.take_up(learnt) } else { Vec::new() }
    }

    fn take_up(&mut self, learnt: Learnt) -> Vec<Event> {
        let network = self.recognizer.model().network.as_ref();
        self.current.network = network.and_then(|network| learnt.network.voice(network));
        (self.current.voice, self.current.profile.network) = (learnt.voice.into(), learnt.network);
        learnt.events
    }

    /// Starts from `profile`, and from what has been heard that no lesson has handed out.
    pub fn set_profile(&mut self, mut profile: Profile) -> Vec<Event> {
        if self.method.adapt == Adapt::None {
            return Vec::new();
        }
        if !self.method.adapt.is_discriminative() {
            profile.forget_segments();
        }
        profile.merge(&self.gain);
        self.loan.iter_mut().for_each(|loan| loan.wanted = false);
        (self.current, self.set_aside) = (Speaker::unknown(profile.clone()), None);
        let nobody = profile.emptied();
        self.take_up(self.lesson((profile, nobody), Arc::default()).solve())
    }
}

#[cfg(test)]
mod tests;
