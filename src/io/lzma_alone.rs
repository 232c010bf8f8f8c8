//! The .lzma format of LZMA Utils, which has no integrity check.

use super::decoder::format_decoder;
use super::writing::{Writing, encoder_methods};
use crate::error::Result;
use crate::format::encode::stream_encoder::StreamEncoder;
use crate::format::lzma_alone::encode;
use crate::format::raw::encode::RawStreamEncoder;
use crate::lzma::options::LzmaOptions;
use std::io::Write;
use std::num::NonZeroUsize;

/// Writes a .lzma file.
///
/// The format has no check and no way to flush: [`flush`](Write::flush) passes on only what is
/// encoded already.
///
/// After [`WouldBlock`](std::io::ErrorKind::WouldBlock) a call can be tried again. After any other error every
/// further call fails.
///
/// ```
/// use lzbox::{LzmaOptions, lzma_alone};
/// use std::io::Write;
///
/// let mut encoder = lzma_alone::Encoder::new(Vec::new(), &LzmaOptions::default())?;
/// encoder.write_all(b"an old format")?;
/// assert_eq!(lzbox::decompress(&encoder.finish()?)?, b"an old format");
/// # Ok::<(), lzbox::Error>(())
/// ```
pub struct Encoder<W> {
    writing: Writing<RawStreamEncoder, W>,
}

encoder_methods!();

impl<W: Write> Encoder<W> {
    /// Starts a file. Nothing is written, and nothing large allocated, until there is input.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) if an option is out of range.
    pub fn new(writer: W, options: &LzmaOptions) -> Result<Self> {
        Self::start(writer, options, None)
    }

    /// Starts a file whose header gives its `size` and which has no end marker, as boot loaders need.
    /// Writing more, or finishing after less, is an error.
    ///
    /// # Errors
    /// As [`new`](Self::new), and for 256 GiB or more, which decoders do not take for a .lzma header.
    pub fn with_size(writer: W, options: &LzmaOptions, size: u64) -> Result<Self> {
        Self::start(writer, options, Some(size))
    }

    fn start(writer: W, options: &LzmaOptions, size: Option<u64>) -> Result<Self> {
        let writing = Writing::new(encode::stream(options, size)?, writer);
        Ok(Self { writing })
    }

    /// Lets the presets from 4 on work on up to this many cores, where a new encoder uses one. The output is the same.
    ///
    /// [`FilterChain::encoder_threads_within`](crate::FilterChain::encoder_threads_within) says how many fit into a memory limit.
    #[must_use]
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Self {
        self.writing.stream.set_threads(threads);
        self
    }
}

format_decoder! {
    /// Reads the .lzma format, with a known size, an end marker or both, and with any `lc` and `lp`.
    Lzma
}
