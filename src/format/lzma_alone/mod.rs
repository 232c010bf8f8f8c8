//! The .lzma format of LZMA Utils, which has no integrity check.

pub(crate) mod decode;

pub use decode::Decoder;
