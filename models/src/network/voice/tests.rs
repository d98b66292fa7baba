use hearken_dsp::features::NETWORK_INPUTS;
use rand::prelude::*;

use super::gradient::gradient;
use super::*;
use crate::Senone;
use crate::network::POSTERIOR_UNIT;

const SHAPE: Shape = Shape { width: 64, hidden: 128, blocks: 3, taps: 5, senones: 70 };
const WIDE: Bandwidth = Bandwidth::Wide;

fn network(seed: u64) -> Network {
    let mut rng = SmallRng::seed_from_u64(seed);
    let floats: Vec<f32> = (0..SHAPE.parameters()).map(|_| rng.random_range(-0.3..0.3)).collect();
    Network::from_floats(SHAPE, &floats, vec![-4.0; SHAPE.senones]).unwrap()
}

fn random(length: usize, size: f32, seed: u64) -> Vec<f32> {
    let mut rng = SmallRng::seed_from_u64(seed);
    (0..length).map(|_| rng.random_range(-size..size)).collect()
}

fn inputs(steps: usize, seed: u64) -> Vec<NetworkInput> {
    random(steps * NETWORK_INPUTS, 2.0, seed).as_chunks().0.to_vec()
}

/// Speech in which each step is the senone that the network would hear with the parameters `truth`.
fn passage(network: &Network, truth: &[f32], steps: usize, seed: u64) -> Passage {
    let inputs = inputs(steps + SHAPE.blocks, seed);
    let bytes = NetworkVoice::new(truth).hear(network, &inputs, WIDE);
    let best = |row: &[u8]| ((1..SHAPE.senones).min_by_key(|&s| row[s]).unwrap() as Senone, 1.0);
    let targets: Vec<_> = bytes.chunks(SHAPE.senones).skip(SHAPE.blocks).map(best).collect();
    Passage::cut(&inputs, &targets, SHAPE.blocks, WIDE).remove(0)
}

fn loss(network: &Network, theta: &[f32], passage: &Passage) -> f32 {
    let bytes = NetworkVoice::new(theta).hear(network, &passage.inputs(), WIDE);
    let rows = bytes.chunks(SHAPE.senones).skip(SHAPE.blocks).zip(&passage.targets);
    rows.map(|(row, target)| f32::from(row[usize::from(target.0)]) * POSTERIOR_UNIT).sum()
}

fn nobody() -> Vec<f32> {
    vec![0.0; parameters(SHAPE)]
}

fn someone(seed: u64) -> Vec<f32> {
    let mut theta = random(parameters(SHAPE), 0.5, seed);
    theta[..TRANSFORM].iter_mut().for_each(|it| *it *= 0.15);
    theta
}

#[test]
fn zero_parameters_change_nothing_and_narrowband_ignores_the_bands_that_it_lacks() {
    let (network, inputs, mut plain) = (network(1), inputs(40, 2), Vec::new());
    network.run(&mut network.start(), &inputs, &mut plain);
    assert_eq!(NetworkVoice::new(&nobody()).hear(&network, &inputs, WIDE), plain);
    let mut theta = nobody();
    (theta[30 * BANDS + 2], theta[2 * BANDS + 30]) = (0.5, 0.5);
    assert_eq!(NetworkVoice::new(&theta).hear(&network, &inputs, Bandwidth::Narrow), plain);
    assert_ne!(NetworkVoice::new(&theta).hear(&network, &inputs, WIDE), plain);
}

