//! The W3C's Pronunciation Lexicon Specification, version 1.0.

use roxmltree::Node;

use super::single_spaced;
use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::xml::{read_xml, text_of};
use crate::lexicon::{from_ipa, parse_entries};
use crate::limits::{MAX_PRONUNCIATIONS, MAX_WORD_LENGTH};
use crate::normalize::fold;
use crate::phone::Phone;
use crate::rules::Document;

/// Adds a lexicon to a document. One that is not XML is in Hearken's own format.
pub(super) fn read(
    text: &str,
    start: Span,
    document: &mut Document,
    report: &mut Report,
) -> Result<(), Stop> {
    let (start, text) = (start.of(text, text.trim_start()), text.trim_start());
    if !text.starts_with('<') {
        document.pronunciations.extend(parse_entries(text, start, report));
        return Ok(());
    }
    let xml = read_xml(text, start, report)?;
    let lexicon = xml.root_element();
    if named(lexicon, "lexeme").next().is_none() {
        report.warn(start, "the lexicon is not used: it has no <lexeme>, so it is not PLS");
    }
    for lexeme in named(lexicon, "lexeme") {
        let mut said: Vec<_> = named(lexeme, "phoneme").collect();
        said.sort_by_key(|phoneme| phoneme.attribute("prefer") != Some("true"));
        let mut variants = Vec::new();
        for phoneme in said {
            let alphabet = phoneme.attribute("alphabet").or(lexicon.attribute("alphabet"));
            match phones(&text_of(phoneme), alphabet.unwrap_or("ipa")) {
                Ok(phones) => variants.push(phones),
                Err(why) => report.warn(
                    start.plus(phoneme.range().start),
                    format!("the pronunciation is not used: {why}"),
                ),
            }
        }
        let aliases: Vec<_> = named(lexeme, "alias").map(text_of).collect();
        for grapheme in named(lexeme, "grapheme") {
            let (at, word) = (
                start.plus(grapheme.range().start),
                fold(&single_spaced(&text_of(grapheme))).to_ascii_lowercase(),
            );
            report.check_length(&word, at)?;
            report.count_items(variants.len() + aliases.len(), at)?;
            for alias in &aliases {
                report.check_length(alias, at)?;
                document.aliases.push((word.clone(), alias.clone()));
            }
            if !variants.is_empty() {
                let known = document.pronunciations.entry(word).or_default();
                known.extend(variants.iter().cloned());
                if known.len() + aliases.len() > MAX_PRONUNCIATIONS {
                    return Err(report.over_limit(
                        at,
                        format!("a word may have at most {MAX_PRONUNCIATIONS} pronunciations"),
                    ));
                }
            }
        }
    }
    Ok(())
}

fn named<'a, 'b>(parent: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

fn phones(text: &str, alphabet: &str) -> Result<Vec<Phone>, String> {
    let phones = match alphabet.to_ascii_lowercase() {
        name if name == "ipa" => {
            from_ipa(text).map_err(|sign| format!("English has no sound \"{sign}\""))?
        }
        name if name.contains("arpa") || name.contains("cmu") => {
            let phone = |name| Phone::from_name(name).filter(|&phone| phone != Phone::SILENCE);
            text.split_whitespace().map(phone).collect::<Option<_>>().ok_or("it is not ARPAbet")?
        }
        name => return Err(format!("its alphabet is {}, not ipa or x-arpabet", excerpt(&name))),
    };
    let fits = (1..=MAX_WORD_LENGTH).contains(&phones.len());
    fits.then_some(phones).ok_or(format!("it must have from 1 to {MAX_WORD_LENGTH} phones"))
}
