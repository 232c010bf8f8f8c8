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
pub use crate::lzw::CodeWidth;

use super::auto_finish::AutoFinish;
use super::reading::{self, read_buffered};
use super::source::ReadBuffer;
use super::writing::{ALREADY_FINISHED, write_out};
use crate::error::{Error, Result};
use crate::format::decode::decoding::Decoding;
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::StreamDecoder;
use crate::format::z::decode::ZDecoder;
use crate::format::z::encode::{self, PIECE};
use std::fmt;
use std::io::{self, BufRead, Read, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Packs what is written to it as a .Z stream in block mode. Call [`finish`](Self::finish) to end it.
///
/// The output depends on the data and the width alone, not on how writes split the data. What the writer refuses is
/// kept, so a call can be tried again after any error.
#[derive(Debug)]
pub struct Encoder<W> {
    stream: encode::ZEncoder,
    writer: W,
}

impl<W: Write> Encoder<W> {
    /// An encoder whose codes take at most `width` bits.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn new(writer: W, width: CodeWidth) -> Result<Self> {
        let stream = encode::ZEncoder::new(width)?;
        Ok(Self { stream, writer })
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
        self.stream.finish();
        Ok(self.drain()?)
    }

    /// Makes a drop end the stream.
    pub fn auto_finish(self) -> AutoFinish<Self> {
        AutoFinish::new(self, Self::try_finish)
    }

    fn drain(&mut self) -> io::Result<()> {
        let output = &mut self.stream.output;
        let mut rest = &output[..];
        let written = write_out(&mut self.writer, &mut rest);
        output.drain(..output.len() - rest.len());
        written
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        if self.stream.output.len() >= PIECE {
            self.drain()?;
        }
        match self.stream.write(data) {
            0 if !data.is_empty() => Err(ALREADY_FINISHED.into()),
            len => Ok(len),
        }
    }

    /// Writes the finished groups of codes. The format cannot flush the last few bytes of input.
    fn flush(&mut self) -> io::Result<()> {
        self.drain()?;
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
