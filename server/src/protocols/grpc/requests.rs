//! A call's messages, read within the memory budget.
//!
//! tonic would inflate and decode each on a network thread, where a million phrases stop every other
//! stream. Here only small ones are, and a large one is weighed before it is decoded.

use std::io::Read;

use axum::body::{Body, BodyDataStream};
use bytes::{Buf, Bytes, BytesMut};
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use prost::Message;
use prost::encoding::{WireType, decode_key, decode_varint};

use crate::core::admission::Admission;
use crate::core::memory::Lease;
use crate::core::pool::Lane;
use crate::core::workers::INLINE_BYTES;
use crate::{Error, ErrorKind};

/// A flag for compression, and a length.
const PREFIX_BYTES: usize = 5;
/// The most memory that a string or a nested message takes beside its content.
const FIELD_BYTES: usize = 96;
/// Twice the words that a grammar may have, since Google wraps each phrase in a message.
const MOST_FIELDS: usize = 2_100_000;
/// No request nests deeper.
const DEPTH: usize = 8;
/// The most that is inflated on a network thread.
const INFLATE_BYTES: usize = 64 << 10;

/// Waiting for the next is cancel-safe. Each counts against the budget until the next is asked for.
pub(super) type Requests<T> = BoxStream<'static, Result<T, Error>>;

/// `audio_field` is the number of the field that holds audio or other plain bytes.
pub(super) fn requests<T: Message + Default + 'static>(
    admission: Admission,
    body: Body,
    gzip: bool,
    audio_field: u32,
) -> Requests<T> {
    let lease = admission.service.memory.empty();
    let (body, rest) = (body.into_data_stream(), Bytes::new());
    let reader = Reader { admission, body, rest, gzip, audio_field, lease };
    let next = |mut reader: Reader| async move { Ok(reader.next().await?.map(|it| (it, reader))) };
    stream::try_unfold(reader, next).fuse().boxed()
}

struct Reader {
    admission: Admission,
    body: BodyDataStream,
    /// What has arrived and is still to be read.
    rest: Bytes,
    gzip: bool,
    audio_field: u32,
    lease: Lease,
}

impl Reader {
    async fn next<T: Message + Default + 'static>(&mut self) -> Result<Option<T>, Error> {
        tokio::task::consume_budget().await;
        self.lease.resize(0)?;
        if !self.fill().await? {
            return Ok(None);
        }
        let mut prefix = self.take(PREFIX_BYTES).await?;
        let (compressed, length) = (prefix.get_u8() != 0, prefix.get_u32() as usize);
        let most_bytes = self.admission.service.config.max_message_bytes;
        if length > most_bytes {
            return Err(too_large(most_bytes));
        }
        if compressed && !self.gzip {
            return Err(Error::invalid("a compressed message needs `grpc-encoding: gzip`"));
        }
        let (bytes, audio_field) = (self.take(length).await?, self.audio_field);
        let plain = match compressed {
            true if length > INFLATE_BYTES => None,
            true => inflate(&bytes, INFLATE_BYTES.min(most_bytes), &mut self.lease).ok(),
            false => Some(bytes.clone()),
        };
        if let Some(plain) = plain.filter(|plain| is_light(plain, audio_field)) {
            return decode(plain).map(Some);
        }

