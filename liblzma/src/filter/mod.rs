//! Filter chains, the raw coders, and filters as headers and strings hold them.

pub(crate) mod chain;
mod coding;
mod fields;
mod properties;
mod strings;

pub use chain::{LZMA_FILTER_LZMA1, LZMA_FILTER_LZMA1EXT, LZMA_FILTERS_MAX, lzma_filter};
pub use coding::*;
pub(crate) use coding::{encoder_memory_usage, size_or_max};
pub use properties::*;
pub use strings::*;
