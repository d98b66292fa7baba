//! The language, for the protocols whose clients name one.

use crate::Error;
use crate::error::quoted;

/// The models' language, as a BCP 47 tag.
pub(crate) const LANGUAGE: &str = "en-US";

/// Accepts any English, and no choice at all.
pub(crate) fn check_language(tag: &str) -> Result<(), Error> {
    match tag.split(['-', '_']).next() {
        Some(language) if tag.is_empty() || language.eq_ignore_ascii_case("en") => Ok(()),
        _ => Err(Error::invalid(format!("the server recognizes English, not {}", quoted(tag)))),
    }
}