#[test]
fn the_gradient_matches_finite_differences_in_every_group_of_parameters() {
    let (network, theta) = (&network(3), someone(4));
    let passage = &passage(network, &someone(5), 280, 6);
    let (voice, inputs, mut trace) =
        (NetworkVoice::new(&theta), passage.inputs(), Trace::default());
    trace.reset(SHAPE, inputs.len());
    let bytes = voice.hear_traced(network, &inputs, WIDE, Some(&mut trace));
    let mut errors = vec![Vec::new(); SHAPE.blocks];
    for (row, target) in bytes.chunks(SHAPE.senones).skip(SHAPE.blocks).zip(&passage.targets) {
        let posteriors = (0..).zip(row.iter().map(|&it| (-f32::from(it) * POSTERIOR_UNIT).exp()));
        errors.push(posteriors.chain([(target.0, -1.0)]).collect());
    }
    let slopes = gradient(network, (&voice, &trace), (&inputs, BANDS), &errors);
    let of_block = |block| TRANSFORM + block * SHAPE.hidden..TRANSFORM + (block + 1) * SHAPE.hidden;
    for group in
        [0..BANDS * BANDS, BANDS * BANDS..TRANSFORM].into_iter().chain((0..3).map(of_block))
    {
        // A move along the gradient that should change the loss by 15 each way.
        let scale = 15.0 / slopes[group.clone()].iter().map(|it| it * it).sum::<f32>();
        let [up, down] = [scale, -scale].map(|scale| {
            let mut moved = theta.clone();
            group.clone().for_each(|i| moved[i] += scale * slopes[i]);
            loss(network, &moved, passage)
        });
        assert!((up - down - 30.0).abs() < 5.0, "{group:?}: {}", up - down);
    }
}

fn learn(
    network: &Network,
    prior: &NetworkPrior,
    truth: &[f32],
    steps: &[usize],
) -> NetworkEvidence {
    let mut known = NetworkEvidence::default();
    for (seed, &steps) in (100..).zip(steps) {
        let (more, fits) = known.learn(network, prior, &passage(network, truth, steps, seed));
        assert!(fits.after > fits.before, "{fits:?}");
        known.merge(&more);
    }
    known
}

#[test]
fn more_speech_fits_the_speakers_other_speech_better() {
    let (network, truth) = (&network(7), someone(8));
    let unheard = passage(network, &truth, 290, 9);
    let after = |steps: &[usize]| {
        let theta = learn(network, &NetworkPrior::default(), &truth, steps).theta(network);
        loss(network, &theta.unwrap_or_else(nobody), &unheard)
    };
    let losses = [after(&[]), after(&[200]), after(&[200; 5])];
    assert!(losses[1] < 0.99 * losses[0] && losses[2] < 0.99 * losses[1], "{losses:?}");
}

#[test]
fn the_training_speakers_help_while_speech_is_scarce_and_only_with_their_network() {
    let (network, other, vague) = (&network(10), &network(11), &NetworkPrior::default());
    let clusters = [12, 13].map(|seed| {
        [3, 4].map(|passages| learn(network, vague, &someone(seed), &vec![250; passages])).to_vec()
    });
    let (prior, truth) = (NetworkPrior::train(network, &clusters), someone(12));
    let unheard = passage(network, &truth, 290, 14);
    let after = |prior| {
        let scarce = passage(network, &truth, 20, 15);
        let known = NetworkEvidence::default().learn(network, prior, &scarce).0;
        loss(network, &known.theta(network).unwrap(), &unheard)
    };
    assert!(after(&prior) < 0.985 * after(vague), "{} and {}", after(&prior), after(vague));
    assert!(prior.directions(other).is_empty());
}

#[test]
fn evidence_is_stored_whole_and_is_learnt_anew_with_another_network() {
    let (network, other, prior) = (&network(16), &network(17), &NetworkPrior::default());
    let mut known = learn(network, prior, &someone(18), &[60]);
    let bytes = known.to_bytes();
    assert_eq!(NetworkEvidence::from_bytes(&bytes), Some(known.clone()));
    assert_eq!(NetworkEvidence::from_bytes(&bytes[1..]), None);
    assert_eq!(NetworkEvidence::from_bytes(&[&bytes[..], &f32::NAN.to_le_bytes()].concat()), None);
    assert!(known.voice(network).is_some() && known.voice(other).is_none());
    known.merge(&known.learn(other, prior, &passage(other, &someone(18), 50, 100)).0);
    assert_eq!(known, learn(other, prior, &someone(18), &[50]));
}

#[test]
fn long_speech_is_cut_evenly_and_long_pauses_are_left_out() {
    let targets = [vec![(0, 1.0); 100], vec![(5, 1.0); 616], vec![(5, 0.0); 100]].concat();
    let cut = |targets| Passage::cut(&inputs(819, 19), targets, 3, WIDE);
    assert_eq!(Vec::from_iter(cut(&targets).iter().map(Passage::steps)), [214, 214, 212]);
    assert!(cut(&targets[..100]).is_empty());
}
