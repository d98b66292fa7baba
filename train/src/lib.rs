//! Training and evaluation of Hearken's models.
