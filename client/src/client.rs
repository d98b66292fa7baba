//! A connection, and the calls that have one request and one reply.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use hearken_proto::v1;
use hearken_proto::v1::profiles_client::ProfilesClient;
use hearken_proto::v1::recognizer_client::RecognizerClient;
use tonic::Request;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::Error;
use crate::error::root_cause;
use crate::trust::Trust;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const KEEPALIVE: Duration = Duration::from_secs(60);
const MAX_REPLY_BYTES: usize = 256 << 20;

/// A server, and what it takes to be let in.
#[derive(Clone)]
#[non_exhaustive]
pub struct Target {
    /// `http://HOST:PORT`, `https://HOST:PORT`, or `HOST:PORT`, which has TLS only with a `ca`.
    pub server: String,
    /// The API key, for a server that has keys.
    pub api_key: Option<String>,
    /// A PEM file of certificates to trust instead of the system's: authorities', or the server's own.
    pub ca: Option<PathBuf>,
}

impl Target {
    /// A server with no keys, and no private certificate authority.
    pub fn new(server: impl Into<String>) -> Self {
        Self { server: server.into(), api_key: None, ca: None }
    }

    fn endpoint(&self) -> Result<Endpoint, Box<dyn std::error::Error>> {
        let scheme = if self.ca.is_some() { "https" } else { "http" };
        let (scheme, address) = self.server.split_once("://").unwrap_or((scheme, &self.server));
        let endpoint = Endpoint::from_shared(format!("{scheme}://{address}"))?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEPALIVE)
            // Late replies to cancelled streams count as errors, and must never add up to a hang-up.
            .http2_max_local_error_reset_streams(None);
        let tls = match (scheme, &self.ca) {
            ("http", None) => return Ok(endpoint),
            ("http", Some(_)) => return Err("a certificate authority needs an https:// URL".into()),
            ("https", None) => ClientTlsConfig::new().with_native_roots(),
            ("https", Some(path)) => {
                let trust =
                    Trust::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
                return Ok(
                    endpoint.tls_config_with_verifier(ClientTlsConfig::new(), Arc::new(trust))?
                );
            }
            _ => return Err("the URL must start with http:// or https://".into()),
        };
        Ok(endpoint.tls_config(tls)?)
    }
}

/// A connection to a server, which is made again if it breaks. Clones share it.
///
/// Every call fails with [`Error::Status`] when the server refuses it or cannot be reached.
#[derive(Clone, Debug)]
pub struct Client {
    channel: Channel,
    authorization: Option<AsciiMetadataValue>,
}

impl Client {
    /// Connects.
    ///
    /// # Errors
    /// [`Error::Connect`] names the cause.
    pub async fn connect(target: &Target) -> Result<Self, Error> {
        let failed = |cause| Error::Connect { server: target.server.clone(), cause };
        let bearer = target.api_key.as_ref().map(|key| format!("Bearer {}", key.trim()).parse());
        let mut authorization: Option<AsciiMetadataValue> =
            bearer.transpose().map_err(|_| failed("an API key must be printable ASCII".into()))?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        let endpoint = target.endpoint().map_err(|error| failed(root_cause(&*error)))?;
        // The endpoint's own timeout leaves out the TLS handshake.
        let connected = tokio::time::timeout(CONNECT_TIMEOUT, endpoint.connect()).await;
        let connected = connected.map_err(|_| failed("it did not answer in time".into()))?;
        let channel = connected.map_err(|error| failed(root_cause(&error)))?;
        Ok(Self { channel, authorization })
    }

    /// Whether the server takes streams, by the standard health check. It says no while it drains.
    pub async fn is_serving(&self) -> Result<bool, Error> {
        let reply =
            HealthClient::new(self.channel.clone()).check(HealthCheckRequest::default()).await?;
        Ok(reply.get_ref().status() == ServingStatus::Serving)
    }

    /// Recognizes a whole recording: raw audio if `config` has a format, or else a file's bytes.
    pub async fn recognize(
        &self,
        config: v1::RecognitionConfig,
        audio: impl Into<Bytes>,
    ) -> Result<v1::RecognizeResponse, Error> {
        let request =
            self.request(v1::RecognizeRequest { config: Some(config), audio: audio.into() });
        Ok(self.recognizer().recognize(request).await?.into_inner())
    }

    /// Adds a recording of known text to a speaker's profile.
    pub async fn enroll(&self, request: v1::EnrollRequest) -> Result<v1::ProfileInfo, Error> {
        let reply = self.profiles().enroll(self.request(request)).await?;
        Ok(reply.into_inner().profile.unwrap_or_default())
    }

    /// Every profile that this client's key can see, in order of name.
    pub async fn list_profiles(&self) -> Result<Vec<v1::ProfileInfo>, Error> {
        let (mut profiles, mut request) = (Vec::new(), v1::ListProfilesRequest::default());
        loop {
            let page = self.profiles().list_profiles(self.request(request)).await?.into_inner();
            profiles.extend(page.profiles);
            if page.next_page_token.is_empty() {
                return Ok(profiles);
            }
            request = v1::ListProfilesRequest { page_token: page.next_page_token, page_size: 0 };
        }
    }

    /// A speaker's profile, as bytes for [`Client::import_profile`].
    pub async fn export_profile(&self, speaker: &str) -> Result<Bytes, Error> {
        let request = self.request(v1::ExportProfileRequest { speaker: speaker.into() });
        Ok(self.profiles().export_profile(request).await?.into_inner().profile)
    }

    /// Stores an exported profile. One that the speaker has is overwritten only with `replace`.
    pub async fn import_profile(
        &self,
        speaker: &str,
        profile: impl Into<Bytes>,
        replace: bool,
    ) -> Result<v1::ProfileInfo, Error> {
        let request =
            v1::ImportProfileRequest { speaker: speaker.into(), profile: profile.into(), replace };
        let reply = self.profiles().import_profile(self.request(request)).await?;
        Ok(reply.into_inner().profile.unwrap_or_default())
    }

    /// Removes a speaker's profile.
    pub async fn delete_profile(&self, speaker: &str) -> Result<(), Error> {
        let request = self.request(v1::DeleteProfileRequest { speaker: speaker.into() });
        self.profiles().delete_profile(request).await?;
        Ok(())
    }

    pub(crate) fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(value) = &self.authorization {
            request.metadata_mut().insert("authorization", value.clone());
        }
        request
    }

    pub(crate) fn recognizer(&self) -> RecognizerClient<Channel> {
        RecognizerClient::new(self.channel.clone()).max_decoding_message_size(MAX_REPLY_BYTES)
    }

    fn profiles(&self) -> ProfilesClient<Channel> {
        ProfilesClient::new(self.channel.clone()).max_decoding_message_size(MAX_REPLY_BYTES)
    }
}
