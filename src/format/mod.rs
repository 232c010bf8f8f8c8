//! The containers around the codecs.

pub mod z;

pub(crate) mod decode;

pub(crate) mod encode;

pub mod lzip;

pub mod lzma_alone;

pub mod raw;

mod read;

pub mod xz;
