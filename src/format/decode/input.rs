//! Buffered compressed input that knows its offset and can look ahead.

use crate::format::read::read_once;
use crate::sys::buffer::Buffer;
use crate::{Error, Result};
use std::io::{Read, Seek, SeekFrom};

const CAPACITY: usize = 64 << 10;

/// The form that the containers take, so that they are compiled once for all readers.
pub(crate) type AnyInput<'a> = Input<dyn Read + 'a>;

pub(crate) struct Input<R: ?Sized> {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The offset in the file of `buffer[start]`.
    offset: u64,
    pub(crate) reader: R,
}

impl<R> Input<R> {
    pub(crate) fn new(reader: R) -> Self {
        Self::for_len(reader, u64::MAX)
    }

    /// For a reader that holds at most `len` bytes.
    pub(crate) fn for_len(reader: R, len: u64) -> Self {
        Self {
            buffer: vec![0; len.min(CAPACITY as u64) as usize],
            start: 0,
            end: 0,
            offset: 0,
            reader,
        }
    }
}

impl<R: ?Sized> Input<R> {
    /// The offset of the next byte.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    /// What has been read and not consumed.
    pub(crate) fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub(crate) fn consume(&mut self, len: usize) {
        debug_assert!(len <= self.end - self.start);
        self.start += len;
        self.offset += len as u64;
    }
}

impl<R: Read + ?Sized> Input<R> {
    /// Adds to what is buffered, with one read. Returns `false` at the end of the input.
    pub(crate) fn read_more(&mut self) -> Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        let len = read_once(&mut self.reader, &mut self.buffer[self.end..]).map_err(Error::Io)?;
        self.end += len;
        Ok(len > 0)
    }

    /// What is buffered: at least `len` bytes, a few thousand at most, unless the input ends first.
    pub(crate) fn peek(&mut self, len: usize) -> Result<&[u8]> {
        while self.end - self.start < len && self.read_more()? {}
        Ok(self.buffered())
    }

    pub(crate) fn is_at_end(&mut self) -> Result<bool> {
        Ok(self.peek(1)?.is_empty())
    }

    /// Consumes exactly `len` bytes, a few thousand at most.
    pub(crate) fn take(&mut self, len: usize) -> Result<&[u8]> {
        if self.peek(len)?.len() < len {
            return Err(Error::Truncated);
        }
        self.consume(len);
        Ok(&self.buffer[self.start - len..self.start])
    }

    pub(crate) fn take_array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let bytes = self.take(N)?;
        Ok(std::array::from_fn(|at| bytes[at]))
    }

    /// Replaces the contents of `out`, which has the capacity, by the next `len` bytes or all that are left.
    pub(crate) fn take_into(&mut self, len: usize, out: &mut Buffer) -> Result<()> {
        let buffered = len.min(self.end - self.start);
        out.clear();
        out.append(self.take(buffered)?, len as u64)?;
        while let missing @ 1.. = len - out.len()
            && let read @ 1.. =
                read_once(&mut self.reader, &mut out.room()[..missing]).map_err(Error::Io)?
        {
            out.advance(read);
            self.offset += read as u64;
        }
        Ok(())
    }

    /// Consumes everything before `offset`.
    pub(crate) fn skip_to(&mut self, offset: u64) -> Result<()> {
        while self.offset < offset {
            let len = (self.peek(1)?.len() as u64).min(offset - self.offset);
            self.take(len.max(1) as usize)?;
        }
        Ok(())
    }

    /// Consumes zero bytes up to the next other byte or the end, and counts them.
    pub(crate) fn skip_zeros(&mut self) -> Result<u64> {
        let start = self.offset;
        loop {
            match self.peek(1)?.iter().take_while(|&&byte| byte == 0).count() {
                0 => return Ok(self.offset - start),
                zeros => self.consume(zeros),
            }
        }
    }
}

impl<R: Seek> Input<R> {
    /// Goes to `offset` from the start of the file, wherever the reader is.
    pub(crate) fn seek_to(&mut self, offset: u64) -> Result<()> {
        self.reader
            .seek(SeekFrom::Start(offset))
            .map_err(Error::Io)?;
        (self.start, self.end, self.offset) = (0, 0, offset);
        Ok(())
    }
}
