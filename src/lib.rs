//! Codecs for the .xz, .lzma, .lz and .Z formats.

#![warn(missing_docs)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod error;

mod format;

mod lzma;

mod sys;

pub use error::{Error, Result};

pub use lzma::options::{LzmaOptions, MatchFinder, Mode, Preset};
