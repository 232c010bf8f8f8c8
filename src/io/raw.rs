//! Streams without a container: no header names their filters, and no check guards their data.

pub use crate::format::raw::parameters::Parameters;
pub use crate::format::raw::prefix::encode_prefix;

use super::decoder::{self, format_decoder};
use super::writing::{Writing, encoder_methods};
use crate::error::Result;
use crate::filter::FilterChain;
use crate::format::decode::options::DecoderOptions;
use crate::format::encode::stream_encoder::StreamEncoder;
use crate::format::raw::encode::RawStreamEncoder;
use std::io::{Read, Write};
use std::num::NonZeroUsize;

/// Writes a raw stream, which only a decoder that is given the same chain can read.
///
/// [`flush`](Write::flush) makes all input so far decodable only if the chain
/// [`can_flush`](FilterChain::can_flush).
///
/// After [`WouldBlock`](std::io::ErrorKind::WouldBlock) a call can be tried again. After any other error every
/// further call fails.
///
/// ```
/// use std::io::Write;
///
/// let mut encoder = lzbox::raw::Encoder::new(Vec::new(), &"delta lzma2".parse()?)?;
/// encoder.write_all(&[1, 2, 3, 4])?;
/// assert_eq!(encoder.finish()?.last(), Some(&0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Encoder<W> {
    writing: Writing<RawStreamEncoder, W>,
}

encoder_methods!();

impl<W: Write> Encoder<W> {
    /// Starts a stream. Nothing is written, and nothing large allocated, until there is input.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) if the chain is automatic or its LZMA options are out of range.
    pub fn new(writer: W, filters: &FilterChain) -> Result<Self> {
        Self::with_parameters(writer, filters, Parameters::default())
    }

    /// Like [`new`](Self::new), for a stream with a preset dictionary, or without an end marker.
    ///
    /// # Errors
    /// As `new`, and for LZMA2 with a size or without its end marker.
    pub fn with_parameters(
        writer: W,
        filters: &FilterChain,
        parameters: Parameters,
    ) -> Result<Self> {
        let writing = Writing::new(RawStreamEncoder::new(filters, parameters)?, writer);
        Ok(Self { writing })
    }

    /// Lets the presets from 4 on work on up to this many cores, where a new encoder uses one. The output is the same.
    ///
    /// [`FilterChain::encoder_threads_within`] says how many fit into a memory limit.
    #[must_use]
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Self {
        self.writing.stream.set_threads(threads);
        self
    }
}

format_decoder! {
    /// Reads a raw stream, whose filters the caller has to know.
    ///
    /// ```
    /// use lzbox::{DecoderOptions, FilterChain, raw};
    ///
    /// let lzma2 = b"\x01\0\x01hi\0";
    /// let decoder = raw::Decoder::new(&lzma2[..], &FilterChain::default(), &DecoderOptions::default())?;
    /// assert_eq!(std::io::read_to_string(decoder)?, "hi");
    /// # Ok::<(), lzbox::Error>(())
    /// ```
}

impl<R: Read> Decoder<R> {
    /// A decoder that has read nothing yet.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) if no stream can have these filters, or
    /// [`Error::MemoryLimit`](crate::Error::MemoryLimit).
    pub fn new(reader: R, filters: &FilterChain, options: &DecoderOptions) -> Result<Self> {
        Self::with_parameters(reader, filters, Parameters::default(), options)
    }

    /// Like [`new`](Self::new), for a stream with a preset dictionary or a known size.
    ///
    /// # Errors
    /// As `new`, and for a size with LZMA2.
    pub fn with_parameters(
        reader: R,
        filters: &FilterChain,
        parameters: Parameters,
        options: &DecoderOptions,
    ) -> Result<Self> {
        decoder::Decoder::raw_with(reader, filters, parameters, options).map(Self)
    }
}
