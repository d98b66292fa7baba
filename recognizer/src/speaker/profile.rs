//! What is kept of a speaker, and its stored form.
//!
//! | Bytes | Content, little-endian |
//! |---|---|
//! | 8 | `HEARKENP` |
//! | 4 | The format version |
//! | 4 | The CRC-32 of all that follows |
//! | 4 | The fingerprint of the model's GMM |
//! | 4 | The number of utterances |
//! | 4 | The number of steps of speech |
//! | 4 | The length of the statistics |
//! | so many | The statistics, as [`Statistics::to_bytes`] writes them |
//! | 4 | The length of the network's part, which may be absent with this field |
//! | so many | That part, as [`NetworkEvidence::to_bytes`] writes it |
//!
//! A reader ignores whatever follows, so a later release can add to version 1.

use std::fmt;
use std::sync::Arc;

use hearken_dsp::features::{FRAMES_PER_SECOND, FRAMES_PER_STEP};
use hearken_models::Model;
use hearken_models::network::NetworkEvidence;
use hearken_models::speaker::{Method, Segments, Speech, Statistics, Voice};

const MAGIC: &[u8; 8] = b"HEARKENP";
const VERSION: u32 = 1;

/// Why a stored profile was refused.
#[derive(Clone, Copy, Debug, thiserror::Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProfileError {
    /// The bytes are something else.
    #[error("not a Hearken speaker profile")]
    NotAProfile,
    /// The bytes were changed or cut short.
    #[error("the speaker profile is damaged or cut short")]
    Damaged,
    /// A later release wrote the profile.
    #[error(
        "the speaker profile has format version {0}, and this Hearken reads up to {VERSION}: upgrade Hearken"
    )]
    Newer(u32),
    /// The profile is sound, and describes the Gaussians of another model.
    #[error(
        "the speaker profile was learnt with another model: use that model, or enrol the speaker again"
    )]
    OtherModel,
}

/// What has been learnt of one speaker: sums over their speech, and no audio.
///
/// A profile serves every method, noise and grammar, but only the model that it was learnt with and
/// those that were trained further from it. Clones are cheap.
#[derive(Clone)]
pub struct Profile {
    model: u32,
    utterances: u32,
    steps: u32,
    statistics: Arc<Statistics>,
    /// For the discriminative methods. They are never stored.
    segments: Segments,
    /// It is of use only with the network that it was learnt with, and is otherwise learnt anew.
    pub(super) network: NetworkEvidence,
}

pub(super) fn seconds_in(steps: f32) -> f32 {
    steps * FRAMES_PER_STEP as f32 / FRAMES_PER_SECOND as f32
}

impl fmt::Debug for Profile {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = f.debug_struct("Profile");
        fields.field("utterances", &self.utterances).field("seconds", &self.seconds()).finish()
    }
}

impl Profile {
    /// The profile of nobody, for the model with this fingerprint.
    pub(crate) fn empty(model: u32) -> Self {
        let (statistics, segments, network) = Default::default();
        Self { model, utterances: 0, steps: 0, statistics, segments, network }
    }

    /// The profile of one utterance, for the same model as this one, unless nothing in it can be
    /// learnt from.
    pub(super) fn of(
        &self,
        speech: &Speech,
        (model, voice): (&Model, &Voice),
        with_segments: bool,
    ) -> Option<Self> {
        let mut segments = Segments::default();
        let statistics =
            Arc::new(speech.gather(model, voice, with_segments.then_some(&mut segments)));
        let steps = speech.trusted().count() as u32;
        (!statistics.is_empty()).then_some(Self {
            utterances: 1,
            steps,
            statistics,
            segments,
            ..self.emptied()
        })
    }

    /// The profile of nobody, for the same model.
    pub(super) fn emptied(&self) -> Self {
        Self::empty(self.model)
    }

    pub(super) fn voice(&self, model: &Model, method: Method, last: &Voice) -> Voice {
        if self.statistics.is_empty() {
            return Voice::default();
        }
        Voice::estimate(model, method, (&self.statistics, &self.segments), last)
    }

    /// Adds what `other` knows of the same speaker.
    ///
    /// # Panics
    /// If the two were made or opened by recognizers with different models.
    pub fn merge(&mut self, other: &Self) {
        assert_eq!(self.model, other.model, "the profiles are of different models");
        self.utterances = self.utterances.saturating_add(other.utterances);
        self.steps = self.steps.saturating_add(other.steps);
        if self.statistics.is_empty() {
            self.statistics = other.statistics.clone();
        } else if !other.statistics.is_empty() {
            self.statistics = self.statistics.sum(&other.statistics).into();
        }
        self.segments.append(&other.segments);
        self.network.merge(&other.network);
    }

    pub(super) fn forget_segments(&mut self) {
        self.segments = Segments::default();
    }

    /// How many utterances were learnt from.
    pub fn utterances(&self) -> u32 {
        self.utterances
    }

    /// How much speech was learnt from, without its pauses.
    pub fn seconds(&self) -> f32 {
        seconds_in(self.steps as f32)
    }

    /// The stored form, for [`Recognizer::open_profile`](crate::Recognizer::open_profile). With the
    /// bundled model it never exceeds 370 kB.
    pub fn to_bytes(&self) -> Vec<u8> {
        let statistics = self.statistics.to_bytes();
        let fields = [self.model, self.utterances, self.steps, statistics.len() as u32];
        let mut body = [fields.map(u32::to_le_bytes).as_flattened(), &statistics].concat();
        if !self.network.is_empty() {
            let network = self.network.to_bytes();
            body.extend((network.len() as u32).to_le_bytes());
            body.extend(network);
        }
        let header = [VERSION, crc32fast::hash(&body)].map(u32::to_le_bytes);
        [MAGIC, header.as_flattened(), &body].concat()
    }

    /// Reads a profile of the model with this fingerprint and so many senones, or of one of the
    /// `ancestors` that it was trained further from.
    pub(crate) fn from_bytes(
        bytes: &[u8],
        (model, senones): (u32, usize),
        ancestors: &[u32],
    ) -> Result<Self, ProfileError> {
        fn field(rest: &mut &[u8]) -> Result<u32, ProfileError> {
            let (bytes, after) = rest.split_first_chunk().ok_or(ProfileError::Damaged)?;
            *rest = after;
            Ok(u32::from_le_bytes(*bytes))
        }
        let rest = &mut bytes.strip_prefix(MAGIC).ok_or(ProfileError::NotAProfile)?;
        match field(rest)? {
            0 => return Err(ProfileError::Damaged),
            VERSION => {}
            newer => return Err(ProfileError::Newer(newer)),
        }
        if field(rest)? != crc32fast::hash(rest) {
            return Err(ProfileError::Damaged);
        }
        let learnt_with = field(rest)?;
        if learnt_with != model && !ancestors.contains(&learnt_with) {
            return Err(ProfileError::OtherModel);
        }
        let (utterances, steps, length) = (field(rest)?, field(rest)?, field(rest)? as usize);
        let statistics =
            rest.split_off(..length).and_then(|it| Statistics::from_bytes(it, senones));
        let statistics = statistics.ok_or(ProfileError::Damaged)?.into();
        let length = if rest.is_empty() { 0 } else { field(rest)? as usize };
        let network = rest.get(..length).and_then(NetworkEvidence::from_bytes);
        let network = network.ok_or(ProfileError::Damaged)?;
        Ok(Self { utterances, steps, statistics, network, ..Self::empty(model) })
    }
}
