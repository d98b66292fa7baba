//! HTTP/1.1, for the protocols that begin with it.

use axum::Router;
use axum::http::header::WWW_AUTHENTICATE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;

use super::listener::Listener;
use crate::core::service::Service;
use crate::{Error, ErrorKind};

/// The most that a request's line and headers may have.
const HEAD_BYTES: usize = 64 << 10;

/// The key in HTTP headers or gRPC metadata, where Hearken's or Google's clients put it.
pub(crate) fn key_in(headers: &HeaderMap) -> Option<&str> {
    let header = |name| headers.get(name)?.to_str().ok();
    let bearer = || {
        let (scheme, key) = header("authorization")?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then_some(key)
    };
    header("x-api-key").or_else(|| header("x-goog-api-key")).or_else(bearer).map(str::trim)
}

/// Serves until it is dropped. Unlike `axum::serve`, it closes a connection that sends no request.
pub(crate) async fn serve_routes(service: &Service, mut listener: Listener, routes: Router) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(service.config.stall_timeout())
        .max_buf_size(HEAD_BYTES);
    loop {
        let connection = listener.next().await;
        let (peer, routes) = (connection.peer.clone(), TowerToHyperService::new(routes.clone()));
        let answer = service_fn(move |mut request: hyper::Request<_>| {
            request.extensions_mut().insert(peer.clone());
            routes.call(request)
        });
        tokio::spawn(http.serve_connection(TokioIo::new(connection), answer).with_upgrades());
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let body = format!("{self}\n");
        let status = match self.kind() {
            ErrorKind::Unauthenticated => {
                let challenge = [(WWW_AUTHENTICATE, "Bearer")];
                return (StatusCode::UNAUTHORIZED, challenge, body).into_response();
            }
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::Busy | ErrorKind::Draining | ErrorKind::Store => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            ErrorKind::Internal => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::BAD_REQUEST,
        };
        (status, body).into_response()
    }
}
