//! For the binary formats: a small model, a way to damage a file, and a stream that uses the result.

use std::str::FromStr;

use hearken_models::network::{Network, Shape};
use hearken_models::speaker::{
    Classes, Eigenvoices, Environments, Occupancy, RegressionPrior, Statistics,
};
use hearken_models::{Mixture, Model, Senone, Tree};
use hearken_recognizer::{
    AudioFormat, Encoding, Event, GrammarSource, Options, Profile, Recognizer,
};
use strum::VariantNames;

const RATE_HZ: u32 = 16_000;

fn arbitrary(index: usize) -> f32 {
    (index as f32 * 1.7).sin()
}

fn statistics(speaker: usize, senones: usize) -> Statistics {
    let offset = |senone: usize| std::array::from_fn(|i| arbitrary(speaker * 977 + senone + i));
    (1..senones).filter_map(|it| Occupancy::new(it as Senone, 0, 10.0, &offset(it))).collect()
}

/// A monophone model with every section, the smallest network, and arbitrary parameters.
pub fn small_model() -> Model {
    let mixture = |senone: usize| {
        Mixture::single(&std::array::from_fn(|i| arbitrary(senone * 41 + i)), &[1.0; _])
    };
    let (tree, lexicon) = (Tree::monophone(), crate::COMPILED[..].into());
    let senones = tree.senones();
    let [mixtures, summary] = [senones, 2].map(|count| (0..count).map(mixture).collect());
    let mut model = Model::new(tree, mixtures, summary, lexicon);
    let shape = Shape { width: 64, hidden: 64, blocks: 1, taps: 2, senones };
    let parameters: Vec<_> = (0..shape.parameters()).map(|i| 0.1 * arbitrary(i)).collect();
    model.network = Network::from_floats(shape, &parameters, vec![-5.0; senones]);

    let speakers = [0, 1, 2, 3].map(|speaker| statistics(speaker, senones));
    let branches: Vec<_> = speakers.chunks(2).map(|pair| vec![pair.to_vec()]).collect();
    model.speakers.classes = Classes::grow(&model);
    model.speakers.environments = Environments::train(&model, &branches);
    model.speakers.regression = RegressionPrior::train(&model, &speakers);
    model.speakers.eigenvoices = Eigenvoices::train(&model, &speakers, &Default::default());
    model
}

/// What follows the checksum in a stored profile of an arbitrary speaker.
pub fn profile_body(model: &Model) -> Vec<u8> {
    let statistics = statistics(4, model.mixtures.len()).to_bytes();
    let fields = [model.fingerprint(), 5, 1_000, statistics.len() as u32];
    [fields.map(u32::to_le_bytes).as_flattened(), &statistics].concat()
}

/// A stored profile with this body, and the right checksum.
pub fn profile_file(body: &[u8]) -> Vec<u8> {
    [b"HEARKENP\x01\0\0\0", &crc32fast::hash(body).to_le_bytes()[..], body].concat()
}

/// `bytes` after `changes`, each of which is a kind, a value, and three bytes of position.
pub fn damage(bytes: &[u8], changes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for &[kind, value, low, middle, high] in changes.as_chunks().0 {
        let position = u32::from_le_bytes([low, middle, high, 0]) as usize;
        let Some(position) = position.checked_rem(bytes.len()) else { break };
        match kind {
            b'<' => bytes.truncate(position),
            b'+' => bytes.insert(position, value),
            b'-' => _ = bytes.remove(position),
            _ => bytes[position] = value,
        }
    }
    bytes
}

/// Options with the methods that `settings` pick, and no rejection.
pub fn options(settings: [u8; 2]) -> Options {
    fn pick<T: VariantNames + FromStr>(index: u8) -> T {
        T::VARIANTS[usize::from(index) % T::VARIANTS.len()].parse().ok().unwrap()
    }
    let ([first, second], mut options) = (settings, Options::default());
    (options.scorer, options.noise) = (pick(first), pick(first >> 1));
    (options.matrix, options.adapt) = (pick(second), pick(second >> 1));
    options.alternatives = u32::from(first >> 6);
    options.rejection_threshold = 0.0;
    options
}

/// A faint buzz for a fifth of a second, and then a loud one for twice as long.
fn buzz() -> Vec<f32> {
    let sample = |n: u16| (f32::from(n % 127) / 127.0 - 0.5) * if n < 3_200 { 0.001 } else { 0.3 };
    (0..9_600).map(sample).collect()
}

/// Decodes a buzz as the speaker of `profile`, and checks what any final must be.
pub fn listen(recognizer: &Recognizer, options: Options, profile: Profile) {
    let source = GrammarSource::phrases(["cat", "go dog", "yes [unk]"]);
    let Ok(grammar) = recognizer.compile(&source) else { return };
    let format = AudioFormat::new(Encoding::Float32, RATE_HZ);
    let mut stream = recognizer.stream(&grammar, format, options).unwrap();
    stream.set_profile(profile);
    for event in [stream.push_samples(&buzz()).unwrap(), stream.finish()].concat() {
        if let Event::Final(utterance) = event {
            assert!((0.0..=1.0).contains(&utterance.confidence), "{utterance:?}");
            assert!(utterance.rejected || grammar.words().match_text(&utterance.text).is_some());
        }
    }
}
