//! The sizes that follow from a list of blocks, within the limits of the .xz format.

use super::header_footer::{EDGE_LEN, MAX_INDEX_SIZE};
use super::index::Record;
use super::varint;
use crate::error::{Error, Result};

const TOO_LARGE: Error = Error::Corrupt("sizes exceed the limits of the .xz format");

/// `a + b`, if the format can hold that size.
pub(crate) fn sum(a: u64, b: u64) -> Result<u64> {
    a.checked_add(b)
        .filter(|&sum| sum <= varint::MAX)
        .ok_or(TOO_LARGE)
}

/// The sums over some blocks, which fit into one stream. The default is that of none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    count: u64,
    blocks_size: u64,
    uncompressed_size: u64,
    /// What their records take in an index.
    records_size: u64,
}

impl Totals {
    /// These blocks and one more.
    ///
    /// # Errors
    /// [`Error::Corrupt`] if the stream, its data or its index would be too large.
    pub fn with(self, record: Record) -> Result<Self> {
        let sizes = [record.unpadded_size, record.uncompressed_size];
        self.joined(Self {
            count: 1,
            blocks_size: record.padded_size(),
            uncompressed_size: record.uncompressed_size,
            records_size: sizes
                .map(|size| varint::bytes(size).len() as u64)
                .iter()
                .sum(),
        })
    }

    pub(crate) fn joined(self, other: Self) -> Result<Self> {
        let both = Self {
            count: self.count + other.count,
            blocks_size: sum(self.blocks_size, other.blocks_size)?,
            uncompressed_size: sum(self.uncompressed_size, other.uncompressed_size)?,
            records_size: self.records_size + other.records_size,
        };
        let fits = both.index_size() <= MAX_INDEX_SIZE && both.stream_size() <= varint::MAX;
        fits.then_some(both).ok_or(TOO_LARGE)
    }

    /// The number of blocks.
    pub fn count(self) -> u64 {
        self.count
    }

    /// What the blocks take in a file.
    pub fn blocks_size(self) -> u64 {
        self.blocks_size
    }

    /// The size of their unpacked data.
    pub fn uncompressed_size(self) -> u64 {
        self.uncompressed_size
    }

    /// The size of their index: a zero, the count, the records, padding and a CRC32.
    pub fn index_size(self) -> u64 {
        (1 + varint::bytes(self.count).len() as u64 + self.records_size).next_multiple_of(4) + 4
    }

    /// The size of a stream of them.
    pub fn stream_size(self) -> u64 {
        2 * EDGE_LEN as u64 + self.blocks_size + self.index_size()
    }
}
