//! What surrounds the coded data: headers, padding, checks, the index and the footer.

use super::block::CodedBlock;
use crate::format::encode::Sink;
use crate::format::xz::block::BlockHeader;
use crate::format::xz::index::{self, Record};
use crate::format::xz::{block, stream};
use crate::{Check, FilterChain, Result};
use std::io::Write;

pub(super) struct Container<W> {
    pub(super) sink: Sink<W>,
    pub(super) check: Check,
    records: Vec<Record>,
}

impl<W: Write> Container<W> {
    pub(super) fn new(writer: W, check: Check) -> Result<Self> {
        let mut sink = Sink::new(writer);
        sink.put(&stream::header(check.id()))?;
        Ok(Self {
            sink,
            check,
            records: Vec::new(),
        })
    }

    /// Writes a block header, with the sizes of `coded` if that is known, and returns its length.
    pub(super) fn start_block(
        &mut self,
        chain: &FilterChain,
        coded: Option<&CodedBlock>,
    ) -> Result<u64> {
        let header = BlockHeader {
            compressed_size: coded.map(|block| block.data.len() as u64),
            uncompressed_size: coded.map(|block| block.uncompressed_size),
            filters: *chain,
        };
        let bytes = header.encode();
        self.sink.put(&bytes)?;
        Ok(bytes.len() as u64)
    }

    /// Ends a block whose header and coded data took `size` bytes.
    pub(super) fn end_block(
        &mut self,
        size: u64,
        uncompressed_size: u64,
        check_value: &[u8],
    ) -> Result<()> {
        self.records.try_reserve(1)?;
        self.records.push(Record {
            unpadded_size: size + check_value.len() as u64,
            uncompressed_size,
        });
        self.sink.put(&[0; 3][..block::padding(size)])?;
        self.sink.put(check_value)
    }

    pub(super) fn whole_block(&mut self, block: &CodedBlock) -> Result<()> {
        let size = self.start_block(&block.chain, Some(block))? + block.data.len() as u64;
        self.sink.put_counted(&block.data)?;
        self.end_block(size, block.uncompressed_size, &block.check_value)
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        let index = index::encode(&self.records);
        self.sink.put(&index)?;
        self.sink
            .put(&stream::footer(self.check.id(), index.len() as u64))?;
        self.sink.flush()
    }
}
