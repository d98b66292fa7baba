//! Hearken's grammars and pronunciations: from text to a word graph.
