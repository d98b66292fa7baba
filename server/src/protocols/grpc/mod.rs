//! The gRPC port: `hearken.v1`, Google Cloud Speech, health and reflection.

mod convert;
mod google;
mod profiles;
mod recognizer;

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use hearken_proto::google::speech_server::{self, SpeechServer};
use hearken_proto::v1::profiles_server::{self, ProfilesServer};
use hearken_proto::v1::recognizer_server::{self, RecognizerServer};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::service::interceptor::InterceptedService;
use tonic::service::{Interceptor, Routes};
use tonic::{Code, Request, Response, Status};
use tonic_health::ServingStatus;

use crate::core::service::{Admission, Phase, Service};
use crate::net::http::key_in;
use crate::net::listener::{Listener, Peer};
use crate::{Error, ErrorKind};

/// The audio that a client may send ahead of the decoder.
const STREAM_WINDOW_BYTES: u32 = 256 << 10;
/// Balancers put many clients on one connection, where those that flood must not fill the window.
/// The streams' own windows bound the memory.
const CONNECTION_WINDOW_BYTES: u32 = 1 << 30;
/// The replies that wait for a client before its session does.
const REPLY_QUEUE: usize = 16;
/// A status travels in a header, and clients drop headers beyond 8 KB. Escaping can triple this.
const STATUS_BYTES: usize = 2000;
const KEEPALIVE: Duration = Duration::from_secs(60);

/// The names that the health service knows; the empty one is the whole server.
const SERVICES: &[&str] = &[
    "",
    recognizer_server::SERVICE_NAME,
    profiles_server::SERVICE_NAME,
    speech_server::SERVICE_NAME,
];

pub(crate) async fn serve(service: Arc<Service>, listener: Listener) -> Result<(), Error> {
    let config = &service.config;
    let gate = |protocol| Gate { service: service.clone(), protocol };
    let recognizer = RecognizerServer::new(recognizer::Handler)
        .max_decoding_message_size(config.max_message_bytes)
        .accept_compressed(Gzip);
    let profiles = ProfilesServer::new(profiles::Handler)
        .max_decoding_message_size(config.max_message_bytes)
        .accept_compressed(Gzip);
    let speech = SpeechServer::new(google::Handler)
        .max_decoding_message_size(config.max_message_bytes)
        .accept_compressed(Gzip);
    let (reporter, health) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(hearken_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = Routes::new(health)
        .add_service(reflection().build_v1().map_err(internal)?)
        .add_service(reflection().build_v1alpha().map_err(internal)?)
        .add_service(InterceptedService::new(speech, gate("google")))
        .add_service(InterceptedService::new(profiles, gate("grpc")))
        .add_service(InterceptedService::new(recognizer, gate("grpc")));

    let report = async |status| {
        for name in SERVICES {
            reporter.set_service_status(name, status).await;
        }
    };
    report(ServingStatus::Serving).await;
    let closing = async {
        service.reached(Phase::Unready).await;
        report(ServingStatus::NotServing).await;
        service.reached(Phase::Closed).await;
    };
    let connections = stream::unfold(listener, |mut listener| async {
        Some((Ok::<_, Infallible>(listener.next().await), listener))
    });
    tonic::transport::Server::builder()
        .timeout(Duration::from_millis(config.request_timeout_ms.into()))
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        // Above the server's own limit, so that the excess is refused and does not wait unseen.
        .max_concurrent_streams((2 * config.max_streams() + 100) as u32)
        .http2_max_pending_accept_reset_streams(Some(config.max_streams() + 20))
        .http2_keepalive_interval(Some(KEEPALIVE))
        .add_routes(routes)
        .serve_with_incoming_shutdown(connections, closing)
        .await
        .map_err(internal)
}

fn internal(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Internal, error)
}

/// Admits a call on its headers alone, so that nothing is read from one that is refused.
#[derive(Clone)]
struct Gate {
    service: Arc<Service>,
    protocol: &'static str,
}

impl Interceptor for Gate {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let peer = request.extensions().get::<Peer>().map(|peer| peer.0);
        let admission =
            self.service.admit(self.protocol, peer, key_in(request.metadata().as_ref()))?;
        request.extensions_mut().insert(admission);
        Ok(request)
    }
}

/// Splits a request that has passed the [`Gate`].
fn admitted<T>(request: Request<T>) -> Result<(Admission, T), Status> {
    let (_, mut extensions, message) = request.into_parts();
    let admission = extensions.remove().ok_or_else(|| internal("the call was not admitted"))?;
    Ok((admission, message))
}

type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Runs a streaming call as a task. Its status follows its replies, however late they are read.
fn reply_with<T: Send + 'static, F>(call: impl FnOnce(mpsc::Sender<T>) -> F) -> Response<Replies<T>>
where
    F: Future<Output = Result<(), Status>> + Send + 'static,
{
    let (sender, replies) = mpsc::channel(REPLY_QUEUE);
    let task = tokio::spawn(call(sender));
    let status = stream::once(task).filter_map(async |ended| match ended {
        Ok(result) => result.err().map(Err),
        Err(panicked) => Some(Err(Error::from(panicked).into())),
    });
    Response::new(Box::pin(ReceiverStream::new(replies).map(Ok).chain(status)))
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let code = match error.kind() {
            ErrorKind::Invalid => Code::InvalidArgument,
            ErrorKind::TooLarge => Code::OutOfRange,
            ErrorKind::Unauthenticated => Code::Unauthenticated,
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::Exists => Code::AlreadyExists,
            ErrorKind::ProfileRefused => Code::FailedPrecondition,
            ErrorKind::Busy => Code::ResourceExhausted,
            ErrorKind::Stalled => Code::DeadlineExceeded,
            ErrorKind::Disconnected => Code::Cancelled,
            ErrorKind::Draining | ErrorKind::Store => Code::Unavailable,
            ErrorKind::Internal => Code::Internal,
        };
        let mut message = error.to_string();
        if message.len() > STATUS_BYTES {
            message.truncate(message.floor_char_boundary(STATUS_BYTES));
            message.push_str("...");
        }
        Self::new(code, message)
    }
}

/// Why a client's next message could not be read.
fn unreadable(status: Status) -> Error {
    match status.code() {
        Code::OutOfRange | Code::ResourceExhausted => {
            Error::new(ErrorKind::TooLarge, status.message())
        }
        Code::Internal if status.message().contains("decode") => Error::invalid(status.message()),
        _ => Error::disconnected(),
    }
}
