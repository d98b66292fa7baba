//! Whole recordings, which are decoded when no live stream waits.

use bytes::Bytes;
use hearken_dsp::{AudioFile, AudioFormat, Encoding};
use hearken_recognizer::{Event, Stream};

use super::{Session, Setup, Update};
use crate::Error;
use crate::core::admission::Admission;
use crate::core::pool::Lane;
use crate::core::service::Phase;

/// Opens raw audio if there is a format, or else a file of any supported kind.
pub(crate) async fn open_recording(
    admission: &Admission,
    format: Option<AudioFormat>,
    audio: Bytes,
    channel: Option<u16>,
) -> Result<AudioFile, Error> {
    let open = move || match format {
        Some(format) => AudioFile::from_raw(std::io::Cursor::new(audio), format, channel),
        None => AudioFile::from_bytes(audio, channel),
    };
    Ok(admission.service.workers.readers.run(Lane::Bulk, &admission.share, open).await??)
}

/// A recording's finals, keys and warnings, and its length in seconds.
pub(crate) async fn recognize(
    admission: Admission,
    mut setup: Setup,
    file: AudioFile,
) -> Result<(Vec<Update>, f64), Error> {
    setup.options.partials = false;
    setup.options.no_input_timeout_ms = 0;
    let format = AudioFormat::new(Encoding::Float32, file.sample_rate_hz());
    let mut session = Session::open(admission, format, setup).await?;
    let mut rest = Some(file);
    while let Some(mut file) = rest {
        if *session.phase.borrow() == Phase::Over {
            return Err(Error::draining());
        }
        let until = session.seconds() + session.pace.turn_seconds;
        let turn = move |stream: &mut Stream, events: &mut Vec<Event>| {
            while stream.seconds() < until {
                let Some(samples) = file.next_chunk()? else { return Ok(None) };
                events.extend(stream.push_samples(samples)?);
            }
            Ok(Some(file))
        };
        rest = session.decode(Lane::Bulk, turn).await?;
    }
    let seconds = session.seconds();
    let mut updates = session.flush().await?;
    updates.extend(session.save().await);
    Ok((updates, seconds))
}
