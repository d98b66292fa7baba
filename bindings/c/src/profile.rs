//! Speakers' profiles.

use std::ffi::{c_char, c_void};

use hearken_recognizer::{Profile, Recognizer};

use crate::boundary::{self, Outcome, given, guard};
use crate::recognizer::HearkenRecognizer;

/// What has been learnt of one speaker.
pub struct HearkenProfile(Vec<u8>);

impl HearkenProfile {
    /// An error if it is of another model.
    pub(crate) fn open(&self, recognizer: &Recognizer) -> Outcome<Profile> {
        Ok(recognizer.open_profile(&self.0)?)
    }
}

/// Learns a speaker from mono samples of `text`, of at most two minutes, with full scale at 1. The new
/// profile also knows what `earlier` does, unless that is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_profile_enroll(
    recognizer: Option<&HearkenRecognizer>,
    samples: *const f32,
    count: usize,
    rate_hz: u32,
    text: *const c_char,
    earlier: Option<&HearkenProfile>,
) -> Option<Box<HearkenProfile>> {
    guard(|| {
        // SAFETY: the header asks for so many samples, and a text or NULL.
        let (samples, text) =
            unsafe { (boundary::items(samples, count, "samples")?, boundary::text(text, "text")?) };
        let recognizer = &given(recognizer, "recognizer")?.0;
        let mut profile = recognizer.enroll(samples, rate_hz, given(text, "text")?)?;
        if let Some(earlier) = earlier {
            profile.merge(&earlier.open(recognizer)?);
        }
        Ok(Box::new(HearkenProfile(profile.to_bytes())))
    })
}

/// Reads a profile's stored form, which `hearken profile export` writes too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_profile_open(
    recognizer: Option<&HearkenRecognizer>,
    bytes: *const c_void,
    size: usize,
) -> Option<Box<HearkenProfile>> {
    guard(|| {
        // SAFETY: the header asks for so many bytes.
        let profile =
            HearkenProfile(unsafe { boundary::items(bytes.cast(), size, "bytes") }?.into());
        profile.open(&given(recognizer, "recognizer")?.0)?;
        Ok(Box::new(profile))
    })
}

/// The stored form, which lasts as long as the profile.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_profile_bytes(profile: Option<&HearkenProfile>) -> *const c_void {
    profile.map_or(std::ptr::null(), |profile| profile.0.as_ptr().cast())
}

/// How many bytes the stored form has.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_profile_size(profile: Option<&HearkenProfile>) -> usize {
    profile.map_or(0, |profile| profile.0.len())
}

/// Gives a profile back.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_profile_free(profile: Option<Box<HearkenProfile>>) {
    drop(profile);
}
