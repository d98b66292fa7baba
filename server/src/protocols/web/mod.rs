//! The HTTP port: health, readiness, metrics and the page.

mod page;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use crate::Error;
use crate::core::service::{Phase, Service};
use crate::net::http::{key_in, serve_routes};
use crate::net::listener::Listener;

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
