//! Hearken's acoustic models, their adaptation and their file format.
