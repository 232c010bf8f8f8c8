//! Ending an LZMA1 stream after the last symbol that fits a fixed size.
//!
//! What a symbol adds is known only once it is coded, and its carry changes the bytes before it. So near the end of the
//! room, the stream's possible ending is kept after each symbol.

use super::range::{EMPTY_STREAM, MAX_SYMBOL_BYTES, RangeEncoder};

pub(super) struct Room {
    /// The bytes that are left for what the range coder holds, or `None` once a symbol has not fitted.
    left: Option<usize>,
    /// The input that fits.
    fitting_len: usize,
    /// What ends the stream after that input.
    ending: Vec<u8>,
}

impl Room {
    /// `size` is at least that of an empty stream.
    pub(super) fn new(size: usize) -> Self {
        Self {
            left: Some(size),
            fitting_len: 0,
            ending: EMPTY_STREAM.into(),
        }
    }

    pub(super) fn left(&self) -> Option<usize> {
        self.left
    }

    /// While the range coder holds no more than this, the next symbol is sure to fit.
    pub(super) fn safe_len(&self) -> usize {
        self.left.unwrap_or(0).saturating_sub(MAX_SYMBOL_BYTES)
    }

    /// Takes the symbols for `len` more bytes of input, if they fit. What is sure to stay as it is goes to `out`.
    pub(super) fn admit(&mut self, range: &mut RangeEncoder, len: usize, out: &mut Vec<u8>) {
        self.left = self.left.filter(|&left| range.len() <= left);
        let Some(left) = &mut self.left else {
            return range.discard();
        };
        let known = out.len();
        self.ending.clear();
        self.ending.extend_from_slice(range.drain(out));
        *left -= out.len() - known;
        self.fitting_len += len;
    }

    /// Ends the stream, and returns how much input it holds.
    pub(super) fn finish(self, out: &mut Vec<u8>) -> usize {
        out.extend(self.ending);
        self.fitting_len
    }
}
