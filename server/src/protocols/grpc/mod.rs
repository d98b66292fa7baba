//! The gRPC port: `hearken.v1`, Google Cloud Speech, health and reflection.

mod call;
mod google;
mod hearken;
mod requests;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::Response;
use futures_util::stream;
use http_body_util::BodyExt;
use tokio::sync::Semaphore;
use tonic::service::Routes;
use tonic_health::ServingStatus;

use super::Port;
use crate::core::service::{Phase, Service};
use crate::net::connection::Peer;
use crate::net::listener::Listener;
use crate::net::tls::Tls;
use crate::{Error, ErrorKind};

/// The audio that a client may send ahead of the decoder.
const STREAM_WINDOW_BYTES: u32 = 256 << 10;
/// Balancers put many clients on one connection, where those that flood must not fill the window.
/// The streams' own windows bound the memory.
const CONNECTION_WINDOW_BYTES: u32 = 1 << 30;
/// The largest request to the services that need no key.
const OPEN_MESSAGE_BYTES: usize = 4 << 10;
const REFLECTION_CALLS: usize = 32;
const KEEPALIVE: Duration = Duration::from_secs(60);

pub(super) fn bind(service: &Arc<Service>, tls: Option<&Arc<Tls>>) -> Result<Option<Port>, Error> {
    let listener = Listener::bind(service, service.config.grpc)?.with_tls(tls, "h2");
    let routes =
        hearken::routes(service).merge(google::routes(service)).with_state(service.clone());
    Ok(Some(Port::new(listener.address(), serve(service.clone(), listener, routes))))
}

async fn serve(service: Arc<Service>, listener: Listener, ours: axum::Router) -> Result<(), Error> {
    let config = &service.config;
    let (reporter, health) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(hearken_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let most = OPEN_MESSAGE_BYTES;
    let places = Arc::new(Semaphore::new(REFLECTION_CALLS));
    let routes =
        Routes::new(reflection().build_v1().map_err(internal)?.max_decoding_message_size(most))
            .add_service(
                reflection().build_v1alpha().map_err(internal)?.max_decoding_message_size(most),
            )
            .into_axum_router()
            .route_layer(middleware::from_fn_with_state(places, limit_reflection));
    let routes = Routes::from(routes)
        .add_service(health.max_decoding_message_size(most))
        .into_axum_router()
        .merge(ours)
        .layer(middleware::map_request(greet));

    let report = async |status| {
        // The empty name is the whole server's.
        for name in [""].iter().chain(&hearken::SERVICES).chain(&google::SERVICES) {
            reporter.set_service_status(name, status).await;
        }
    };
    report(ServingStatus::Serving).await;
    let closing = async {
        service.reached(Phase::Unready).await;
        report(ServingStatus::NotServing).await;
        service.reached(Phase::Closed).await;
    };
    let patience = config.stall_timeout();
    let connections = stream::unfold(listener, move |mut listener| async move {
        Some((Ok::<_, Infallible>(listener.next().await.expect_greeting(patience)), listener))
    });
    tonic::transport::Server::builder()
        .timeout(Duration::from_millis(config.request_timeout_ms.into()))
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        // Above the server's own limit, so that the excess is refused and does not wait unseen.
        .max_concurrent_streams((2 * config.max_streams() + 100) as u32)
        .http2_max_pending_accept_reset_streams(Some(config.max_streams() + 20))
        .http2_keepalive_interval(Some(KEEPALIVE))
        .add_routes(routes.into())
        .serve_with_incoming_shutdown(connections, closing)
        .await
        .map_err(internal)
}

async fn greet(request: Request) -> Request {
    request.extensions().get().inspect(|peer: &&Peer| peer.greet());
    request
}

/// Reflection needs no admission, but a stream of its has a window like any other.
async fn limit_reflection(
    State(places): State<Arc<Semaphore>>,
    request: Request,
    next: Next,
) -> Response {
    let Ok(place) = places.try_acquire_owned() else {
        return tonic::Status::resource_exhausted("too many reflection calls").into_http();
    };
    let hold = move |frame| {
        let _ = &place;
        frame
    };
    next.run(request).await.map(|body| axum::body::Body::new(body.map_frame(hold)))
}

fn internal(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Internal, error)
}
