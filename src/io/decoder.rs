//! The reader of .xz, .lzma, .lz and raw data.

use super::reading::{self, read_buffered};
use super::source::ReadBuffer;
use crate::error::Result;
use crate::filter::FilterChain;
use crate::format::any::AnyStream;
use crate::format::decode::decoding::Decoding;
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::StreamDecoder;
use crate::format::detect::Format;
use crate::format::raw::decode::RawStreamDecoder;
use crate::format::raw::parameters::Parameters;
use crate::format::xz::decode::file_index::Index;
use std::fmt;
use std::io::{self, BufRead, Read};

/// Reads .xz, .lzma, .lz or raw data, and gives what it unpacks to.
///
/// It buffers its input itself, and [`BufRead`] lends its output without a copy. All data before a fault is
/// delivered before the error; so data is known to be sound only once the end is reached. An error is final, except
/// for the reader's `WouldBlock` and `TimedOut`: after those, reading goes on where it stopped.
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
    decoding: Decoding<AnyStream>,
    source: ReadBuffer<R>,
}

impl<R: Read> Decoder<R> {
    fn of(reader: R, stream: AnyStream, options: &DecoderOptions) -> Self {
        Self {
            decoding: Decoding::new(stream, options),
            source: ReadBuffer::new(reader),
        }
    }

    /// A decoder that detects the [`Format`] on its first read.
    pub fn new(reader: R, options: &DecoderOptions) -> Self {
        Self::of(reader, AnyStream::new(None), options)
    }

    /// A decoder for this format alone.
    pub fn with_format(reader: R, format: Format, options: &DecoderOptions) -> Self {
        Self::of(reader, AnyStream::new(Some(format)), options)
    }

    /// A decoder for a stream without a container, which was packed with `filters`.
    ///
    /// # Errors
    /// As [`raw::Decoder::new`](crate::raw::Decoder::new).
    pub fn raw(reader: R, filters: &FilterChain, options: &DecoderOptions) -> Result<Self> {
        Self::raw_with(reader, filters, Parameters::default(), options)
    }

    pub(super) fn raw_with(
        reader: R,
        filters: &FilterChain,
        parameters: Parameters,
        options: &DecoderOptions,
    ) -> Result<Self> {
        let stream = RawStreamDecoder::checked(filters, parameters, options)?;
        Ok(Self::of(reader, AnyStream::of(stream), options))
    }

    /// Lets threads also share the .xz blocks whose headers lack sizes.
    ///
    /// Call it before the first read, with the index of the file at whose start the reader is.
    pub fn use_index(&mut self, index: Index) {
        self.decoding.stream.use_index(index);
    }

    /// Reads once if a second thread is running low on input, and `is_ready` says that the read would not block.
    ///
    /// Otherwise the decoder reads only once it has given all its output, and that thread stands still meanwhile.
    /// A read error comes out in its turn.
    #[doc(hidden)]
    pub fn read_ahead(&mut self, is_ready: impl FnOnce(&R) -> bool) {
        if self.source.is_running_low() && is_ready(&self.source.reader) {
            let source: &mut ReadBuffer<dyn Read + '_> = &mut self.source;
            source.read_more(&mut []);
        }
    }
}

impl<R> Decoder<R> {
    /// Changes [`DecoderOptions::memory_limit`] for the headers to come. After
    /// [`Error::MemoryLimit`](crate::Error::MemoryLimit), the next read goes on where that one stopped.
    pub fn set_memory_limit(&mut self, limit: u64) {
        self.decoding.set_memory_limit(limit);
    }

    /// The format, once it is known. A raw stream has none.
    pub fn format(&self) -> Option<Format> {
        self.decoding.stream.format()
    }

    /// How many bytes of input have been decoded.
    pub fn total_in(&self) -> u64 {
        (self.decoding.stream.lagging_offset()).unwrap_or(self.source.offset())
    }

    /// How many bytes of output have been delivered.
    pub fn total_out(&self) -> u64 {
        self.decoding.total_out()
    }

    /// At the end of the data, the bytes after it that were already taken from the reader.
    pub fn unused_input(&self) -> &[u8] {
        self.source.buffered()
    }

    /// After an error: if its cause is data after the end that starts no stream, how many whole streams came first.
    #[doc(hidden)]
    pub fn streams_before_trailing_data(&self) -> Option<u64> {
        self.decoding.stream.streams_before_trailing_data()
    }

    /// The ID of a kind of check that cannot be verified, once for each .xz stream met so far that has one.
    pub fn take_unsupported_check(&mut self) -> Option<u8> {
        self.decoding.stream.take_unsupported_check()
    }

    /// The reader.
    pub fn get_ref(&self) -> &R {
        &self.source.reader
    }

    /// The reader. Reading from it before the end derails the decoder.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.source.reader
    }

    /// Gives the reader back; [`unused_input`](Self::unused_input) is lost.
    pub fn into_inner(self) -> R {
        self.source.reader
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        reading::fill(&mut self.decoding, &mut self.source)
    }

    fn consume(&mut self, len: usize) {
        self.decoding.consume(len);
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl<R> fmt::Debug for Decoder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("format", &self.format())
            .field("total_in", &self.total_in())
            .field("total_out", &self.total_out())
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
        pub struct Decoder<R>($crate::io::decoder::Decoder<R>);

        impl<R: std::io::Read> Decoder<R> {
            $(
                /// A decoder that has read nothing yet.
                pub fn new(reader: R, options: &$crate::format::decode::options::DecoderOptions) -> Self {
                    let format = $crate::format::detect::Format::$format;
                    Self($crate::io::decoder::Decoder::with_format(reader, format, options))
                }
            )?

            /// Gives the reader back; [`unused_input`](crate::Decoder::unused_input) is lost.
            pub fn into_inner(self) -> R {
                self.0.into_inner()
            }
        }

        impl<R> std::ops::Deref for Decoder<R> {
            type Target = $crate::io::decoder::Decoder<R>;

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

pub(super) use format_decoder;
