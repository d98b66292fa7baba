//! The server's certificate and key, which may be replaced while it runs.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use crate::{Config, Error};

pub(crate) struct Tls(RwLock<Loaded>);

struct Loaded {
    config: ServerConfig,
    expiry: Option<UnixTime>,
}

impl Tls {
    pub fn load(config: &Config) -> Result<Option<Arc<Self>>, Error> {
        let Some((cert, key)) = config.tls_cert.as_ref().zip(config.tls_key.as_ref()) else {
            return Ok(None);
        };
        Ok(Some(Arc::new(Self(Loaded::read(cert, key)?.into()))))
    }

    /// Uses the files that `config` names, for the connections that open from now on.
    pub fn reload(&self, config: &Config) -> Result<(), Error> {
        let files = config.tls_cert.as_ref().zip(config.tls_key.as_ref());
        let (cert, key) = files.ok_or_else(|| Error::invalid("turning TLS off takes a restart"))?;
        let loaded = Loaded::read(cert, key)?;
        *self.0.write() = loaded;
        Ok(())
    }

    /// When the certificate expires, in seconds of Unix time.
    pub fn expiry(&self) -> Option<u64> {
        self.0.read().expiry.map(|time| time.as_secs())
    }

    /// An acceptor that offers one application protocol: `h2` or `http/1.1`.
    pub fn acceptor(&self, protocol: &str) -> TlsAcceptor {
        let mut config = self.0.read().config.clone();
        config.alpn_protocols = vec![protocol.into()];
        Arc::new(config).into()
    }
}

impl Loaded {
    fn read(cert: &Path, key: &Path) -> Result<Self, Error> {
        let unreadable =
            |path: &Path, error| Error::invalid(error).context(path.display()).context("TLS");
        let chain: Vec<_> = CertificateDer::pem_file_iter(cert)
            .and_then(Iterator::collect)
            .map_err(|error| unreadable(cert, error))?;
        let key = PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable(key, error))?;
        let expiry = chain.first().and_then(expiry);
        ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map(|config| Self { config, expiry })
            .map_err(|error| Error::invalid(error).context("tls_cert and tls_key are not a pair"))
    }
}

pub(crate) fn provider() -> Arc<CryptoProvider> {
    #[allow(deprecated, reason = "ring has no post-quantum exchange, but needs no cmake")]
    rustls::crypto::ring::default_provider().into()
}

/// rustls checks a certificate's dates first, and gives them in its refusal.
fn expiry(certificate: &CertificateDer) -> Option<UnixTime> {
    let parsed = ParsedCertificate::try_from(certificate).ok()?;
    let never = UnixTime::since_unix_epoch(Duration::from_secs(u64::MAX / 2));
    match verify_server_cert_signed_by_trust_anchor(
        &parsed,
        &RootCertStore::empty(),
        &[],
        never,
        &[],
    ) {
        Err(rustls::Error::InvalidCertificate(CertificateError::ExpiredContext {
            not_after,
            ..
        })) => Some(not_after),
        _ => None,
    }
}
