//! What the decoders of all LZMA containers share, and the decoder that detects the format.

pub(crate) mod delivery;
mod detect;
pub(crate) mod input;
pub(crate) mod payload;

pub use detect::Format;

use super::{lzip, lzma_alone, raw, xz};
use crate::{Error, FilterChain, Result};
use delivery::Delivery;
use input::{AnyInput, Input};
use std::fmt;
use std::io::{self, BufRead, Read};
use std::num::NonZeroUsize;

/// How to decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecoderOptions {
    /// How many .xz blocks to decode at once. The default, 1, starts no thread.
    pub threads: NonZeroUsize,
    /// Data that needs more bytes of memory than this gives [`Error::MemoryLimit`]. By default there is no limit.
    pub memory_limit: u64,
    /// Fewer threads are used, or none, to stay below this many bytes. The default is 1 GiB.
    pub threading_memory_limit: u64,
    /// Stop after the first stream or member, whatever follows it.
    pub single_stream: bool,
    /// Do not compute the integrity check of the data. Headers are still checked.
    pub ignore_check: bool,
}

impl Default for DecoderOptions {
    fn default() -> Self {
        Self {
            threads: NonZeroUsize::MIN,
            memory_limit: u64::MAX,
            threading_memory_limit: 1 << 30,
            single_stream: false,
            ignore_check: false,
        }
    }
}

/// Whether anything follows a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    More,
    Finished,
}

/// One format's way from input to output.
pub(crate) trait Container: Send + Sync {
    /// Replaces the output with the next piece, which may be empty. After an error it holds what came before.
    fn advance(&mut self, input: &mut AnyInput) -> Result<Progress>;

    fn output(&self) -> &[u8];

    /// The offset in the input that the output has reached, if the container has read further.
    fn lagging_offset(&self) -> Option<u64> {
        None
    }

    fn take_unsupported_check(&mut self) -> Option<u8> {
        None
    }
}

/// Reads .xz, .lzma, .lz or raw data, and gives what it unpacks to.
///
/// It buffers its input itself, and [`BufRead`] lends its output without a copy. All data before a fault is
/// delivered before the error; so data is known to be sound only once the end is reached. An error is final, also
/// one of the reader, which therefore has to block.
///
/// Unless [`DecoderOptions::single_stream`] is set, concatenated .xz streams and .lz members are read as one. Other
/// bytes after the end are an error, except in the .lz format, which allows them.
///
/// ```
/// use lzbox::{Decoder, DecoderOptions};
/// use std::io::Read;
///
/// let lzma = b"\x5D\0\0\x80\0\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\0\x34\x1A\x5C\xFF\xFF\xFF\xFF\xF0\0\0\0";
/// let mut text = String::new();
/// Decoder::new(&lzma[..], &DecoderOptions::default()).read_to_string(&mut text)?;
/// assert_eq!(text, "hi");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Decoder<R> {
    /// `None` until the first read.
    container: Option<Box<dyn Container>>,
    format: Option<Format>,
    index: Option<xz::Index>,
    options: DecoderOptions,
    delivery: Delivery,
    total_out: u64,
    input: Input<R>,
}

impl<R: Read> Decoder<R> {
    /// A decoder that detects the [`Format`] on its first read.
    pub fn new(reader: R, options: &DecoderOptions) -> Self {
        Self {
            container: None,
            format: None,
            index: None,
            options: *options,
            delivery: Delivery::default(),
            total_out: 0,
            input: Input::new(reader),
        }
    }

    /// A decoder for this format alone.
    pub fn with_format(reader: R, format: Format, options: &DecoderOptions) -> Self {
        Self {
            format: Some(format),
            ..Self::new(reader, options)
        }
    }

    /// A decoder for a stream without a container, which was packed with `filters`.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] if no stream can have these filters, or [`Error::MemoryLimit`].
    pub fn raw(reader: R, filters: &FilterChain, options: &DecoderOptions) -> Result<Self> {
        Ok(Self {
            container: Some(Box::new(raw::decode::Stream::new(filters, options)?)),
            ..Self::new(reader, options)
        })
    }

    /// Lets threads also share the .xz blocks whose headers lack sizes.
    ///
    /// Call it before the first read, with the index of the file at whose start the reader is.
    pub fn use_index(&mut self, index: xz::Index) {
        self.index = Some(index);
    }

