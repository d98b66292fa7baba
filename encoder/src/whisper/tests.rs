use rand::prelude::*;

use super::*;

/// The name and the length of each tensor of an encoder.
pub(crate) fn tensors() -> Vec<(String, usize)> {
    let mut layers =
        vec![("conv1".to_owned(), WIDTH, 3 * MELS), ("conv2".into(), WIDTH, 3 * WIDTH)];
    for block in 0..BLOCKS {
        let mut add = |name: &str, rows, columns| {
            layers.push((format!("layers.{block}.{name}"), rows, columns));
        };
        ["q", "k", "v", "out"]
            .iter()
            .for_each(|it| add(&format!("self_attn.{it}_proj"), WIDTH, WIDTH));
        add("fc1", HIDDEN, WIDTH);
        add("fc2", WIDTH, HIDDEN);
        add("self_attn_layer_norm", WIDTH, 1);
        add("final_layer_norm", WIDTH, 1);
    }
    let both = |(name, rows, columns)| {
        [(format!("{name}.weight"), rows * columns), (format!("{name}.bias"), rows)]
    };
    let positions = ("embed_positions.weight".into(), POSITIONS * WIDTH);
    layers.into_iter().flat_map(both).chain([positions]).collect()
}

/// As many small weights as the largest tensor has.
pub(crate) fn random_weights() -> Vec<f32> {
    let mut rng = SmallRng::seed_from_u64(1);
    (0..HIDDEN * WIDTH).map(|_| rng.random_range(-0.05..0.05)).collect()
}

#[test]
fn an_encoder_survives_its_file_and_does_not_hear_the_level() {
    let (tensors, weights) = (tensors(), random_weights());
    let tensor = |name: &str| Some(weights[..tensors.iter().find(|it| it.0 == name)?.1].to_vec());
    let encoder = Encoder::quantise(&tensor).unwrap();
    let samples = &weights[..12 * STEP_SAMPLES + 7];
    let states = encoder.states(samples);
    assert_eq!(states.len(), 12 * STATE_WIDTH);
    assert_ne!(states[..STATE_WIDTH], states[STATE_WIDTH..][..STATE_WIDTH]);
    let louder: Vec<_> = samples.iter().map(|sample| 8.0 * sample).collect();
    assert_eq!(Encoder::from_bytes(&encoder.to_bytes()).unwrap().states(&louder), states);
    assert!(encoder.states(&[0.0; 2 * STEP_SAMPLES]).iter().all(|it| it.is_finite()));
    assert!(encoder.states(&[]).is_empty());
}
