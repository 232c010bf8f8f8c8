//! The containers around the codecs.

pub mod z;
