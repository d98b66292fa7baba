//! Audio in, events out.

use std::collections::VecDeque;
use std::ffi::{c_char, c_void};

use hearken_recognizer::{AudioFormat, Encoding, Event, Options, Recognizer, Stream};

use crate::boundary::{self, Outcome, given, guard};
use crate::event::HearkenEvent;
use crate::profile::HearkenProfile;
use crate::recognizer::{HearkenGrammar, HearkenRecognizer};

/// Signed 16-bit integers, little-endian.
pub const HEARKEN_PCM16: u32 = 0;
/// 32-bit floats with full scale at 1, little-endian.
pub const HEARKEN_FLOAT32: u32 = 1;
/// G.711 mu-law.
pub const HEARKEN_MULAW: u32 = 2;
/// G.711 A-law.
pub const HEARKEN_ALAW: u32 = 3;
/// GSM 06.10, at 8 kHz.
pub const HEARKEN_GSM: u32 = 4;
/// G.722, at 16 kHz.
pub const HEARKEN_G722: u32 = 5;

/// Small chunks wait for this much audio, which makes them far cheaper and delays no result.
const GATHERED_MS: u32 = 80;

/// One speaker's audio, and the events that are still to be taken. It starts no threads.
pub struct HearkenStream {
    /// Gone after a panic, which may have left it in any state.
    stream: Option<Stream>,
    recognizer: Recognizer,
    events: VecDeque<Event>,
}

/// Opens a stream, whose bytes will have this `encoding`, such as HEARKEN_PCM16. `options` is NULL, or a
/// JSON object such as `{"scorer": "gmm", "end_silence_ms": 500}`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_stream_new(
    recognizer: Option<&HearkenRecognizer>,
    grammar: Option<&HearkenGrammar>,
    encoding: u32,
    rate_hz: u32,
    channels: u16,
    options: *const c_char,
) -> Option<Box<HearkenStream>> {
    guard(|| {
        let encoding = match encoding {
            HEARKEN_PCM16 => Encoding::Pcm16,
            HEARKEN_FLOAT32 => Encoding::Float32,
            HEARKEN_MULAW => Encoding::MuLaw,
            HEARKEN_ALAW => Encoding::ALaw,
            HEARKEN_GSM => Encoding::Gsm,
            HEARKEN_G722 => Encoding::G722,
            _ => return Err(format!("there is no encoding {encoding}").into()),
        };
        // SAFETY: the header asks for a text or NULL.
        let options =
            Options::from_json(unsafe { boundary::text(options, "options") }?.unwrap_or("{}"))?;
        let recognizer = given(recognizer, "recognizer")?.0.clone();
        let format = AudioFormat { encoding, sample_rate_hz: rate_hz, channels };
        let mut stream = recognizer.stream(&given(grammar, "grammar")?.0, format, options)?;
        stream.gather_ms(GATHERED_MS);
        Ok(Box::new(HearkenStream { stream: Some(stream), recognizer, events: VecDeque::new() }))
    })
}

/// Has `work` act on the stream, and keeps the events that it returns.
pub fn act(
    handle: Option<&mut HearkenStream>,
    work: impl FnOnce(&mut Stream, &Recognizer) -> Outcome<Vec<Event>>,
) -> bool {
    guard(|| {
        let handle = given(handle, "stream")?;
        let mut stream = handle.stream.take().ok_or("an earlier fault ended this stream")?;
        let events = work(&mut stream, &handle.recognizer);
        handle.stream = Some(stream);
        handle.events.extend(events?);
        Ok(())
    })
    .is_some()
}

/// Takes bytes in the stream's encoding, cut anywhere.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_stream_push(
    stream: Option<&mut HearkenStream>,
    bytes: *const c_void,
    size: usize,
) -> bool {
    act(stream, |stream, _| {
        // SAFETY: the header asks for so many bytes.
        Ok(stream.push_bytes(unsafe { boundary::items(bytes.cast(), size, "bytes") }?)?)
    })
}

/// Takes mono samples at the stream's rate, with full scale at 1, whatever its encoding.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_stream_push_samples(
    stream: Option<&mut HearkenStream>,
    samples: *const f32,
    count: usize,
) -> bool {
    act(stream, |stream, _| {
        // SAFETY: the header asks for so many samples.
        Ok(stream.push_samples(unsafe { boundary::items(samples, count, "samples") }?)?)
    })
}

/// Takes a telephone key that came beside the audio: one of `0123456789*#ABCD`.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_stream_press(stream: Option<&mut HearkenStream>, key: c_char) -> bool {
    act(stream, |stream, _| Ok(stream.press(key.to_ne_bytes()[0].into())?))
}

/// Ends any utterance now, as at the end of a file. The stream can then take more audio.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_stream_flush(stream: Option<&mut HearkenStream>) -> bool {
    act(stream, |stream, _| Ok(stream.flush()))
}

/// Changes the grammar, and keeps the noise and the speaker.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_stream_set_grammar(
    stream: Option<&mut HearkenStream>,
    grammar: Option<&HearkenGrammar>,
) -> bool {
    act(stream, |stream, recognizer| {
        let grammar = &given(grammar, "grammar")?.0;
        recognizer.check_owns(grammar)?;
        stream.set_grammar(grammar);
        Ok(Vec::new())
    })
}

/// Starts from what is known of a speaker, in place of what the stream has learnt.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_stream_set_profile(
    stream: Option<&mut HearkenStream>,
    profile: Option<&HearkenProfile>,
) -> bool {
    act(stream, |stream, recognizer| {
        stream.set_profile(given(profile, "profile")?.open(recognizer)?);
        Ok(Vec::new())
    })
}

/// The earliest event that has not been taken, or NULL if there is none. Events wait until they are.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_stream_next_event(
    stream: Option<&mut HearkenStream>,
) -> Option<Box<HearkenEvent>> {
    let event = stream?.events.pop_front()?;
    guard(|| HearkenEvent::new(event).map(Box::new))
}

/// Closes a stream, and drops whatever it has not reported.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_stream_free(stream: Option<Box<HearkenStream>>) {
    drop(stream);
}
