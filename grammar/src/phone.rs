//! The phone set.

use std::fmt;

const NAMES: [&str; Phone::COUNT] = [
    "SIL", "AA", "AE", "AH", "AO", "AW", "AY", "B", "CH", "D", "DH", "EH", "ER", "EY", "F", "G",
    "HH", "IH", "IY", "JH", "K", "L", "M", "N", "NG", "OW", "OY", "P", "R", "S", "SH", "T", "TH",
    "UH", "UW", "V", "W", "Y", "Z", "ZH",
];

/// Silence, or one of ARPAbet's 39 phones, without stress.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Phone(u8);

impl Phone {
    /// How many phones there are, silence included.
    pub const COUNT: usize = 40;
    /// Silence: index 0, named `SIL`. No pronunciation holds it.
    pub const SILENCE: Self = Self(0);

    /// The phone's place in `0..Phone::COUNT`: silence, then the rest in alphabetical order.
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The phone with this [`index`](Self::index).
    pub const fn from_index(index: usize) -> Option<Self> {
        if index < Self::COUNT { Some(Self(index as u8)) } else { None }
    }

    /// Every phone, in the order of their indices.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    /// The ARPAbet name, such as `AE`.
    pub const fn name(self) -> &'static str {
        NAMES[self.index()]
    }

    /// The phone with this name, in either case. A stress digit is ignored.
    pub fn from_name(name: &str) -> Option<Self> {
        let name = name.strip_suffix(['0', '1', '2']).unwrap_or(name);
        Self::all().find(|phone| phone.name().eq_ignore_ascii_case(name))
    }

    pub(crate) const fn to_byte(self) -> u8 {
        self.0
    }

    /// The phone that a stored pronunciation means by this byte.
    pub(crate) fn from_byte(byte: u8) -> Option<Self> {
        Self::from_index(byte.into()).filter(|&phone| phone != Self::SILENCE)
    }
}

impl fmt::Display for Phone {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl fmt::Debug for Phone {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
