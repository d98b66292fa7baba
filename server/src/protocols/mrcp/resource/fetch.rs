//! Grammars over HTTP, from the places that the operator has listed and no others.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Empty};
use hyper::body::Incoming;
use hyper::header::{HOST, LOCATION, USER_AGENT};
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_util::either::Either;
use tokio_util::task::AbortOnDropHandle;
use url::{Position, Url};

use crate::core::memory::Lease;
use crate::core::service::Service;
use crate::net::tls::provider;
use crate::{Error, ErrorKind};

const MOST_REDIRECTS: usize = 5;

pub(in crate::protocols::mrcp) struct Fetcher {
    prefixes: Vec<Url>,
    tls: TlsConnector,
}

impl Fetcher {
    pub fn new(prefixes: Vec<Url>) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        if prefixes.iter().any(|prefix| prefix.scheme() == "https") {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
        let builder = ClientConfig::builder_with_provider(provider());
        let builder = builder.with_safe_default_protocol_versions().map_err(Error::invalid)?;
        let config = builder.with_root_certificates(roots).with_no_client_auth();
        Ok(Self { prefixes, tls: Arc::new(config).into() })
    }

    /// The URL has been normalized, so what is left of `..` is for a server that reads it otherwise.
    fn allows(&self, url: &Url) -> bool {
        let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy();
        let climbs = path.split(['/', '\\', ';']).any(|step| step == "..") || path.contains('%');
        let is_under = |prefix: &Url| {
            let rest = url.path().strip_prefix(prefix.path().trim_end_matches('/'));
            url[..Position::BeforePath] == prefix[..Position::BeforePath]
                && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        !climbs && self.prefixes.iter().any(is_under)
    }

    /// The document at `address`, and its part of the budget. Redirects must stay within the list.
    pub async fn get(
        &self,
        service: &Service,
        address: &str,
        patience: Duration,
    ) -> Result<(Bytes, Lease), Error> {
        let follow = async {
            let mut url = Url::parse(address).map_err(Error::invalid)?;
            for _ in 0..=MOST_REDIRECTS {
                if !self.allows(&url) {
                    return Err(Error::invalid(
                        "it leads to no place that --mrcp-grammar-url lists",
                    ));
                }
                let (response, _connection) = self.request(&url).await.map_err(Error::invalid)?;
                let location = response.headers().get(LOCATION).and_then(|it| it.to_str().ok());
                match (response.status(), location) {
                    (status, _) if status.is_success() => {
                        return read(service, response.into_body()).await;
                    }
                    (status, Some(location)) if status.is_redirection() => {
                        url = url.join(location).map_err(Error::invalid)?;
                    }
                    (status, _) => return Err(Error::invalid(status)),
                }
            }
            Err(Error::invalid("too many redirects"))
        };
        let late = || Error::invalid(format!("no whole answer within {} ms", patience.as_millis()));
        tokio::time::timeout(patience, follow).await.unwrap_or_else(|_| Err(late()))
    }

    async fn request(
        &self,
        url: &Url,
    ) -> Result<(Response<Incoming>, impl Send + use<>), Box<dyn std::error::Error + Send + Sync>>
    {
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let socket =
            TcpStream::connect((&*host, url.port_or_known_default().unwrap_or_default())).await?;
        let io = match url.scheme() {
            "https" => Either::Right(self.tls.connect(ServerName::try_from(host)?, socket).await?),
            _ => Either::Left(socket),
        };
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(io)).await?;
        let connection = AbortOnDropHandle::new(tokio::spawn(connection));
        let request = Request::get(&url[Position::BeforePath..Position::AfterQuery])
            .header(HOST, &url[Position::BeforeHost..Position::AfterPort])
            .header(USER_AGENT, "hearken");
        Ok((sender.send_request(request.body(Empty::<Bytes>::new())?).await?, connection))
    }
}

async fn read(service: &Service, mut body: Incoming) -> Result<(Bytes, Lease), Error> {
    let (mut bytes, mut lease, most) =
        (Vec::new(), service.memory.empty(), service.config.max_message_bytes);
    while let Some(frame) = body.frame().await {
        bytes.extend_from_slice(&frame.map_err(Error::invalid)?.into_data().unwrap_or_default());
        if bytes.len() > most {
            return Err(Error::new(ErrorKind::TooLarge, format!("it has over {most} bytes")));
        }
        lease.grow_to(bytes.capacity())?;
    }
    Ok((bytes.into(), lease))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_lies_under_a_prefix_is_allowed() {
        let fetcher =
            Fetcher::new(vec![Url::parse("http://menus.example/grammars").unwrap()]).unwrap();
        let allows = |url| fetcher.allows(&Url::parse(url).unwrap());
        assert!(allows("http://MENUS.example:80/grammars/a%20b.grxml?x=../1"));
        for url in [
            "http://menus.example/grammars-private/a",
            "http://menus.example/grammars/../a",
            "http://menus.example/grammars/%2e%2e%2fa",
            "http://menus.example/grammars/%252e%252e/a",
            "http://menus.example/grammars/..;/a",
            "http://menus.example:81/grammars/a",
            "http://menus.example.other.example/grammars/a",
            "http://menus.example@other.example/grammars/a",
            "https://menus.example/grammars/a",
            "file:///grammars/a",
        ] {
            assert!(!allows(url), "{url}");
        }
    }
}
