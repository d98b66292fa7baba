//! What is known of a speaker: a count and a first moment for each Gaussian that was heard.

use std::array::from_fn;

use half::f16;
use half::slice::HalfFloatSliceExt;
use hearken_dsp::features::{FEATURES, Features};

use super::add_scaled;
use crate::{COMPONENTS, Model, SILENCE_SENONE, Senone};

/// Statistics hold no more Gaussians than this, or than the model has senones if that is more.
pub const MOST_GAUSSIANS: usize = 4096;
/// Counts stop growing here, at several hours for one Gaussian.
const LARGEST_COUNT: f32 = 1e6;
/// No speaker's mean lies further than this from the trained one.
const LARGEST_OFFSET: f32 = 200.0;
const RECORD_BYTES: usize = 2 + 1 + 4 + 2 * FEATURES;

/// One Gaussian's share of a speaker's steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Occupancy {
    pub(super) senone: Senone,
    pub(super) component: u8,
    /// γ, in steps.
    pub(super) count: f32,
    /// The mean of those steps less the trained mean.
    offset: [f16; FEATURES],
}

impl Occupancy {
    /// `count` steps whose mean lies `offset` from that of a senone's component. Returns nothing
    /// for silence, which is no speaker's, and unless the numbers are finite and the count positive.
    pub fn new(senone: Senone, component: usize, count: f32, offset: &Features) -> Option<Self> {
        let sound = senone != SILENCE_SENONE
            && component < COMPONENTS
            && (1e-6..=LARGEST_COUNT).contains(&count)
            && offset.iter().fold(true, |all, value| all & value.is_finite());
        let offset = halve(&offset.map(|value| value.clamp(-LARGEST_OFFSET, LARGEST_OFFSET)));
        sound.then_some(Self { senone, component: component as u8, count, offset })
    }

    /// The same for a component of silence.
    pub(super) fn of_pause(component: usize, count: f32, offset: &Features) -> Option<Self> {
        Some(Self { senone: SILENCE_SENONE, ..Self::new(1, component, count, offset)? })
    }

    pub(super) fn offset(&self) -> Features {
        widen(&self.offset)
    }

    fn absorb(&mut self, other: &Self) {
        let (total, mut offset) = (self.count + other.count, [0.0; FEATURES]);
        add_scaled(&mut offset, self.count / total, &self.offset());
        add_scaled(&mut offset, other.count / total, &other.offset());
        (self.count, self.offset) = (total.min(LARGEST_COUNT), halve(&offset));
    }
}

pub(super) fn halve(values: &Features) -> [f16; FEATURES] {
    let mut halves = [f16::ZERO; FEATURES];
    halves.convert_from_f32_slice(values);
    halves
}

pub(super) fn widen(halves: &[f16; FEATURES]) -> Features {
    let mut values = [0.0; FEATURES];
    halves.convert_to_f32_slice(&mut values);
    values
}

/// A speaker's steps in the model's clean domain, summed by Gaussian.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statistics(Vec<Occupancy>);

impl FromIterator<Occupancy> for Statistics {
    fn from_iter<I: IntoIterator<Item = Occupancy>>(occupancies: I) -> Self {
        let mut all: Vec<_> = occupancies.into_iter().collect();
        all.sort_by_key(|it| (it.senone, it.component));
        all.dedup_by(|later, kept| {
            let same = (later.senone, later.component) == (kept.senone, kept.component);
            same.then(|| kept.absorb(later)).is_some()
        });
        if all.len() > MOST_GAUSSIANS {
            fold_lightest(&mut all);
        }
        all.shrink_to_fit();
        Self(all)
    }
}

/// Gives the lightest Gaussians' steps to the heaviest of the same senone, until few enough remain.
fn fold_lightest(all: &mut Vec<Occupancy>) {
    let (mut lighter, mut start) = (Vec::new(), 0);
    for senone in all.chunk_by(|a, b| a.senone == b.senone) {
        let members = start..start + senone.len();
        let heaviest = members.clone().max_by(|&a, &b| all[a].count.total_cmp(&all[b].count));
        let heaviest = heaviest.unwrap_or(start);
        lighter.extend(members.filter(|&it| it != heaviest).map(|it| (it, heaviest)));
        start += senone.len();
    }
    lighter.sort_by(|a, b| all[a.0].count.total_cmp(&all[b.0].count));
    lighter.truncate(all.len() - MOST_GAUSSIANS);
    for (light, heaviest) in lighter {
        let folded = all[light];
        all[heaviest].absorb(&folded);
        all[light].count = 0.0;
    }
    all.retain(|it| it.count > 0.0);
}

