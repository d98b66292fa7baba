//! Between `hearken.v1`'s messages and the server's own types.

use hearken_dsp::{AudioFormat, Encoding};
use hearken_proto::v1::grammar::Source;
use hearken_proto::v1::{self, WarningCode};
use hearken_recognizer::{Alternative, Event, Slot, Utterance, Word};

use crate::config::overlay;
use crate::core::grammars::{GrammarChoice, Member, Origin};
use crate::core::session::{Setup, Update};
use crate::error::clipped;
use crate::{Config, Error, ErrorKind};

/// Several warnings may wait for a client that does not read.
const WARNING_BYTES: usize = 8 << 10;
const MOST_MEMBERS: usize = 256;

pub(super) fn config(
    config: v1::RecognitionConfig,
    defaults: &Config,
) -> Result<(Option<AudioFormat>, Setup), Error> {
    let setup = Setup {
        grammar: config.grammar.map(grammar).transpose()?.unwrap_or_default(),
        options: overlay(&defaults.options, &config.options.unwrap_or_default())?,
        speaker: Some(config.speaker).filter(|name| !name.is_empty()),
    };
    let mut format = config.format.map(format).transpose()?;
    match (v1::Codec::try_from(config.codec), &mut format) {
        (Ok(v1::Codec::Unspecified | v1::Codec::Opus), _) => {}
        (Ok(v1::Codec::G722), Some(format)) => format.encoding = Encoding::G722,
        (Ok(v1::Codec::Gsm), Some(format)) => format.encoding = Encoding::Gsm,
        (Ok(_), None) => return Err(Error::invalid("a codec needs `config.format`")),
        (Err(_), _) => return Err(Error::invalid(format!("codec {} is not known", config.codec))),
    }
    Ok((format, setup))
}

pub(super) fn format(format: v1::AudioFormat) -> Result<AudioFormat, Error> {
    let encoding = match v1::Encoding::try_from(format.encoding) {
        Ok(v1::Encoding::Unspecified | v1::Encoding::Pcm16) => Encoding::Pcm16,
        Ok(v1::Encoding::Float32) => Encoding::Float32,
        Ok(v1::Encoding::Mulaw) => Encoding::MuLaw,
        Ok(v1::Encoding::Alaw) => Encoding::ALaw,
        Err(_) => return Err(Error::invalid(format!("encoding {} is not known", format.encoding))),
    };
    let mut ours = AudioFormat::new(encoding, format.sample_rate_hz);
    ours.channels = u16::try_from(format.channels.max(1))
        .map_err(|_| Error::invalid(format!("{} channels are too many", format.channels)))?;
    Ok(ours)
}

pub(super) fn grammar(grammar: v1::Grammar) -> Result<GrammarChoice, Error> {
    let origin = match grammar.source {
        None if grammar.members.is_empty() => Origin::Default,
        None if grammar.members.len() > MOST_MEMBERS => {
            return Err(Error::invalid(format!(
                "a grammar may have at most {MOST_MEMBERS} members"
            )));
        }
        None => Origin::Union(grammar.members.into_iter().map(member).collect::<Result<_, _>>()?),
        Some(_) if !grammar.members.is_empty() => {
            return Err(Error::invalid("a grammar has a source or members, not both"));
        }
        Some(Source::Text(text)) => Origin::Text(text),
        Some(Source::Name(name)) => Origin::Named(name),
        Some(Source::Builtin(name)) => Origin::Builtin(name),
        Some(Source::Phrases(list)) => Origin::Phrases(list.phrases),
    };
    Ok(GrammarChoice { origin, lexicon: grammar.lexicon })
}

fn member(theirs: v1::GrammarMember) -> Result<Member, Error> {
    let inner = theirs.grammar.unwrap_or_default();
    if !inner.members.is_empty() {
        return Err(Error::invalid("a member cannot have members of its own"));
    }
    let mut ours = Member::new(theirs.name, grammar(inner)?);
    ours.scale(theirs.weight.max(1) as f32);
    Ok(ours)
}

