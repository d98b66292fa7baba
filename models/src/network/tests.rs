use hearken_dsp::features::NetworkInput;
use rand::prelude::*;

use super::product::Kernel;
use super::*;

const SHAPE: Shape = Shape { width: 64, hidden: 128, blocks: 3, taps: 5, senones: 70 };

fn fixture() -> (Vec<f32>, Network, Vec<NetworkInput>) {
    let mut rng = SmallRng::seed_from_u64(3);
    let floats: Vec<f32> = (0..SHAPE.parameters()).map(|_| rng.random_range(-0.2..0.2)).collect();
    let network = Network::from_floats(SHAPE, &floats, vec![-4.0; SHAPE.senones]).unwrap();
    let inputs = (0..40).map(|_| std::array::from_fn(|_| rng.random_range(-2.0..2.0))).collect();
    (floats, network, inputs)
}

/// The module's equations in f64, over a whole sequence.
fn plain_log_posteriors(floats: &[f32], inputs: &[NetworkInput]) -> Vec<f64> {
    let mut rest: &[f64] = &floats.iter().map(|&value| value.into()).collect::<Vec<_>>();
    let sizes =
        SHAPE.matrices(NETWORK_INPUTS).into_iter().map(|(rows, columns)| rows * (columns + 1));
    let layers: Vec<_> = sizes.map(|size| rest.split_off(..size).unwrap()).collect();
    let dense = |layer: usize, x: &[f64]| -> Vec<f64> {
        let (weights, biases) =
            layers[layer].split_at(layers[layer].len() / (x.len() + 1) * x.len());
        let dot = |row: &[f64]| row.iter().zip(x).map(|(w, x)| w * x).sum::<f64>();
        weights.chunks(x.len()).zip(biases).map(|(row, bias)| dot(row) + bias).collect()
    };
    let norm = |x: &[f64]| -> Vec<f64> {
        let mean = x.iter().sum::<f64>() / x.len() as f64;
        let variance = x.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / x.len() as f64;
        x.iter().map(|x| (x - mean) / (variance + 1e-5).sqrt()).collect()
    };
    let mut xs: Vec<_> = inputs.iter().map(|input| dense(0, &input.map(f64::from))).collect();
    for (block, taps) in rest.chunks(SHAPE.taps * SHAPE.width).enumerate() {
        let padded = [vec![vec![0.0; SHAPE.width]; SHAPE.taps - 1], xs].concat();
        let step = |window: &[Vec<f64>]| {
            let filter =
                |c| (0..SHAPE.taps).map(|k| taps[k * SHAPE.width + c] * window[k][c]).sum();
            let y: Vec<f64> = (0..SHAPE.width).map(filter).collect();
            let hidden: Vec<_> =
                dense(2 * block + 1, &norm(&y)).iter().map(|h| h.max(0.0)).collect();
            let change = dense(2 * block + 2, &hidden);
            change.iter().zip(&window[SHAPE.taps - 2]).map(|(change, x)| change + x).collect()
        };
        xs = padded.windows(SHAPE.taps).map(step).collect();
    }
    let log_softmax = |x: &Vec<f64>| {
        let logits = dense(layers.len() - 1, &norm(x));
        let total = logits.iter().map(|logit| logit.exp()).sum::<f64>().ln();
        logits.into_iter().map(move |logit| logit - total)
    };
    xs.iter().flat_map(log_softmax).collect()
}

#[test]
fn every_int8_path_follows_the_float_network() {
    let (floats, network, inputs) = fixture();
    let wanted = plain_log_posteriors(&floats, &inputs);
    for arch in hearken_dsp::simd::available() {
        for kernel in Kernel::available() {
            let mut bytes = Vec::new();
            network.run_on((arch, kernel), &mut network.start(), inputs.as_flattened(), &mut bytes);
            assert_eq!(bytes.len(), wanted.len());
            for (&byte, wanted) in bytes.iter().zip(&wanted) {
                let got = -f64::from(f32::from(byte) * POSTERIOR_UNIT);
                assert!((got - wanted).abs() < 0.15, "{arch:?} {kernel:?}: {got} for {wanted}");
            }
        }
    }
}

#[test]
fn batching_changes_no_output() {
    let (_, network, inputs) = fixture();
    let run = |steps| {
        let (mut state, mut bytes) = (network.start(), Vec::new());
        inputs.chunks(steps).for_each(|batch| network.run(&mut state, batch, &mut bytes));
        bytes
    };
    assert!([1, 2, 7].into_iter().all(|steps| run(steps) == run(inputs.len())));
}

#[test]
fn weights_survive_the_file_to_within_their_quantisation() {
    let (floats, network, _) = fixture();
    let restored = Network::decode(&network.encode()).unwrap().to_floats();
    assert_eq!(restored.len(), floats.len());
    // At worst eight weights of 0.2 share 254 steps, and a weight is within half a step.
    assert!(restored.iter().zip(&floats).all(|(a, b)| (a - b).abs() <= 0.8 / 254.0));
}