impl Statistics {
    /// The statistics of both.
    #[must_use]
    pub fn sum(&self, other: &Self) -> Self {
        self.0.iter().chain(&other.0).copied().collect()
    }

    /// Σγ, in steps.
    pub fn count(&self) -> f32 {
        self.speech().iter().map(|it| it.count).sum()
    }

    /// Whether nothing has been heard.
    pub fn is_empty(&self) -> bool {
        self.speech().is_empty()
    }

    /// All but the pauses, which describe the place and are never stored.
    fn speech(&self) -> &[Occupancy] {
        &self.0[self.of(SILENCE_SENONE).len()..]
    }

    pub(super) fn of(&self, senone: Senone) -> &[Occupancy] {
        let rest = &self.0[self.0.partition_point(|it| it.senone < senone)..];
        &rest[..rest.partition_point(|it| it.senone == senone)]
    }

    /// The terms of a least-squares fit, in the order of their senones.
    pub(super) fn points(&self, model: &Model) -> Vec<Point> {
        let point = |it: &Occupancy| {
            Point::new(model, (it.senone, it.component.into()), it.count, it.offset())
        };
        self.speech().iter().map(point).collect()
    }

    /// For each Gaussian, little-endian: its senone (u16), component (u8), count (f32) and
    /// offset (39 half floats).
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.0.len() * RECORD_BYTES);
        for it in self.speech() {
            bytes.extend(it.senone.to_le_bytes());
            bytes.push(it.component);
            bytes.extend(it.count.to_le_bytes());
            bytes.extend(it.offset.iter().flat_map(|value| value.to_le_bytes()));
        }
        bytes
    }

    /// The reverse of [`to_bytes`](Self::to_bytes), unless the bytes are not statistics of a model
    /// with so many `senones`.
    pub fn from_bytes(bytes: &[u8], senones: usize) -> Option<Self> {
        let (records, []) = bytes.as_chunks::<RECORD_BYTES>() else { return None };
        let decode = |&[s0, s1, component, c0, c1, c2, c3, ref offset @ ..]: &[u8;
                           RECORD_BYTES]| {
            let senone = Some(Senone::from_le_bytes([s0, s1]));
            let senone = senone.filter(|&senone| usize::from(senone) < senones)?;
            let offset = widen(&from_fn(|i| f16::from_le_bytes(offset.as_chunks().0[i])));
            Occupancy::new(senone, component.into(), f32::from_le_bytes([c0, c1, c2, c3]), &offset)
        };
        records.iter().map(decode).collect()
    }
}

/// One Gaussian's term in an objective: Σ weight · (target − shift)², over the features.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub senone: Senone,
    pub count: f32,
    /// The trained mean.
    pub mean: Features,
    /// γ / σ².
    pub weight: Features,
    /// The shift of the mean that would fit this Gaussian best.
    pub target: Features,
}

impl Point {
    pub fn new(model: &Model, gaussian: (Senone, usize), count: f32, target: Features) -> Self {
        let (senone, component) = gaussian;
        let mixture = &model.mixtures[usize::from(senone)];
        let mean = from_fn(|i| mixture.means[i][component]);
        let weight = from_fn(|i| count / mixture.variances[i][component]);
        Self { senone, count, mean, weight, target }
    }

    /// What moving the mean by `shift` adds to the log likelihood.
    pub fn gain(&self, shift: &Features) -> f32 {
        (0..FEATURES).map(|i| self.weight[i] * shift[i] * (self.target[i] - 0.5 * shift[i])).sum()
    }

    /// One point for each senone, which is all that a shift of whole states depends on.
    pub fn by_senone(points: &[Self]) -> Vec<Self> {
        let pool = |members: &[Self]| {
            let (count, zero) = (members.iter().map(|it| it.count).sum(), [0.0; FEATURES]);
            let (mut mean, mut weight, mut pull) = (zero, zero, zero);
            for member in members {
                add_scaled(&mut mean, member.count / count, &member.mean);
                add_scaled(&mut weight, 1.0, &member.weight);
                (0..FEATURES).for_each(|i| pull[i] += member.weight[i] * member.target[i]);
            }
            let target = from_fn(|i| pull[i] / weight[i]);
            Self { senone: members[0].senone, count, mean, weight, target }
        };
        points.chunk_by(|a, b| a.senone == b.senone).map(pool).collect()
    }
}
