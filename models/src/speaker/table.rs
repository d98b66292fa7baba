//! Rows of features at a byte each.

use std::array::from_fn;

use hearken_dsp::features::{FEATURES, Features};
use serde::{Deserialize, Deserializer, Serialize};

const ROW_BYTES: usize = FEATURES + 1;
/// A row's scale is a float of which a byte gives the five low bits of the exponent and three of
/// the mantissa. These are the other bits, for a range of 2⁻²⁶ to 2⁶.
const SMALLEST_SCALE_BITS: u32 = 101 << 23;

/// Each value is its feature's unit, times its row's scale, times a signed byte.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Table {
    units: Vec<f32>,
    #[serde(deserialize_with = "at_once")]
    bytes: Vec<u8>,
}

/// Copies the bytes whole, where serde would take them one by one.
fn at_once<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    <&[u8]>::deserialize(deserializer).map(Vec::from)
}

fn scale_of(byte: u8) -> f32 {
    f32::from_bits(SMALLEST_SCALE_BITS + (u32::from(byte) << 20))
}

impl Table {
    pub fn new(rows: &[Features]) -> Self {
        let unit = |i: usize| {
            let squares: f32 = rows.iter().map(|row| row[i] * row[i]).sum();
            (squares / rows.len().max(1) as f32).sqrt().max(1e-9)
        };
        let (units, mut bytes): (Features, _) = (from_fn(unit), Vec::new());
        for row in rows {
            let row: Features = from_fn(|i| row[i] / units[i]);
            let needed = row.iter().fold(0.0, |most, value| value.abs().max(most)) / 127.0;
            let byte = (0..u8::MAX).find(|&byte| scale_of(byte) >= needed).unwrap_or(u8::MAX);
            bytes.push(byte);
            bytes.extend(row.map(|value| (value / scale_of(byte)).round() as i8 as u8));
        }
        Self { units: units.to_vec(), bytes }
    }

    pub fn row(&self, index: usize) -> Features {
        let [scale, values @ ..] = &self.bytes.as_chunks::<ROW_BYTES>().0[index];
        let (scale, units) = (scale_of(*scale), &self.units[..FEATURES]);
        from_fn(|i| f32::from(values[i] as i8) * scale * units[i])
    }

    /// Whether the table is sound, and has so many rows.
    pub fn holds(&self, rows: usize) -> bool {
        self.bytes.len() == rows * ROW_BYTES
            && self.units.len() == FEATURES
            && self.units.iter().all(|unit| unit.abs() < 1e3)
    }
}
