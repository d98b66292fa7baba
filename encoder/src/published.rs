//! The encoder's part of the file that OpenAI published as `openai/whisper-base`.
//!
//! The file is in the safetensors format: a length, a JSON header, then the tensors. The encoder's
//! are the last 82 MB of its 290, so only the header and those are read, and pinned by their hash.
//! The `safetensors` crate cannot read a part of a file.

use std::collections::HashMap;
use std::ops::Range;

use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::{Encoder, EncoderError};

/// Where the header and the encoder's tensors lie in the file, and the SHA-256 of the two together.
#[derive(Clone, Debug)]
pub(crate) struct Pin {
    pub parts: [Range<u64>; 2],
    pub sha256: String,
}

#[derive(Deserialize)]
struct Entry {
    #[serde(default)]
    data_offsets: [u64; 2],
}

impl Pin {
    pub fn whisper_base() -> Self {
        let sha256 = "7fe0bb3bd3e1d6c3594bd55672ad680a533781f836b0543af16a07919277a9e4".into();
        Self { parts: [0..28_256, 208_041_568..290_403_936], sha256 }
    }

    /// The length of the two parts together.
    pub fn bytes(&self) -> u64 {
        self.parts.iter().map(|part| part.end - part.start).sum()
    }

    /// Checks the two parts, which came from `source`, and quantises them.
    pub fn quantise(&self, parts: &[u8], source: &str) -> Result<Encoder, EncoderError> {
        let hash: String = Sha256::digest(parts).iter().map(|byte| format!("{byte:02x}")).collect();
        let encoder = (hash == self.sha256).then(|| self.read(parts)).flatten();
        encoder.ok_or_else(|| EncoderError::OtherWeights(source.into()))
    }

    fn read(&self, parts: &[u8]) -> Option<Encoder> {
        let [header, body] = &self.parts;
        let (json, tensors) = parts.split_at_checked(header.end as usize)?;
        let entries: HashMap<String, Entry> = serde_json::from_slice(json.get(8..)?).ok()?;
        Encoder::quantise(&|name| {
            let offsets = entries.get(&format!("model.encoder.{name}"))?.data_offsets;
            let [from, to] = offsets.map(|offset| (header.end + offset).checked_sub(body.start));
            let floats = tensors.get(from? as usize..to? as usize)?.as_chunks().0;
            Some(floats.iter().copied().map(f32::from_le_bytes).collect())
        })
    }
}
