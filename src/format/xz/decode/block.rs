//! Decodes and checks what follows a block header.

use crate::check::{self, Check, Hasher};
use crate::error::Error;
use crate::format::decode::input::{Attempt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::payload::{Payload, WRONG_COMPRESSED_SIZE};
use crate::format::decode::stream_decoder::DecodeStatus;
use crate::format::xz::block::{self, BlockHeader, MAX_UNPADDED_SIZE};
use crate::format::xz::index::Record;

pub(crate) const INDEX_MISMATCH: Error = Error::Corrupt("index does not match the blocks");
const WRONG_UNCOMPRESSED_SIZE: Error =
    Error::Corrupt("block differs from its declared uncompressed size");

/// A block whose header has been read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block {
    pub(crate) header: BlockHeader,
    pub(crate) header_len: usize,
    pub(crate) check_id: u8,
}

impl Block {
    /// Reads a block header, or nothing if the index comes next.
    pub(crate) fn read(input: &mut Input, check_id: u8) -> Attempt<Option<Self>> {
        let Some(header_len) = block::header_len(input.peek_exactly(1)?[0]) else {
            return Ok(None);
        };
        let block = Self {
            header: BlockHeader::parse(input.take(header_len)?)?,
            header_len,
            check_id,
        };
        if block.header.compressed_size > Some(MAX_UNPADDED_SIZE - block.overhead()) {
            return Err(Error::Corrupt("block header gives an impossible size").into());
        }
        Ok(Some(block))
    }

    /// The size of the header and the check.
    fn overhead(&self) -> u64 {
        (self.header_len + check::field_size(self.check_id)) as u64
    }

    /// What the index has to say of this block, if the header tells.
    pub(crate) fn record(&self) -> Option<Record> {
        Some(Record {
            unpadded_size: self.header.compressed_size? + self.overhead(),
            uncompressed_size: self.header.uncompressed_size?,
        })
    }

    /// The block with the sizes that the index gives, unless its header contradicts them.
    pub(crate) fn with_sizes(mut self, record: Record) -> Option<Self> {
        let compressed = record
            .unpadded_size
            .checked_sub(self.overhead())
            .filter(|&size| size > 0)?;
        let uncompressed = record.uncompressed_size;
        let agrees = *self.header.compressed_size.get_or_insert(compressed) == compressed
            && *self.header.uncompressed_size.get_or_insert(uncompressed) == uncompressed;
        agrees.then_some(self)
    }
}

/// The block that is being decoded.
struct OpenBlock {
    block: Block,
    /// The offset of the compressed data.
    start: u64,
    /// `None` if the check is ignored or of an unknown kind.
    hasher: Option<Hasher>,
    payload_progress: DecodeStatus,
}

/// Decodes one block after another, keeping its memory between them.
pub(crate) struct BlockDataDecoder {
    payload: Payload,
    open: Option<OpenBlock>,
}

impl BlockDataDecoder {
    pub(crate) fn new() -> Self {
        Self {
            payload: Payload::new(),
            open: None,
        }
    }

    /// Starts on `block`, whose compressed data is at the offset `start`.
    pub(crate) fn start(&mut self, block: &Block, start: u64, options: &DecoderOptions) {
        let header = &block.header;
        let end = header
            .compressed_size
            .map(|size| start.saturating_add(size));
        self.payload
            .start(&header.filters, header.uncompressed_size, end);
        self.open = Some(OpenBlock {
            block: *block,
            start,
            hasher: Check::from_id(block.check_id)
                .filter(|_| !options.ignore_check)
                .map(Hasher::new),
            payload_progress: DecodeStatus::More,
        });
    }

    /// Lets the block that has just started use a second thread, as far as `options` allow.
    pub(super) fn allow_thread(&mut self, options: &DecoderOptions) {
        self.payload.allow_thread(options);
    }

    /// Gives up the open block.
    pub(crate) fn close(&mut self) {
        self.open = None;
    }

    pub(crate) fn is_open(&self) -> bool {
        self.open.is_some()
    }

    /// Replaces the output with the next piece. The step that ends the block has none, and returns its sizes.
    pub(crate) fn advance(&mut self, input: &mut Input) -> Attempt<Option<Record>> {
        if let Some(open) = &self.open
            && open.payload_progress == DecodeStatus::Finished
        {
            self.payload.clear_output();
            let record = open.finish(input, self.payload.total_out())?;
            self.close();
            return Ok(Some(record));
        }
        if let Some(open) = &mut self.open {
            let step = self.payload.advance(input);
            if self
                .payload
                .cut_at(open.block.header.uncompressed_size.unwrap_or(u64::MAX))
            {
                return Err(WRONG_UNCOMPRESSED_SIZE.into());
            }
            open.payload_progress = step?;
            if let Some(hasher) = &mut open.hasher {
                hasher.update(self.payload.output());
            }
        }
        Ok(None)
    }

    pub(crate) fn memory_usage(&self) -> u64 {
        self.payload.memory_usage()
    }

    pub(crate) fn output(&self) -> &[u8] {
        self.payload.output()
    }
}

impl OpenBlock {
    fn finish(&self, input: &mut Input, uncompressed_size: u64) -> Attempt<Record> {
        let header = &self.block.header;
        let compressed_size = input.offset() - self.start;
        if header
            .compressed_size
            .is_some_and(|size| size != compressed_size)
        {
            return Err(WRONG_COMPRESSED_SIZE.into());
        }
        if header
            .uncompressed_size
            .is_some_and(|size| size != uncompressed_size)
        {
            return Err(WRONG_UNCOMPRESSED_SIZE.into());
        }
        let padding = block::padding(compressed_size);
        if input.peek_exactly(padding)?.iter().any(|&byte| byte != 0) {
            return Err(Error::Corrupt("block padding is not zero").into());
        }
        let stored = &input.take(padding + check::field_size(self.block.check_id))?[padding..];
        if self
            .hasher
            .as_ref()
            .is_some_and(|hasher| *hasher.finish() != *stored)
        {
            return Err(Error::Corrupt("data fails its integrity check").into());
        }
        Ok(Record {
            unpadded_size: compressed_size + self.block.overhead(),
            uncompressed_size,
        })
    }
}
