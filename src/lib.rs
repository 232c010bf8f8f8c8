//! Codecs for the .xz, .lzma, .lz and .Z formats.

#![warn(missing_docs)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod check;

mod error;

mod filter;

mod format;

mod lzma;

mod lzw;

mod one_call;

mod sys;

pub use check::Check;

pub use format::encode::{Adjustment, Latitude, Progress};

pub use one_call::{compress, decompress};

pub use error::{Error, Result};

pub use format::z;

pub use filter::{Architecture, Filter, FilterChain, ParseFilterError};

pub use lzma::options::{LzmaOptions, MatchFinder, Mode, Preset};

pub use format::decode::{Decoder, DecoderOptions, Format};

pub use format::{lzip, lzma_alone, raw, xz};
