//! Decides, step by step, where utterances begin and end, and reports them.

use hearken_dsp::ProgressToneDetector;
use hearken_dsp::features::{Bandwidth, FRAMES_PER_SECOND, FRAMES_PER_STEP};
use hearken_models::Evidence;

use super::activity::Activity;
use super::adaptation::Adapter;
use super::decision::Speech;
use super::keys::Keypad;
use super::live::Live;
use super::question::Asker;
use super::setting::{Setting, steps_in};
use super::tape::Tape;
use super::{decision, rehearing, result};
use crate::search::Search;
use crate::speaker::Learner;
use crate::{Event, Grammar, Options, Reason, Recognizer, Utterance};

/// The search starts this many steps before the evidence for speech does, to catch a weak start.
const PRE_ROLL: usize = 12;
/// Faint evidence that lingers beyond this many steps must not hold the tape, or keep the noise
/// from being learnt.
const LONGEST_RISE: usize = 40;
/// Noise is not learnt from this many steps on either side of speech.
const GUARD: usize = 4;
/// Speech is announced when the best path has been in a word, or the network has heard speech, for
/// this many steps.
const ANNOUNCE_AFTER: usize = 6;

/// A call-progress tone began at most this many steps before it is known.
const TONE_STEPS: usize = ProgressToneDetector::FRAMES / FRAMES_PER_STEP + 3;

/// An utterance that is being decoded.
struct Open {
    live: Live,
    announced: bool,
}

/// Turns steps into seconds of audio. The silence that a flush pads the tape with takes no time.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clock {
    pub padding_frames: usize,
    /// The length of the audio, while the padding after it is being decoded.
    pub stopped_at: Option<f64>,
}

impl Clock {
    fn seconds(&self, step: usize) -> f64 {
        let frames = (step * FRAMES_PER_STEP).saturating_sub(self.padding_frames);
        (frames as f64 / FRAMES_PER_SECOND as f64).min(self.stopped_at.unwrap_or(f64::MAX))
    }
}

pub(super) struct Listener {
    pub setting: Setting,
    grammar: Grammar,
    pub clock: Clock,
    pub events: Vec<Event>,
    activity: Activity,
    keypad: Keypad,
    pub learner: Learner,
    pub asker: Asker,
    open: Option<Open>,
    /// Whether speech and keys are recognized, or only the noise is learnt.
    is_listening: bool,
    /// The search's space, between utterances.
    spare_search: Search,
    /// No utterance may reach back before this step.
    barrier: usize,
    /// The first step that the noise tracker has not been offered.
    noise_cursor: usize,
    /// The step from which the no-input timeout runs.
    waiting_since: usize,
    /// The evidence for each final, when the trainer asks for it.
    pub evidence: Option<Vec<Evidence>>,
}

impl Listener {
    pub fn new(
        recognizer: Recognizer,
        grammar: Grammar,
        options: Options,
        bandwidth: Bandwidth,
        tape: Tape,
    ) -> Self {
        let model = recognizer.model();
        let look_ahead = model.network.as_ref().map_or(0, |network| network.shape().blocks).max(8);
        let adapter = Adapter::new(&recognizer, &options, bandwidth);
        let mut listener = Self {
            learner: Learner::new(&recognizer, &options),
            setting: Setting { recognizer, options, adapter, tape, next_step: 0, look_ahead },
            grammar: grammar.clone(),
            clock: Clock::default(),
            events: Vec::new(),
            activity: Activity::default(),
            keypad: Keypad::default(),
            open: None,
            is_listening: true,
            spare_search: Search::default(),
            barrier: 0,
            noise_cursor: 0,
            waiting_since: 0,
            evidence: None,
            asker: Asker::default(),
        };
        listener.set_grammar(grammar);
        listener
    }

    pub fn set_grammar(&mut self, grammar: Grammar) {
        if let Some(bank) = &self.setting.adapter.bank {
            bank.precompute(self.setting.model(), &grammar.graph().senones);
        }
        self.keypad.set_grammar(&grammar, &self.setting.options, self.now());
        self.grammar = grammar;
        self.waiting_since = self.setting.next_step;
        // Speech that the client has not been told of is for the new grammar.
        if let Some(open) = self.open.as_mut().filter(|open| !open.announced) {
            open.live.change_grammar(&self.setting, self.grammar.clone());
        }
    }

