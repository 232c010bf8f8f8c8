//! An .xz index on its own: encoding it, decoding it incrementally, and verifying it against the blocks that were
//! decoded.

use super::flags::StreamFlags;
use crate::error::{Error, Result};
use crate::format::decode::carry::Carry;
use crate::format::decode::input::{Attempt, Input};
use crate::format::xz::decode::index_check::IndexCheck;
use crate::format::xz::index::{self, IndexParser, Record};
use crate::format::xz::totals::Totals;
use std::fmt;

/// The index of `records`, whose sums are `totals`.
///
/// # Errors
/// [`Error::OutOfMemory`].
pub fn encode_index(totals: Totals, records: impl Iterator<Item = Record>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(totals.index_size().try_into().unwrap_or(usize::MAX))?;
    index::write(totals.count(), records, &mut bytes);
    Ok(bytes)
}

/// What an index holds, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexItem {
    /// The number of records that it claims.
    Count(u64),
    /// The next record.
    Record(Record),
    /// Its CRC32, which is right.
    End,
}

/// Reads an index from pieces of any size, and takes no byte beyond it.
#[derive(Default)]
pub struct IndexDecoder {
    reader: Option<IndexParser>,
    carry: Carry,
    max_size: Option<u64>,
}

fn read_item(reader: &mut Option<IndexParser>, input: &mut Input) -> Attempt<IndexItem> {
    let Some(reader) = reader else {
        let count = reader.insert(IndexParser::start(input)?).remaining();
        return Ok(IndexItem::Count(count));
    };
    match reader.next(input)? {
        Some(record) => Ok(IndexItem::Record(record)),
        None => reader.finish(input).map(|_| IndexItem::End),
    }
}

impl IndexDecoder {
    /// For an index of at most `size` bytes, which cannot claim more records than fit.
    pub fn within(size: u64) -> Self {
        Self {
            max_size: Some(size),
            ..Self::default()
        }
    }

    /// Takes the next item from the front of `input`, or takes all of it and gives `None`.
    ///
    /// # Errors
    /// [`Error::Corrupt`].
    pub fn next_item(&mut self, input: &mut &[u8]) -> Result<Option<IndexItem>> {
        let found = self
            .carry
            .feed(input, |input| read_item(&mut self.reader, input));
        let max_size = self.max_size.unwrap_or(StreamFlags::MAX_INDEX_SIZE);
        match found {
            Ok(Some(IndexItem::Count(count))) if count > max_size / 2 => Err(Error::Corrupt(
                "index claims more blocks than it has room for",
            )),
            _ => found,
        }
    }
}

/// Checks that an index lists the blocks that it was told of, in constant memory.
#[derive(Default)]
pub struct IndexVerifier {
    check: IndexCheck,
    /// `None` until the index starts.
    carry: Option<Carry>,
}

impl IndexVerifier {
    /// Tells it of the next block.
    ///
    /// # Errors
    /// As [`Totals::with`], or [`Error::InvalidOptions`] once the index has started.
    pub fn add(&mut self, record: Record) -> Result<()> {
        if self.carry.is_some() {
            return Err(Error::InvalidOptions(
                "No block can follow the start of the index",
            ));
        }
        self.check.add_block(record)
    }

    /// The sums over those blocks.
    pub fn totals(&self) -> Totals {
        self.check.totals()
    }

    /// Takes the index, or its next piece, from the front of `input`. Returns whether it has ended.
    ///
    /// # Errors
    /// [`Error::Corrupt`] if it is damaged or lists other blocks.
    pub fn verify(&mut self, input: &mut &[u8]) -> Result<bool> {
        let carry = self.carry.get_or_insert_default();
        let size = carry.feed(input, |input| self.check.read_index(input))?;
        Ok(size.is_some())
    }
}

impl fmt::Debug for IndexDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexDecoder").finish_non_exhaustive()
    }
}

impl fmt::Debug for IndexVerifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexVerifier")
            .field("totals", &self.totals())
            .finish_non_exhaustive()
    }
}
