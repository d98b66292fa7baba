//! The HTTP port: health, readiness, metrics and the page.

mod page;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::Port;
use crate::Error;
use crate::core::service::{Phase, Service};
use crate::net::http::{key_in, serve_routes};
use crate::net::listener::Listener;
use crate::net::tls::Tls;

/// It serves until the process ends, so that probes and the last scrape see the whole drain.
pub(super) fn bind(service: &Arc<Service>, tls: Option<&Arc<Tls>>) -> Result<Option<Port>, Error> {
    let Some(address) = service.config.http else { return Ok(None) };
    let listener = Listener::bind(service, address)?.with_tls(tls, "http/1.1");
    page::PURPOSE.declare(&service.metrics);
    Ok(Some(Port {
        endless: true,
        ..Port::new(listener.address(), serve(service.clone(), listener))
    }))
}

async fn serve(service: Arc<Service>, listener: Listener) -> Result<(), Error> {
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
    service.keys().check(key_in(&headers))?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4")], service.render_metrics()).into_response())
}
