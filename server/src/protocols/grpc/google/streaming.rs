//! One `StreamingRecognize` call, with a session for each channel that is recognized.

use bytes::Bytes;
use futures_util::future::try_join_all;
use futures_util::{StreamExt, stream};
use hearken_proto::google::streaming_recognize_request::StreamingRequest;
use hearken_proto::google::{StreamingRecognizeRequest, StreamingRecognizeResponse};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::audio::{Declared, HEAD_BYTES};
use super::config;
use super::results::Responses;
use crate::Error;
use crate::core::admission::Admission;
use crate::core::session::{Chunks, Received, Session};
use crate::protocols::grpc::call::Replies;
use crate::protocols::grpc::requests::Requests;

pub(super) async fn recognize(
    admission: Admission,
    mut requests: Requests<StreamingRecognizeRequest>,
    replies: Replies<StreamingRecognizeResponse>,
) -> Result<(), Error> {
    let first = admission.receive(requests.next()).await?.transpose()?;
    let Some(StreamingRequest::StreamingConfig(mut streaming)) =
        first.and_then(|message| message.streaming_request)
    else {
        return Err(Error::invalid("a stream's first message must be `streaming_config`"));
    };
    let missing = || Error::invalid("`streaming_config.config` is missing");
    let mut config = streaming.config.take().ok_or_else(missing)?;
    let declared = Declared::new(&config)?;
    let mut setup = config::setup(&mut config, &admission)?;
    setup.options.partials = streaming.interim_results;
    let held = admission.service.memory.lease(setup.grammar.bytes())?;

    let (mut chunks, mut head) = (requests.map(audio_in), Vec::new());
    while head.len() < HEAD_BYTES
        && let Some(chunk) = admission.receive(chunks.next()).await?
    {
        head.extend_from_slice(&chunk?);
    }
    if head.is_empty() {
        return Ok(());
    }
    drop(held);
    let (channels, raw) = (declared.channels(&head)?, declared.raw_format(&head)?);
    let chunks = Box::pin(stream::iter([Ok(head.into())]).chain(chunks));
    let (copies, feed) = copy(chunks, channels.len());
    let setups = std::iter::repeat_n(setup, channels.len());
    let (admission, replies) = (&admission, &replies);
    let mut sessions = Vec::new();
    for ((channel, chunks), setup) in channels.into_iter().zip(copies).zip(setups) {
        let responses = Responses::new(&streaming, &config, channel.tag());
        sessions.push(async move {
            let (format, chunks) = channel.stream(admission, raw, chunks).await?;
            let session = Session::open(admission.clone(), format, setup).await?;
            converse(session, chunks, responses, replies, admission.id).await
        });
    }
    tokio::select! {
        ended = try_join_all(sessions) => ended.map(drop),
        never = async { feed.await; std::future::pending().await } => never,
    }
}

/// So many copies of the audio, and the work that fills them at the pace of the slowest.
fn copy(mut chunks: Chunks, count: usize) -> (Vec<Chunks>, impl Future<Output = ()>) {
    let (mut senders, mut copies) = (Vec::new(), Vec::<Chunks>::new());
    if count == 1 {
        copies.push(std::mem::replace(&mut chunks, Box::pin(stream::empty())));
    }
    while copies.len() < count {
        let (sender, copy) = mpsc::channel(1);
        senders.push(sender);
        copies.push(Box::pin(ReceiverStream::new(copy)));
    }
    let feed = async move {
        while let Some(chunk) = chunks.next().await {
            for sender in &senders {
                // A channel's single utterance may be over before another's.
                let _ = sender.send(chunk.clone()).await;
            }
        }
    };
    (copies, feed)
}

async fn converse(
    mut session: Session,
    mut chunks: Chunks,
    mut responses: Responses,
    replies: &Replies<StreamingRecognizeResponse>,
    id: u64,
) -> Result<(), Error> {
    let mut ended = false;
    while !ended && !responses.over {
        let updates = match session.receive(chunks.next()).await? {
            Received::Updates(updates) => updates,
            Received::Message(Some(audio)) => session.audio(audio?).await?,
            Received::Message(None) => {
                ended = true;
                session.flush().await?
            }
        };
        responses.note(updates, session.seconds());
        for response in std::mem::take(&mut responses.ready) {
            replies.send(StreamingRecognizeResponse { request_id: id as i64, ..response }).await?;
        }
    }
    Ok(())
}

fn audio_in(message: Result<StreamingRecognizeRequest, Error>) -> Result<Bytes, Error> {
    match message?.streaming_request {
        Some(StreamingRequest::AudioContent(audio)) => Ok(audio),
        _ => Err(Error::invalid("every message after the first must be `audio_content`")),
    }
}
