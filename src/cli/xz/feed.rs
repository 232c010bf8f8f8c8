//! Moving input into any of the encoders.

use super::read_ahead::ReadAhead;
use super::rsyncable::Cutter;
use crate::cli::replace::SourceFile;
use crate::{lzma_alone, raw, xz};
use std::io::{self, Read, Write};

/// Large enough that system calls do not count, and small enough to stay in cache.
const READ_SIZE: usize = 64 << 10;

/// An encoder that is fed one read at a time.
pub(super) trait FedEncoder: Write {
    /// Returns how many bytes were read.
    fn take_from(&mut self, feed: &mut EncoderInput<'_>) -> io::Result<usize> {
        let data = read(&mut feed.source, &mut feed.buffer)?;
        self.write_all(data).map(|()| data.len())
    }
}

impl<W: Write> FedEncoder for raw::Encoder<W> {}

impl<W: Write> FedEncoder for lzma_alone::Encoder<W> {}

impl<W: Write> FedEncoder for xz::Encoder<W> {
    fn take_from(&mut self, feed: &mut EncoderInput<'_>) -> io::Result<usize> {
        let Some(cutter) = &mut feed.cutter else {
            return self.read_from(&mut feed.source);
        };
        let data = read(&mut feed.source, &mut feed.buffer)?;
        cutter.write(data, self).map(|()| data.len())
    }
}

/// One input on its way into an encoder.
pub(super) struct EncoderInput<'a> {
    pub(super) source: ReadAhead<&'a mut SourceFile>,
    buffer: Vec<u8>,
    cutter: Option<Cutter>,
}

impl<'a> EncoderInput<'a> {
    pub(super) fn new(source: ReadAhead<&'a mut SourceFile>, cutter: Option<Cutter>) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            cutter,
        }
    }
}

fn read<'a>(source: &mut impl Read, buffer: &'a mut Vec<u8>) -> io::Result<&'a [u8]> {
    buffer.resize(READ_SIZE, 0);
    let len = source.read(buffer)?;
    Ok(&buffer[..len])
}
