//! A buffer that lends parts of itself to other threads, while its owner goes on writing the rest.

use super::memory::Pages;
use std::collections::VecDeque;
use std::ops::{Deref, Range};
use std::sync::Arc;

/// Every write names its range, and panics if that touches a loan. No `&mut` to the whole buffer is ever made.
#[derive(Default)]
pub(crate) struct LendingBuffer {
    pages: Option<Arc<Pages<u8>>>,
    /// Oldest first. One whose other handle has been dropped is over.
    loans: VecDeque<Arc<Range<usize>>>,
}

/// Bytes of a [`LendingBuffer`] that stay as they are, and in memory, until this is dropped.
pub(crate) struct Loan {
    pages: Arc<Pages<u8>>,
    range: Arc<Range<usize>>,
}

impl LendingBuffer {
    pub(crate) fn new(pages: Pages<u8>) -> Self {
        Self {
            pages: Some(Arc::new(pages)),
            loans: VecDeque::new(),
        }
    }

    /// Gives `None` for an empty range.
    pub(crate) fn lend(&mut self, range: Range<usize>) -> Option<Loan> {
        assert!(range.end <= self.len());
        let pages = Arc::clone(self.pages.as_ref().filter(|_| !range.is_empty())?);
        let range = Arc::new(range);
        self.loans.push_back(Arc::clone(&range));
        Some(Loan { pages, range })
    }

    /// Whether any of `range` is still lent.
    #[inline]
    pub(crate) fn is_lent(&mut self, range: Range<usize>) -> bool {
        !self.loans.is_empty() && self.meets_loan(range)
    }

    #[inline(never)]
    fn meets_loan(&mut self, range: Range<usize>) -> bool {
        // `get_mut` also orders the borrower's last read before our next write.
        self.loans.retain_mut(|loan| Arc::get_mut(loan).is_none());
        (self.loans.iter()).any(|loan| loan.start < range.end && range.start < loan.end)
    }

    /// The start of the buffer. Through it, all bytes may be read and those in `range` written, until the next call.
    #[inline]
    pub(crate) fn as_ptr_for_writing(&mut self, range: Range<usize>) -> *mut u8 {
        assert!(range.start <= range.end && range.end <= self.len() && !self.is_lent(range));
        (self.pages.as_ref()).map_or(std::ptr::dangling_mut(), |pages| pages.start())
    }

    #[inline]
    pub(crate) fn write(&mut self, at: usize, bytes: &[u8]) {
        let base = self.as_ptr_for_writing(at..at.saturating_add(bytes.len()));
        // SAFETY: the target was just checked. It is in no loan, and `self` is borrowed, so `bytes` lie elsewhere.
        unsafe {
            base.add(at)
                .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
        }
    }

    /// As [`slice::copy_within`].
    #[inline]
    pub(crate) fn copy_within(&mut self, source: Range<usize>, target: usize) {
        let len = self[source.clone()].len();
        let base = self.as_ptr_for_writing(target..target.saturating_add(len));
        // SAFETY: both ranges were just checked, and the target is in no loan.
        unsafe { base.add(target).copy_from(base.add(source.start), len) }
    }
}

impl Deref for LendingBuffer {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        self.pages.as_ref().map_or(&[], |pages| pages)
    }
}

impl Deref for Loan {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `lend` checked the range, and the owner writes none of it while the loan lasts. It may be writing
        // other bytes, so no reference to all of the pages is made.
        unsafe {
            let start = self.pages.start().add(self.range.start);
            std::slice::from_raw_parts(start, self.range.len())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::panic::{AssertUnwindSafe, catch_unwind};

    #[test]
    fn a_loan_forbids_writes_to_its_bytes_alone_and_outlives_the_buffer() {
        let mut buffer = LendingBuffer::new(Pages::zeroed(8).unwrap());
        buffer.write(0, b"abcdefgh");
        let (first, second) = (buffer.lend(2..4).unwrap(), buffer.lend(4..6).unwrap());
        buffer.copy_within(2..4, 6);
        assert!(catch_unwind(AssertUnwindSafe(|| buffer.write(1, b"xx"))).is_err());
        assert!(catch_unwind(AssertUnwindSafe(|| buffer.copy_within(0..2, 5))).is_err());
        drop(second);
        buffer.write(4, b"xx");
        assert_eq!(*buffer, *b"abcdxxcd");
        drop(buffer);
        assert_eq!(*first, *b"cd");
    }
}
