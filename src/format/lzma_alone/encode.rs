//! Writing the .lzma format: a header of 13 bytes, then LZMA1 with an end marker.

use crate::filter::announced_dict_size;
use crate::{Filter, FilterChain, LzmaOptions, Progress, Result, raw};
use std::io::{self, Write};

const UNKNOWN_SIZE: u64 = u64::MAX;

/// Writes a .lzma file.
///
/// The format has no check and no way to flush: [`flush`](Write::flush) passes on only what is
/// encoded already. After an error every further call fails.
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
#[derive(Debug)]
pub struct Encoder<W>(raw::Encoder<W>);

impl<W: Write> Encoder<W> {
    /// Starts a file. Nothing is written, and nothing large allocated, until there is input.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) if an option is out of range.
    pub fn new(writer: W, options: &LzmaOptions) -> Result<Self> {
        options.validate()?;
        let mut header = vec![options.fixed_properties().to_byte()];
        // Decoders that detect the format accept only the sizes that .xz can announce too.
        header.extend(announced_dict_size(options.dict_size).to_le_bytes());
        header.extend(UNKNOWN_SIZE.to_le_bytes());
        let chain = FilterChain::new(&[Filter::Lzma1(*options)])?;
        raw::Encoder::after_header(writer, &chain, &header).map(Self)
    }

    /// Ends the file, flushes the writer and returns it. Without this call the file is cut off.
    ///
    /// # Errors
    /// If the writer fails or memory runs out, now or earlier.
    pub fn finish(self) -> Result<W> {
        self.0.finish()
    }

    /// A live view of how far the encoder has come.
    pub fn progress(&self) -> Progress {
        self.0.progress()
    }

    /// The writer.
    pub fn get_ref(&self) -> &W {
        self.0.get_ref()
    }

    /// The writer. Writing to it damages the file.
    pub fn get_mut(&mut self) -> &mut W {
        self.0.get_mut()
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0.write(data)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
