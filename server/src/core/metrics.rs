//! What the server counts, in Prometheus's terms. Each server has its own registry.

use std::sync::atomic::{AtomicU64, Ordering};

use ::metrics::{Counter, Gauge, Histogram, Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusRecorder};

const SECONDS: &[f64] =
    &[1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];
const DECIBELS: &[f64] = &[-5.0, 0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 60.0];
const METADATA: Metadata = Metadata::new("hearken", Level::INFO, None);

/// A counter that is split by labels: its name, and its help.
pub(crate) struct Family(&'static str, &'static str);

pub(crate) const STREAMS_ENDED: Family =
    Family("hearken_streams_total", "Streams that have ended, by protocol and outcome.");
pub(crate) const REFUSALS: Family =
    Family("hearken_refusals_total", "Requests that were not admitted, by protocol and reason.");
pub(crate) const UTTERANCES: Family =
    Family("hearken_utterances_total", "Finals, by whether they were accepted or rejected.");
pub(crate) const GRAMMARS: Family =
    Family("hearken_grammars_total", "Clients' grammars, by cached, compiled or refused.");
pub(crate) const LESSONS: Family =
    Family("hearken_lessons_total", "Speaker learning, by solved, merged, dropped or failed.");
pub(crate) const PROFILES: Family =
    Family("hearken_profiles_total", "Streams' loads and saves of profiles, by outcome.");

pub(crate) struct Metrics {
    registry: PrometheusRecorder,
    pub streams: Gauge,
    pub grammar_cache_bytes: Gauge,
    /// A counter holds whole numbers, so `audio_seconds` follows this when it is read.
    pub audio_ms: AtomicU64,
    audio_seconds: Counter,
    pub decode_seconds: Histogram,
    pub real_time_factor: Histogram,
    pub final_latency_seconds: Histogram,
    pub snr_db: Histogram,
    pub noise_adaptation_seconds: Histogram,
    pub speaker_adaptation_seconds: Histogram,
}

impl Metrics {
    pub fn new(max_streams: usize) -> Self {
        let registry = PrometheusBuilder::new()
            .set_buckets(SECONDS)
            .and_then(|builder| {
                builder.set_buckets_for_metric(Matcher::Suffix("_db".into()), DECIBELS)
            })
            .expect("the buckets are not empty")
            .build_recorder();
        for Family(name, help) in [STREAMS_ENDED, REFUSALS, UTTERANCES, GRAMMARS, LESSONS, PROFILES]
        {
            registry.describe_counter(name.into(), None, help.into());
        }
        let gauge = |name: &'static str, help: &'static str| {
            registry.describe_gauge(name.into(), None, help.into());
            registry.register_gauge(&Key::from_name(name), &METADATA)
        };
        let histogram = |name: &'static str, help: &'static str| {
            registry.describe_histogram(name.into(), None, help.into());
            registry.register_histogram(&Key::from_name(name), &METADATA)
        };
        let audio = "hearken_audio_seconds_total";
        registry.describe_counter(audio.into(), None, "Audio decoded.".into());
        gauge("hearken_max_streams", "The most streams that are admitted.").set(max_streams as f64);
        Self {
            streams: gauge("hearken_streams", "Open streams."),
            grammar_cache_bytes: gauge("hearken_grammar_cache_bytes", "Cached grammars' memory."),
            audio_ms: AtomicU64::new(0),
            audio_seconds: registry.register_counter(&Key::from_name(audio), &METADATA),
            decode_seconds: histogram("hearken_decode_seconds", "Decoding a piece of audio."),
            real_time_factor: histogram(
                "hearken_real_time_factor",
                "An ended stream's decoding time over its length.",
            ),
            final_latency_seconds: histogram(
                "hearken_final_latency_seconds",
                "From reading the audio that ends an utterance to having its final.",
            ),
            snr_db: histogram("hearken_snr_db", "Each utterance's speech over its noise."),
            noise_adaptation_seconds: histogram(
                "hearken_noise_adaptation_seconds",
                "Adapting to the noise before an utterance.",
            ),
            speaker_adaptation_seconds: histogram(
                "hearken_speaker_adaptation_seconds",
                "Solving for a speaker.",
            ),
            registry,
        }
    }

    /// Adds one to a family's member.
    pub fn count(&self, family: Family, labels: &[(&'static str, &'static str)]) {
        let labels: Vec<_> = labels.iter().map(Label::from).collect();
        self.registry.register_counter(&Key::from_parts(family.0, labels), &METADATA).increment(1);
    }

    /// Folds recorded values into their buckets. Until then they take memory.
    pub fn upkeep(&self) {
        self.registry.handle().run_upkeep();
    }

    pub fn render(&self) -> String {
        self.audio_seconds.absolute(self.audio_ms.load(Ordering::Relaxed) / 1000);
        self.registry.handle().render()
    }
}
