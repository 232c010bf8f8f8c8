//! Codecs for the .xz, .lzma, .lz and .Z formats, with a fast LZMA encoder.
//!
//! [`compress`] and [`decompress`] work on slices:
//!
//! ```
//! let packed = lzbox::compress(b"some data", lzbox::Preset::default())?;
//! assert_eq!(lzbox::decompress(&packed)?, b"some data");
//! # Ok::<(), lzbox::Error>(())
//! ```
//!
//! For streams, encoders are [`Write`](std::io::Write) and decoders are [`Read`](std::io::Read):
//!
//! ```
//! use lzbox::{Decoder, DecoderOptions, xz};
//! use std::io;
//!
//! let mut encoder = xz::Encoder::new(Vec::new(), &xz::EncoderOptions::default())?;
//! io::copy(&mut "some data".as_bytes(), &mut encoder)?;
//! let packed = encoder.finish()?;
//!
//! let decoder = Decoder::new(&packed[..], &DecoderOptions::default());
//! assert_eq!(io::read_to_string(decoder)?, "some data");
//! # Ok::<(), lzbox::Error>(())
//! ```
//!
//! | format | write | read |
//! | --- | --- | --- |
//! | .xz | [`xz::Encoder`] | [`xz::Decoder`], [`xz::SeekableDecoder`], [`xz::recover`] |
//! | .lzma | [`lzma_alone::Encoder`] | [`lzma_alone::Decoder`] |
//! | .lz | | [`lzip::Decoder`] |
//! | whichever of those three it is | | [`Decoder`] |
//! | a [`FilterChain`]'s bare output | [`raw::Encoder`] | [`raw::Decoder`] |
//! | .Z | [`z::Encoder`] | [`z::Decoder`] |
//!
//! [`push::Encoder`] and [`push::Decoder`] do the same from slice to slice, for callers that do their own I/O.
//! With the `tokio` feature, the module of that name makes them an `AsyncWrite` and an `AsyncRead`.
//! [`JobQueue`] and [`MemoryPool`] share cores and memory among many streams.
//! [`matchfinder`] offers the encoder's match finders to other LZ compressors.
//!
//! Every failure is an [`Error`]; `Error::from` takes it out of an [`io::Error`](std::io::Error).
//! The library never prints or exits. The `cli` feature, which is on by default, builds the
//! commands; with `default-features = false` none of their dependencies come along.

#![warn(missing_docs)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod check;

mod error;

mod filter;

mod format;

mod io;

mod lzma;

pub mod matchfinder;

mod lzw;

mod one_call;

mod runtime;

pub use check::Check;

pub use format::budget::Latitude;
pub use format::encode::progress::Progress;
pub use format::fit::Adjustment;

// For the commands.
#[doc(hidden)]
pub use format::budget::{MemoryBudget, MemoryLimit};

pub use runtime::mapping_cache::MemoryPool;
pub use runtime::scheduler::JobQueue;

// For the commands in `cli/`.
#[doc(hidden)]
pub use runtime::scheduler::{OrderedTasks, TimedOut};

pub use one_call::{compress, decompress};

pub use error::{Error, Result};

pub use filter::{Architecture, Filter, FilterChain, ParseFilterError};

pub use lzma::options::{LzmaOptions, MatchFinder, Mode, Preset};

pub use format::decode::options::DecoderOptions;

pub use format::detect::Format;

pub use io::auto_finish::AutoFinish;
pub use io::decoder::Decoder;

// For the C API in `liblzma/`.
#[doc(hidden)]
pub use format::parts;

pub use io::{lzip, lzma_alone, raw, xz, z};

#[cfg(feature = "tokio")]
pub use io::tokio;

/// Coders that are pushed: slices in, slices out, and no I/O. They serve async code, WebAssembly and C.
pub mod push {
    pub use crate::format::coder::{Action, Coder, Status, Step};
    pub use crate::format::encode::stream_encoder::FinishedBlock;
    pub use crate::format::push_decoder::Decoder;
    pub use crate::format::push_encoder::Encoder;
}

/// Compiles the example in the library's manual.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
