//! Hearken's front end: from bytes to features.
