//! When to empty a full table.

/// Watches how well the table does.
#[derive(Debug, Default)]
pub(super) struct Renewal {
    bytes: u64,
    bits: u64,
}

impl Renewal {
    /// Records a stretch of input, and says whether it cost more than the table's average.
    pub(super) fn is_due(&mut self, bytes: usize, bits: usize) -> bool {
        self.bytes += bytes as u64;
        self.bits += bits as u64;
        bits as u64 * self.bytes > self.bits * bytes as u64
    }
}
