//! The .Z format of compress(1).
//!
//! It has no checksum and no end marker, so damage or a cut can go unnoticed.
//!
//! ```
//! use lzbox::z::{CodeWidth, Decoder, Encoder};
//! use std::io::{Read, Write};
//!
//! let mut encoder = Encoder::new(Vec::new(), CodeWidth::default())?;
//! encoder.write_all(b"to be or not to be")?;
//! let packed = encoder.finish()?;
//!
//! let mut text = String::new();
//! Decoder::new(&packed[..])?.read_to_string(&mut text)?;
//! assert_eq!(text, "to be or not to be");
//! # Ok::<(), lzbox::Error>(())
//! ```

pub use crate::format::z::header::MAGIC;
#[doc(hidden)]
pub use crate::format::z::segments::SEGMENT_LEN;
pub use crate::lzw::CodeWidth;

use super::auto_finish::AutoFinish;
use super::reading::{self, read_buffered};
use super::source::ReadBuffer;
use super::writing::{ALREADY_FINISHED, write_out};
use crate::error::{Error, Result};
use crate::format::coder::Action;
use crate::format::decode::decoding::Decoding;
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::StreamDecoder;
use crate::format::encode::stream_encoder::{EncodeStatus, StreamEncoder};
use crate::format::z::decode::ZDecoder;
use crate::format::z::encode::{MAX_OUTPUT, PIECE, ZEncoder};
use std::fmt;
use std::io::{self, BufRead, Read, Write};
use std::num::NonZeroUsize;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Packs what is written to it as a .Z stream in block mode. Call [`finish`](Self::finish) to end it.
///
/// The output depends on the data and the width alone, not on the threads or on how writes split the data. What the
/// writer refuses is kept, so a call can be tried again after any error.
#[derive(Debug)]
pub struct Encoder<W> {
    stream: ZEncoder,
    /// Output that the writer has not taken yet.
    unwritten: Vec<u8>,
    writer: W,
}

impl<W: Write> Encoder<W> {
    /// An encoder whose codes take at most `width` bits.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn new(writer: W, width: CodeWidth) -> Result<Self> {
        let mut unwritten = Vec::new();
        unwritten.try_reserve(PIECE + MAX_OUTPUT)?;
        Ok(Self {
            stream: ZEncoder::new(width)?,
            unwritten,
            writer,
        })
    }

    /// Encodes on up to this many cores, each of which takes 3 MiB of input at a time. The output is the same.
    ///
    /// Each core needs about 8 MiB of memory, and twice that at worst. If memory or threads are refused, fewer are
    /// used. A stream of up to 3 MiB starts no thread.
    #[must_use]
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Self {
        self.stream.set_threads(threads);
        self
    }

    /// Takes some input from `reader`, with threads straight into a segment. Returns its length, which is 0 at the end.
    ///
    /// # Errors
    /// Those of the reader and the writer.
    #[doc(hidden)]
    pub fn read_from(&mut self, reader: &mut impl BufRead) -> io::Result<usize> {
        while self.advance(&mut &[][..], Action::Run)? == EncodeStatus::Going {}
        let room = self.stream.room();
        if room.is_empty() {
            let len = self.write(reader.fill_buf()?)?;
            reader.consume(len);
            return Ok(len);
        }
        reader.read(room).inspect(|&len| self.stream.filled(len))
    }

    /// The underlying writer.
    pub fn get_ref(&self) -> &W {
        &self.writer
    }

    /// Ends the stream and returns the writer.
    ///
    /// # Errors
    /// Those of the writer.
    pub fn finish(mut self) -> Result<W> {
        self.try_finish()?;
        Ok(self.writer)
    }

    /// Like [`finish`](Self::finish), but keeps the writer, so that it can be called again.
    ///
    /// # Errors
    /// Those of the writer.
    pub fn try_finish(&mut self) -> Result<()> {
        self.complete(Action::Finish)
    }

    /// Makes a drop end the stream.
    pub fn auto_finish(self) -> AutoFinish<Self> {
        AutoFinish::new(self, Self::try_finish)
    }

    fn advance(&mut self, input: &mut &[u8], action: Action) -> Result<EncodeStatus> {
        if self.unwritten.len() >= PIECE {
            self.drain()?;
        }
        self.stream.advance(input, action, &mut |bytes| {
            self.unwritten.extend_from_slice(bytes);
            Ok(())
        })
    }

    fn complete(&mut self, action: Action) -> Result<()> {
        while self.advance(&mut &[][..], action)? == EncodeStatus::Going {}
        self.drain()
    }

    fn drain(&mut self) -> Result<()> {
        let mut rest = &self.unwritten[..];
        let written = write_out(&mut self.writer, &mut rest);
        self.unwritten.drain(..self.unwritten.len() - rest.len());
        written.map_err(Error::Io)
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let mut rest = data;
        while !data.is_empty() && rest.len() == data.len() {
            if self.advance(&mut rest, Action::Run)? == EncodeStatus::Finished {
                return Err(ALREADY_FINISHED.into());
            }
        }
        Ok(data.len() - rest.len())
    }

    /// Writes the finished groups of codes. The format cannot flush the last few bytes of input.
    fn flush(&mut self) -> io::Result<()> {
        self.complete(Action::Flush)?;
        self.writer.flush()
    }
}

/// Unpacks a .Z stream: with or without block mode, and in either dialect of 9-bit codes. For those, ask
/// [`is_ambiguous`](Self::is_ambiguous) at the end.
///
/// It takes at most 7 MiB. Reading through [`BufRead`] saves a copy. Errors come as from [`crate::Decoder`].
pub struct Decoder<R> {
    decoding: Decoding<ZDecoder>,
    source: ReadBuffer<R>,
}

// Only a stored `io::Error` keeps these traits from being derived, and it is never changed in place.
impl<R: UnwindSafe> UnwindSafe for Decoder<R> {}
impl<R: RefUnwindSafe> RefUnwindSafe for Decoder<R> {}

impl<R: Read> Decoder<R> {
    /// Reads the header, or leaves that to the first read if the reader would block.
    ///
    /// # Errors
    /// [`Error::UnknownFormat`] without the magic number, [`Error::Truncated`] if nothing follows it,
    /// [`Error::Unsupported`] for a width outside 9 to 16, and the reader's errors.
    pub fn new(reader: R) -> Result<Self> {
        let (mut stream, mut source) = (ZDecoder::default(), ReadBuffer::new(reader));
        match source.feed(|input| stream.read_header(input)) {
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => {}
            header => header?,
        }
        let decoding = Decoding::new(stream, &DecoderOptions::default());
        Ok(Self { decoding, source })
    }

    /// Gives back the reader, which may have been read ahead.
    pub fn into_inner(self) -> R {
        self.source.reader
    }

    /// At the end of the data, whether the stream could also stand for other data than was read.
    ///
    /// That happens only with 9-bit codes from another encoder, which has let its table fill. The header does not name
    /// their dialect, and what was read is then just the likeliest meaning.
    pub fn is_ambiguous(&self) -> bool {
        self.decoding.stream.is_ambiguous()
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
            .field("total_out", &self.decoding.total_out())
            .finish_non_exhaustive()
    }
}
