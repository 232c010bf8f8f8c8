//! The .xz format: streams of checked blocks, each stream with an index.

pub(crate) mod block;
pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod header_footer;
pub(crate) mod index;
pub(crate) mod totals;
pub mod varint;
