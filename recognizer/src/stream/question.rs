//! Asks the encoder for a second opinion, in line or on another thread.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use hearken_dsp::Resampler;
use hearken_dsp::features::Bandwidth;
use hearken_encoder::Large;

use super::Stream;
use super::setting::Setting;

struct Asked {
    large: Arc<Large>,
    steps: Range<usize>,
    samples: Vec<f32>,
    bandwidth: Bandwidth,
    is_wanted: AtomicBool,
    posteriors: OnceLock<Vec<u8>>,
}

impl Asked {
    fn posteriors(&self) -> &[u8] {
        self.posteriors.get_or_init(|| {
            let resampler = Resampler::new(self.bandwidth.rate_hz(), Bandwidth::Wide.rate_hz());
            let (mut resampler, mut wide) = (resampler.expect("both are supported"), Vec::new());
            resampler.push(&self.samples, &mut wide);
            resampler.finish(&mut wide);
            // Resampling may round the length either way.
            wide.resize(self.steps.len() * Large::STEP_SAMPLES, 0.0);
            self.large.posteriors(&wide)
        })
    }
}

/// An utterance in doubt, which the encoder can hear on any thread while its stream waits for the
/// endpoint. [`Stream::take_question`] gives it. Dropping it is harmless.
pub struct Question(Arc<Asked>);

impl std::fmt::Debug for Question {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Question").field("seconds", &self.seconds()).finish()
    }
}

impl Question {
    /// Runs the encoder, and leaves its opinion for the stream. It returns at once if the speaker has
    /// since gone on, or the stream has done without it.
    pub fn answer(self) {
        if self.0.is_wanted.load(Ordering::Relaxed) {
            self.0.posteriors();
        }
    }

    /// The length of its audio, which its cost follows.
    pub fn seconds(&self) -> f64 {
        self.0.samples.len() as f64 / f64::from(self.0.bandwidth.rate_hz())
    }
}

/// A question that the stream still wants the answer to.
struct Pending(Arc<Asked>);

impl Drop for Pending {
    fn drop(&mut self) {
        self.0.is_wanted.store(false, Ordering::Relaxed);
    }
}

/// A stream's dealings with the encoder.
#[derive(Default)]
pub(super) struct Asker {
    pub asks_early: bool,
    is_hurried: bool,
    pending: Option<Pending>,
    is_taken: bool,
}

impl Asker {
    /// Makes a question of `steps`, unless that is the one that is pending.
    pub fn ask(&mut self, setting: &Setting, steps: Range<usize>) {
        let Some(large) = setting.large() else { return };
        if self.pending.as_ref().is_none_or(|pending| pending.0.steps != steps) {
            self.is_taken = false;
            self.pending = Some(Pending(Arc::new(Asked {
                large: large.clone(),
                samples: setting.tape.samples(steps.clone()),
                steps,
                bandwidth: setting.adapter.bandwidth,
                is_wanted: AtomicBool::new(true),
                posteriors: OnceLock::new(),
            })));
        }
    }

    /// The answer to the pending question. A stream in a hurry neither works nor waits for it.
    pub fn answer(&self) -> Option<&[u8]> {
        let asked = &self.pending.as_ref()?.0;
        match self.is_hurried {
            true => asked.posteriors.get().map(Vec::as_slice),
            false => Some(asked.posteriors()),
        }
    }

    pub fn forget(&mut self) {
        self.pending = None;
    }
}

impl Stream {
    /// With [`Scorer::Large`](crate::Scorer::Large), makes the stream look for doubt while the
    /// endpoint's silence is still running, and offer it by [`take_question`](Self::take_question).
    /// The results are the same, and come sooner.
    pub fn ask_early(&mut self) {
        self.listener.asker.asks_early = true;
    }

    /// A question for another thread to [answer](Question::answer), if there is a new one. If it is not
    /// answered by the endpoint, the stream finishes the work itself.
    pub fn take_question(&mut self) -> Option<Question> {
        let asker = &mut self.listener.asker;
        let asked = asker.pending.as_ref()?.0.clone();
        (!std::mem::replace(&mut asker.is_taken, true)).then_some(Question(asked))
    }

    /// While it is hurried, a stream uses only the answers that are ready at the endpoint. Otherwise
    /// its result says [`SecondOpinion::Skipped`](crate::SecondOpinion::Skipped).
    pub fn set_hurried(&mut self, is_hurried: bool) {
        self.listener.asker.is_hurried = is_hurried;
    }
}
