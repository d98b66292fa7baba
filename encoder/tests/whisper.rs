//! The real weights, in the folder that `HEARKEN_TEST_ENCODER` names. CI sets it.

use std::path::Path;

use hearken_encoder::{Folder, STATE_WIDTH};

/// `reference.py` keeps one step in so many.
const EVERY: usize = 12;

#[test]
fn the_states_are_near_pytorchs() {
    let Some(folder) = std::env::var_os("HEARKEN_TEST_ENCODER") else {
        return eprintln!("skipped: HEARKEN_TEST_ENCODER names no folder");
    };
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/samples/digits-2.flac");
    let samples = hearken_dsp::read_audio(&sample, 16_000).unwrap();
    let states = Folder::new(folder).open().unwrap().states(&samples);
    let ours: Vec<_> = states.chunks(STATE_WIDTH).step_by(EVERY).flatten().collect();
    let theirs = include_bytes!("reference.f32").as_chunks().0;
    assert_eq!(ours.len(), theirs.len());
    // The first half of a state is the fourth block's, and the second the sixth's.
    let mut sums = [(0.0, 0.0); 2];
    for (index, (ours, &theirs)) in ours.into_iter().zip(theirs).enumerate() {
        let (theirs, sum) = (f32::from_le_bytes(theirs), &mut sums[index / (STATE_WIDTH / 2) % 2]);
        *sum = (sum.0 + (ours - theirs).powi(2), sum.1 + theirs * theirs);
    }
    let errors = sums.map(|(error, power)| f32::sqrt(error / power));
    // PyTorch itself, with 8-bit weights and 7-bit activations, is off by 0.07 and 0.22.
    assert!(errors[0] < 0.09 && errors[1] < 0.25, "{errors:?}");
}
