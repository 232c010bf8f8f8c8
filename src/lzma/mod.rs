//! The LZMA codec and its LZMA2 chunk framing.

pub(crate) mod encode;

pub(crate) mod options;

pub(crate) mod properties;

pub(crate) mod decode;
