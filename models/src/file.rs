//! The model file's container: a header, then named sections.
//!
//! | Bytes | Content |
//! |---|---|
//! | 8 | `HEARKEN` and a zero byte |
//! | 4 | The format version, little-endian |
//! | 4 | The CRC-32 of all that follows, little-endian |
//! | rest | A postcard map from each section's name to its bytes |
//!
//! A reader ignores sections that it does not know, so the version changes only when the meaning of
//! an existing section does.

use std::collections::BTreeMap;

use serde::Deserialize;

/// The newest format version that this build reads, and the one that it writes.
pub const FORMAT_VERSION: u32 = 1;
const MAGIC: &[u8; 8] = b"HEARKEN\0";

/// Why a model file was refused.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModelError {
    /// The file is something else.
    #[error("not a Hearken model file")]
    NotAModel,
    /// A later release wrote the file.
    #[error(
        "the model has format version {0}, and this Hearken reads up to {FORMAT_VERSION}: upgrade Hearken"
    )]
    Newer(u32),
    /// The file was changed or cut short.
    #[error("the model file is damaged or cut short: its checksum does not match")]
    Checksum,
    /// A section is missing, or does not hold what it should.
    #[error("the model file is damaged: its {0} section is missing or malformed")]
    Section(&'static str),
}

/// The named parts of a model file.
#[derive(Debug, Default)]
pub struct Sections<'a>(pub BTreeMap<&'a str, &'a [u8]>);

impl<'a> Sections<'a> {
    /// Checks a file's header and checksum, and finds its sections.
    ///
    /// # Errors
    /// If the file is not a model, is newer than this build, or is damaged.
    pub fn read(file: &'a [u8]) -> Result<Self, ModelError> {
        let rest = file.strip_prefix(MAGIC).ok_or(ModelError::NotAModel)?;
        let (version, rest) = rest.split_first_chunk().ok_or(ModelError::Checksum)?;
        match u32::from_le_bytes(*version) {
            0 => return Err(ModelError::NotAModel),
            1..=FORMAT_VERSION => {}
            newer => return Err(ModelError::Newer(newer)),
        }
        let (checksum, body) = rest.split_first_chunk().ok_or(ModelError::Checksum)?;
        if u32::from_le_bytes(*checksum) != crc32fast::hash(body) {
            return Err(ModelError::Checksum);
        }
        postcard::from_bytes(body).map(Self).map_err(|_| ModelError::Section("index"))
    }

    /// The whole file.
    pub fn write(&self) -> Vec<u8> {
        let body = postcard::to_stdvec(&self.0).expect("a map of bytes serialises");
        let checksum = crc32fast::hash(&body);
        [MAGIC, &FORMAT_VERSION.to_le_bytes()[..], &checksum.to_le_bytes(), &body].concat()
    }

    /// Decodes a section that must be there.
    ///
    /// # Errors
    /// If it is missing, or `decode` makes nothing of it.
    pub fn decode<T>(
        &self,
        name: &'static str,
        decode: impl FnOnce(&'a [u8]) -> Option<T>,
    ) -> Result<T, ModelError> {
        self.0.get(name).and_then(|bytes| decode(bytes)).ok_or(ModelError::Section(name))
    }

    /// Decodes a section if it is there.
    pub(crate) fn decode_optional<T>(
        &self,
        name: &'static str,
        decode: impl FnOnce(&'a [u8]) -> Option<T>,
    ) -> Result<Option<T>, ModelError> {
        self.0.contains_key(name).then(|| self.decode(name, decode)).transpose()
    }
}

/// The value that `bytes` hold in postcard's encoding, if they do.
pub(crate) fn parse<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}
