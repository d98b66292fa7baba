//! What the server counts, in Prometheus's terms. Each server has its own registry.

use std::sync::atomic::{AtomicU64, Ordering};

use ::metrics::{Counter, Gauge, Histogram, Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusRecorder};

const SECONDS: &[f64] =
    &[1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];
const DECIBELS: &[f64] = &[-5.0, 0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 60.0];
const METADATA: Metadata = Metadata::new("hearken", Level::INFO, None);

/// A counter that is split by labels.
pub(crate) struct Family {
    pub name: &'static str,
    pub help: &'static str,
    pub labels: &'static [&'static str],
    /// The values of a single label, where they are the same on every server.
    pub values: &'static [&'static str],
}

pub(crate) const STREAMS_ENDED: Family = Family {
    name: "hearken_streams_total",
    help: "Streams that have ended, by protocol and outcome.",
    labels: &["protocol", "outcome"],
    values: &[],
};
pub(crate) const REFUSALS: Family = Family {
    name: "hearken_refusals_total",
    help: "Requests that were not admitted, by protocol and reason.",
    labels: &["protocol", "reason"],
    values: &[],
};
pub(crate) const PROFILE_CALLS: Family = Family {
    name: "hearken_profile_calls_total",
    help: "Calls that manage profiles, by call and outcome.",
    labels: &["call", "outcome"],
    values: &[],
};
pub(crate) const UTTERANCES: Family = Family {
    name: "hearken_utterances_total",
    help: "Finals, by whether they were accepted or rejected.",
    labels: &["result"],
    values: &["accepted", "rejected"],
};
pub(crate) const GRAMMARS: Family = Family {
    name: "hearken_grammars_total",
    help: "Clients' grammars, by outcome.",
    labels: &["outcome"],
    values: &["cached", "compiled", "refused"],
};
pub(crate) const LESSONS: Family = Family {
    name: "hearken_lessons_total",
    help: "Speaker learning, by outcome.",
    labels: &["outcome"],
    values: &["solved", "merged", "dropped", "failed"],
};
pub(crate) const DESCENTS: Family = Family {
    name: "hearken_network_lessons_total",
    help: "Lessons with steps for the network, by whether there was time for those.",
    labels: &["outcome"],
    values: &["taken", "skipped"],
};
pub(crate) const SECOND_OPINIONS: Family = Family {
    name: "hearken_second_opinions_total",
    help: "Finals of the scorer large, by what became of the encoder's opinion.",
    labels: &["outcome"],
    values: &["not_needed", "used", "skipped"],
};
pub(crate) const REJECTIONS: Family = Family {
    name: "hearken_rejections_total",
    help: "Rejected finals, by reason.",
    labels: &["reason"],
    values: &["too_many", "too_few", "not_in_grammar", "negation", "noise"],
};
pub(crate) const PROFILES: Family = Family {
    name: "hearken_profiles_total",
    help: "Streams' loads and saves of profiles, by outcome.",
    labels: &["outcome"],
    values: &["loaded", "absent", "load_failed", "saved", "save_failed"],
};
pub(crate) const RELOADS: Family = Family {
    name: "hearken_reloads_total",
    help: "Reloads of certificates, keys or grammars, by result.",
    labels: &["result"],
    values: &["applied", "refused"],
};
const FAMILIES: &[Family] = &[
    STREAMS_ENDED,
    REFUSALS,
    PROFILE_CALLS,
    UTTERANCES,
    GRAMMARS,
    LESSONS,
    DESCENTS,
    SECOND_OPINIONS,
    REJECTIONS,
    PROFILES,
    RELOADS,
];

pub(crate) struct Metrics {
    registry: PrometheusRecorder,
    open_streams: Gauge,
    memory_bytes: Gauge,
    grammar_cache_bytes: Gauge,
    /// A counter holds whole numbers, so `audio_seconds` follows this when it is read.
    pub audio_micros: AtomicU64,
    audio_seconds: Counter,
    pub decode_seconds: Histogram,
    pub real_time_factor: Histogram,
    pub final_latency_seconds: Histogram,
    pub snr_db: Histogram,
    pub noise_adaptation_seconds: Histogram,
    pub speaker_adaptation_seconds: Histogram,
}

impl Metrics {
    pub fn new(max_streams: usize, max_memory_bytes: usize) -> Self {
        let registry = PrometheusBuilder::new()
            .set_buckets(SECONDS)
            .and_then(|builder| {
                builder.set_buckets_for_metric(Matcher::Suffix("_db".into()), DECIBELS)
            })
            .expect("the buckets are not empty")
            .build_recorder();
        FAMILIES.iter().for_each(|family| describe(&registry, family));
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
        gauge("hearken_max_memory_bytes", "The budget for clients' memory.")
            .set(max_memory_bytes as f64);
        Self {
            open_streams: gauge("hearken_open_streams", "Calls that hold a place, of any kind."),
            memory_bytes: gauge("hearken_memory_bytes", "The part of the budget that is in use."),
            grammar_cache_bytes: gauge("hearken_grammar_cache_bytes", "Cached grammars' memory."),
            audio_micros: AtomicU64::new(0),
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
    pub fn count(&self, family: &Family, values: &[&'static str]) {
        member(&self.registry, family, values).increment(1);
    }

    /// Adds so many.
    pub fn add(&self, family: &Family, values: &[&'static str], count: u64) {
        if count > 0 {
            member(&self.registry, family, values).increment(count);
        }
    }

    /// Shows a family of a protocol's own.
    pub fn describe(&self, family: &Family) {
        describe(&self.registry, family);
    }

    /// Shows a member at zero until it is counted.
    pub fn declare(&self, family: &Family, values: &[&'static str]) {
        member(&self.registry, family, values).increment(0);
    }

    /// A server without TLS has no such gauge.
    pub fn set_certificate_expiry(&self, unix_seconds: u64) {
        let name = "hearken_certificate_expiry_timestamp_seconds";
        self.registry.describe_gauge(name.into(), None, "When the certificate expires.".into());
        self.registry.register_gauge(&Key::from_name(name), &METADATA).set(unix_seconds as f64);
    }

    /// Folds recorded values into their buckets. Until then they take memory.
    pub fn upkeep(&self) {
        self.registry.handle().run_upkeep();
    }

    pub fn render(&self, open_streams: usize, memory_bytes: usize, cached_bytes: usize) -> String {
        self.open_streams.set(open_streams as f64);
        self.memory_bytes.set(memory_bytes as f64);
        self.grammar_cache_bytes.set(cached_bytes as f64);
        self.audio_seconds.absolute(self.audio_micros.load(Ordering::Relaxed) / 1_000_000);
        // The older name has no type, which would clash with the family of hearken_streams_total.
        let help = "# HELP hearken_streams The older name of hearken_open_streams.";
        format!("{}{help}\nhearken_streams {open_streams}\n", self.registry.handle().render())
    }
}

fn describe(registry: &PrometheusRecorder, family: &Family) {
    registry.describe_counter(family.name.into(), None, family.help.into());
    family.values.iter().for_each(|value| member(registry, family, &[value]).increment(0));
}

fn member(registry: &PrometheusRecorder, family: &Family, values: &[&'static str]) -> Counter {
    let labels = family.labels.iter().zip(values).map(|(&name, &value)| Label::new(name, value));
    registry.register_counter(&Key::from_parts(family.name, Vec::from_iter(labels)), &METADATA)
}
