//! The answer's path, as a rival sees it.

/// The handicap is this, and this share of what the answer's better words misfit by in a step.
const LEAST_HANDICAP: f32 = 0.5;
const MISFIT_SHARE: f32 = 0.7;
const OUT_OF_PLACE_COST: f32 = 8.0;
/// Fewer words than this do not show how the speaker usually fits.
const FEWEST_WORDS: usize = 4;
const MOST_MISFIT: f32 = 2.5;

/// The answer at one step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stride {
    /// Its score there, less what it pays to begin a word or to pass over a state.
    pub score: f32,
    /// About the most that the right words could score there.
    pub ceiling: f32,
    /// The best score of any phone's first state.
    pub onset: f32,
    /// Whether a word of the step before goes on in this one.
    pub within_word: bool,
    /// The phone of the step before.
    pub left: u8,
}

pub(crate) struct Track {
    pub strides: Vec<Stride>,
    /// The most that a detour can still gain from each step on. Where the answer fits, that is less
    /// than any word costs, and nothing is searched.
    pub hopes: Vec<f32>,
    /// What an everyday word pays in each step. In an accent or in noise, some other word often fits
    /// better than the one that was said.
    pub handicap: f32,
    /// What the grammar's other words pay, beside their own cost and in each step.
    pub own_cost: f32,
    pub own_handicap: f32,
}

impl Track {
    /// `own_cost` is given if the grammar's words may come in any order. Otherwise they are as much out
    /// of place as everyday ones.
    pub fn new(strides: Vec<Stride>, own_cost: Option<f32>) -> Self {
        let mut hopes = vec![0.0_f32; strides.len() + 1];
        for (step, stride) in strides.iter().enumerate().rev() {
            let hope = hopes[step + 1] + stride.ceiling - stride.score;
            hopes[step] = if stride.within_word { hope } else { hope.max(0.0) };
        }
        let handicap = LEAST_HANDICAP + MISFIT_SHARE * usual_misfit(&strides);
        let (own_cost, own_handicap) =
            own_cost.map_or((OUT_OF_PLACE_COST, handicap), |it| (it, 0.0));
        Self { strides, hopes, handicap, own_cost, own_handicap }
    }

    /// Whether a detour may begin or end just before `step`.
    pub fn is_open(&self, step: usize) -> bool {
        self.strides.get(step).is_none_or(|stride| !stride.within_word)
    }
}

/// The misfit in a step that two in five of the words stay within.
fn usual_misfit(strides: &[Stride]) -> f32 {
    let words = strides.chunk_by(|_, next| next.within_word).filter(|word| word.len() > 1);
    let misfit = |word: &[Stride]| {
        word[1..].iter().map(|it| it.ceiling - it.score).sum::<f32>() / (word.len() - 1) as f32
    };
    let mut misfits: Vec<_> = words.map(misfit).collect();
    misfits.sort_by(f32::total_cmp);
    let known = (misfits.len() as f32 / FEWEST_WORDS as f32).min(1.0);
    misfits.get(2 * misfits.len() / 5).map_or(0.0, |it| known * it.clamp(0.0, MOST_MISFIT))
}
