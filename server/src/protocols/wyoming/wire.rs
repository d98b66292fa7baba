//! Wyoming's framing: a line of JSON, then more JSON and a payload of the lengths that it gives.

use bytes::{Buf, Bytes, BytesMut};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::{Error, ErrorKind};

/// The longest line, and the most data. Home Assistant may list every name in a house.
const JSON_BYTES: usize = 1 << 20;
const READ_BYTES: usize = 16 << 10;

#[derive(Debug, PartialEq)]
pub(super) struct Message {
    pub kind: String,
    pub data: Map<String, Value>,
    pub payload: Bytes,
}

impl Message {
    pub fn data<T: DeserializeOwned>(&self) -> Result<T, Error> {
        T::deserialize(&self.data).map_err(|error| Error::invalid(error).context(&self.kind))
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

/// Cuts a connection's bytes into messages. It holds only what has arrived.
pub(super) struct Reader {
    payload_bytes: usize,
    buffer: BytesMut,
    /// How much of `buffer` is known to hold no line's end.
    searched: usize,
    header: Option<Header>,
}

impl Reader {
    pub fn new(payload_bytes: usize) -> Self {
        Self { payload_bytes, buffer: BytesMut::new(), searched: 0, header: None }
    }

    /// The next message. Cancel-safe.
    pub async fn next(&mut self, input: &mut (impl AsyncRead + Unpin)) -> Result<Message, Error> {
        loop {
            if let Some(message) = self.take_message()? {
                return Ok(message);
            }
            self.buffer.reserve(READ_BYTES);
            if let Ok(0) | Err(_) = input.read_buf(&mut self.buffer).await {
                return Err(Error::disconnected());
            }
        }
    }

    fn take_message(&mut self) -> Result<Option<Message>, Error> {
        if self.header.is_none() {
            self.header = self.take_header()?;
        }
        let Some(header) = &self.header else { return Ok(None) };
        let data_bytes = within("data_length", header.data_length.unwrap_or(0), JSON_BYTES)?;
        let payload_bytes =
            within("payload_length", header.payload_length.unwrap_or(0), self.payload_bytes)?;
        let is_whole = self.buffer.len() >= data_bytes + payload_bytes;
        let Some(Header { kind, data, .. }) = self.header.take_if(|_| is_whole) else {
            return Ok(None);
        };
        let mut data = data.unwrap_or_default();
        if data_bytes > 0 {
            data.append(&mut parse("an event's data", &self.buffer.split_to(data_bytes))?);
        }
        Ok(Some(Message { kind, data, payload: self.buffer.split_to(payload_bytes).freeze() }))
    }

    fn take_header(&mut self) -> Result<Option<Header>, Error> {
        let end = self.buffer[self.searched..].iter().position(|&byte| byte == b'\n');
        self.searched = end.map_or(self.buffer.len(), |end| self.searched + end);
        within("an event's line", self.searched, JSON_BYTES)?;
        if end.is_none() {
            return Ok(None);
        }
        let line = self.buffer.split_to(std::mem::take(&mut self.searched));
        self.buffer.advance(1);
        parse("an event's line", &line).map(Some)
    }
}

fn parse<T: DeserializeOwned>(what: &str, json: &[u8]) -> Result<T, Error> {
    serde_json::from_slice(json).map_err(|error| Error::invalid(error).context(what))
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

    #[tokio::test]
    async fn messages_are_the_same_however_the_bytes_are_cut() {
        let line = r#"{"type":"a","data":{"x":1,"y":1},"data_length":7,"payload_length":3}"#;
        let bytes = format!("{line}\n{{\"y\":2}}\n\n\n{{\"type\":\"b\",\"data\":null}}\r\n");
        for piece in [1, 2, 7, 1000] {
            let (mut input, mut output) = tokio::io::duplex(piece);
            let bytes = bytes.clone();
            tokio::spawn(async move { output.write_all(bytes.as_bytes()).await });
            let mut reader = Reader::new(3);
            let first = reader.next(&mut input).await.unwrap();
            assert_eq!(Value::Object(first.data), json!({"x": 1, "y": 2}));
            assert_eq!(first.payload, "\n\n\n");
            assert_eq!(reader.next(&mut input).await.unwrap().kind, "b");
            assert_eq!(reader.next(&mut input).await.unwrap_err().kind(), ErrorKind::Disconnected);
        }
    }

    #[tokio::test]
    async fn every_length_is_capped_before_it_is_read() {
        for text in [
            "{\"type\":\"a\",\"payload_length\":4}\n",
            "{\"type\":\"a\",\"data_length\":18446744073709551615}\n",
            &" ".repeat(JSON_BYTES + 1),
        ] {
            let error = Reader::new(3).next(&mut text.as_bytes()).await.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::TooLarge);
        }
    }
}
