//! From text as people write it to the words that they say.
//!
//! A token is cut into parts, and each part has one or more readings, the usual one first:
//! `B12` is `b`, then `twelve` or `one two`.

mod abbreviations;
mod numbers;
mod numerals;

pub(crate) use abbreviations::{MONTHS, is_said};
pub(crate) use numbers::{cardinal, number_named, ordinal};
use numerals::Currency;

/// The token that stands for any speech in a phrase.
pub(crate) const UNKNOWN: &str = "[unk]";

/// The ways to say one part of a token. An empty reading means that it may go unsaid.
pub(crate) type Readings = Vec<Vec<String>>;

/// Initials run to this many letters; a longer unknown word in capitals is read as a word.
const MAX_INITIALS: usize = 5;
/// A dictionary word in capitals may also be initials, as US and LED are, up to this many letters.
const MAX_WORDLIKE_INITIALS: usize = 3;

fn readings<T: AsRef<str>>(phrases: impl IntoIterator<Item = T>) -> Readings {
    let mut readings = Readings::new();
    for phrase in phrases {
        let words = phrase.as_ref().split_whitespace().map(str::to_owned).collect();
        if !readings.contains(&words) {
            readings.push(words);
        }
    }
    readings
}

/// What a token's neighbours change about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Context {
    Plain,
    /// The `A` among the letters of the alphabet.
    Letter,
    /// The `No.` of `No. 5`.
    BeforeNumber,
    /// The `kg` of `5 kg`.
    AfterNumber,
    /// The `5` of `May 5` or `5 May`.
    BesideMonth,
    /// The `$5` of `$5 million`, whose unit is said later.
    BeforeScale,
    /// The `million` of `$5 million`.
    AfterAmount(Currency),
}

impl Context {
    pub fn between(previous: &str, token: &str, next: &str) -> Self {
        let is_digit = |c: char| c.is_ascii_digit();
        let is_scale =
            |word: &str| number_named(&trim(word).to_lowercase()).is_some_and(|n| n >= 1000);
        let amount = |word: &str| Currency::before(word).filter(|_| word.ends_with(is_digit));
        if amount(token).is_some() && is_scale(next) {
            Self::BeforeScale
        } else if let Some(currency) = amount(previous).filter(|_| is_scale(token)) {
            Self::AfterAmount(currency)
        } else if token.starts_with(is_digit)
            && [previous, next].into_iter().any(abbreviations::is_month)
        {
            Self::BesideMonth
        } else if previous.ends_with(is_digit) {
            Self::AfterNumber
        } else if next.starts_with(is_digit) {
            Self::BeforeNumber
        } else {
            Self::Plain
        }
    }
}

/// The tokens of a text, each with its context.
pub(crate) fn tokens_in_context(text: &str) -> Vec<(&str, Context)> {
    let tokens: Vec<_> = text.split_whitespace().collect();
    let token = |index: usize| tokens.get(index).copied().unwrap_or_default();
    let context = |index: usize| {
        Context::between(token(index.wrapping_sub(1)), token(index), token(index + 1))
    };
    (0..tokens.len()).map(|index| (token(index), context(index))).collect()
}

/// Letters without their accents, and plain apostrophes and dashes. Case and symbols stay.
pub(crate) fn fold(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '’' | '‘' | '`' | '´' | 'ʼ' => folded.push('\''),
            '‐'..='―' | '−' => folded.push('-'),
            'º' => folded.push('°'),
            // Combining accents, soft hyphens and joiners are invisible.
            '\u{300}'..='\u{36f}' | '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' => {}
            _ if c.is_ascii() || !c.is_alphanumeric() || "½¼¾".contains(c) => folded.push(c),
            _ => folded.push_str(deunicode::deunicode_char(c).unwrap_or_default()),
        }
    }
    folded
}

/// The telephone keys that a token stands for, if it is keys.
pub(crate) fn keys_of(token: &str) -> Option<String> {
    match &*token.replace(' ', "").to_ascii_uppercase() {
        "STAR" => Some("*".to_owned()),
        "POUND" | "HASH" => Some("#".to_owned()),
        keys => keys.chars().all(|key| "0123456789*#ABCD".contains(key)).then(|| keys.to_owned()),
    }
}

