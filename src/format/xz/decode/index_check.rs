//! Verifies a stream's index against the blocks that came before it, in constant memory.

use super::block::INDEX_MISMATCH;
use crate::check::{Check, Hasher};
use crate::error::Result;
use crate::format::decode::input::{Attempt, Input};
use crate::format::xz::index::{IndexParser, Record};
use crate::format::xz::totals::Totals;

/// The sums and a hash of a list of records, which stand in for the list.
struct RecordDigest {
    totals: Totals,
    hasher: Hasher,
}

impl Default for RecordDigest {
    fn default() -> Self {
        Self {
            totals: Totals::default(),
            hasher: Hasher::new(Check::Sha256),
        }
    }
}

impl RecordDigest {
    fn add(&mut self, record: Record) -> Result<()> {
        self.totals = self.totals.with(record)?;
        self.hasher.update(&record.unpadded_size.to_le_bytes());
        self.hasher.update(&record.uncompressed_size.to_le_bytes());
        Ok(())
    }

    /// Whether this list can be `whole`, or the start of it.
    fn can_start(&self, whole: &Self) -> bool {
        let (part, all) = (self.totals, whole.totals);
        part.stream_size() <= all.stream_size()
            && part.uncompressed_size() <= all.uncompressed_size()
            && (part.count() < all.count() || *self.hasher.finish() == *whole.hasher.finish())
    }
}

#[derive(Default)]
pub(crate) struct IndexCheck {
    blocks: RecordDigest,
    /// What the index has listed so far.
    listed: RecordDigest,
    /// `None` until the index has given its count.
    reader: Option<IndexParser>,
}

impl IndexCheck {
    /// Fails, and changes nothing, if no stream can hold this block beside the others.
    pub(crate) fn add_block(&mut self, record: Record) -> Result<()> {
        self.blocks.add(record)
    }

    pub(crate) fn totals(&self) -> Totals {
        self.blocks.totals
    }

    /// Reads the index to its end, and returns its size. It fails at the first record that shows a difference.
    pub(crate) fn read_index(&mut self, input: &mut Input) -> Attempt<u64> {
        let reader = match &mut self.reader {
            Some(reader) => reader,
            None => {
                let reader = IndexParser::start(input)?;
                if reader.remaining() != self.blocks.totals.count() {
                    return Err(INDEX_MISMATCH.into());
                }
                self.reader.insert(reader)
            }
        };
        while let Some(record) = reader.next(input)? {
            self.listed.add(record)?;
            if !self.listed.can_start(&self.blocks) {
                return Err(INDEX_MISMATCH.into());
            }
        }
        reader.finish(input)
    }
}
