//! The containers around the codecs.

pub(crate) mod any;
pub(crate) mod budget;
pub(crate) mod coder;
pub(crate) mod decode;
pub(crate) mod detect;
pub(crate) mod encode;
pub(crate) mod fit;
mod lzip;
pub(crate) mod lzma_alone;
mod memory_usage;
pub mod parts;
pub(crate) mod push_decoder;
pub(crate) mod push_encoder;
pub(crate) mod raw;
pub(crate) mod xz;
pub(crate) mod z;
