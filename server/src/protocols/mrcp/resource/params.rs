//! The header fields that set how a recognition runs (RFC 6787, sections 6.2 and 9.4).

use std::collections::BTreeMap;
use std::time::Duration;

use hearken_grammar::KeyOptions;
use hearken_recognizer::Options;

use crate::config::with_option;
use crate::core::language::{LANGUAGE, check_language};
use crate::core::session::MAX_RUNNERS_UP;
use crate::core::store::Speaker;
use crate::protocols::mrcp::wire::head::{self, Fields};
use crate::protocols::mrcp::wire::message::{CHANNEL, Status};

const VENDOR: &str = "Vendor-Specific-Parameters";
const SPEAKER: &str = "speaker";
/// What comes before the name of a vendor parameter that is for this server.
const PREFIX: &str = "hearken.";
/// The options that a vendor parameter may set.
const OPTIONS: &[&str] = &["rejection_threshold", "end_silence_ms", "skip", "doubt_threshold"];
/// A longer time is cut to this.
const DAY: Duration = Duration::from_secs(86_400);
const VALUE_BYTES: usize = 1024;

#[derive(Clone, Copy)]
enum Kind {
    Number,
    Fraction,
    Flag,
    Key,
    Language,
    OneOf(&'static [&'static str]),
    Text,
}

/// Each field that the server takes, with its default. An empty one for a timeout leaves it to the
/// server's options.
const KNOWN: &[(&str, Kind, &str)] = &[
    ("Confidence-Threshold", Kind::Fraction, "0.0"),
    ("N-Best-List-Length", Kind::Number, "1"),
    ("No-Input-Timeout", Kind::Number, "5000"),
    ("Recognition-Timeout", Kind::Number, "10000"),
    ("Speech-Complete-Timeout", Kind::Number, ""),
    ("Speech-Incomplete-Timeout", Kind::Number, ""),
    ("Speed-Vs-Accuracy", Kind::Fraction, "0.5"),
    ("Speech-Language", Kind::Language, LANGUAGE),
    ("DTMF-Interdigit-Timeout", Kind::Number, "5000"),
    ("DTMF-Term-Timeout", Kind::Number, "10000"),
    ("DTMF-Term-Char", Kind::Key, ""),
    ("DTMF-Buffer-Time", Kind::Number, "5000"),
    ("Clear-DTMF-Buffer", Kind::Flag, "false"),
    ("Early-No-Match", Kind::Flag, "false"),
    ("Start-Input-Timers", Kind::Flag, "true"),
    ("Cancel-If-Queue", Kind::Flag, "false"),
    ("New-Audio-Channel", Kind::Flag, "false"),
    ("Recognition-Mode", Kind::OneOf(&["normal", "hotword"]), "normal"),
    ("Hotword-Min-Duration", Kind::Number, "0"),
    ("Hotword-Max-Duration", Kind::Number, "10000"),
    ("Fetch-Timeout", Kind::Number, "10000"),
    // These are kept for GET-PARAMS, and change nothing.
    ("Sensitivity-Level", Kind::Fraction, "0.5"),
    ("Save-Waveform", Kind::Flag, "false"),
    ("Media-Type", Kind::Text, ""),
    ("Logging-Tag", Kind::Text, ""),
    ("Cache-Control", Kind::Text, ""),
    ("Set-Cookie", Kind::Text, ""),
    ("Set-Cookie2", Kind::Text, ""),
    ("Accept", Kind::Text, ""),
    ("Accept-Charset", Kind::Text, ""),
];
/// Fields that belong to one request, which GET-PARAMS gives only when asked for them.
const OF_REQUEST: &[&str] = &[
    "Clear-DTMF-Buffer",
    "Start-Input-Timers",
    "Cancel-If-Queue",
    "New-Audio-Channel",
    "Recognition-Mode",
    "Hotword-Min-Duration",
    "Hotword-Max-Duration",
];
/// Fields that are about a message, and no setting.
const FRAMING: &[&str] = &[CHANNEL, "Content-Length", "Content-Type"];

/// The fields that are at fault, as the client sent them, and the status for the worst.
pub(super) type Fault = (Status, Fields);

/// The fields that differ from their defaults. Every value has been checked.
#[derive(Clone, Debug, Default)]
pub(super) struct Params {
    given: BTreeMap<&'static str, String>,
    /// Without the prefix, and with underscores.
    vendor: BTreeMap<String, String>,
}