    fn open(&mut self) -> Result<Box<dyn Container>> {
        let format = match self.format {
            Some(format) => format,
            None => {
                Format::detect(self.input.peek(Format::DETECT_LEN)?).ok_or(Error::UnknownFormat)?
            }
        };
        self.format = Some(format);
        Ok(match format {
            Format::Xz => Box::new(xz::decode::Streams::new(&self.options, self.index.take())),
            Format::Lzma => Box::new(lzma_alone::decode::open(&mut self.input, &self.options)?),
            Format::Lzip => Box::new(lzip::Members::new(&self.options)),
        })
    }

    fn advance(&mut self) -> Result<Progress> {
        if let Some(container) = &mut self.container {
            return container.advance(&mut self.input);
        }
        self.container = Some(self.open()?);
        Ok(Progress::More)
    }
}

impl<R> Decoder<R> {
    /// The format, once it is known. A raw stream has none.
    pub fn format(&self) -> Option<Format> {
        self.format
    }

    /// How many bytes of input have been decoded.
    pub fn total_in(&self) -> u64 {
        let lagging = self
            .container
            .as_ref()
            .and_then(|container| container.lagging_offset());
        lagging.unwrap_or(self.input.offset())
    }

    /// How many bytes of output have been delivered.
    pub fn total_out(&self) -> u64 {
        self.total_out
    }

    /// At the end of the data, the bytes after it that were already taken from the reader.
    pub fn unused_input(&self) -> &[u8] {
        self.input.buffered()
    }

    /// The ID of a kind of check that cannot be verified, once for each .xz stream met so far that has one.
    pub fn take_unsupported_check(&mut self) -> Option<u8> {
        self.container.as_mut()?.take_unsupported_check()
    }

    /// The reader.
    pub fn get_ref(&self) -> &R {
        &self.input.reader
    }

    /// The reader. Reading from it before the end derails the decoder.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.input.reader
    }

    /// Gives the reader back; [`unused_input`](Self::unused_input) is lost.
    pub fn into_inner(self) -> R {
        self.input.reader
    }
}

fn output_of(container: Option<&dyn Container>) -> &[u8] {
    container.map(Container::output).unwrap_or_default()
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.delivery.is_waiting() {
            let step = self.advance();
            self.delivery
                .note(step, output_of(self.container.as_deref()).len());
        }
        Ok(self.delivery.rest(output_of(self.container.as_deref()))?)
    }

    fn consume(&mut self, len: usize) {
        self.total_out += self.delivery.consume(len);
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        delivery::read_buffered(self, out)
    }
}

impl<R> fmt::Debug for Decoder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("format", &self.format)
            .field("total_in", &self.total_in())
            .field("total_out", &self.total_out)
            .finish_non_exhaustive()
    }
}

/// Defines a `Decoder` that is [`crate::Decoder`] held to one format, which it may name for a constructor.
macro_rules! format_decoder {
    ($(#[$doc:meta])* $($format:ident)?) => {
        $(#[$doc])*
        ///
        /// It dereferences to [`crate::Decoder`], which has the other methods and says how errors are delivered.
        #[derive(Debug)]
        pub struct Decoder<R>($crate::Decoder<R>);

        impl<R: std::io::Read> Decoder<R> {
            $(
                /// A decoder that has read nothing yet.
                pub fn new(reader: R, options: &$crate::DecoderOptions) -> Self {
                    Self($crate::Decoder::with_format(reader, $crate::Format::$format, options))
                }
            )?

            /// Gives the reader back; [`unused_input`](crate::Decoder::unused_input) is lost.
            pub fn into_inner(self) -> R {
                self.0.into_inner()
            }
        }

        impl<R> std::ops::Deref for Decoder<R> {
            type Target = $crate::Decoder<R>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl<R> std::ops::DerefMut for Decoder<R> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.0
            }
        }

        impl<R: std::io::Read> std::io::Read for Decoder<R> {
            fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
                self.0.read(out)
            }
        }

        impl<R: std::io::Read> std::io::BufRead for Decoder<R> {
            fn fill_buf(&mut self) -> std::io::Result<&[u8]> {
                self.0.fill_buf()
            }

            fn consume(&mut self, len: usize) {
                self.0.consume(len);
            }
        }
    };
}

pub(crate) use format_decoder;