        let mut lease = self.admission.service.memory.empty();
        let read = move || {
            let plain = if compressed { inflate(&bytes, most_bytes, &mut lease)? } else { bytes };
            let fields = count_fields(&plain, audio_field, DEPTH);
            if fields > MOST_FIELDS {
                let problem = format!("a message may have at most {MOST_FIELDS} strings and parts");
                return Err(Error::new(ErrorKind::TooLarge, problem));
            }
            lease.grow_to(lease.bytes() + plain.len() + fields * FIELD_BYTES)?;
            Ok((decode(plain)?, lease))
        };
        let Reader { admission, .. } = self;
        let read = admission.service.workers.readers.run(Lane::Bulk, &admission.share, read);
        let message;
        (message, self.lease) = admission.while_here(read).await??;
        Ok(Some(message))
    }

    /// Waits until there is something to read, and says whether there is.
    async fn fill(&mut self) -> Result<bool, Error> {
        while self.rest.is_empty() {
            let Some(piece) = self.body.next().await else { return Ok(false) };
            self.rest = piece.map_err(|_| Error::disconnected())?;
        }
        Ok(true)
    }

    async fn take(&mut self, length: usize) -> Result<Bytes, Error> {
        if self.rest.len() >= length {
            return Ok(self.rest.split_to(length));
        }
        // Pages count only once they are written.
        let mut whole = BytesMut::with_capacity(length);
        while whole.len() < length {
            if !self.fill().await? {
                return Err(Error::invalid("the call ended inside a message"));
            }
            let piece = self.rest.split_to(self.rest.len().min(length - whole.len()));
            self.lease.grow_to(whole.len() + piece.len())?;
            whole.extend_from_slice(&piece);
        }
        Ok(whole.freeze())
    }
}

fn too_large(most_bytes: usize) -> Error {
    Error::new(ErrorKind::TooLarge, format!("a message may have at most {most_bytes} bytes"))
}

fn decode<T: Message + Default>(bytes: Bytes) -> Result<T, Error> {
    T::decode(bytes).map_err(Error::invalid)
}

fn inflate(bytes: &[u8], most_bytes: usize, lease: &mut Lease) -> Result<Bytes, Error> {
    let (mut decoder, mut plain) = (flate2::bufread::GzDecoder::new(bytes), Vec::new());
    loop {
        let read = decoder.by_ref().take(INFLATE_BYTES as u64).read_to_end(&mut plain);
        if read.map_err(|error| Error::invalid(error).context("gzip"))? == 0 {
            return Ok(plain.into());
        }
        if plain.len() > most_bytes {
            return Err(too_large(most_bytes));
        }
        lease.grow_to(plain.len())?;
    }
}

/// Each field's number, and its content if it has a length. It ends at anything malformed.
fn fields(mut bytes: &[u8]) -> impl Iterator<Item = (u32, Option<&[u8]>)> {
    std::iter::from_fn(move || {
        let (number, kind) = decode_key(&mut bytes).ok()?;
        let length = match kind {
            WireType::Varint => decode_varint(&mut bytes).map(|_| 0).ok()?,
            WireType::LengthDelimited => decode_varint(&mut bytes).ok()?.try_into().ok()?,
            WireType::SixtyFourBit => 8,
            WireType::ThirtyTwoBit => 4,
            WireType::StartGroup | WireType::EndGroup => 0,
        };
        let content = bytes.split_off(..length)?;
        Some((number, (kind == WireType::LengthDelimited).then_some(content)))
    })
}

/// Whether a message is small apart from its audio, which is never copied.
fn is_light(bytes: &[u8], audio_field: u32) -> bool {
    let audio = fields(bytes).take(16).find(|(number, _)| *number == audio_field);
    bytes.len() - audio.and_then(|(_, content)| content).map_or(0, <[u8]>::len) <= INLINE_BYTES
}

/// At least as many as the strings and messages in it. A string may pass for a message.
fn count_fields(bytes: &[u8], skipped: u32, depth: usize) -> usize {
    let mut count = 0;
    for (_, content) in fields(bytes).filter(|(number, _)| *number != skipped) {
        if let Some(content) = content {
            count += 1 + if depth > 0 { count_fields(content, 0, depth - 1) } else { 0 };
        }
        if count > MOST_FIELDS {
            break;
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use hearken_proto::v1::{Grammar, RecognitionConfig, RecognizeRequest};

    use super::*;

    #[test]
    fn phrases_are_weighed_and_audio_that_looks_like_them_is_not() {
        let request = |phrases: usize| {
            let grammar = Some(Grammar::phrases(vec![""; phrases]));
            let config = Some(RecognitionConfig { grammar, ..Default::default() });
            RecognizeRequest { config, audio: [10, 0].repeat(100_000).into() }.encode_to_vec()
        };
        assert!(is_light(&request(1000), 2) && !is_light(&request(10_000), 2));
        assert_eq!(count_fields(&request(10_000), 2, DEPTH), 10_003);
    }
}
