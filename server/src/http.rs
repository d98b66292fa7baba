//! The HTTP port: health, readiness, metrics and the page.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;

use crate::auth::key_in;
use crate::listener::{Listener, Peer};
use crate::service::{Phase, Service};
use crate::{Error, ErrorKind, page};

/// Serves until the process ends, so that probes and the last scrape see the whole drain.
pub(crate) async fn serve(service: Arc<Service>, listener: Listener) -> Result<(), Error> {
    let routes = Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .merge(page::routes())
        .with_state(service.clone());
    serve_routes(&service, listener, routes).await;
    Ok(())
}

/// Serves until it is dropped. Unlike `axum::serve`, it closes a connection that sends no request.
pub(crate) async fn serve_routes(service: &Service, mut listener: Listener, routes: Router) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(service.config.stall_timeout());
    loop {
        let connection = listener.next().await;
        let (peer, routes) = (Peer(connection.peer), TowerToHyperService::new(routes.clone()));
        let answer = service_fn(move |mut request: hyper::Request<_>| {
            request.extensions_mut().insert(peer);
            routes.call(request)
        });
        tokio::spawn(http.serve_connection(TokioIo::new(connection), answer).with_upgrades());
    }
}

async fn readiness(State(service): State<Arc<Service>>) -> (StatusCode, &'static str) {
    match service.phase() {
        Phase::Serving => (StatusCode::OK, "ready\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "draining\n"),
    }
}

async fn metrics(
    State(service): State<Arc<Service>>,
    headers: HeaderMap,
) -> Result<Response, Error> {
    service.keys.check(key_in(&headers))?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4")], service.metrics.render()).into_response())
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
