//! The settings that contradict each other, or are out of range.

use axum::http::Uri;

use super::Config;
use crate::Error;

impl Config {
    /// Checks what can be checked without reading a file.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        self.options.validate().map_err(|error| Error::from(error).context("options"))?;
        let ranges = [
            ("decode_threads", self.decode_threads, 1, 4096),
            ("learning_threads", self.learning_threads, 1, 4096),
            ("learning_queue", Some(self.learning_queue), 1, 1 << 20),
            ("max_streams", self.max_streams, 1, 1 << 24),
            ("max_streams_per_key", self.max_streams_per_key, 1, 1 << 24),
            ("max_connections", self.max_connections, 1, 1 << 27),
            ("max_message_bytes", Some(self.max_message_bytes), 1024, 1 << 30),
            ("stall_timeout_ms", Some(self.stall_timeout_ms as usize), 1, 86_400_000),
            ("request_timeout_ms", Some(self.request_timeout_ms as usize), 1, 86_400_000),
        ];
        for (name, value, least, most) in ranges {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                let problem = format!("{name} must be from {least} to {most}, not {value}");
                return Err(Error::invalid(problem));
            }
        }
        if let Some(bytes) = self.max_memory.filter(|&bytes| bytes < 8 << 20) {
            let problem = format!("max_memory must be at least 8 MiB, not {bytes} bytes");
            return Err(Error::invalid(problem));
        }
        if self.tls_cert.is_some() != self.tls_key.is_some() {
            return Err(Error::invalid("TLS needs both tls_cert and tls_key"));
        }
        self.page_origins.iter().try_for_each(|origin| check_allowed_origin(origin))?;
        self.check_mrcp()?;
        let has_keys = !self.api_keys.is_empty() || self.api_key_file.is_some();
        if let Some(address) = self.wyoming.filter(|address| !address.ip().is_loopback())
            && has_keys
            && !self.wyoming_without_keys
        {
            return Err(Error::invalid(format!(
                "Wyoming cannot carry API keys, so {address} would be open to anyone; \
                 keep it on loopback, or accept that with --wyoming-without-keys"
            )));
        }
        Ok(())
    }
}

/// Checks one of [`Config::page_origins`].
pub(super) fn check_allowed_origin(origin: &str) -> Result<(), Error> {
    match origin.parse::<Uri>() {
        Ok(uri) if matches!(uri.scheme_str(), Some("http" | "https")) && uri.path() == "/" => {
            Ok(())
        }
        _ => Err(Error::invalid(format!(
            "a page origin is like https://speech.example.com, with no path, not {origin:?}"
        ))),
    }
}
