//! A `RecognitionConfig` as a grammar and options.

use hearken_proto::google::{RecognitionConfig, SpeechAdaptation};

use crate::Error;
use crate::core::admission::Admission;
use crate::core::grammars::Origin;
use crate::core::language::check_language;
use crate::core::session::{MAX_RUNNERS_UP, Setup};

/// Takes the phrases out of `config`.
pub(super) fn setup(config: &mut RecognitionConfig, admission: &Admission) -> Result<Setup, Error> {
    let is_spoken = |code: &String| check_language(code).is_ok();
    if !config.alternative_language_codes.iter().any(is_spoken) {
        check_language(&config.language_code)?;
    }
    let mut options = admission.service.config.options.clone();
    // Google counts the best sentence among the alternatives.
    options.alternatives = (config.max_alternatives.max(1) as u32 - 1).min(MAX_RUNNERS_UP);
    Ok(Setup { grammar: origin(config, admission)?.into(), options, speaker: None })
}

fn origin(config: &mut RecognitionConfig, admission: &Admission) -> Result<Origin, Error> {
    // As in Google's service, `adaptation` supersedes `speech_contexts`.
    let abnf = config.adaptation.as_mut().and_then(|adaptation| adaptation.abnf_grammar.take());
    if let Some(abnf) = abnf.filter(|abnf| !abnf.abnf_strings.is_empty()) {
        return Ok(Origin::Text(abnf.abnf_strings.join("\n")));
    }
    let mut phrases = config.adaptation.take().map_or(Ok(Vec::new()), phrases)?;
    let contexts = std::mem::take(&mut config.speech_contexts);
    if phrases.is_empty() {
        phrases.extend(contexts.into_iter().flat_map(|context| context.phrases));
    }
    phrases.retain(|phrase| !phrase.trim().is_empty());
    Ok(if !phrases.is_empty() {
        Origin::Phrases(phrases)
    } else if admission.catalog.names().any(|name| name == config.model) {
        Origin::Named(config.model.clone())
    } else {
        Origin::Default
    })
}

fn phrases(adaptation: SpeechAdaptation) -> Result<Vec<String>, Error> {
    let SpeechAdaptation { phrase_sets, phrase_set_references, custom_classes, .. } = adaptation;
    let unsupported = [
        ("phrase_set_references", !phrase_set_references.is_empty()),
        ("custom_classes", !custom_classes.is_empty()),
    ];
    if let Some((field, _)) = unsupported.iter().find(|(_, used)| *used) {
        return Err(Error::invalid(format!(
            "adaptation.{field} is not supported: \
             send phrases, or name one of the server's grammars as the model"
        )));
    }
    let phrases = phrase_sets.into_iter().flat_map(|set| set.phrases);
    Ok(phrases.map(|phrase| phrase.value).collect())
}
