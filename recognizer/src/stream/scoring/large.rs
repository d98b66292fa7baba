//! The score with the encoder's opinion in it: the head's log posteriors, mixed with the network's.

use hearken_encoder::Head;

use super::network::Posteriors;
use crate::stream::setting::Setting;

/// The head's share of the mixture, which errs less than the head alone.
const HEAD_SHARE: f32 = 0.6;

/// The mixed posteriors of an utterance's first steps. Those after them are silence.
pub(crate) struct Mixed {
    bytes: Vec<u8>,
    log_priors: Vec<f32>,
}

impl Mixed {
    /// `opinion` is the head's bytes for the steps from `first_step`.
    pub fn new(setting: &Setting, head: &Head, first_step: usize, opinion: &[u8]) -> Option<Self> {
        let priors = head.network.log_priors().iter();
        let priors = priors.zip(setting.model().network.as_ref()?.log_priors());
        let log_priors: Vec<_> =
            priors.map(|(head, own)| HEAD_SHARE * head + (1.0 - HEAD_SHARE) * own).collect();
        let share = (256.0 * HEAD_SHARE) as u16;
        let mix = |(&head, &own): (&u8, &u8)| {
            ((share * u16::from(head) + (256 - share) * u16::from(own) + 128) >> 8) as u8
        };
        let mut bytes = Vec::with_capacity(opinion.len());
        for (step, row) in (first_step..).zip(opinion.chunks_exact(log_priors.len())) {
            bytes.extend(row.iter().zip(setting.tape.posteriors(step)?).map(mix));
        }
        Some(Self { bytes, log_priors })
    }

    pub fn at(&self, index: usize) -> Option<Posteriors<'_>> {
        let bytes = self.bytes.chunks_exact(self.log_priors.len()).nth(index)?;
        Some(Posteriors::new(bytes, &self.log_priors))
    }
}
