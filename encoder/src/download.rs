//! Fetches the encoder from Hugging Face.
//!
//! `hf-hub` fetches whole files, and seven tenths of this one are the decoder, so the two parts that
//! are needed are asked for by range.

use std::io::{self, Read};
use std::ops::Range;
use std::time::Duration;

use ureq::tls::{RootCerts, TlsConfig};

use crate::published::Pin;
use crate::{Encoder, EncoderError, Folder};

const HUB: &str = "https://huggingface.co";
const FILE: &str = "openai/whisper-base/resolve/main/model.safetensors";
/// The most that one request asks for, and how long each stage of it may take.
const PIECE_BYTES: u64 = 8 << 20;
const PATIENCE: Duration = Duration::from_secs(300);

/// The one thing in this crate that uses the network.
#[derive(Clone, Debug)]
pub struct Download {
    url: String,
    pin: Pin,
}

impl Default for Download {
    /// From the hub, or from the mirror that `HF_ENDPOINT` names. Proxies are taken from the usual
    /// variables, and certificates from the system.
    fn default() -> Self {
        let mirror = std::env::var("HF_ENDPOINT").ok().filter(|it| !it.is_empty());
        let hub = mirror.as_deref().unwrap_or(HUB).trim_end_matches('/');
        Self { url: format!("{hub}/{FILE}"), pin: Pin::whisper_base() }
    }
}

impl Download {
    /// Opens the encoder in `folder`, after fetching it if it is absent or damaged. `progress` is
    /// told the bytes that have come and the bytes in all.
    ///
    /// # Errors
    /// If the download fails, is cut or has another hash, or the folder cannot be written. The folder
    /// is then as it was.
    pub fn open(
        &self,
        folder: &Folder,
        progress: &mut dyn FnMut(u64, u64),
    ) -> Result<Encoder, EncoderError> {
        match folder.open_pinned(&self.pin) {
            Err(EncoderError::Absent(_) | EncoderError::Damaged { .. }) => {}
            opened => return opened,
        }
        let failed = |cause: io::Error| EncoderError::Download {
            url: self.url.clone(),
            cause: cause.to_string(),
        };
        let encoder = self.pin.quantise(&self.fetch(progress).map_err(failed)?, &self.url)?;
        folder.keep(&encoder)?;
        Ok(encoder)
    }

    fn fetch(&self, progress: &mut dyn FnMut(u64, u64)) -> io::Result<Vec<u8>> {
        // The server's TLS is ring's too, and ureq's default would add a second library.
        #[allow(deprecated, reason = "it lacks post-quantum ciphers, and the file is public")]
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into())
            .root_certs(RootCerts::PlatformVerifier);
        let agent = ureq::Agent::config_builder()
            .tls_config(tls.build())
            .timeout_connect(Some(Duration::from_secs(30)))
            .timeout_recv_response(Some(PATIENCE))
            .timeout_recv_body(Some(PATIENCE))
            .build()
            .new_agent();
        let mut parts = Vec::with_capacity(self.pin.bytes() as usize);
        for Range { mut start, end } in self.pin.parts.clone() {
            while start < end {
                let range = format!("bytes={start}-{}", end.min(start + PIECE_BYTES) - 1);
                let request = agent.get(&self.url).header("Range", range);
                let response = request.call().map_err(io::Error::other)?;
                let is_part = response.status() == ureq::http::StatusCode::PARTIAL_CONTENT;
                let mut body = response.into_body().into_reader();
                // A mirror that knows no ranges sends the whole file, and is asked only once more.
                let until = if is_part { end.min(start + PIECE_BYTES) } else { end };
                io::copy(&mut (&mut body).take(if is_part { 0 } else { start }), &mut io::sink())?;
                while start < until {
                    let wanted = (until - start).min(1 << 18);
                    if ((&mut body).take(wanted).read_to_end(&mut parts)? as u64) < wanted {
                        return Err(io::Error::other("the download was cut short"));
                    }
                    start += wanted;
                    progress(parts.len() as u64, self.pin.bytes());
                }
            }
        }
        Ok(parts)
    }
}

#[cfg(test)]
mod tests;
