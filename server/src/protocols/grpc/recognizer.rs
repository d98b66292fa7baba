//! The `hearken.v1.Recognizer` service.

use bytes::{Bytes, BytesMut};
use futures_util::FutureExt;
use hearken_proto::v1::recognizer_server::Recognizer;
use hearken_proto::v1::{self, StreamingRecognizeRequest, StreamingRecognizeResponse};
use tokio::sync::mpsc;
use tonic::{Request, Response, Status, Streaming};

use super::{Replies, admitted, convert, reply_with, unreadable};
use crate::core::service::Admission;
use crate::core::session::{Received, Session, Update};
use crate::{Error, ErrorKind};

pub(super) struct Handler;

#[tonic::async_trait]
impl Recognizer for Handler {
    type StreamingRecognizeStream = Replies<StreamingRecognizeResponse>;

    async fn streaming_recognize(
        &self,
        request: Request<Streaming<StreamingRecognizeRequest>>,
    ) -> Result<Response<Self::StreamingRecognizeStream>, Status> {
        let (admission, requests) = admitted(request)?;
        Ok(reply_with(|replies| async {
            Ok(Call { admission, requests, replies, peeked: None }.run().await?)
        }))
    }

    async fn recognize(
        &self,
        request: Request<v1::RecognizeRequest>,
    ) -> Result<Response<v1::RecognizeResponse>, Status> {
        let (admission, v1::RecognizeRequest { config, audio }) = admitted(request)?;
        let (format, setup) =
            convert::config(config.unwrap_or_default(), &admission.service.config)?;
        let (updates, seconds) = Session::recognize(admission, format, setup, audio).await?;
        let mut response = v1::RecognizeResponse { seconds, ..Default::default() };
        for event in updates.into_iter().filter_map(convert::update) {
            match event {
                v1::Event::Final(utterance) => response.utterances.push(utterance),
                v1::Event::Key(key) => response.keys.push(key),
                v1::Event::Warning(warning) => response.warnings.push(warning),
                _ => {}
            }
        }
        Ok(Response::new(response))
    }
}

/// One `StreamingRecognize` call.
struct Call {
    admission: Admission,
    requests: Streaming<StreamingRecognizeRequest>,
    replies: mpsc::Sender<StreamingRecognizeResponse>,
    /// What was found while looking for more audio, and comes before the rest of `requests`.
    peeked: Option<Result<Option<StreamingRecognizeRequest>, Status>>,
}

impl Call {
    async fn run(mut self) -> Result<(), Error> {
        let first = self.admission.receive(self.requests.message()).await?.map_err(unreadable)?;
        let Some(v1::Request::Config(config)) = first.and_then(|message| message.request) else {
            return Err(Error::invalid("a stream's first message must be `config`"));
        };
        let (format, setup) = convert::config(*config, &self.admission.service.config)?;
        let format = format.ok_or_else(|| Error::invalid("a stream needs `config.format`"))?;
        let mut session = Session::open(self.admission.clone(), format, setup).await?;
        self.converse(&mut session).await.map_err(|error| session.fail(error))
    }

    async fn converse(&mut self, session: &mut Session) -> Result<(), Error> {
        let started =
            v1::Started { stream_id: self.admission.id, profile_loaded: session.profile_loaded() };
        self.send([v1::Event::Started(started)]).await?;
        loop {
            let next = async {
                match self.peeked.take() {
                    Some(message) => message,
                    None => self.requests.message().await,
                }
            };
            match session.receive(next).await? {
                Received::Updates(updates) => self.report(updates).await?,
                Received::Message(message) => match message.map_err(unreadable)? {
                    Some(message) => self.answer(session, message.request).await?,
                    None => break,
                },
            }
        }
        let updates = session.finish().await?;
        self.report(updates).await?;
        let warning = session.save().await;
        self.report(Vec::from_iter(warning)).await
    }

    async fn answer(
        &mut self,
        session: &mut Session,
        request: Option<v1::Request>,
    ) -> Result<(), Error> {
        match request {
            Some(v1::Request::Audio(audio)) => {
                let updates = session.audio(self.gather(audio, session.turn_bytes())).await?;
                self.report(updates).await
            }
            Some(v1::Request::SetGrammar(grammar)) => {
                let event = match session.set_grammar(convert::grammar(grammar)).await {
                    Ok(()) => v1::Event::GrammarSet(v1::GrammarSet {}),
                    Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
                    Err(error) => convert::warning(v1::WarningCode::GrammarRefused, &error),
                };
                self.send([event]).await
            }
            Some(v1::Request::Flush(_)) => {
                let updates = session.flush().await?;
                self.report(updates).await?;
                self.send([v1::Event::Flushed(v1::Flushed { time: session.seconds() })]).await
            }
            Some(v1::Request::Config(_)) => {
                Err(Error::invalid("only the first message may be `config`"))
            }
            None => Err(Error::invalid("a message holds no request that this server knows")),
        }
    }

    /// Adds the audio that has arrived already, up to about `enough` bytes. A server that is behind
    /// thus takes longer turns, which cost less, and catches up.
    fn gather(&mut self, mut audio: Bytes, enough: usize) -> Bytes {
        while audio.len() < enough {
            match self.requests.message().now_or_never() {
                Some(Ok(Some(StreamingRecognizeRequest {
                    request: Some(v1::Request::Audio(more)),
                }))) if !more.is_empty() => {
                    let mut joined = BytesMut::from(audio);
                    joined.extend_from_slice(&more);
                    audio = joined.freeze();
                }
                other => {
                    self.peeked = other;
                    break;
                }
            }
        }
        audio
    }

    async fn report(&mut self, updates: Vec<Update>) -> Result<(), Error> {
        self.send(updates.into_iter().filter_map(convert::update)).await
    }

    async fn send(&mut self, events: impl IntoIterator<Item = v1::Event>) -> Result<(), Error> {
        for event in events {
            self.admission.deliver(self.replies.send(event.into())).await?;
        }
        Ok(())
    }
}
