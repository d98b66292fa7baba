//! What a session leaves in the log and the metrics.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hearken_recognizer::{Event, Utterance};
use tracing::{debug, info};

use crate::core::metrics::{STREAMS_ENDED, UTTERANCES};
use crate::core::service::Admission;
use crate::{Error, ErrorKind};

pub(super) struct Record {
    admission: Admission,
    pub outcome: Result<(), Error>,
    audio_ms: u64,
    busy: Duration,
    utterances: u64,
}

impl Record {
    pub fn open(admission: Admission) -> Self {
        admission.service.metrics.streams.increment(1);
        debug!(parent: &admission.span, "opened");
        Self {
            admission,
            outcome: Err(Error::disconnected()),
            audio_ms: 0,
            busy: Duration::ZERO,
            utterances: 0,
        }
    }

    /// Notes a turn on a decoding thread, after which the stream is `seconds` long.
    pub fn turn(&mut self, seconds: f64, busy: Duration, queued: Instant, events: &[Event]) {
        let metrics = &self.admission.service.metrics;
        let audio_ms = (seconds * 1000.0) as u64;
        metrics.audio_ms.fetch_add(audio_ms.saturating_sub(self.audio_ms), Ordering::Relaxed);
        metrics.decode_seconds.record(busy);
        self.audio_ms = audio_ms;
        self.busy += busy;
        for event in events {
            match event {
                Event::NoiseAdapted { snr_db, micros, .. } => {
                    metrics.snr_db.record(*snr_db);
                    metrics.noise_adaptation_seconds.record(f64::from(*micros) / 1e6);
                }
                Event::SpeakerAdapted { micros, .. } => {
                    metrics.speaker_adaptation_seconds.record(f64::from(*micros) / 1e6);
                }
                Event::Final(utterance) => {
                    self.utterances += 1;
                    metrics.final_latency_seconds.record(queued.elapsed());
                    self.note_final(utterance);
                }
                _ => {}
            }
        }
    }

    fn note_final(&self, utterance: &Utterance) {
        let Admission { service, span, .. } = &self.admission;
        let Utterance { text, confidence, rejected, start, end, .. } = utterance;
        let result = if *rejected { "rejected" } else { "accepted" };
        service.metrics.count(UTTERANCES, &[("result", result)]);
        if service.config.log_transcripts {
            info!(parent: span, start, end, confidence, rejected, text, "final");
        } else {
            debug!(parent: span, start, end, confidence, rejected, "final");
        }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let Admission { service, span, protocol, .. } = &self.admission;
        let error = self.outcome.as_ref().err();
        let outcome = error.map_or("ok", |error| error.kind().label());
        let seconds = self.audio_ms as f64 / 1000.0;
        service.metrics.streams.decrement(1);
        service.metrics.count(STREAMS_ENDED, &[("protocol", protocol), ("outcome", outcome)]);
        if seconds > 0.0 {
            service.metrics.real_time_factor.record(self.busy.as_secs_f64() / seconds);
        }
        // A grammar's errors quote it, and it may be a list of people's names.
        let is_private = |error: &Error| error.kind() == ErrorKind::Invalid;
        let error = error.filter(|error| service.config.log_transcripts || !is_private(error));
        let error = error.map(Error::to_string);
        info!(parent: span, outcome, seconds, utterances = self.utterances, error, "ended");
    }
}
