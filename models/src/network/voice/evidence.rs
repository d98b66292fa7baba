//! What is known of a speaker's parameters, in a form that adds up.
//!
//! After n steps of speech the posterior is taken to be Gaussian, with 1 + n/τ times the prior's
//! precision. Its natural parameters, n and h = (1 + n/τ) θ, are sums over the speech. So what
//! several streams or enrolments learn of one speaker is merged by adding.

use std::sync::Arc;

use super::descent::{Fits, descend};
use super::{NetworkPrior, NetworkVoice, Passage, parameters};
use crate::network::Network;

/// τ: the prior weighs as much as this many steps of speech.
const PRIOR_STEPS: f32 = 200.0;
/// The steps of descent for a new speaker.
const DESCENTS: usize = 4;
/// There are half as many once this many steps of speech, 20 s, have been learnt from.
const FAMILIAR_STEPS: f32 = 1000.0;
/// Far beyond any sum of real speech, and far from overflowing.
const LARGEST_SUM: f32 = 1e9;

/// What a network has learnt of one speaker. It holds no audio and no text, and clones are cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NetworkEvidence {
    /// The [fingerprint](Network::fingerprint) of the network.
    network: u32,
    steps: f32,
    /// h, or nothing while nothing is known.
    pull: Arc<[f32]>,
}

impl NetworkEvidence {
    /// Whether nothing is known.
    pub fn is_empty(&self) -> bool {
        self.pull.is_empty()
    }

    /// The steps of speech that were learnt from, each counted by its trust.
    pub fn steps(&self) -> f32 {
        self.steps
    }

    fn precision(&self) -> f32 {
        1.0 + self.steps / PRIOR_STEPS
    }

    fn is_of(&self, network: &Network) -> bool {
        self.pull.len() == parameters(network.shape) && self.network == network.fingerprint()
    }

    /// θ, unless nothing is known for this network.
    pub(super) fn theta(&self, network: &Network) -> Option<Vec<f32>> {
        self.is_of(network).then(|| self.pull.iter().map(|pull| pull / self.precision()).collect())
    }

    /// The speaker's voice, unless nothing is known for this network.
    pub fn voice(&self, network: &Network) -> Option<NetworkVoice> {
        self.theta(network).as_deref().map(NetworkVoice::new)
    }

    /// What `passage` adds to this, for [`merge`](Self::merge), and how well it fitted.
    pub fn learn(
        &self,
        network: &Network,
        prior: &NetworkPrior,
        passage: &Passage,
    ) -> (Self, Fits) {
        let nothing = Self::default();
        let known = if self.is_of(network) { self } else { &nothing };
        let before = known.theta(network).unwrap_or_else(|| vec![0.0; parameters(network.shape)]);
        let descents = if known.steps < FAMILIAR_STEPS { DESCENTS } else { DESCENTS / 2 };
        let (mut theta, steps) = (before.clone(), passage.speech_steps());
        let fits = descend((network, prior), &mut theta, passage, (known.precision(), descents));
        let (old, new) = (known.precision(), known.precision() + steps / PRIOR_STEPS);
        let pull: Arc<[f32]> =
            theta.iter().zip(before).map(|(after, before)| new * after - old * before).collect();
        match pull.iter().all(|pull| pull.is_finite()) {
            true => (Self { network: network.fingerprint(), steps, pull }, fits),
            false => (Self::default(), fits),
        }
    }

    /// Adds what `other` knows of the same speaker. If that is of another network, it takes the place
    /// of this.
    pub fn merge(&mut self, other: &Self) {
        if (self.network, self.pull.len()) == (other.network, other.pull.len()) {
            let sum = |(a, b): (&f32, &f32)| (a + b).clamp(-LARGEST_SUM, LARGEST_SUM);
            self.pull = self.pull.iter().zip(&*other.pull).map(sum).collect();
            self.steps = sum((&self.steps, &other.steps));
        } else if !other.is_empty() {
            *self = other.clone();
        }
    }

    /// Little-endian: the network's fingerprint (u32), n (f32), and h (f32 each). Nothing, if nothing
    /// is known.
    pub fn to_bytes(&self) -> Vec<u8> {
        if self.is_empty() {
            return Vec::new();
        }
        let floats = [&self.steps].into_iter().chain(&*self.pull).map(|value| value.to_bits());
        [self.network].into_iter().chain(floats).flat_map(u32::to_le_bytes).collect()
    }

    /// The reverse of [`to_bytes`](Self::to_bytes), unless the bytes are something else.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (network, steps, pull) = match bytes.as_chunks::<4>() {
            ([], []) => return Some(Self::default()),
            ([network, steps, pull @ ..], []) => (network, f32::from_le_bytes(*steps), pull),
            _ => return None,
        };
        let pull: Arc<[f32]> = pull.iter().copied().map(f32::from_le_bytes).collect();
        let sound = (0.0..=LARGEST_SUM).contains(&steps)
            && pull.iter().all(|pull| pull.abs() <= LARGEST_SUM);
        sound.then(|| Self { network: u32::from_le_bytes(*network), steps, pull })
    }
}