/// A token without the punctuation around it.
fn trim(token: &str) -> &str {
    token.trim_matches(|c| ".,;:!?\"'()[]{}“”«»…¿¡".contains(c))
}

/// The keys under which a user's lexicon may hold a whole token.
pub(crate) fn spellings(token: &str) -> [String; 3] {
    let whole = fold(token).to_ascii_lowercase();
    let (bare, unpunctuated) =
        (trim(&whole).to_owned(), whole.trim_end_matches([',', '?', '!']).to_owned());
    [whole, unpunctuated, bare]
}

/// Reads tokens, knowing which words have a pronunciation.
pub(crate) struct Reader<'a> {
    /// Whether the user's lexicon has a word, which is then never taken apart.
    pub is_custom: &'a dyn Fn(&str) -> bool,
    pub is_listed: &'a dyn Fn(&str) -> bool,
    /// The text around has small letters, so capitals mean something.
    pub mixed_case: bool,
}

impl Reader<'_> {
    /// A token's parts in turn. Punctuation alone has none.
    pub fn read(&self, token: &str, context: Context) -> Vec<Readings> {
        let mut parts = Vec::new();
        let custom = spellings(token).into_iter().find(|word| (self.is_custom)(word));
        if custom.is_none() && token.contains(char::is_whitespace) {
            for (word, context) in tokens_in_context(token) {
                parts.extend(self.read(word, context));
            }
        } else if token.eq_ignore_ascii_case(UNKNOWN) {
            parts.push(readings([UNKNOWN]));
        } else if let Some(word) = custom {
            parts.push(vec![vec![word]]);
        } else {
            self.read_folded(&fold(token), context, &mut parts);
        }
        if let Context::AfterAmount(currency) = context {
            parts.push(readings([currency.units()]));
        }
        parts
    }

    fn is_known(&self, word: &str) -> bool {
        (self.is_custom)(word) || (self.is_listed)(word)
    }

    fn read_folded(&self, token: &str, context: Context, parts: &mut Vec<Readings>) {
        if let Some(whole) = self.compound(token, context) {
            return parts.push(whole);
        }
        let (mut rest, mut context) = (token, context);
        while let Some(first) = rest.chars().next() {
            let before = &token[..token.len() - rest.len()];
            let length = if let Some(length) = numerals::read(before, rest, context, parts) {
                context = Context::AfterNumber;
                length
            } else if first.is_ascii_alphabetic() {
                let length = word_length(rest);
                let after = &rest[length..];
                let is_article =
                    &rest[..length] == "a" && before.ends_with('-') && after.starts_with('-');
                let coded = context == Context::Letter
                    || token.contains(|c: char| c.is_ascii_digit() || c == '&')
                    || (length == 1 && trim(token).len() > 1 && !is_article);
                let dotted = after.starts_with('.');
                self.word(&rest[..length], Style { context, dotted, coded }, parts);
                context = Context::Plain;
                length
            } else {
                let after = &rest[first.len_utf8()..];
                parts.extend(abbreviations::symbol(before, first, after).map(readings));
                first.len_utf8()
            };
            rest = &rest[length..];
        }
    }

    /// A token with marks inside that is better read whole: `x-ray`, `a.m.`, `km/h`, `'em`.
    fn compound(&self, token: &str, context: Context) -> Option<Readings> {
        let lower = token.to_ascii_lowercase();
        let bare = trim(&lower);
        if lower.starts_with('\'') && !lower.ends_with('\'') && (self.is_listed)(&lower) {
            return Some(readings([lower]));
        }
        if bare.chars().all(|c| c.is_ascii_alphabetic() || c == '\'') {
            return None;
        }
        if let Some(expansions) = abbreviations::expand(bare, true, context) {
            return Some(readings(expansions));
        }
        let divisible = bare.split('-').all(|part| part.len() > 2 && self.is_known(part));
        let spellings = [bare.to_owned(), format!("{bare}.")];
        let listed = spellings.into_iter().find(|word| !divisible && (self.is_listed)(word));
        listed.filter(|_| !bare.contains(|c: char| c.is_ascii_digit())).map(|word| readings([word]))
    }

    /// Letters, with any apostrophes inside them.
    fn word(&self, word: &str, style: Style, parts: &mut Vec<Readings>) {
        let lower = word.to_ascii_lowercase();
        let phrases = if (self.is_custom)(&lower) {
            vec![lower]
        } else if let Some(expansions) = abbreviations::expand(&lower, style.dotted, style.context)
        {
            let is_unit = style.context == Context::AfterNumber || abbreviations::is_unit(&lower);
            let as_initials = word.len() <= MAX_WORDLIKE_INITIALS && (is_unit || is_capitals(word));
            expansions
                .into_iter()
                .map(str::to_owned)
                .chain(as_initials.then(|| spelled(&lower)))
                .collect()
        } else if word.len() == 1 {
            vec![if style.coded { spelled(&lower) } else { lower }]
        } else if let Some(hump) = hump(word).filter(|_| !self.is_known(&lower)) {
            let style = Style { context: Context::Plain, coded: true, ..style };
            self.word(&word[..hump], style, parts);
            return self.word(&word[hump..], style, parts);
        } else {
            self.word_or_initials(word, lower, style.coded)
        };
        parts.push(readings(phrases));
    }

    fn word_or_initials(&self, word: &str, lower: String, coded: bool) -> Vec<String> {
        let known = self.is_known(&lower);
        let marked = is_capitals(word) && (self.mixed_case || !known) && !word.contains('\'');
        let most = if known { MAX_WORDLIKE_INITIALS } else { MAX_INITIALS };
        let unusual =
            is_capitals(word) && !word.contains('\'') && !abbreviations::is_common(&lower);
        let may_be_initials =
            ((marked || unusual) && word.len() <= most) || (coded && word.len() <= 2);
        let numeral = numbers::roman(&lower).filter(|_| marked);
        let sayable =
            known || (numeral.is_none() && lower.contains(['a', 'e', 'i', 'o', 'u', 'y']));
        let mut phrases: Vec<_> = numeral.into_iter().flatten().collect();
        phrases.extend((may_be_initials || !sayable).then(|| spelled(&lower)));
        if sayable {
            let usual = (known && !coded) || word.len() >= MAX_INITIALS;
            phrases.insert(if usual { 0 } else { phrases.len() }, lower);
        }
        phrases
    }
}

