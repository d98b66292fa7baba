//! The model and its grammars.

use std::ffi::c_char;

use hearken_recognizer::{Grammar, GrammarSource, Recognizer};

use crate::boundary::{self, given, guard};

/// A loaded model.
pub struct HearkenRecognizer(pub(crate) Recognizer);

/// A compiled grammar, for any number of its recognizer's streams.
pub struct HearkenGrammar(pub(crate) Grammar);

/// Loads a model's file or, for NULL, the US English model that is built in.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_recognizer_new(
    model_path: *const c_char,
) -> Option<Box<HearkenRecognizer>> {
    guard(|| {
        // SAFETY: the header asks for a text or NULL.
        let path = unsafe { boundary::path(model_path, "model_path") }?;
        Ok(Box::new(HearkenRecognizer(path.map_or_else(Recognizer::bundled, Recognizer::load)?)))
    })
}

/// A recognizer that shares this one's grammars, and can also use the "large" scorer. `folder` is
/// one that `hearken encoder` filled; nothing is downloaded.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_recognizer_with_encoder(
    recognizer: Option<&HearkenRecognizer>,
    folder: *const c_char,
) -> Option<Box<HearkenRecognizer>> {
    guard(|| {
        // SAFETY: the header asks for a text or NULL.
        let folder = given(unsafe { boundary::path(folder, "folder") }?, "folder")?;
        Ok(Box::new(HearkenRecognizer(given(recognizer, "recognizer")?.0.with_encoder(folder)?)))
    })
}

/// Gives a recognizer back. What it made goes on working.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_recognizer_free(recognizer: Option<Box<HearkenRecognizer>>) {
    drop(recognizer);
}

/// Compiles a grammar's file, or a built-in such as "digits". `lexicon_path` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_grammar_open(
    recognizer: Option<&HearkenRecognizer>,
    name: *const c_char,
    lexicon_path: *const c_char,
) -> Option<Box<HearkenGrammar>> {
    guard(|| {
        // SAFETY: the header asks for texts or NULL.
        let (name, lexicon) = unsafe {
            (boundary::path(name, "name")?, boundary::path(lexicon_path, "lexicon_path")?)
        };
        let name = given(name, "name")?;
        let source = match name.to_str() {
            Some(argument) => GrammarSource::from_argument(argument)?,
            None => GrammarSource::from_file(name)?,
        };
        let source = lexicon.into_iter().try_fold(source, GrammarSource::with_lexicon_file)?;
        Ok(Box::new(HearkenGrammar(given(recognizer, "recognizer")?.0.compile(&source)?)))
    })
}

/// Compiles a grammar's own text, in any format. `lexicon` is the text of one, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hearken_grammar_from_text(
    recognizer: Option<&HearkenRecognizer>,
    text: *const c_char,
    lexicon: *const c_char,
) -> Option<Box<HearkenGrammar>> {
    guard(|| {
        // SAFETY: the header asks for texts or NULL.
        let (text, lexicon) =
            unsafe { (boundary::text(text, "text")?, boundary::text(lexicon, "lexicon")?) };
        let source = GrammarSource::from_text(given(text, "text")?);
        let source = lexicon.into_iter().fold(source, GrammarSource::with_lexicon);
        Ok(Box::new(HearkenGrammar(given(recognizer, "recognizer")?.0.compile(&source)?)))
    })
}

/// Gives a grammar back. Streams that use it go on working.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_grammar_free(grammar: Option<Box<HearkenGrammar>>) {
    drop(grammar);
}
