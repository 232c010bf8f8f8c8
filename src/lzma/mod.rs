//! The LZMA codec and its LZMA2 chunk framing.

pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod options;
mod probability;
pub(crate) mod properties;
mod state;