    pub fn set_listening(&mut self, is_listening: bool) {
        if std::mem::replace(&mut self.is_listening, is_listening) == is_listening {
            return;
        }
        if let Some(open) = self.open.take() {
            self.noise_cursor = self.noise_cursor.max(self.activity.last_speech() + GUARD);
            self.spare_search = open.live.pass.search;
        }
        self.asker.forget();
        self.keypad = Keypad::default();
        self.keypad.set_grammar(&self.grammar, &self.setting.options, self.now());
        (self.barrier, self.waiting_since) = (self.setting.next_step, self.setting.next_step);
    }

    pub fn in_utterance(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.announced)
    }

    /// The steps before an endpoint is due, as the best path stands.
    pub fn steps_to_endpoint(&self) -> usize {
        let steps = |open: &Open| open.live.steps_to_endpoint(&self.setting);
        self.open.as_ref().map_or(usize::MAX, steps)
    }

    /// Decides every step whose look-ahead is on the tape.
    pub fn catch_up(&mut self) {
        while self.setting.next_step + self.setting.look_ahead < self.setting.tape.held().end {
            let step = self.setting.next_step;
            self.setting.next_step += 1;
            self.report_tones(step + self.setting.look_ahead);
            let speech = self.activity.observe(&self.setting.tape, step);
            if self.open.is_none() {
                self.wait(step, speech);
            }
            self.decode(step, speech);
            self.report_entries();
            self.watch_timeout();
        }
    }

    /// Ends any utterance, once padding has pushed all the audio through the look-ahead.
    pub fn flush(&mut self) {
        self.close();
        self.keypad.finish(self.now());
        self.report_entries();
        self.barrier = self.setting.next_step;
    }

    fn report_tones(&mut self, step: usize) {
        // The first call also has to look at the steps of the first look-ahead.
        for step in if step == self.setting.look_ahead { 0 } else { step }..=step {
            if self.setting.tape.step(step).has_tone {
                self.setting.tape.mark_keyed(step.saturating_sub(TONE_STEPS)..step + 3);
            }
            if let Some((key, start)) = self.setting.tape.step(step).key {
                self.setting.tape.mark_keyed(start.saturating_sub(2)..step + 1);
                self.press(key, self.clock.seconds(start));
            }
        }
    }

    /// How much audio has been looked at.
    pub fn now(&self) -> f64 {
        self.clock.seconds(self.setting.horizon())
    }

    pub fn press(&mut self, key: char, time: f64) {
        self.events.push(Event::Key { key, time });
        if self.is_listening {
            self.keypad.press(key, time, self.now());
        }
        self.waiting_since = self.setting.next_step;
    }

    /// An entry of keys ends any utterance, and holds the no-input timeout.
    pub fn report_entries(&mut self) {
        if self.keypad.is_busy() {
            self.close();
            self.keypad.poll(self.now());
            self.events.extend(self.keypad.finals.drain(..).map(Event::Final));
            self.waiting_since = self.setting.next_step;
        }
    }

    fn watch_timeout(&mut self) {
        let timeout = steps_in(self.setting.options.no_input_timeout_ms);
        if self.clock.stopped_at.is_some() {
            self.waiting_since = (self.waiting_since + 1).min(self.setting.next_step);
        } else if self.open.is_none()
            && self.is_listening
            && timeout > 0
            && self.setting.next_step >= self.waiting_since + timeout
        {
            self.events.push(Event::NoInput { time: self.clock.seconds(self.setting.next_step) });
            self.waiting_since = self.setting.next_step;
        }
    }

    /// Between utterances: learns the noise, and wakes the search for speech.
    fn wait(&mut self, step: usize, speech: bool) {
        let onset = self.activity.since().max(step.saturating_sub(LONGEST_RISE)).max(self.barrier);
        while self.noise_cursor + GUARD < onset {
            if !self.setting.tape.is_mute(self.noise_cursor) {
                self.setting
                    .tape
                    .step(self.noise_cursor)
                    .frames
                    .iter()
                    .for_each(|frame| self.setting.adapter.tracker.push(frame));
            }
            self.noise_cursor += 1;
        }
        let first_step =
            onset.saturating_sub(PRE_ROLL).max(self.barrier).max(self.setting.tape.held().start);
        self.setting.tape.forget_before(first_step.min(self.noise_cursor));
        if speech && !self.is_listening {
            self.noise_cursor = self.noise_cursor.max(step + GUARD);
        } else if speech && self.grammar.words().has_voice() && !self.keypad.is_busy() {
            self.learner.catch_up(&mut self.events);
            let (search, voice) = (std::mem::take(&mut self.spare_search), self.learner.voice());
            let grammar = self.grammar.clone();
            let live = Live::new(&self.setting, grammar, search, voice, first_step, onset);
            self.open = Some(Open { live, announced: false });
        }
    }

    fn decode(&mut self, step: usize, speech: bool) {
        let Some(open) = &mut self.open else { return };
        open.live.advance(&self.setting, step, speech);
        if open.live.speech_steps >= ANNOUNCE_AFTER {
            open.announce(&self.clock, &mut self.events);
        }
        if open.announced && self.setting.options.partials {
            let time = self.clock.seconds(step + 1);
            self.events.extend(open.live.new_partial().map(|text| Event::Partial { text, time }));
        }
        if open.live.is_over(&self.setting, &self.activity) {
            self.close();
        } else if step + 1 - open.live.pass.onset >= steps_in(self.setting.options.max_utterance_ms)
        {
            open.announce(&self.clock, &mut self.events);
            self.events.push(Event::TooLong { time: self.clock.seconds(step + 1) });
            self.close();
        } else if speech {
            self.asker.forget();
        } else if self.asker.asks_early
            && self.setting.large().is_some()
            && open.live.is_time_to_ask(&self.setting, &self.activity)
        {
            let speech = Speech { is_announced: open.announced, end: self.activity.last_speech() };
            decision::look_ahead(&mut open.live.pass, &self.setting, &mut self.asker, speech);
        }
    }

    /// Reports the open utterance, unless it was never announced and has no acceptable words.
    fn close(&mut self) {
        let Some(mut open) = self.open.take() else { return };
        let speech = Speech { is_announced: open.announced, end: self.activity.last_speech() };
        let helpers = (&mut self.learner, &mut self.asker);
        let (verdict, second_opinion) =
            decision::decide(&mut open.live.pass, &mut self.setting, helpers, speech);
        let pass = &open.live.pass;

        let heard_until = self.activity.last_speech().max(pass.onset);
        let mut utterance = Utterance {
            rejected: true,
            reason: verdict.rejection.or(Some(Reason::NotInGrammar)),
            second_opinion,
            start: self.clock.seconds(pass.onset),
            end: self.clock.seconds(heard_until),
            endpoint: self.clock.seconds(self.setting.horizon()) + super::ANALYSIS_DELAY_SECONDS,
            ..Utterance::default()
        };
        utterance.endpoint = utterance.endpoint.min(self.clock.stopped_at.unwrap_or(f64::MAX));
        let time = |index: usize| self.clock.seconds(pass.first_step() + index);
        result::describe(&mut utterance, pass.grammar.words(), &verdict, time);

        let words_end = verdict.spans().last().map(|span| pass.first_step() + span.steps.end);
        let speech_end = words_end.max(open.live.last_speech(&self.activity).map(|_| heard_until));
        if let Some(end) = speech_end {
            self.barrier = end.min(self.setting.next_step);
            self.noise_cursor = self.noise_cursor.max(end + GUARD);
        }
        if !utterance.rejected {
            self.setting.adapter.channel = pass.panel.gmm.adaptation.channel.aged();
            open.announce(&self.clock, &mut self.events);
        }
        if open.announced {
            self.events.push(Event::Final(utterance));
            self.evidence.iter_mut().for_each(|all| all.push(verdict.evidence.clone()));
            let heard = verdict.heard(&open.live.pass);
            rehearing::offer(&mut self.learner, &self.setting, open.live.pass.first_step(), &heard);
            self.learner.observe(&heard, &mut self.events);
            self.waiting_since = self.setting.next_step;
        }
        self.activity.restart(self.setting.next_step);
        self.spare_search = open.live.pass.search;
    }
}

impl Open {
    fn announce(&mut self, clock: &Clock, events: &mut Vec<Event>) {
        if !std::mem::replace(&mut self.announced, true) {
            let Live { pass, adapted_in, .. } = &self.live;
            let gmm = &pass.panel.gmm;
            events.push(Event::SpeechStarted { time: clock.seconds(pass.onset) });
            events.push(Event::NoiseAdapted {
                level_db: gmm.adaptation.noise_level_db,
                snr_db: gmm.adaptation.snr_db,
                micros: adapted_in.as_micros().try_into().unwrap_or(u32::MAX),
            });
        }
    }
}
