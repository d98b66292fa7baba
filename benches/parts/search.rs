//! Whole streams, in which the search's cost grows with the grammar.

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode, Throughput};
use hearken_recognizer::{AudioFormat, Encoding, Event, Grammar, GrammarSource, Options, Scorer};

use crate::{RATE_HZ, audio, recognizer, sample, sample_path};

const CHUNK_SAMPLES: usize = RATE_HZ as usize / 10;
const FIRST_NAMES: usize = 1_500;
/// A sample, and what it says.
const DIGITS: (&str, &str) = ("digits-1.flac", "four one five nine two six");
const PICKING: (&str, &str) = ("picking-1.flac", "pick twelve cases from aisle seven");

pub fn compile(source: &GrammarSource) -> Grammar {
    recognizer().compile(source).expect("the grammar compiles")
}

fn recognize(grammar: &Grammar, options: &Options, samples: &[f32]) -> Option<String> {
    let format = AudioFormat::new(Encoding::Float32, RATE_HZ);
    let mut stream = recognizer().stream(grammar, format, options.clone()).ok()?;
    let mut events = Vec::new();
    for chunk in samples.chunks(CHUNK_SAMPLES) {
        events.extend(stream.push_samples(chunk).ok()?);
    }
    events.into_iter().chain(stream.finish()).find_map(|event| match event {
        Event::Final(utterance) => Some(utterance.text),
        _ => None,
    })
}

/// Times a sample with each scorer, and checks its words: a search that lost its way would be fast.
fn bench_sample(
    group: &mut BenchmarkGroup<WallTime>,
    name: &str,
    source: &GrammarSource,
    (file, text): (&str, &str),
) {
    let (samples, grammar) = (sample(file, RATE_HZ), std::cell::LazyCell::new(|| compile(source)));
    group.throughput(audio(samples.len(), RATE_HZ as usize));
    for scorer in [Scorer::Gmm, Scorer::Hybrid] {
        let mut options = Options::default();
        options.scorer = scorer;
        group.bench_function(format!("{name}/{scorer}"), |bencher| {
            assert_eq!(recognize(&grammar, &options, &samples).as_deref(), Some(text));
            bencher.iter(|| recognize(&grammar, &options, &samples));
        });
    }
}

pub fn bench_streams(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("search");
    let picking = GrammarSource::from_file(sample_path("picking.gram")).expect("it is readable");
    bench_sample(&mut group, "digits", &GrammarSource::builtin("digits"), DIGITS);
    bench_sample(&mut group, "picking", &picking, PICKING);
}

pub fn bench_names(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("names");
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    for count in [1_000, 10_000] {
        let source = GrammarSource::phrases((0..count).map(name).chain([PICKING.1.into()]));
        group.throughput(Throughput::Elements(count as u64));
        group.bench_function(format!("{count}/compile"), |bencher| {
            bencher.iter(|| compile(&source))
        });
        bench_sample(&mut group, &count.to_string(), &source, PICKING);
    }
}

/// A first name and a surname of its own. Nearly all their pronunciations have to be guessed.
fn name(index: usize) -> String {
    const SYLLABLES: [&str; 31] = [
        "al", "ba", "cor", "de", "el", "fi", "gan", "ho", "is", "ja", "ken", "li", "mar", "no",
        "or", "pe", "quin", "ri", "son", "ta", "ul", "vi", "wen", "ya", "zo", "ber", "cha", "don",
        "ley", "shi", "tho",
    ];
    let base = SYLLABLES.len();
    let word = |number: usize| [1, base, base * base].map(|unit| SYLLABLES[number / unit % base]);
    // A factor that is prime to the base spreads the numbers over all the words.
    [index % FIRST_NAMES * 17, index * 7_919].map(|number| word(number).concat()).join(" ")
}
