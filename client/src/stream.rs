//! The two halves of a stream.

use bytes::Bytes;
use hearken_proto::v1::{self, Event, Request, StreamingRecognizeRequest};
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use crate::{Client, Error};

/// The messages that wait on either side before their sender does.
pub(crate) const QUEUE: usize = 8;

impl Client {
    /// Opens a stream, and returns once the server has accepted its configuration.
    ///
    /// Read the events while sending: the server ends a stream whose client does not.
    pub async fn stream(&self, config: v1::RecognitionConfig) -> Result<(Sender, Events), Error> {
        let (sender, rest) = mpsc::channel(QUEUE);
        let requests =
            tokio_stream::once(Request::Config(config.into())).chain(ReceiverStream::new(rest));
        let request = self.request(requests.map(StreamingRecognizeRequest::from));
        let mut replies = self.recognizer().streaming_recognize(request).await?.into_inner();
        let Some(Event::Started(started)) = replies.message().await?.and_then(|reply| reply.event)
        else {
            return Err(Status::internal("the server did not start the stream").into());
        };
        Ok((Sender(sender), Events { started, source: Source::Call(Box::new(replies)) }))
    }
}

/// The sending half of a stream. Dropping it ends the audio.
///
/// Each method waits while the server is behind, and fails with [`Error::Ended`] after the stream
/// has ended.
#[derive(Debug)]
pub struct Sender(pub(crate) mpsc::Sender<Request>);

impl Sender {
    /// Sends the next audio, which may be cut anywhere.
    pub async fn audio(&self, audio: impl Into<Bytes>) -> Result<(), Error> {
        self.send(Request::Audio(audio.into())).await
    }

    /// Changes the grammar from the next utterance on. [`Event::GrammarSet`] or a warning follows.
    pub async fn set_grammar(&self, grammar: v1::Grammar) -> Result<(), Error> {
        self.send(Request::SetGrammar(grammar)).await
    }

    /// Ends any open utterance now. [`Event::Flushed`] follows its final.
    pub async fn flush(&self) -> Result<(), Error> {
        self.send(Request::Flush(v1::Flush {})).await
    }

    async fn send(&self, request: Request) -> Result<(), Error> {
        self.0.send(request).await.map_err(|_| Error::Ended)
    }
}

#[derive(Debug)]
pub(crate) enum Source {
    Call(Box<Streaming<v1::StreamingRecognizeResponse>>),
    Resuming(mpsc::Receiver<Result<Event, Error>>),
}

/// The receiving half of a stream. Dropping both halves cancels it.
#[derive(Debug)]
pub struct Events {
    pub(crate) started: v1::Started,
    pub(crate) source: Source,
}

impl Events {
    /// What the server said on opening the stream.
    pub fn started(&self) -> &v1::Started {
        &self.started
    }

    /// The next event, or `None` once the stream has ended well. Cancel-safe.
    ///
    /// # Errors
    /// Why the stream ended otherwise.
    pub async fn next(&mut self) -> Result<Option<Event>, Error> {
        match &mut self.source {
            Source::Resuming(events) => events.recv().await.transpose(),
            Source::Call(replies) => {
                // A newer server's events have no variant here.
                while let Some(reply) = replies.message().await? {
                    if reply.event.is_some() {
                        return Ok(reply.event);
                    }
                }
                Ok(None)
            }
        }
    }

    /// Reads to the end, and returns the finals.
    ///
    /// # Errors
    /// As [`Events::next`].
    pub async fn finals(mut self) -> Result<Vec<v1::Utterance>, Error> {
        let mut finals = Vec::new();
        while let Some(event) = self.next().await? {
            if let Event::Final(utterance) = event {
                finals.push(utterance);
            }
        }
        Ok(finals)
    }
}