fn is_capitals(word: &str) -> bool {
    !word.contains(char::is_lowercase)
}

/// What surrounds a run of letters within its token.
#[derive(Clone, Copy)]
struct Style {
    context: Context,
    /// A full stop follows.
    dotted: bool,
    /// It is part of a code such as `A1` or `Q&A`, where letters are said by name.
    coded: bool,
}

fn word_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let is_letter = |index: usize| bytes.get(index).is_some_and(u8::is_ascii_alphabetic);
    let continues =
        |index: usize| is_letter(index) || (bytes[index] == b'\'' && is_letter(index + 1));
    (0..bytes.len()).find(|&index| !continues(index)).unwrap_or(bytes.len())
}

/// Where a capital follows a small letter, as in `PowerPoint`; but `McKay` is one name.
fn hump(word: &str) -> Option<usize> {
    let mut pairs = word.as_bytes().windows(2);
    let hump =
        pairs.position(|pair| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase())? + 1;
    (!matches!(&word[..hump], "Mc" | "Mac" | "De" | "Di" | "Du" | "La" | "Le")).then_some(hump)
}

/// Letter by letter. The dictionary's `a.` is the letter, where `a` is also the article.
fn spelled(word: &str) -> String {
    let name = |letter: char| if letter == 'a' { "a. ".to_owned() } else { format!("{letter} ") };
    word.chars().filter(char::is_ascii_alphabetic).map(name).collect()
}
