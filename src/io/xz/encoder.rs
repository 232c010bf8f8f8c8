//! Writing the .xz format.

use crate::error::Result;
use crate::filter::FilterChain;
use crate::format::coder::Action;
use crate::format::encode::stream_encoder::StreamEncoder;
use crate::format::xz::encode::envelope::Amendment;
use crate::format::xz::encode::options::{EncoderOptions, validate_chain};
use crate::format::xz::encode::xz_encoder::XzStreamEncoder;
use crate::io::writing::{Writing, encoder_methods};
use std::io::{self, Read, Write};

/// The most that is read straight into a block at a time, so that finished blocks do not wait long.
const DIRECT_READ: usize = 1 << 20;

/// The size of other reads: small enough to be in cache still when they are copied.
const COPIED_READ: usize = 64 << 10;

/// Writes an .xz stream.
///
/// The output depends on the data, the options and the places of flushes, not on how the data is split into writes. If
/// the system refuses memory it can differ, which [`Progress::used_leaner_finder`](crate::Progress::used_leaner_finder)
/// reports. Only the caller's thread touches the writer.
///
/// [`flush`](Write::flush) makes all input so far decodable from the output so far, at a cost in
/// size. It ends the block, except with [`Threading::Single`](super::Threading::Single) and a chain that
/// [`can_flush`](FilterChain::can_flush).
///
/// After [`WouldBlock`](std::io::ErrorKind::WouldBlock) a call can be tried again. After any other error every
/// further call fails. Dropping the encoder ends its threads and leaves the stream cut off, which every decoder notices.
///
/// ```
/// use lzbox::{Preset, xz};
/// use std::io::Write;
///
/// let mut encoder = xz::Encoder::new(Vec::new(), &Preset::default().into())?;
/// encoder.write_all(b"one, ")?;
/// encoder.write_all(b"two")?;
/// let packed = encoder.finish()?;
/// assert_eq!(lzbox::decompress(&packed)?, b"one, two");
/// # Ok::<(), lzbox::Error>(())
/// ```
pub struct Encoder<W> {
    writing: Writing<XzStreamEncoder, W>,
    /// The buffer of `read_from`, for when it cannot read straight into a block.
    staging: Vec<u8>,
}

encoder_methods!();

impl<W: Write> Encoder<W> {
    /// Starts a stream. Nothing is written, nothing large allocated and no thread started until
    /// the input calls for it.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) as from [`EncoderOptions::validate`].
    pub fn new(writer: W, options: &EncoderOptions) -> Result<Self> {
        Ok(Self {
            writing: Writing::new(XzStreamEncoder::new(options)?, writer),
            staging: Vec::new(),
        })
    }

    /// Reads once from `reader` and encodes what it gives. Returns the length, which is 0 at the end of its data.
    ///
    /// The output is as if the bytes had been written. With [`Threading::Blocks`](super::Threading::Blocks) this saves a copy on the
    /// calling thread, which many threads would otherwise wait for.
    ///
    /// ```
    /// use lzbox::{Preset, xz};
    ///
    /// let mut input = &b"from a file or a pipe"[..];
    /// let mut encoder = xz::Encoder::new(Vec::new(), &Preset::default().into())?;
    /// while encoder.read_from(&mut input)? > 0 {}
    /// assert_eq!(lzbox::decompress(&encoder.finish()?)?, b"from a file or a pipe");
    /// # Ok::<(), lzbox::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`write`](Write::write). An error of `reader` is passed on, and the encoder can go on after it.
    pub fn read_from(&mut self, mut reader: impl Read) -> io::Result<usize> {
        self.writing.run(&mut &[][..], Action::Run)?;
        let room = self.writing.stream.room(DIRECT_READ);
        if !room.is_empty() {
            let len = reader.read(room)?;
            self.writing.stream.filled(len);
            self.writing.write_regardless(&[])?;
            return Ok(len);
        }
        if self.staging.is_empty() {
            self.staging = vec![0; COPIED_READ];
        }
        let len = reader.read(&mut self.staging)?;
        self.writing.write_regardless(&self.staging[..len])?;
        Ok(len)
    }

    /// Ends the current block, if it holds anything, so that a reader can seek to this place.
    ///
    /// # Errors
    /// If the writer fails or memory runs out, now or earlier.
    pub fn end_block(&mut self) -> Result<()> {
        self.writing.run(&mut &[][..], Action::EndBlock)
    }

    /// Ends the current block, and replaces [`EncoderOptions::filters`] for the ones to come.
    /// The block size stays as it is.
    ///
    /// # Errors
    /// As [`end_block`](Self::end_block). If the filters are invalid, the encoder goes on as before.
    pub fn set_filters(&mut self, filters: &FilterChain) -> Result<()> {
        validate_chain(filters)?;
        self.end_block()?;
        self.writing.stream.set_filters(filters)
    }

    /// Like [`finish`](Self::finish), but writes the remaining blocks while they are encoded, so that a reader can
    /// follow closely.
    ///
    /// The stream is valid as written, though the headers of those blocks give no sizes. Writing the amendments over
    /// them gives the bytes that `finish` would have written.
    ///
    /// # Errors
    /// As `finish`. A block that is partly written cannot go on with a leaner finder when memory runs out.
    #[doc(hidden)]
    pub fn finish_eagerly(mut self) -> Result<(W, Vec<Amendment>)> {
        self.writing.stream.make_eager();
        self.try_finish()?;
        let amendments = self.writing.stream.take_amendments();
        Ok((self.writing.into_writer(), amendments))
    }
}