impl Params {
    /// These settings with those of `fields`. In SET-PARAMS, which is `strict`, a field that is not
    /// known is a fault; elsewhere it may be one of the method's own.
    pub fn with(&self, fields: &Fields, strict: bool) -> Result<Self, Fault> {
        let (mut params, mut faults) = (self.clone(), Vec::new());
        for (name, value) in fields.iter() {
            let checked = match known(name) {
                Some((name, kind, _)) => {
                    params.given.insert(name, value.into());
                    check(kind, value).or_else(|status| match status {
                        // A recognition has a completion cause for this.
                        Status::UnsupportedValue if !strict => Ok(()),
                        status => Err(status),
                    })
                }
                None if name.eq_ignore_ascii_case(VENDOR) => params.take_vendors(value),
                None if strict && !is_framing(name) => Err(Status::UnsupportedField),
                None => Ok(()),
            };
            faults.extend(checked.err().map(|status| (status, name, value)));
        }
        // The order of precedence is that of section 6.1.1.
        let order = [Status::IllegalValue, Status::UnsupportedField, Status::UnsupportedValue];
        let Some(worst) = order.into_iter().find(|it| faults.iter().any(|fault| fault.0 == *it))
        else {
            return Ok(params);
        };
        let mut echo = Fields::default();
        faults.into_iter().for_each(|(_, name, value)| echo.push(name, value));
        Err((worst, echo))
    }

    /// Whether any of these fields' vendor parameters is passed over.
    pub fn ignores_some(fields: &Fields) -> bool {
        let lists = fields.iter().filter(|(name, _)| name.eq_ignore_ascii_case(VENDOR));
        lists.flat_map(|(_, list)| head::parameters(list)).any(|(name, _)| our_name(name).is_none())
    }

    /// Other vendors' parameters are passed over, since a platform may be set up for any.
    fn take_vendors(&mut self, list: &str) -> Result<(), Status> {
        for (name, value) in head::parameters(list) {
            let Some(name) = our_name(name) else { continue };
            let is_good = match &*name {
                SPEAKER => value.is_empty() || Speaker::new(&"".into(), &value).is_ok(),
                name if OPTIONS.contains(&name) => with_option(&Options::default(), name, &value)
                    .is_ok_and(|it| it.validate().is_ok()),
                _ => false,
            };
            is_good.then(|| self.vendor.insert(name, value)).ok_or(Status::IllegalValue)?;
        }
        Ok(())
    }

    /// The values of the fields that GET-PARAMS names, or of all if it names none.
    pub fn report(&self, asked: &Fields, defaults: &Options) -> Result<Fields, Fault> {
        let mut asked = Vec::from_iter(asked.iter().filter(|(name, _)| !is_framing(name)));
        if asked.is_empty() {
            let names = KNOWN.iter().map(|&(name, ..)| name);
            asked.extend(names.filter(|name| !OF_REQUEST.contains(name)).map(|name| (name, "")));
            asked.extend((!self.vendor.is_empty()).then_some((VENDOR, "")));
        }
        let (mut values, mut unknown, options) =
            (Fields::default(), Fields::default(), self.options(defaults));
        for (name, wanted) in asked {
            match known(name).map(|(name, ..)| name) {
                Some(name @ "Speech-Complete-Timeout") => {
                    values.push(name, options.complete_silence_ms)
                }
                Some(name @ "Speech-Incomplete-Timeout") => {
                    values.push(name, options.incomplete_silence_ms)
                }
                Some(name) => values.push(name, self.text(name)),
                None if name.eq_ignore_ascii_case(VENDOR) => {
                    let is_wanted = |name: &String| {
                        wanted.is_empty()
                            || head::parameters(wanted)
                                .any(|it| our_name(it.0).as_ref() == Some(name))
                    };
                    let pairs = self.vendor.iter().filter(|(name, _)| is_wanted(name));
                    let pairs =
                        pairs.map(|(name, value)| format!("{PREFIX}{name}={}", head::quote(value)));
                    values.push(VENDOR, Vec::from_iter(pairs).join(";"));
                }
                None => unknown.push(name, ""),
            }
        }
        if unknown == Fields::default() {
            Ok(values)
        } else {
            Err((Status::UnsupportedField, unknown))
        }
    }

