//! What every gRPC method does around its handler: admit, read, conclude and reply.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, post};
use futures_util::{Stream, StreamExt, stream};
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codec::EncodeBody;
use tonic::{Code, Status};
use tonic_prost::ProstEncoder;

use super::requests::{Requests, requests};
use crate::core::admission::{Admission, Credential};
use crate::core::record::Purpose;
use crate::core::service::Service;
use crate::error::clipped;
use crate::net::connection::Peer;
use crate::net::http::key_in;
use crate::{Error, ErrorKind};

/// The replies that wait for a client before its session does.
const REPLY_QUEUE: usize = 16;
/// A status travels in a header, and clients drop headers beyond 8 KB. Escaping can triple this.
const STATUS_BYTES: usize = 2000;

/// One method of a service.
#[derive(Clone, Copy)]
pub(super) struct Method {
    pub purpose: Purpose,
    /// The number of the request's field that holds audio or other plain bytes.
    pub audio_field: u32,
    /// The code for a client that stops sending or reading.
    pub stalled: Code,
}

/// A streaming call's replies.
pub(super) struct Replies<T> {
    admission: Admission,
    sender: mpsc::Sender<T>,
}

impl<T> Replies<T> {
    pub async fn send(&self, reply: T) -> Result<(), Error> {
        self.admission.deliver(self.sender.send(reply)).await
    }
}

impl Method {
    pub const fn new(purpose: Purpose) -> Self {
        Self { purpose, audio_field: 2, stalled: Code::DeadlineExceeded }
    }

    /// A method with one request and one reply.
    pub fn unary<In, Out, F>(
        self,
        service: &Service,
        handler: fn(Admission, In) -> F,
    ) -> MethodRouter<Arc<Service>>
    where
        In: Message + Default + 'static,
        Out: Message + 'static,
        F: Future<Output = Result<Out, Error>> + Send + 'static,
    {
        self.purpose.declare(&service.metrics);
        post(move |State(service): State<Arc<Service>>, request: Request| async move {
            let answer = async {
                let (admission, mut requests) = self.admit(&service, request)?;
                let _here = admission.left.clone().drop_guard();
                let call = async {
                    let missing = || Error::invalid("the call has no request");
                    let request = requests.next().await.ok_or_else(missing)??;
                    handler(admission.clone(), request).await
                };
                admission.conclude(call.await).map_err(|error| self.status(&error))
            };
            answer.await.map_or_else(Status::into_http, |reply| respond(stream::iter([Ok(reply)])))
        })
    }

    /// A method that streams both ways. Its status follows its replies, however late they are read.
    pub fn streaming<In, Out, F>(
        self,
        service: &Service,
        handler: fn(Admission, Requests<In>, Replies<Out>) -> F,
    ) -> MethodRouter<Arc<Service>>
    where
        In: Message + Default + 'static,
        Out: Message + 'static,
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        self.purpose.declare(&service.metrics);
        post(move |State(service): State<Arc<Service>>, request: Request| async move {
            let (admission, requests) = match self.admit(&service, request) {
                Ok(admitted) => admitted,
                Err(status) => return status.into_http(),
            };
            let (sender, replies) = mpsc::channel(REPLY_QUEUE);
            let here = admission.left.clone().drop_guard();
            let call = handler(
                admission.clone(),
                requests,
                Replies { admission: admission.clone(), sender },
            );
            let task = tokio::spawn(async move { admission.conclude(call.await) });
            let status = stream::once(async move {
                let _here = here;
                task.await.unwrap_or_else(|panicked| Err(panicked.into())).err()
            });
            let status = status.filter_map(move |error| {
                std::future::ready(error.map(|error| Err(self.status(&error))))
            });
            respond(ReceiverStream::new(replies).map(Ok).chain(status))
        })
    }

    /// Admits a call on its headers alone, so that nothing is read from one that is refused.
    fn admit<In: Message + Default + 'static>(
        self,
        service: &Arc<Service>,
        request: Request,
    ) -> Result<(Admission, Requests<In>), Status> {
        let (head, body) = request.into_parts();
        let peer = head.extensions.get::<Peer>().ok_or_else(|| Status::internal("no peer"))?;
        let gzip = match head.headers.get("grpc-encoding").map(|value| value.as_bytes()) {
            None | Some(b"identity") => false,
            Some(b"gzip") => true,
            Some(_) => {
                let mut status = Status::unimplemented("the only compression is gzip");
                let accepted = tonic::metadata::MetadataValue::from_static("gzip,identity");
                status.metadata_mut().insert("grpc-accept-encoding", accepted);
                return Err(status);
            }
        };
        let key = Credential::Key(key_in(&head.headers));
        let admission = Admission::request(service, self.purpose, &peer.caller, key)
            .map_err(|error| self.status(&error))?;
        Ok((admission.clone(), requests(admission, body, gzip, self.audio_field)))
    }

    fn status(self, error: &Error) -> Status {
        let code = match error.kind() {
            ErrorKind::Invalid => Code::InvalidArgument,
            ErrorKind::TooLarge => Code::OutOfRange,
            ErrorKind::Unauthenticated => Code::Unauthenticated,
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::Exists => Code::AlreadyExists,
            ErrorKind::ProfileRefused => Code::FailedPrecondition,
            ErrorKind::Busy => Code::ResourceExhausted,
            ErrorKind::Stalled => self.stalled,
            ErrorKind::Disconnected => Code::Cancelled,
            ErrorKind::Draining | ErrorKind::Store => Code::Unavailable,
            ErrorKind::Internal => Code::Internal,
        };
        Status::new(code, clipped(&error.to_string(), STATUS_BYTES))
    }
}

fn respond<T: Message + 'static>(
    replies: impl Stream<Item = Result<T, Status>> + Send + 'static,
) -> Response {
    let encoder = ProstEncoder::new(Default::default());
    let body = EncodeBody::new_server(encoder, replies, None, Default::default(), None);
    ([(CONTENT_TYPE, "application/grpc")], Body::new(body)).into_response()
}
