//! A stream that carries a file, such as FLAC, as the samples that a session takes.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::{Buf, Bytes};
use futures_util::{Stream, StreamExt, stream};
use hearken_dsp::{AudioFile, AudioFormat, Encoding};
use tokio::sync::{mpsc, oneshot};
use tokio_util::task::AbortOnDropHandle;

use crate::core::admission::Admission;
use crate::core::memory::Lease;
use crate::{Error, ErrorKind};

/// A codec's own memory, and its thread's.
const CODEC_BYTES: usize = 512 << 10;

/// A stream's audio. Waiting for the next piece is cancel-safe.
pub(crate) type Chunks = Pin<Box<dyn Stream<Item = Result<Bytes, Error>> + Send>>;

/// Codecs pull their input, so a file is read on a thread of its own, which mostly waits. The
/// channels on either side hold one piece, so it runs no faster than the session.
pub(crate) async fn unpack(
    admission: &Admission,
    mut chunks: Chunks,
    open: impl FnOnce(Pipe) -> Result<AudioFile, Error> + Send + 'static,
) -> Result<(AudioFormat, Chunks), Error> {
    let lease = admission.service.memory.lease(CODEC_BYTES)?;
    let (input, arriving) = mpsc::channel(1);
    let (output, mut samples) = mpsc::channel(1);
    let (opened, rate_hz) = oneshot::channel();
    let (most_bytes, unheard) = (admission.service.config.max_message_bytes, Arc::default());
    let pipe =
        Pipe { arriving, piece: Bytes::new(), unheard: Arc::clone(&unheard), most_bytes, lease };
    let read = move || match open(pipe) {
        Ok(file) => {
            let _ = opened.send(Ok(file.sample_rate_hz()));
            // Otherwise a codec's panic would pass for the end of the audio.
            if catch_unwind(AssertUnwindSafe(|| decode(file, &unheard, &output))).is_err() {
                let _ = output.blocking_send(Err(failed()));
            }
        }
        Err(error) => drop(opened.send(Err(error))),
    };
    std::thread::Builder::new().name("unpacker".into()).spawn(read).map_err(|_| failed())?;

    // An error ends the file early, and is reported after the audio that came before it.
    let feed = AbortOnDropHandle::new(tokio::spawn(async move {
        while let Some(chunk) = chunks.next().await {
            if input.send(chunk?).await.is_err() {
                break;
            }
        }
        Ok(())
    }));
    let rate_hz = admission.receive(rate_hz).await?.map_err(|_| failed())??;
    let end = stream::once(feed).filter_map(async |fed| match fed {
        Ok(result) => result.err().map(Err),
        Err(panicked) => Some(Err(Error::from(panicked))),
    });
    let samples = stream::poll_fn(move |context| samples.poll_recv(context)).chain(end);
    Ok((AudioFormat::new(Encoding::Float32, rate_hz), Box::pin(samples)))
}

fn failed() -> Error {
    Error::new(ErrorKind::Internal, "the audio's decoder failed")
}

fn decode(mut file: AudioFile, unheard: &AtomicUsize, output: &mpsc::Sender<Result<Bytes, Error>>) {
    while let Some(samples) = file.next_chunk().transpose() {
        unheard.store(0, Ordering::Relaxed);
        let bytes = |samples: &[f32]| samples.iter().flat_map(|it| it.to_le_bytes()).collect();
        let (failed, piece) = (samples.is_err(), samples.map(bytes).map_err(Error::from));
        if output.blocking_send(piece).is_err() || failed {
            return;
        }
    }
}

/// A client's messages as a file that is still being written.
pub(crate) struct Pipe {
    arriving: mpsc::Receiver<Bytes>,
    piece: Bytes,
    /// The bytes read since the last samples came out. A codec may be holding them all.
    unheard: Arc<AtomicUsize>,
    most_bytes: usize,
    lease: Lease,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            let Some(piece) = self.arriving.blocking_recv() else { return Ok(0) };
            self.piece = piece;
        }
        let count = buffer.len().min(self.piece.len());
        let unheard = self.unheard.fetch_add(count, Ordering::Relaxed);
        // The next piece may be waiting too, and the request's own lease has moved on.
        self.lease
            .grow_to(CODEC_BYTES + unheard + 2 * self.piece.len())
            .map_err(io::Error::other)?;
        if unheard > self.most_bytes {
            return Err(io::Error::other(format!("{} bytes held no audio", self.most_bytes)));
        }
        self.piece.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
