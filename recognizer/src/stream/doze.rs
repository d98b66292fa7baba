//! Runs the network over a stream, and lets it sleep while nothing rises above the noise floor.
//!
//! Its outputs lag its inputs, so when something stirs it catches up on the steps of that lag, and
//! misses nothing that it would have been asked about.

use std::collections::VecDeque;

use hearken_dsp::features::{Backdrop, MelFrame, NetworkInput};
use hearken_models::SILENCE_SENONE;
use hearken_models::network::{Network, NetworkState};

/// A step stirs if this many neighbouring bands lie this far above the floor, on average.
const GROUP: usize = 4;
const STIRRING_RISE: f32 = 1.5;
/// The network sleeps once its outputs are this many steps past the last that stirred.
const DROWSY_STEPS: usize = 10;
/// What every senone but silence gets while it sleeps.
const UNHEARD: u8 = 140;

pub(super) struct Dozer {
    state: NetworkState,
    /// The inputs that it has yet to run, and how many of their outputs are of no step.
    inputs: Vec<NetworkInput>,
    unwanted: usize,
    quiet_steps: usize,
    /// The latest inputs that it slept through, as many as its lag.
    missed: VecDeque<NetworkInput>,
}

impl Dozer {
    pub fn new(network: &Network) -> Self {
        let (state, unwanted) = (network.start(), network.shape().blocks);
        Self { state, inputs: Vec::new(), unwanted, quiet_steps: 0, missed: VecDeque::new() }
    }

    /// Takes a step's input. Its output is in `posteriors` by the end of the next [`run`](Self::run).
    pub fn push(
        &mut self,
        network: &Network,
        input: NetworkInput,
        stirs: bool,
        posteriors: &mut Vec<u8>,
    ) {
        let shape = network.shape();
        self.quiet_steps = if stirs { 0 } else { self.quiet_steps + 1 };
        if self.quiet_steps <= shape.blocks + DROWSY_STEPS {
            self.unwanted += self.missed.len();
            self.inputs.extend(self.missed.drain(..).chain([input]));
            return;
        }
        self.run(network, posteriors);
        self.missed.drain(..(self.missed.len() + 1).saturating_sub(shape.blocks));
        self.missed.push_back(input);
        let silence = posteriors.len() + usize::from(SILENCE_SENONE);
        posteriors.resize(posteriors.len() + shape.senones, UNHEARD);
        posteriors[silence] = 0;
    }

    pub fn run(&mut self, network: &Network, posteriors: &mut Vec<u8>) {
        let (start, dropped) = (posteriors.len(), self.inputs.len().min(self.unwanted));
        network.run(&mut self.state, &self.inputs, posteriors);
        posteriors.drain(start..start + dropped * network.shape().senones);
        self.unwanted -= dropped;
        self.inputs.clear();
    }
}

/// Whether a step's frames rise above the floor by more than a steady noise does.
pub(super) fn stirs(frames: &[MelFrame], backdrop: &Backdrop) -> bool {
    let floors = backdrop.floor.bands.chunks(GROUP).enumerate();
    floors.into_iter().any(|(group, floor)| {
        let bands = frames.iter().flat_map(|frame| frame.bands[group * GROUP..].iter().zip(floor));
        let rise: f32 = bands.map(|(band, floor)| band - floor).sum();
        rise > STIRRING_RISE * (GROUP * frames.len()) as f32
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recognizer;

    #[test]
    fn each_step_gets_one_output_however_it_sleeps_and_is_run() {
        let recognizer = Recognizer::bundled().unwrap();
        let network = recognizer.model().network.as_ref().unwrap();
        let outputs = |every: usize| {
            let (mut dozer, mut posteriors) = (Dozer::new(network), Vec::new());
            for step in 0..120 {
                let input =
                    std::array::from_fn(|index| ((step * 7 + index) % 13) as f32 / 6.0 - 1.0);
                dozer.push(network, input, [3, 24, 70, 71].contains(&step), &mut posteriors);
                if (step + 1) % every == 0 {
                    dozer.run(network, &mut posteriors);
                }
            }
            posteriors
        };
        let (shape, stepwise) = (network.shape(), outputs(1));
        assert!(stepwise == outputs(120) && stepwise == outputs(5));
        let slept = |row: &[u8]| row[1..].iter().all(|&byte| byte == UNHEARD);
        let slept: Vec<_> = stepwise.chunks(shape.senones).map(slept).collect();
        assert_eq!(slept.len(), 120 - shape.blocks);
        assert!(slept[40..70 - shape.blocks].iter().all(|&it| it));
        assert!(!slept[70 - shape.blocks..80].contains(&true));
    }
}
