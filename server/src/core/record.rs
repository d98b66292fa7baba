//! What a call leaves in the log and the metrics.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hearken_recognizer::{Event, Utterance};
use parking_lot::Mutex;
use tracing::{Span, debug, info, warn};

use super::metrics::{
    Metrics, PROFILE_CALLS, REFUSALS, REJECTIONS, SECOND_OPINIONS, STREAMS_ENDED, UTTERANCES,
};
use super::service::Service;
use crate::error::clipped;
use crate::{Error, ErrorKind};

/// The most of an error or a transcript that a log line holds.
const LOGGED_BYTES: usize = 1000;

/// What a call is for, in the words of the log and the metrics.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Purpose {
    pub protocol: &'static str,
    /// Absent for recognition.
    pub profile_call: Option<&'static str>,
}

impl Purpose {
    pub const fn recognition(protocol: &'static str) -> Self {
        Self { protocol, profile_call: None }
    }

    /// Starts its counters at zero, so that a rate sees their first increase.
    pub fn declare(self, metrics: &Metrics) {
        for reason in [ErrorKind::Busy, ErrorKind::Unauthenticated, ErrorKind::Draining] {
            metrics.declare(&REFUSALS, &[self.protocol, reason.label()]);
        }
        for outcome in ErrorKind::OUTCOMES.map(ErrorKind::label).into_iter().chain(["ok"]) {
            match self.profile_call {
                Some(call) => metrics.declare(&PROFILE_CALLS, &[call, outcome]),
                None => metrics.declare(&STREAMS_ENDED, &[self.protocol, outcome]),
            }
        }
    }
}

#[derive(Default)]
struct Tally {
    error: Option<Error>,
    audio_seconds: f64,
    busy: Duration,
    utterances: u64,
}

pub(super) struct Record {
    service: Arc<Service>,
    purpose: Purpose,
    span: Span,
    tally: Mutex<Tally>,
}

impl Record {
    pub fn open(service: Arc<Service>, purpose: Purpose, span: Span) -> Self {
        debug!(parent: &span, "opened");
        let tally = Tally { error: Some(Error::disconnected()), ..Tally::default() };
        Self { service, purpose, span, tally: tally.into() }
    }

    pub fn conclude(&self, error: Option<&Error>) {
        self.tally.lock().error = error.cloned();
    }

    /// Notes a turn on a decoding thread, which took `seconds` of audio.
    pub fn turn(&self, seconds: f64, busy: Duration, queued: Instant, events: &[Event]) {
        let (metrics, mut tally) = (&self.service.metrics, self.tally.lock());
        metrics.audio_micros.fetch_add((seconds * 1e6).round() as u64, Ordering::Relaxed);
        metrics.decode_seconds.record(busy);
        tally.audio_seconds += seconds;
        tally.busy += busy;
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
                    tally.utterances += 1;
                    metrics.final_latency_seconds.record(queued.elapsed());
                    self.note_final(utterance);
                }
                _ => {}
            }
        }
    }

    fn note_final(&self, utterance: &Utterance) {
        let Self { service, span, .. } = self;
        let Utterance { text, confidence, rejected, start, end, .. } = utterance;
        service.metrics.count(&UTTERANCES, &[if *rejected { "rejected" } else { "accepted" }]);
        utterance.reason.inspect(|&reason| service.metrics.count(&REJECTIONS, &[reason.into()]));
        utterance
            .second_opinion
            .inspect(|&it| service.metrics.count(&SECOND_OPINIONS, &[it.into()]));
        if service.config.log_transcripts {
            let text = &*clipped(text, LOGGED_BYTES);
            info!(parent: span, start, end, confidence, rejected, text, "final");
        } else {
            debug!(parent: span, start, end, confidence, rejected, "final");
        }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let Self { service, purpose, span, tally } = self;
        let Tally { error, audio_seconds, busy, utterances } = std::mem::take(tally.get_mut());
        let kind = error.as_ref().map(Error::kind);
        let outcome = kind.map_or("ok", ErrorKind::label);
        // A grammar's errors quote it, and it may be a list of people's names.
        let is_private = match kind {
            Some(ErrorKind::Invalid) => !service.config.log_transcripts,
            Some(ErrorKind::NotFound | ErrorKind::Exists) => purpose.profile_call.is_some(),
            _ => false,
        };
        let error = error.filter(|_| !is_private).map(|error| error.to_string());
        let error = error.as_deref().map(|error| clipped(error, LOGGED_BYTES));
        let error = error.as_deref();
        if let Some(call) = purpose.profile_call {
            service.metrics.count(&PROFILE_CALLS, &[call, outcome]);
            match kind {
                Some(ErrorKind::Store | ErrorKind::Internal) => {
                    warn!(parent: &*span, call, outcome, error, "profile call");
                }
                _ => info!(parent: &*span, call, outcome, error, "profile call"),
            }
            return;
        }
        service.metrics.count(&STREAMS_ENDED, &[purpose.protocol, outcome]);
        if audio_seconds > 0.0 {
            service.metrics.real_time_factor.record(busy.as_secs_f64() / audio_seconds);
        }
        let seconds = (audio_seconds * 1000.0).round() / 1000.0;
        info!(parent: &*span, outcome, seconds, utterances, error, "ended");
    }
}
