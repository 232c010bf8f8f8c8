//! Reads a stream that has no container.

use crate::format::decode::input::AnyInput;
use crate::format::decode::payload::{self, Payload};
use crate::format::decode::{Container, Progress, format_decoder};
use crate::{DecoderOptions, Error, FilterChain, LzmaOptions, Result};
use std::io::Read;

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
    /// [`Error::InvalidOptions`] if no stream can have these filters, or [`Error::MemoryLimit`].
    pub fn new(reader: R, filters: &FilterChain, options: &DecoderOptions) -> Result<Self> {
        crate::Decoder::raw(reader, filters, options).map(Self)
    }
}

/// One payload, and nothing after it.
pub(crate) struct Stream {
    payload: Payload,
    payload_progress: Progress,
    options: DecoderOptions,
}

impl Stream {
    pub(crate) fn new(filters: &FilterChain, options: &DecoderOptions) -> Result<Self> {
        if filters.is_automatic() {
            return Err(Error::InvalidOptions(
                "A raw stream does not record the filter that auto chose",
            ));
        }
        if !filters.is_lzma2() {
            // Any dictionary size can be decoded; the rest must be in range.
            let dict_size = LzmaOptions::MIN_DICT_SIZE;
            LzmaOptions {
                dict_size,
                ..*filters.lzma_options()
            }
            .validate()?;
        }
        Self::with_size(filters, None, options)
    }

    pub(crate) fn with_size(
        filters: &FilterChain,
        size: Option<u64>,
        options: &DecoderOptions,
    ) -> Result<Self> {
        payload::admit(filters, options)?;
        let mut payload = Payload::new();
        payload.start(filters, size, None);
        Ok(Self {
            payload,
            payload_progress: Progress::More,
            options: *options,
        })
    }
}

impl Container for Stream {
    fn advance(&mut self, input: &mut AnyInput) -> Result<Progress> {
        if self.payload_progress == Progress::More {
            self.payload_progress = self.payload.advance(input)?;
            return Ok(Progress::More);
        }
        self.payload.clear_output();
        if self.options.single_stream || input.is_at_end()? {
            return Ok(Progress::Finished);
        }
        Err(Error::Corrupt("other data follows the stream"))
    }

    fn output(&self) -> &[u8] {
        self.payload.output()
    }
}
