//! From the International Phonetic Alphabet to the nearest phones of US English.

use crate::phone::Phone;

/// Each phone or phones, and the signs for them.
const SIGNS: &str = "AY aɪ ai ʌɪ, AW aʊ au, EY eɪ ei e, OY ɔɪ oɪ ɔi, OW oʊ əʊ ou o, CH tʃ ʧ, \
    JH dʒ ʤ, ER ɝ ɚ ɜɹ ɜr ɜ˞ ə˞ əɹ ɜ ɹ̩ r̩ ø œ, AH+L l̩, AH+N n̩, AH+M m̩, AA ɑ ɒ a, AE æ, \
    AH ʌ ə ɐ, AO ɔ, EH ɛ, IH ɪ ɨ ᵻ ʏ, IY i y, UH ʊ, UW u ʉ, B b β, D d ɾ, DH ð, F f, G ɡ g ɣ, \
    HH h ɦ ç, K k x c, L l ɫ, M m ɱ, N n, N+Y ɲ, NG ŋ, P p, R ɹ r ɻ ʁ ʀ ˞, S s, SH ʃ, T t ʔ, TH θ, \
    V v ʋ, W w ʍ, Y j, Z z, ZH ʒ";

/// Fails with the first sign that is not known. Stress, length and finer marks are passed over.
pub(crate) fn from_ipa(text: &str) -> Result<Vec<Phone>, char> {
    let is_mark = |c: char| {
        c.is_whitespace()
            || "ˈˌ'ːˑ:.-‿/[]ʰʲʷ".contains(c)
            || (('\u{300}'..'\u{370}').contains(&c) && c != '\u{329}')
    };
    // A mark between two signs keeps them apart, but a tie bar joins them.
    let text = text.replace(['\u{361}', '\u{35c}', 'ː'], "");
    let signs = SIGNS.split(", ").filter_map(|entry| entry.split_once(' '));
    let signs: Vec<_> =
        signs.flat_map(|(names, signs)| signs.split(' ').map(move |sign| (sign, names))).collect();
    let (mut rest, mut phones) = (text.trim_start_matches(is_mark), Vec::new());
    while let Some(first) = rest.chars().next() {
        let matching = signs.iter().filter(|(sign, _)| rest.starts_with(sign));
        let (sign, names) = matching.max_by_key(|(sign, _)| sign.len()).ok_or(first)?;
        phones.extend(names.split('+').filter_map(Phone::from_name));
        rest = rest[sign.len()..].trim_start_matches(is_mark);
    }
    Ok(phones)
}
