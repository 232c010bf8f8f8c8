//! Where a parser puts its symbols.

use super::model::Model;
use std::any::Any;

pub(super) trait SymbolSink: Any {
    /// The next byte to code, in the caller's buffer.
    fn position(&self) -> usize;

    /// The model as the symbols so far have left it.
    fn model(&mut self) -> &mut Model;

    fn literal(&mut self, data: &[u8]);

    /// Codes `len` bytes as a copy, in the form that the recent distances allow.
    ///
    /// A chunk's end may reset those distances, so a parser cannot choose the form ahead of time.
    fn copy(&mut self, data: &[u8], len: usize, distance: u32);

    /// Passes on the bytes up to `end` as they are, keeping the model. LZMA2 only.
    fn store(&mut self, data: &[u8], end: usize);
}
