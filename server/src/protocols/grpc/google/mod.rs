//! Google Cloud Speech v1's `Recognize` and `StreamingRecognize`.

mod audio;
mod config;
mod results;

use std::io::Cursor;

use bytes::Bytes;
use futures_util::StreamExt;
use hearken_proto::google::recognition_audio::AudioSource;
use hearken_proto::google::speech_server::Speech;
use hearken_proto::google::streaming_recognize_request::StreamingRequest;
use hearken_proto::google::{
    RecognizeRequest, RecognizeResponse, StreamingRecognizeRequest, StreamingRecognizeResponse,
};
use hearken_recognizer::Event;
use tokio::sync::mpsc;
use tonic::{Request, Response, Status, Streaming};

use self::audio::{Chunks, Declared};
use self::results::{Responses, Transcript};
use super::{Replies, admitted, reply_with, unreadable};
use crate::core::pool::Lane;
use crate::core::service::Admission;
use crate::core::session::{Received, Session, Update};
use crate::{Error, ErrorKind};

pub(super) struct Handler;

#[tonic::async_trait]
impl Speech for Handler {
    type StreamingRecognizeStream = Replies<StreamingRecognizeResponse>;

    async fn recognize(
        &self,
        request: Request<RecognizeRequest>,
    ) -> Result<Response<RecognizeResponse>, Status> {
        let (admission, request) = admitted(request)?;
        Ok(Response::new(recognize(admission, request).await?))
    }

    async fn streaming_recognize(
        &self,
        request: Request<Streaming<StreamingRecognizeRequest>>,
    ) -> Result<Response<Self::StreamingRecognizeStream>, Status> {
        let (admission, requests) = admitted(request)?;
        Ok(reply_with(|replies| async {
            Call { admission, replies }.run(requests).await.map_err(|error| match error.kind() {
                ErrorKind::Stalled => Status::out_of_range(error.to_string()),
                _ => error.into(),
            })
        }))
    }
}

async fn recognize(
    admission: Admission,
    request: RecognizeRequest,
) -> Result<RecognizeResponse, Error> {
    let config = request.config.ok_or_else(|| Error::invalid("`config` is missing"))?;
    let (declared, setup) = (Declared::new(&config)?, config::setup(&config, &admission.service)?);
    let content = match request.audio.and_then(|audio| audio.audio_source) {
        Some(AudioSource::Content(content)) if !content.is_empty() => content,
        Some(AudioSource::Uri(_)) => {
            return Err(Error::invalid("`audio.uri` is not supported: send `audio.content`"));
        }
        _ => return Err(Error::invalid("`audio.content` is empty")),
    };
    let open = move || declared.open(declared.raw_format(&content)?, Cursor::new(content));
    let file = admission.service.decoders.run(Lane::Bulk, open).await??;
    let request_id = admission.id as i64;
    let (updates, _) = Session::recognize_file(admission, setup, file).await?;
    let mut transcript = Transcript::new(&config);
    let results = updates.into_iter().filter_map(|update| match update {
        Update::Event(Event::Final(utterance)) => transcript.result(utterance),
        _ => None,
    });
    Ok(RecognizeResponse { results: results.collect(), request_id })
}

/// One `StreamingRecognize` call.
struct Call {
    admission: Admission,
    replies: mpsc::Sender<StreamingRecognizeResponse>,
}

impl Call {
    async fn run(self, mut requests: Streaming<StreamingRecognizeRequest>) -> Result<(), Error> {
        let first = self.admission.receive(requests.message()).await?.map_err(unreadable)?;
        let Some(StreamingRequest::StreamingConfig(mut streaming)) =
            first.and_then(|message| message.streaming_request)
        else {
            return Err(Error::invalid("a stream's first message must be `streaming_config`"));
        };
        let missing = || Error::invalid("`streaming_config.config` is missing");
        let config = streaming.config.take().ok_or_else(missing)?;
        let declared = Declared::new(&config)?;
        let mut setup = config::setup(&config, &self.admission.service)?;
        setup.options.partials = streaming.interim_results;

        let chunks = Box::pin(requests.map(audio_in).fuse());
        let Some((format, chunks)) = declared.stream(&self.admission, chunks).await? else {
            return Ok(());
        };
        let mut session = Session::open(self.admission.clone(), format, setup).await?;
        let responses = Responses::new(&streaming, &config);
        self.converse(&mut session, chunks, responses).await.map_err(|error| session.fail(error))
    }

    async fn converse(
        &self,
        session: &mut Session,
        mut chunks: Chunks,
        mut responses: Responses,
    ) -> Result<(), Error> {
        while !responses.over {
            let updates = match session.receive(chunks.next()).await? {
                Received::Updates(updates) => updates,
                Received::Message(Some(audio)) => session.audio(audio?).await?,
                Received::Message(None) => break,
            };
            responses.note(updates, session.seconds());
            self.send(&mut responses).await?;
        }
        responses.note(session.finish().await?, session.seconds());
        self.send(&mut responses).await
    }

    async fn send(&self, responses: &mut Responses) -> Result<(), Error> {
        for mut response in responses.ready.drain(..) {
            response.request_id = self.admission.id as i64;
            self.admission.deliver(self.replies.send(response)).await?;
        }
        Ok(())
    }
}

fn audio_in(message: Result<StreamingRecognizeRequest, Status>) -> Result<Bytes, Error> {
    match message.map_err(unreadable)?.streaming_request {
        Some(StreamingRequest::AudioContent(audio)) => Ok(audio),
        _ => Err(Error::invalid("every message after the first must be `audio_content`")),
    }
}
