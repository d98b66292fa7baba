//! The folder in which the encoder's weights are kept.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::published::Pin;
use crate::{Encoder, EncoderError};

const QUANTISED: &str = "whisper-base.encoder";
const PUBLISHED: &str = "model.safetensors";

/// A folder with the encoder in its 8-bit form, `whisper-base.encoder`, or as it was published,
/// `model.safetensors`.
#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

impl Folder {
    /// The folder at `path`, which need not exist yet.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// `hearken` in the user's cache: under `XDG_CACHE_HOME`, `LOCALAPPDATA` or `~/.cache`.
    ///
    /// # Errors
    /// If none of those is known.
    pub fn cache() -> Result<Self, EncoderError> {
        let variable = |name| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let cache = variable("XDG_CACHE_HOME").or_else(|| variable("LOCALAPPDATA"));
        let cache = cache.or_else(|| Some(variable("HOME")?.join(".cache")));
        Ok(Self(cache.ok_or(EncoderError::NoCache)?.join("hearken")))
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Reads the encoder, and never uses the network. If only the published file is there, the 8-bit
    /// form is made from it, and kept beside it where the folder allows.
    ///
    /// # Errors
    /// If neither file is there, or it cannot be read, is damaged or holds other weights.
    pub fn open(&self) -> Result<Encoder, EncoderError> {
        self.open_pinned(&Pin::whisper_base())
    }

    pub(crate) fn open_pinned(&self, pin: &Pin) -> Result<Encoder, EncoderError> {
        let (path, published) = (self.0.join(QUANTISED), self.0.join(PUBLISHED));
        let quantised = match fs::read(&path) {
            Ok(bytes) => {
                Encoder::from_bytes(&bytes).map_err(|cause| EncoderError::Damaged { path, cause })
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(EncoderError::Absent(self.0.clone()))
            }
            Err(error) => Err(EncoderError::file("read", &path)(error)),
        };
        if quantised.is_ok() || !published.exists() {
            return quantised;
        }
        let parts = read_parts(&published, pin).map_err(EncoderError::file("read", &published))?;
        let encoder = pin.quantise(&parts, &published.display().to_string())?;
        // A read-only folder only makes the next start as slow as this one.
        self.keep(&encoder).ok();
        Ok(encoder)
    }

    /// Writes the 8-bit form whole, or not at all.
    pub(crate) fn keep(&self, encoder: &Encoder) -> Result<(), EncoderError> {
        let path = self.0.join(QUANTISED);
        let write = || {
            fs::create_dir_all(&self.0)?;
            // A temporary file is private by default, and a server may run as another user.
            let mut partial =
                tempfile::Builder::new().make_in(&self.0, |it| File::create_new(it))?;
            partial.write_all(&encoder.to_bytes())?;
            partial.as_file().sync_all()?;
            partial.persist(&path).map(drop).map_err(|failure| failure.error)
        };
        write().map_err(EncoderError::file("write", &path))
    }
}

/// A file that is too short gives fewer bytes, and so another hash.
fn read_parts(path: &Path, pin: &Pin) -> std::io::Result<Vec<u8>> {
    let (mut file, mut parts) = (File::open(path)?, Vec::with_capacity(pin.bytes() as usize));
    for part in &pin.parts {
        file.seek(SeekFrom::Start(part.start))?;
        (&mut file).take(part.end - part.start).read_to_end(&mut parts)?;
    }
    Ok(parts)
}
