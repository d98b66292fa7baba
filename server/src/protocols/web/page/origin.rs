//! Keeps other sites' pages off the socket. Browsers let any page open one, but say whose it is.

use std::net::IpAddr;

use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, Uri};

use crate::Config;

/// Whether a request comes from this server's own page, or from no page at all.
pub(super) fn is_own(headers: &HeaderMap, config: &Config, has_keys: bool) -> bool {
    let Some(origin) = headers.get(ORIGIN) else { return true };
    let Ok(origin) = origin.to_str() else { return false };
    let is_listed = |listed: &String| listed.trim_end_matches('/').eq_ignore_ascii_case(origin);
    if config.page_origins.iter().any(is_listed) {
        return true;
    }
    let uri = origin.parse::<Uri>().ok().filter(|uri| uri.scheme().is_some());
    let Some((site, host)) = uri.as_ref().and_then(Uri::authority).zip(headers.get(HOST)) else {
        return false;
    };
    // Any site can point its own name at this server (DNS rebinding), and then looks like its page.
    // It cannot do that with an address, and gets past neither a certificate nor a key.
    let name = site.host().trim_matches(['[', ']']);
    let is_proven = name == "localhost"
        || name.parse::<IpAddr>().is_ok()
        || config.tls_cert.is_some()
        || has_keys;
    is_proven && site.as_str().as_bytes().eq_ignore_ascii_case(host.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(origin: &str, host: &str, has_keys: bool) -> bool {
        let page_origins = vec!["https://Proxy.example/".into()];
        let headers = [(ORIGIN, origin.parse().unwrap()), (HOST, host.parse().unwrap())];
        is_own(
            &HeaderMap::from_iter(headers),
            &Config { page_origins, ..Config::default() },
            has_keys,
        )
    }

    #[test]
    fn only_the_page_itself_and_listed_origins_are_let_in() {
        for host in ["127.0.0.1:8080", "localhost:8080", "[::1]:8080", "localhost"] {
            assert!(allows(&format!("http://{host}"), host, false), "{host}");
        }
        assert!(allows("https://proxy.example", "127.0.0.1:8080", false));
        for origin in ["http://localhost:81", "http://other.example", "null", "localhost:8080", ""]
        {
            assert!(!allows(origin, "localhost:8080", true), "{origin}");
        }
    }

    #[test]
    fn a_name_that_anyone_could_point_here_needs_keys() {
        assert!(!allows("http://rebound.example:8080", "rebound.example:8080", false));
        assert!(allows("http://rebound.example:8080", "rebound.example:8080", true));
    }
}
