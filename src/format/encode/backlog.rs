//! Output that its destination has not taken yet.

use crate::error::{Error, Result};

/// Writers gather smaller pieces in their backlog, so that a short file takes one write.
pub(crate) const WORTH_A_WRITE: usize = 8 << 10;

#[derive(Debug, Default)]
pub(crate) struct Backlog {
    bytes: Vec<u8>,
    taken: usize,
    /// A push has failed for lack of memory. Part of that output may be written already, so the stream can never be
    /// completed.
    has_gap: bool,
}

impl Backlog {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes[self.taken..]
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.has_gap = self.has_gap || self.bytes.try_reserve(bytes.len()).is_err();
        if self.has_gap {
            return Err(Error::OutOfMemory);
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    pub(crate) fn consume(&mut self, len: usize) {
        self.taken += len;
        if self.taken == self.bytes.len() {
            self.bytes.clear();
            self.taken = 0;
        }
    }

    pub(crate) fn clear(&mut self) {
        self.consume(self.bytes().len());
        self.has_gap = false;
    }
}
