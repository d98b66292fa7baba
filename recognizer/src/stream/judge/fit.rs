//! Measures how well a sentence fits its audio. The model's [`Calibration`] turns the measures into
//! probabilities.

use std::ops::Range;

use hearken_models::network::POSTERIOR_UNIT;
use hearken_models::{Label, Measures, Pace, SILENCE_SENONE, align};

use crate::search::Span;
use crate::stream::pass::Pass;
use crate::stream::scoring::Opinion;
use crate::stream::setting::Setting;

/// No single step may count for worse than this.
const WORST_FIT: f32 = -10.0;
/// Below this, the probability of speech is lost in the rounding of silence's.
const LEAST_SPEECH: f32 = 0.05;
/// A rival this far behind is as good as none.
const WIDEST_MARGIN: f32 = 25.0;

/// The state at each step of the utterance; `word` indexes `spans`. Garbage is labelled as silence.
pub(crate) fn label(pass: &mut Pass, setting: &Setting, spans: &[Span]) -> Vec<Label> {
    let mut labels = vec![Label::default(); pass.search.steps()];
    let pronunciations = &pass.grammar.graph().pronunciations;
    let said = |span: &Span| &pronunciations[span.word.0 as usize];
    let mut first_word = 0;
    // Words that touch are aligned together, for their contexts.
    let touch = |a: &Span, b: &Span| {
        a.steps.end == b.steps.start && !said(a).is_empty() && !said(b).is_empty()
    };
    for run in spans.chunk_by(touch) {
        let steps = run[0].steps.start..run[run.len() - 1].steps.end;
        let words: Vec<_> = run.iter().map(|span| said(span).clone()).collect();
        let score = |offset: usize, senone| pass.panel.at(setting, steps.start + offset).of(senone);
        if let Some((path, _)) =
            align(&setting.model().tree, &words, (steps.len(), Pace::Steps), 60.0, score)
        {
            for (label, found) in labels[steps].iter_mut().zip(path) {
                *label = Label { word: found.word + first_word, ..found };
            }
        }
        first_word += run.len() as u32;
    }
    labels
}

/// How one step fits its label, and how sure of any label the scorer was there.
#[derive(Clone, Copy, Default)]
struct Fit {
    phone: f32,
    senone: f32,
    sharpness: f32,
    /// The phone's fit among the phones of speech alone: noise that hides it is no sign of another.
    audible: f32,
    /// The GMM's ratio.
    ratio: f32,
}

fn fit(pass: &mut Pass, setting: &Setting, index: usize, label: &Label) -> Fit {
    let step = pass.first_step() + index;
    if setting.tape.is_mute(step) || pass.panel.skips(index) {
        return Fit::default();
    }
    let mut ratio_of = |senone| {
        (0.5 * pass.panel.gmm.ratio(setting.model(), senone, index)).clamp(WORST_FIT, -WORST_FIT)
    };
    let ratio = ratio_of(label.senone);
    if !setting.tape.has_network() {
        let silence = ratio_of(SILENCE_SENONE);
        let audible = ratio - silence.max(0.0);
        return Fit { phone: ratio.min(0.0), senone: ratio, sharpness: silence, audible, ratio };
    }
    let bytes = pass.panel.posteriors(setting, index).map_or(&[][..], |it| it.bytes);
    let log = |byte: u8| -f32::from(byte) * POSTERIOR_UNIT;
    let best = log(bytes.iter().copied().min().unwrap_or(0));
    let logs = setting
        .recognizer
        .senones_of(label.context.phone)
        .iter()
        .map(|&senone| log(bytes[usize::from(senone)]));
    let phone = logs.filter(|&log| log > WORST_FIT).map(f32::exp).sum::<f32>().ln().max(WORST_FIT);
    let speech = setting.tape.speech_probability(step).unwrap_or(1.0);
    Fit {
        phone,
        senone: (log(bytes[usize::from(label.senone)]) - best).max(WORST_FIT),
        sharpness: best,
        audible: (phone - speech.max(LEAST_SPEECH).ln()).min(0.0),
        ratio,
    }
}

fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let (sum, count) =
        values.fold((0.0, 0.0_f32), |(sum, count), value| (sum + value, count + 1.0));
    sum / count.max(1.0)
}

fn least(values: impl Iterator<Item = f32>) -> f32 {
    values.reduce(f32::min).unwrap_or(0.0)
}

/// The measures of each word of a labelled sentence, and of the whole.
pub(crate) fn measure(
    pass: &mut Pass,
    setting: &Setting,
    spans: &[Span],
    labels: &[Label],
) -> Measures {
    let fits: Vec<_> =
        labels.iter().enumerate().map(|(i, label)| fit(pass, setting, i, label)).collect();
    // Each phone counts alike, however long it is: a wrong word squeezes the phones that misfit.
    let phones_in = |steps: Range<usize>| -> Vec<Fit> {
        let paired: Vec<_> = labels[steps.clone()].iter().zip(&fits[steps]).collect();
        let runs = paired.chunk_by(|a, b| (a.0.context, a.0.word) == (b.0.context, b.0.word));
        let average = |run: &[(&Label, &Fit)]| Fit {
            phone: mean(run.iter().map(|step| step.1.phone)),
            senone: mean(run.iter().map(|step| step.1.senone)),
            sharpness: mean(run.iter().map(|step| step.1.sharpness)),
            audible: run.iter().map(|step| step.1.audible).fold(WORST_FIT, f32::max),
            ratio: mean(run.iter().map(|step| step.1.ratio)),
        };
        runs.filter(|run| run[0].0.context.phone != 0).map(average).collect()
    };
    let describe = |steps: Range<usize>, margin: f32| {
        let phones = phones_in(steps.clone());
        let spoken = || steps.clone().filter(|&index| labels[index].context.phone != 0);
        let count = phones.len().max(1) as f32;
        [
            mean(phones.iter().map(|phone| phone.phone)),
            least(phones.iter().map(|phone| phone.phone)),
            mean(phones.iter().map(|phone| phone.senone)),
            mean(spoken().map(|index| fits[index].phone)),
            mean(phones.iter().map(|phone| phone.sharpness)),
            count.ln(),
            (spoken().count().max(1) as f32 / count).ln(),
            margin.min(WIDEST_MARGIN).ln_1p(),
            mean(phones.iter().map(|phone| phone.audible)),
            least(phones.iter().map(|phone| phone.audible)),
            mean(phones.iter().map(|phone| phone.ratio)),
        ]
    };
    let words: Vec<_> =
        spans.iter().map(|span| describe(span.steps.clone(), span.margin)).collect();
    let whole = describe(0..labels.len(), least(spans.iter().map(|span| span.margin)));

    // Speech in the pauses is speech that the sentence leaves out.
    let mut paused = vec![true; labels.len()];
    spans.iter().for_each(|span| paused[span.steps.clone()].fill(false));
    let left_out: f32 = fits
        .iter()
        .zip(&paused)
        .filter(|(_, paused)| **paused)
        .map(|(fit, _)| (-fit.phone - 0.5).clamp(0.0, 3.0) / 3.0)
        .sum();
    let spoken = spans.iter().map(|span| span.steps.len()).sum::<usize>().max(1) as f32;
    let context = [
        left_out.ln_1p(),
        left_out / (left_out + spoken),
        least(words.iter().map(|word| word[0])),
        pass.panel.gmm.adaptation.snr_db.clamp(-5.0, 30.0) / 10.0,
    ];
    Measures { words, whole, context }
}
