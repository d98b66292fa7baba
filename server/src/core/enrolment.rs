//! Learning a speaker from a client's recording of known text.

use hearken_dsp::AudioFile;
use hearken_proto::v1::ProfileInfo;

use super::admission::Admission;
use super::grammars::Origin;
use super::pool::Lane;
use crate::Error;

/// Several times what can be said in the longest recording.
const TEXT_BYTES: usize = 16 << 10;
/// What a second of the recording takes while it is decoded, beside its samples.
const SECOND_BYTES: f64 = 400e3;

/// Adds what `recording` shows to the speaker's profile.
pub(crate) async fn enrol(
    admission: &Admission,
    speaker: &str,
    recording: AudioFile,
    text: String,
) -> Result<ProfileInfo, Error> {
    let profiles = admission.profiles();
    profiles.check_name(speaker)?;
    if text.len() > TEXT_BYTES {
        return Err(Error::invalid(format!("an enrolment's text has at most {TEXT_BYTES} bytes")));
    }
    // The text is a grammar, and may be as costly as any.
    let grammar = admission.grammar(Origin::Phrases(vec![text.clone()]).into()).await?;
    let (mut lease, left) = (admission.service.memory.empty(), admission.left.clone());
    let sample_bytes = 8.0 + SECOND_BYTES / f64::from(recording.sample_rate_hz());
    let learn = move || {
        profiles.learn_watched(recording, &text, |samples| match left.is_cancelled() {
            true => Err(Error::disconnected()),
            false => lease.grow_to(2 * grammar.bytes + (samples as f64 * sample_bytes) as usize),
        })
    };
    let gain = admission.service.workers.heavy.run(Lane::Bulk, &admission.share, learn).await??;
    admission.profiles().add(speaker, gain).await
}
