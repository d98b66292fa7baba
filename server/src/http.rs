//! The HTTP port: health, readiness and metrics.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use crate::auth::key_in;
use crate::listener::{Listener, Peer};
use crate::service::{Phase, Service};
use crate::{Error, ErrorKind};

/// Serves until the process ends, so that probes and the last scrape see the whole drain.
pub(crate) async fn serve(service: Arc<Service>, listener: Listener) -> Result<(), Error> {
    let routes = Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .with_state(service);
    axum::serve(listener, routes.into_make_service_with_connect_info::<Peer>())
        .await
        .map_err(|error| Error::new(ErrorKind::Internal, error))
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
