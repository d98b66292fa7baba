//! The `hearken.v1.Recognizer` service.

use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, StreamExt};
use hearken_proto::v1::{self, StreamingRecognizeRequest, StreamingRecognizeResponse};

use super::convert;
use crate::core::admission::Admission;
use crate::core::session::{self, Received, Session, Update, open_recording};
use crate::protocols::grpc::call::Replies;
use crate::protocols::grpc::requests::Requests;
use crate::{Error, ErrorKind};

pub(super) async fn recognize(
    admission: Admission,
    v1::RecognizeRequest { config, audio }: v1::RecognizeRequest,
) -> Result<v1::RecognizeResponse, Error> {
    let config = config.unwrap_or_default();
    if config.codec() == v1::Codec::Opus {
        return Err(Error::invalid(
            "bare Opus is for streams; send an Ogg or WebM file, with no codec",
        ));
    }
    let (format, setup) = convert::config(config, &admission.service.config)?;
    let file = open_recording(&admission, format, audio, None).await?;
    let (updates, seconds) = session::recognize(admission, setup, file).await?;
    let mut response = v1::RecognizeResponse { seconds, ..Default::default() };
    for event in updates.into_iter().filter_map(convert::update) {
        match event {
            v1::Event::Final(utterance) => response.utterances.push(utterance),
            v1::Event::Key(key) => response.keys.push(key),
            v1::Event::Warning(warning) => response.warnings.push(warning),
            _ => {}
        }
    }
    Ok(response)
}

pub(super) async fn stream(
    admission: Admission,
    mut requests: Requests<StreamingRecognizeRequest>,
    replies: Replies<StreamingRecognizeResponse>,
) -> Result<(), Error> {
    let first = admission.receive(requests.next()).await?.transpose()?;
    let Some(v1::Request::Config(config)) = first.and_then(|message| message.request) else {
        return Err(Error::invalid("a stream's first message must be `config`"));
    };
    let is_opus = config.codec() == v1::Codec::Opus;
    let (format, setup) = convert::config(*config, &admission.service.config)?;
    let format = format.ok_or_else(|| Error::invalid("a stream needs `config.format`"))?;
    let mut session = Session::open(admission.clone(), format, setup).await?;
    if is_opus {
        session.expect_opus()?;
    }
    Call { admission, requests, replies, peeked: None }.converse(&mut session).await
}

/// One `StreamingRecognize` call.
struct Call {
    admission: Admission,
    requests: Requests<StreamingRecognizeRequest>,
    replies: Replies<StreamingRecognizeResponse>,
    /// What was found while looking for more audio, and comes before the rest of `requests`.
    peeked: Option<Option<Result<StreamingRecognizeRequest, Error>>>,
}

impl Call {
    async fn converse(&mut self, session: &mut Session) -> Result<(), Error> {
        let started =
            v1::Started { stream_id: self.admission.id, profile_loaded: session.profile_loaded() };
        self.send([v1::Event::Started(started)]).await?;
        loop {
            let next = async {
                match self.peeked.take() {
                    Some(message) => message,
                    None => self.requests.next().await,
                }
            };
            match session.receive(next).await? {
                Received::Updates(updates) => self.report(updates).await?,
                Received::Message(message) => match message.transpose()? {
                    Some(message) => self.answer(session, message.request).await?,
                    None => break,
                },
            }
        }
        let updates = session.flush().await?;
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
                let set = async { session.set_grammar(convert::grammar(grammar)?).await };
                let event = match set.await {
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
            match self.requests.next().now_or_never() {
                Some(Some(Ok(StreamingRecognizeRequest {
                    request: Some(v1::Request::Audio(more)),
                }))) if (1..=enough).contains(&more.len()) => {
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
            self.replies.send(event.into()).await?;
        }
        Ok(())
    }
}
