//! One line of the key file, or one `--api-key`: `KEY` or `NAME KEY`, and perhaps a comment.

/// A key below this length can be guessed, and may be taken for a name.
pub(super) const SHORT_CHARS: usize = 16;

#[derive(Debug, PartialEq)]
pub(super) struct Entry<'a> {
    pub name: Option<&'a str>,
    pub key: &'a str,
}

/// Whether a word looks made by a machine, as no tenant's name does.
fn is_random(word: &str) -> bool {
    word.len() >= SHORT_CHARS && word.bytes().any(|byte| byte.is_ascii_digit())
}

/// `None` for a blank line or a comment. An error quotes nothing, since any word may be the secret.
pub(super) fn parse(line: &str) -> Result<Option<Entry<'_>>, &'static str> {
    let words = Vec::from_iter(line.split_whitespace().take_while(|word| !word.starts_with('#')));
    let entry = match words[..] {
        [] => return Ok(None),
        [word] if word != line.trim_start() && !is_random(word) => {
            return Err("has one word and then a space or a comment, so it may be a name that \
                        lacks its key; write \"NAME KEY\", or the key with nothing after it");
        }
        [key] => Entry { name: None, key },
        [name, key] if is_random(name) && name.len() >= 32 && key.len() < SHORT_CHARS => {
            return Err("seems to have its key before its name; write \"NAME KEY\"");
        }
        [name, key] => Entry { name: Some(name), key },
        _ => return Err("must be \"KEY\" or \"NAME KEY\"; a comment starts with #"),
    };
    if !entry.key.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err("must have a key of printable ASCII, since it travels in a header");
    }
    Ok(Some(entry))
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: &str = "6f1c0b07e6f1c0b07e6f1c0b07e6f1c0";

    #[test]
    fn a_comment_is_never_a_key_and_never_makes_one_a_name() {
        let entry = |name, key| Ok(Some(Entry { name, key }));
        assert_eq!(parse("phones s3cret #front-desk"), entry(Some("phones"), "s3cret"));
        assert_eq!(parse("\tphones\ta#b \t# front desk"), entry(Some("phones"), "a#b"));
        assert_eq!(parse(&format!("{LONG} #front-desk")), entry(None, LONG));
        assert_eq!(parse(&format!(" {LONG} ")), entry(None, LONG));
        assert_eq!(parse("  # phones s3cret"), Ok(None));
    }

    #[test]
    fn a_line_with_two_readings_is_refused() {
        let swapped = format!("{LONG} phones");
        for line in ["phones ", "s3cret #desk", "north-warehouse-phones\t", "a b c", &swapped, "é"]
        {
            assert!(parse(line).is_err(), "{line:?}");
        }
    }
}
