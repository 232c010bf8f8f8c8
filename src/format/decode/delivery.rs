//! Hands a container's output to the caller: all the good data first, and then the end or the error.

use super::Progress;
use crate::{Error, Result};
use std::io::{self, BufRead};

#[derive(Debug, Default)]
pub(crate) struct Delivery {
    /// How much of the current output the caller has had.
    taken: usize,
    len: usize,
    /// How the data ends, once that is known.
    end: Option<Result<()>>,
}

impl Delivery {
    /// Whether the container has to advance before there is anything to say.
    pub(crate) fn is_waiting(&self) -> bool {
        self.is_drained() && self.end.is_none()
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.taken == self.len
    }

    pub(crate) fn has_failed(&self) -> bool {
        matches!(self.end, Some(Err(_)))
    }

    /// Takes note of a step that left `len` bytes of output.
    pub(crate) fn note(&mut self, step: Result<Progress>, len: usize) {
        (self.taken, self.len) = (0, len);
        self.end = match step {
            Ok(Progress::More) => None,
            step => Some(step.map(drop)),
        };
    }

    /// What the caller has not had of `output`.
    pub(crate) fn rest<'a>(&mut self, output: &'a [u8]) -> Result<&'a [u8]> {
        match &mut self.end {
            Some(Err(error)) if self.taken == self.len => {
                let again = repeat(error);
                Err(std::mem::replace(error, again))
            }
            _ => Ok(&output[self.taken..self.len]),
        }
    }

    /// Marks up to `len` bytes as had, and returns how many those were.
    pub(crate) fn consume(&mut self, len: usize) -> u64 {
        let len = len.min(self.len - self.taken);
        self.taken += len;
        len as u64
    }
}

/// An error stays, so that a caller who reads on does not mistake the failure for the end.
fn repeat(error: &Error) -> Error {
    match *error {
        Error::UnknownFormat => Error::UnknownFormat,
        Error::Corrupt(rule) => Error::Corrupt(rule),
        Error::Truncated => Error::Truncated,
        Error::Unsupported(feature) => Error::Unsupported(feature),
        Error::InvalidOptions(reason) => Error::InvalidOptions(reason),
        Error::MemoryLimit { needed, limit } => Error::MemoryLimit { needed, limit },
        Error::OutOfMemory => Error::OutOfMemory,
        // Not the same kind, which might invite retries for ever.
        Error::Io(ref error) => Error::Io(io::Error::other(error.to_string())),
    }
}

/// `Read::read` for a decoder.
pub(crate) fn read_buffered(decoder: &mut impl BufRead, out: &mut [u8]) -> io::Result<usize> {
    if out.is_empty() {
        return Ok(0);
    }
    let len = io::Read::read(&mut decoder.fill_buf()?, out)?;
    decoder.consume(len);
    Ok(len)
}
