//! Audio files.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use hearken_recognizer::AudioFile;

use crate::boundary::{self, given, guard};

/// An audio file that is being read.
pub struct HearkenAudio(AudioFile);

/// Opens a file in any format that `hearken transcribe` reads. `channel` counts from 1; 0 mixes all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_audio_open(
    path: *const c_char,
    channel: u16,
) -> Option<Box<HearkenAudio>> {
    guard(|| {
        // SAFETY: the header asks for a text or NULL.
        let path = given(unsafe { boundary::path(path, "path") }?, "path")?;
        let file = AudioFile::open(path, (channel > 0).then_some(channel));
        Ok(Box::new(HearkenAudio(file.map_err(|error| format!("{}: {error}", path.display()))?)))
    })
}

/// The rate of the file's samples.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_audio_rate_hz(audio: Option<&HearkenAudio>) -> u32 {
    audio.map_or(0, |audio| audio.0.sample_rate_hz())
}

/// Points `samples` at the next `count` mono samples, which last until the next call. At the end
/// `count` is 0.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_audio_read(
    audio: Option<&mut HearkenAudio>,
    samples: Option<&mut MaybeUninit<*const f32>>,
    count: Option<&mut MaybeUninit<usize>>,
) -> bool {
    guard(|| {
        let (samples, count) = (given(samples, "samples")?, given(count, "count")?.write(0));
        let chunk = given(audio, "audio")?.0.next_chunk()?.unwrap_or_default();
        samples.write(chunk.as_ptr());
        *count = chunk.len();
        Ok(())
    })
    .is_some()
}

/// Closes a file.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_audio_free(audio: Option<Box<HearkenAudio>>) {
    drop(audio);
}
