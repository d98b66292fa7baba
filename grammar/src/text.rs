//! Bytes to text, however an editor or a spreadsheet saved them.

use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A text and, for messages, the file that it came from.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Text {
    pub file: Option<String>,
    pub content: Arc<str>,
}

/// Why some bytes are not text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// The bytes hold NUL characters, as audio, archives and office documents do.
    #[error("this is binary data, not text; save it as plain UTF-8 text")]
    Binary,
    /// The bytes are marked as one encoding and break its rules.
    #[error("the text is marked as {0}, but is cut short or damaged")]
    Damaged(&'static str),
    /// The bytes are UTF-8 in most places and something else in others, as joined files can be.
    #[error("line {line} is not UTF-8, though the rest of the text is; retype its accents")]
    Mixed {
        /// The first line that is not UTF-8, from 1.
        line: usize,
    },
}

/// Decodes UTF-8, UTF-16 (with or without a byte-order mark) or, failing those, Windows-1252.
///
/// The result has no byte-order mark, and its lines end in `\n` alone.
///
/// ```
/// assert_eq!(hearken_grammar::decode_text(b"caf\xe9\r\n")?, "café\n");
/// # Ok::<(), hearken_grammar::TextError>(())
/// ```
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .ok_or(TextError::Damaged(encoding.name()))?;
    if text.contains('\0') {
        return Err(TextError::Binary);
    }
    if encoding == WINDOWS_1252 {
        check_unmixed(bytes)?;
    }
    Ok(tidy(&text))
}

/// Reading UTF-8 with a stray byte as Windows-1252 would garble all its other accents. Real
/// Windows-1252 makes a UTF-8 sequence only by rare chance, so most of its high bytes are stray.
fn check_unmixed(bytes: &[u8]) -> Result<(), TextError> {
    let stray: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    let sound = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars());
    if sound.filter(|character| !character.is_ascii()).count() < stray {
        return Ok(());
    }
    let before = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    Err(TextError::Mixed { line: tidy(before).split('\n').count() })
}

/// Unifies line ends, and drops byte-order marks (joined files have several) and DOS's end mark.
pub(crate) fn tidy(text: &str) -> String {
    text.trim_end_matches('\x1a').replace('\u{feff}', "").replace("\r\n", "\n").replace('\r', "\n")
}

pub(crate) fn starts_with_ignoring_case(text: &str, prefix: &str) -> bool {
    text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// English in UTF-16 has a zero in every other byte.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let mostly_zero = |offset: usize| {
        let zeros = bytes.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
        bytes.len().is_multiple_of(2) && zeros * 4 > bytes.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            "café\nit’s".as_bytes().to_vec(),
            "\u{feff}café\r\nit’s".as_bytes().to_vec(),
            b"caf\xe9\rit\x92s".to_vec(),
            utf16("\u{feff}café\r\nit’s", u16::to_le_bytes),
            utf16("\u{feff}café\nit’s", u16::to_be_bytes),
            utf16("café\nit’s", u16::to_le_bytes),
            utf16("café\nit’s", u16::to_be_bytes),
        ] {
            assert_eq!(decode_text(&bytes).unwrap(), "café\nit’s");
        }
    }

    #[test]
    fn binary_and_damaged_files_are_refused() {
        assert_eq!(decode_text(b"RIFF\x24\0\0\0WAVEfmt "), Err(TextError::Binary));
        assert_eq!(decode_text(b"\xff\xfea\0b"), Err(TextError::Damaged("UTF-16LE")));
    }

    #[test]
    fn a_stray_byte_does_not_garble_the_rest() {
        assert_eq!(decode_text(b"caf\xc3\xa9\r\nno\xebl"), Err(TextError::Mixed { line: 2 }));
        assert_eq!(decode_text(b"\x93CAF\xc9\x94 no\xebl").unwrap(), "“CAFÉ” noël");
    }
}