    pub fn text(&self, name: &str) -> &str {
        let default = || known(name).expect("the name is in the table").2;
        self.given.get(name).map_or_else(|| default(), String::as_str)
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    pub fn flag(&self, name: &str) -> bool {
        self.text(name).eq_ignore_ascii_case("true")
    }

    pub fn time(&self, name: &str) -> Duration {
        Duration::from_millis(self.text(name).parse().unwrap_or_default()).min(DAY)
    }

    pub fn threshold(&self) -> f32 {
        self.text("Confidence-Threshold").parse().unwrap_or_default()
    }

    pub fn list_length(&self) -> usize {
        let length: u64 = self.text("N-Best-List-Length").parse().unwrap_or_default();
        length.clamp(1, u64::from(MAX_RUNNERS_UP) + 1) as usize
    }

    pub fn is_hotword(&self) -> bool {
        self.text("Recognition-Mode").eq_ignore_ascii_case("hotword")
    }

    pub fn speaker(&self) -> Option<String> {
        self.vendor.get(SPEAKER).filter(|name| !name.is_empty()).cloned()
    }

    pub fn key_options(&self) -> KeyOptions {
        let mut options = KeyOptions::default();
        options.inter_digit_timeout = self.time("DTMF-Interdigit-Timeout");
        options.terminating_timeout = self.time("DTMF-Term-Timeout");
        options.terminator = self.text("DTMF-Term-Char").to_ascii_uppercase().chars().next();
        options.early_no_match = self.flag("Early-No-Match") || self.is_hotword();
        options
    }

    /// The stream's settings. Times are brought within what it allows.
    pub fn options(&self, defaults: &Options) -> Options {
        let mut options = defaults.clone();
        let ms = |name| self.time(name).as_millis() as u32;
        let silence = |name| self.is_given(name).then(|| ms(name).clamp(100, 10_000));
        if let Some(complete) = silence("Speech-Complete-Timeout") {
            options.complete_silence_ms = complete;
            options.end_silence_ms = options.end_silence_ms.max(complete);
        }
        // Section 9.4.16 applies this also to a match that could go on.
        if let Some(incomplete) = silence("Speech-Incomplete-Timeout") {
            (options.incomplete_silence_ms, options.end_silence_ms) = (incomplete, incomplete);
            options.unmet_length_ms = 0;
        }
        options.max_utterance_ms = ms("Recognition-Timeout").clamp(500, 120_000);
        options.alternatives = self.list_length() as u32 - 1;
        let care: f32 = self.text("Speed-Vs-Accuracy").parse().unwrap_or_default();
        options.beam_scale = (options.beam_scale * (2.0 * care - 1.0).exp2()).clamp(0.25, 4.0);
        (options.partials, options.no_input_timeout_ms) = (false, 0);
        let own = self.vendor.iter().filter(|(name, _)| *name != SPEAKER);
        own.fold(options, |options, (name, value)| {
            with_option(&options, name, value).unwrap_or(options)
        })
    }
}

fn known(name: &str) -> Option<(&'static str, Kind, &'static str)> {
    KNOWN.iter().copied().find(|(other, ..)| other.eq_ignore_ascii_case(name))
}

fn is_framing(name: &str) -> bool {
    FRAMING.iter().any(|other| other.eq_ignore_ascii_case(name))
}

fn our_name(name: &str) -> Option<String> {
    Some(name.to_ascii_lowercase().strip_prefix(PREFIX)?.replace('-', "_"))
}

fn check(kind: Kind, value: &str) -> Result<(), Status> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(value));
    let is_legal = match kind {
        _ if value.len() > VALUE_BYTES => false,
        Kind::Number => value.parse::<u64>().is_ok(),
        Kind::Fraction => value.parse().is_ok_and(|it: f32| (0.0..=1.0).contains(&it)),
        Kind::Flag => is_among(&["true", "false"]),
        Kind::Key => value.len() <= 1 && "0123456789*#ABCDabcd".contains(value),
        Kind::OneOf(words) => is_among(words),
        Kind::Language => return check_language(value).map_err(|_| Status::UnsupportedValue),
        Kind::Text => true,
    };
    is_legal.then_some(()).ok_or(Status::IllegalValue)
}
