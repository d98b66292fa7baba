//! What a stream reports. Every time is in seconds of audio from the stream's start.

use serde::Serialize;
use serde_json::Value;
use strum::{Display, IntoStaticStr};

/// Something that happened in a stream.
///
/// Every [`SpeechStarted`](Event::SpeechStarted) is followed by exactly one
/// [`Final`](Event::Final) before the next. A final that has [`keys`](Utterance::keys) has none
/// before it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "programs match on the final as it is")]
pub enum Event {
    /// Someone began to speak: the moment to stop a prompt.
    SpeechStarted {
        /// Where the speech begins.
        time: f64,
    },
    /// The model was moved to the noise before this utterance.
    NoiseAdapted {
        /// The noise's level, in dB relative to full scale.
        level_db: f32,
        /// The speech's level over the noise's, as far as the utterance has been heard.
        snr_db: f32,
        /// The time that adaptation took.
        micros: u32,
    },
    /// The best words so far, reported whenever they change. They may change again.
    Partial {
        /// The words as spoken.
        text: String,
        /// How much audio they account for.
        time: f64,
    },
    /// An utterance ended.
    Final(Utterance),
    /// The model was moved to the speaker, for the utterances that begin from now on.
    SpeakerAdapted {
        /// The name of the [`Adapt`](crate::Adapt) method.
        method: String,
        /// How many of the speaker's utterances it was learnt from, in this stream and before.
        utterances: u32,
        /// How much speech they held.
        seconds: f32,
        /// The time that solving took.
        micros: u32,
    },
    /// A telephone key was pressed.
    Key {
        /// One of `0123456789*#ABCD`.
        key: char,
        /// Where its tone begins.
        time: f64,
    },
    /// Nobody spoke or pressed a key within the no-input timeout, which now starts again.
    NoInput {
        /// When the timeout ran out.
        time: f64,
    },
    /// An utterance reached the longest allowed. Its final follows at once.
    TooLong {
        /// Where it was cut.
        time: f64,
    },
    /// The network took steps of descent toward the speaker. It follows
    /// [`SpeakerAdapted`](Event::SpeakerAdapted), when the speaker fitted poorly enough for them to pay.
    NetworkAdapted {
        /// How much of the speaker's speech the network has learnt from, in this stream and before.
        seconds: f32,
        /// The network's mean probability for the sounds of the words that it learnt from, before.
        fit_before: f32,
        /// The same when it had all but finished.
        fit_after: f32,
        /// The time that the steps took.
        micros: u32,
    },
}

/// The result for one utterance.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Utterance {
    /// The sentence as the grammar writes it; empty when rejected.
    pub text: String,
    /// Its words; empty when rejected.
    pub words: Vec<Word>,
    /// The grammar's tags and built-ins on this sentence, in order.
    pub slots: Vec<Slot>,
    /// The meaning as one value: that of SRGS's root rule or of a built-in, an object of the slots,
    /// or else the text. It is null when rejected, and after an `error`.
    pub interpretation: Value,
    /// The intent that the sentence stands under, in a format that has intents.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intent: Option<String>,
    /// The member of a [union](crate::GrammarSource::union) that has the sentence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grammar: Option<String>,
    /// Why a tag's script failed on this sentence, which then has no slots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The telephone keys, without the terminator, if this was keyed and not spoken.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keys: Option<String>,
    /// The probability that `text` is right, or would have been had it not been rejected.
    pub confidence: f32,
    /// The probability that what was said is some sentence of the grammar, even if not this one.
    /// Rejection goes by this, so a long number with one doubtful digit is still returned.
    pub in_grammar: f32,
    /// Whether what was heard is not a sentence of the grammar.
    pub rejected: bool,
    /// Why it was rejected, so that the application can ask the right question next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    /// With [`Scorer::Large`](crate::Scorer::Large), whether the encoder had a say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub second_opinion: Option<SecondOpinion>,
    /// Runners-up, best first, when [`Options::alternatives`](crate::Options) asks for them.
    pub alternatives: Vec<Alternative>,
    /// Where the speech begins.
    pub start: f64,
    /// Where the speech ends.
    pub end: f64,
    /// How much audio had been heard when the utterance was declared over.
    pub endpoint: f64,
}

/// Why an utterance was rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, Serialize)]
#[strum(serialize_all = "snake_case")]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// It had more digits or letters than the built-in's length allows.
    TooMany,
    /// It had fewer.
    TooFew,
    /// It had a word that the grammar lacks, or lacks in that place.
    NotInGrammar,
    /// It had a negation or a correction, such as "don't" or "I mean", that the grammar lacks.
    Negation,
    /// It was noise, a hesitation, or speech that could not be made out.
    Noise,
}

/// What became of the encoder's opinion of an utterance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, Serialize)]
#[strum(serialize_all = "snake_case")]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SecondOpinion {
    /// The first opinion was sure enough.
    NotNeeded,
    /// It was asked, and the result has its opinion in it.
    Used,
    /// It was wanted, but the stream was [hurried](crate::Stream::set_hurried).
    Skipped,
}

/// One word of a result, as the grammar writes it.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Word {
    /// The word.
    pub word: String,
    /// Where it begins.
    pub start: f64,
    /// Where it ends.
    pub end: f64,
    /// The probability that it is right.
    pub confidence: f32,
}

/// A tagged part of a sentence.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Slot {
    /// The tag's or the built-in's name.
    pub name: String,
    /// The tag's literal value, the built-in's normal form, or else the words.
    pub value: String,
    /// The words that the tag covers.
    pub text: String,
}

/// Another sentence that the audio may have been.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Alternative {
    /// The sentence as the grammar writes it.
    pub text: String,
    /// Its slots.
    pub slots: Vec<Slot>,
    /// Its meaning as one value.
    pub interpretation: Value,
    /// Its intent, in a format that has intents.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intent: Option<String>,
    /// The member of a union that has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grammar: Option<String>,
    /// The probability that it is right.
    pub confidence: f32,
}
