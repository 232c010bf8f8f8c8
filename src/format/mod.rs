//! The containers around the codecs.