pub(super) fn update(update: Update) -> Option<v1::Event> {
    match update {
        Update::Event(ours) => event(ours),
        Update::Warning(error) => {
            let code = match error.kind() {
                ErrorKind::Store => WarningCode::StoreUnavailable,
                ErrorKind::ProfileRefused => WarningCode::ProfileRefused,
                ErrorKind::Draining => WarningCode::Draining,
                _ => WarningCode::Unspecified,
            };
            Some(warning(code, &error))
        }
    }
}

pub(super) fn warning(code: WarningCode, error: &Error) -> v1::Event {
    v1::Event::Warning(v1::Warning {
        code: code.into(),
        message: clipped(&error.to_string(), WARNING_BYTES).into(),
    })
}

fn event(event: Event) -> Option<v1::Event> {
    Some(match event {
        Event::SpeechStarted { time } => v1::Event::SpeechStarted(v1::SpeechStarted { time }),
        Event::NoiseAdapted { level_db, snr_db, micros } => {
            v1::Event::NoiseAdapted(v1::NoiseAdapted { level_db, snr_db, micros })
        }
        Event::Partial { text, time } => v1::Event::Partial(v1::Partial { text, time }),
        Event::Final(ours) => v1::Event::Final(utterance(ours)),
        Event::Key { key, time } => v1::Event::Key(v1::Key { key: key.into(), time }),
        Event::NoInput { time } => v1::Event::NoInput(v1::NoInput { time }),
        Event::TooLong { time } => v1::Event::TooLong(v1::TooLong { time }),
        Event::SpeakerAdapted { method, utterances, seconds, micros } => {
            v1::Event::SpeakerAdapted(v1::SpeakerAdapted {
                method,
                utterances,
                seconds: seconds.into(),
                micros,
            })
        }
        Event::NetworkAdapted { seconds, fit_before, fit_after, micros } => {
            v1::Event::NetworkAdapted(v1::NetworkAdapted { seconds, fit_before, fit_after, micros })
        }
        _ => return None,
    })
}

fn utterance(utterance: Utterance) -> v1::Utterance {
    let word =
        |Word { word, start, end, confidence, .. }| v1::Word { word, start, end, confidence };
    let slot = |Slot { name, value, text, .. }| v1::Slot { name, value, text };
    let alternative = |ours: Alternative| v1::Alternative {
        text: ours.text,
        slots: ours.slots.into_iter().map(slot).collect(),
        confidence: ours.confidence,
        interpretation_json: ours.interpretation.to_string(),
        intent: ours.intent,
        grammar: ours.grammar,
    };
    v1::Utterance {
        text: utterance.text,
        words: utterance.words.into_iter().map(word).collect(),
        slots: utterance.slots.into_iter().map(slot).collect(),
        confidence: utterance.confidence,
        in_grammar: utterance.in_grammar,
        rejected: utterance.rejected,
        alternatives: utterance.alternatives.into_iter().map(alternative).collect(),
        start: utterance.start,
        end: utterance.end,
        endpoint: utterance.endpoint,
        interpretation_json: utterance.interpretation.to_string(),
        intent: utterance.intent,
        grammar: utterance.grammar,
        error: utterance.error,
        keys: utterance.keys,
        reason: utterance.reason.map(|reason| reason.to_string()),
        second_opinion: utterance.second_opinion.map(|opinion| opinion.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use hearken_recognizer::{NoiseMethod, Options};

    use super::*;

    #[test]
    fn the_api_has_every_option_under_the_same_name() {
        let mut options = Options::default();
        options.reference_snr_db = Some(10.0);
        options.noise = NoiseMethod::SsJacobian;
        let theirs: v1::Options = toml::Table::try_from(&options).unwrap().try_into().unwrap();
        assert_eq!(overlay(&Options::default(), &theirs).unwrap(), options);
    }
}
