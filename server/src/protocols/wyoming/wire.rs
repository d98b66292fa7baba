//! Wyoming's framing: a line of JSON, then more JSON and a payload of the lengths that it gives.
//!
//! Events come before any admission, so no payload is held whole: audio is handed on in pieces, and
//! any other is dropped as it arrives.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};

use crate::core::memory::Lease;
use crate::core::pool::Share;
use crate::core::service::Service;
use crate::{Error, ErrorKind};

/// The longest line, and the most data. Home Assistant may list every name in a house.
const JSON_BYTES: usize = 1 << 20;
const READ_BYTES: usize = 16 << 10;

/// An event, or one piece of an `audio-chunk`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Message {
    pub kind: Arc<str>,
    pub data: Arc<Map<String, Value>>,
    pub payload: Bytes,
}

impl Message {
    pub fn data<T: DeserializeOwned>(&self) -> Result<T, Error> {
        T::deserialize(&*self.data).map_err(|error| Error::invalid(error).context(&self.kind))
    }
}

#[derive(Deserialize)]
struct Header {
    #[serde(rename = "type")]
    kind: String,
    data: Option<Map<String, Value>>,
    data_length: Option<usize>,
    payload_length: Option<usize>,
}

/// A connection's messages, which end with an error.
pub(super) struct Messages(BoxStream<'static, Result<Message, Error>>);

impl Messages {
    pub fn new(
        input: impl AsyncRead + Send + Unpin + 'static,
        service: Arc<Service>,
        share: Share,
    ) -> Self {
        let input = BufReader::with_capacity(READ_BYTES, input);
        let reader = Reader { input, service, share, leases: Vec::new(), unfinished: None };
        let next = |mut reader: Reader<_>| async move { Ok(Some((reader.next().await?, reader))) };
        Self(stream::try_unfold(reader, next).fuse().boxed())
    }

    /// Cancel-safe.
    pub async fn next(&mut self) -> Result<Message, Error> {
        self.0.next().await.ok_or_else(Error::disconnected)?
    }
}

struct Reader<R> {
    input: BufReader<R>,
    service: Arc<Service>,
    share: Share,
    /// For the latest event's data.
    leases: Vec<Lease>,
    /// An event, and how much of its payload is still to come.
    unfinished: Option<(Message, usize)>,
}

impl<R: AsyncRead + Unpin> Reader<R> {
    async fn next(&mut self) -> Result<Message, Error> {
        tokio::task::consume_budget().await;
        let (message, mut left) = match self.unfinished.take() {
            Some(unfinished) => unfinished,
            None => self.event().await?,
        };
        while left > 0 {
            let arrived = self.arrived().await?;
            let payload = Bytes::copy_from_slice(&arrived[..left.min(arrived.len())]);
            self.input.consume(payload.len());
            left -= payload.len();
            if &*message.kind == "audio-chunk" {
                self.unfinished = (left > 0).then(|| (message.clone(), left));
                return Ok(Message { payload, ..message });
            }
        }
        Ok(message)
    }

    /// The next event up to its payload, and that payload's length.
    async fn event(&mut self) -> Result<(Message, usize), Error> {
        self.leases.clear();
        let Header { kind, data, data_length, payload_length } =
            self.json("an event's line", None).await?;
        let data_bytes = within("data_length", data_length.unwrap_or(0), JSON_BYTES)?;
        let most_bytes = self.service.config.max_message_bytes;
        let payload_bytes = within("payload_length", payload_length.unwrap_or(0), most_bytes)?;
        let mut data = data.unwrap_or_default();
        if data_bytes > 0 {
            data.append(&mut self.json("an event's data", Some(data_bytes)).await?);
        }
        Ok((Message { kind: kind.into(), data: data.into(), payload: Bytes::new() }, payload_bytes))
    }

    /// Reads and parses so many bytes, or else a line.
    async fn json<T: DeserializeOwned + Send + 'static>(
        &mut self,
        what: &'static str,
        length: Option<usize>,
    ) -> Result<T, Error> {
        let (mut text, mut lease) = (Vec::new(), self.service.memory.empty());
        loop {
            let arrived = self.arrived().await?;
            let end = match length {
                Some(length) => Some(length - text.len()).filter(|&end| end <= arrived.len()),
                None => arrived.iter().position(|&byte| byte == b'\n').map(|end| end + 1),
            };
            let count = end.unwrap_or(arrived.len());
            text.extend_from_slice(&arrived[..count]);
            self.input.consume(count);
            within(what, text.len() - usize::from(end.is_some()), JSON_BYTES)?;
            if end.is_some() {
                break;
            }
            lease.grow_to(text.capacity())?;
        }
        let Service { workers, memory, .. } = &*self.service;
        let bytes = text.len();
        let parse =
            move || serde_json::from_slice(&text).map_err(|it| Error::invalid(it).context(what));
        let (value, lease) = workers.parse((memory, &self.share), bytes, parse).await?;
        self.leases.push(lease);
        Ok(value)
    }

    async fn arrived(&mut self) -> Result<&[u8], Error> {
        self.input.fill_buf().await.ok().filter(|it| !it.is_empty()).ok_or_else(Error::disconnected)
    }
}

fn within(what: &str, bytes: usize, most: usize) -> Result<usize, Error> {
    let refusal = || Error::new(ErrorKind::TooLarge, format!("{what} is over {most} bytes"));
    (bytes <= most).then_some(bytes).ok_or_else(refusal)
}

/// The data follows the line, since Python's streams refuse a line beyond 64 KiB.
pub(super) fn encode(kind: &str, data: &Value) -> Vec<u8> {
    let data = data.to_string();
    format!("{}\n{data}", json!({"type": kind, "data_length": data.len()})).into_bytes()
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;

    use super::*;
    use crate::Config;

    fn messages(text: String, piece: usize) -> Messages {
        let (input, mut output) = tokio::io::duplex(piece);
        tokio::spawn(async move { output.write_all(text.as_bytes()).await });
        let config = Config { max_message_bytes: 3, decode_threads: Some(1), ..Config::default() };
        Messages::new(input, Service::new(config).unwrap().into(), Share::default())
    }

    #[tokio::test]
    async fn messages_are_the_same_however_the_bytes_are_cut() {
        let line =
            r#"{"type":"audio-chunk","data":{"x":1,"y":1},"data_length":7,"payload_length":3}"#;
        let other = r#"{"type":"b","data":null,"payload_length":2}"#;
        for piece in [1, 2, 7, 1000] {
            let mut messages = messages(format!("{line}\n{{\"y\":2}}\n\n\n{other}\r\nxx"), piece);
            let mut payload = Vec::new();
            while payload != b"\n\n\n" {
                let piece = messages.next().await.unwrap();
                assert_eq!(json!(*piece.data), json!({"x": 1, "y": 2}));
                payload.extend(piece.payload);
            }
            assert_eq!(&*messages.next().await.unwrap().kind, "b");
            assert_eq!(messages.next().await.unwrap_err().kind(), ErrorKind::Disconnected);
        }
    }

    #[tokio::test]
    async fn every_length_is_capped_before_it_is_read() {
        for text in [
            "{\"type\":\"a\",\"payload_length\":4}\n",
            "{\"type\":\"a\",\"data_length\":18446744073709551615}\n",
            &" ".repeat(JSON_BYTES + 1),
        ] {
            let error = messages(text.into(), 1 << 16).next().await.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::TooLarge);
        }
    }
}
