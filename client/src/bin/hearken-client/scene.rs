//! The recordings of a load test, with the pauses and the noise around them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use hearken_client::Recording;
use hearken_dsp::{AudioFile, read_audio};

const FULL_SCALE: f32 = 32_768.0;

pub fn share(text: &str) -> Result<f32, &'static str> {
    text.parse().ok().filter(|share| (0.01..=1.0).contains(share)).ok_or("expected 0.01 to 1")
}

pub fn arrange(files: &[PathBuf], share: f32, background: Option<&Path>) -> Result<Vec<Recording>> {
    let (mut noises, mut elapsed) = (HashMap::new(), 0);
    let mut read = |path: &PathBuf| {
        let file = AudioFile::open(path, None)?;
        let rate_hz = file.sample_rate_hz();
        let mut samples = file.into_samples(rate_hz)?;
        samples.resize((samples.len() as f64 / f64::from(share)).round() as usize, 0.0);
        if let Some(path) = background {
            if let std::collections::hash_map::Entry::Vacant(place) = noises.entry(rate_hz) {
                place
                    .insert(read_audio(path, rate_hz).with_context(|| path.display().to_string())?);
            }
            mix(&mut samples, &noises[&rate_hz], elapsed);
            elapsed += samples.len();
        }
        anyhow::Ok(Recording::from_samples(&samples, rate_hz))
    };
    files.iter().map(|path| read(path).with_context(|| path.display().to_string())).collect()
}

/// Adds a loop of noise from its sample `start` on. The sum is kept to 16 bits, as a call's would be.
fn mix(samples: &mut [f32], noise: &[f32], start: usize) {
    let noise = noise.iter().cycle().skip(start % noise.len().max(1));
    for (sample, noise) in samples.iter_mut().zip(noise) {
        *sample = f32::from(((*sample + noise) * FULL_SCALE) as i16) / FULL_SCALE;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fifth_of_speech_is_followed_by_four_of_noise() {
        let files = [Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/samples/digits-2.flac")];
        let [alone, paused, noisy] = [(1.0, None), (0.2, None), (0.2, Some(&*files[0]))]
            .map(|(share, noise)| arrange(&files, share, noise).unwrap().remove(0).audio);
        assert_eq!([paused.len(), noisy.len()], [5 * alone.len(); 2]);
        assert!(paused.starts_with(&alone) && paused[alone.len()..].iter().all(|&byte| byte == 0));
        assert!(noisy.ends_with(&alone));
    }
}
