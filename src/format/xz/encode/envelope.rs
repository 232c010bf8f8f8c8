//! What surrounds the coded data: headers, padding, checks, the index and the footer.

use super::block::{CodedBlock, coded_size_bound};
use super::block_queue::CodedPart;
use crate::check::Check;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::encode::progress::Progress;
use crate::format::xz::block::BlockHeader;
use crate::format::xz::index::{self, Record};
use crate::format::xz::{block, header_footer};
use crate::lzma::encode::Output;

/// A block header that [`Encoder::finish_eagerly`](crate::xz::Encoder::finish_eagerly) leaves for the caller to put in place.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Amendment {
    /// Where the block starts, counted from the start of the stream.
    pub offset: u64,
    /// The header with the block's sizes. It is as long as the one that it replaces.
    pub bytes: Vec<u8>,
}

/// A block whose first `written` bytes of data are out.
struct PartlyWritten {
    chain: FilterChain,
    written: usize,
}

impl PartlyWritten {
    /// What is still to be written of `data`, which lies at `offset` in the block's data.
    fn news<'a>(&self, chain: &FilterChain, offset: usize, data: &'a [u8]) -> Result<&'a [u8]> {
        // The block was restarted with a leaner finder, so its bytes no longer continue those that are written.
        if *chain != self.chain {
            return Err(Error::OutOfMemory);
        }
        Ok(data.get(self.written - offset..).unwrap_or_default())
    }
}

pub(super) struct Envelope {
    pub(super) progress: Progress,
    pub(super) check: Check,
    records: Vec<Record>,
    /// Where the current block starts.
    block_offset: u64,
    begun: Option<PartlyWritten>,
    pub(super) amendments: Vec<Amendment>,
}

impl Envelope {
    pub(super) fn new(check: Check) -> Self {
        Self {
            progress: Progress::default(),
            check,
            records: Vec::new(),
            block_offset: header_footer::EDGE_LEN as u64,
            begun: None,
            amendments: Vec::new(),
        }
    }

    pub(super) fn restart(&mut self) {
        self.progress.clear();
        self.records.clear();
        (self.block_offset, self.begun) = (header_footer::EDGE_LEN as u64, None);
        self.amendments.clear();
    }

    pub(super) fn start_stream(&self, out: &mut Output) -> Result<()> {
        self.progress
            .put(&header_footer::header(self.check.id()), out)
    }

    /// Writes a block header without sizes, and returns its length.
    pub(super) fn start_block(&self, chain: &FilterChain, out: &mut Output) -> Result<u64> {
        let bytes = sizeless(chain).encode(0);
        self.progress.put(&bytes, out)?;
        Ok(bytes.len() as u64)
    }

    /// Ends a block whose header and coded data took `size` bytes.
    pub(super) fn end_block(
        &mut self,
        size: u64,
        uncompressed_size: u64,
        check_value: &[u8],
        out: &mut Output,
    ) -> Result<()> {
        self.records.try_reserve(1)?;
        self.records.push(Record {
            unpadded_size: size + check_value.len() as u64,
            uncompressed_size,
        });
        self.block_offset += size.next_multiple_of(4) + check_value.len() as u64;
        self.progress.put(&[0; 3][..block::padding(size)], out)?;
        self.progress.put(check_value, out)
    }

    /// Writes what is new in `part`. The first part of a block gets a header without sizes.
    pub(super) fn part_of_block(&mut self, part: &CodedPart, out: &mut Output) -> Result<()> {
        if self.begun.is_none() {
            let header_len = sized_header_len(&part.chain, part.uncompressed_size);
            self.progress
                .put(&sizeless(&part.chain).encode(header_len), out)?;
        }
        let begun = (self.begun).get_or_insert(PartlyWritten {
            chain: part.chain,
            written: 0,
        });
        let news = begun.news(&part.chain, part.offset, &part.data)?;
        begun.written += news.len();
        out(news)
    }

    /// Writes `block`, or the rest of it.
    pub(super) fn whole_block(&mut self, block: &CodedBlock, out: &mut Output) -> Result<()> {
        let header_len = sized_header_len(&block.chain, block.uncompressed_size);
        let header = sized(
            &block.chain,
            block.data.len() as u64,
            block.uncompressed_size,
        )
        .encode(header_len);
        if let Some(begun) = self.begun.take() {
            self.amendments.push(Amendment {
                offset: self.block_offset,
                bytes: header,
            });
            out(begun.news(&block.chain, 0, &block.data)?)?;
        } else {
            self.progress.put(&header, out)?;
            out(&block.data)?;
        }
        let size = (header_len + block.data.len()) as u64;
        self.end_block(size, block.uncompressed_size, &block.check_value, out)
    }

    pub(super) fn end_stream(&self, out: &mut Output) -> Result<()> {
        let index = index::encode(&self.records);
        self.progress.put(&index, out)?;
        let footer = header_footer::footer(self.check.id(), index.len() as u64);
        self.progress.put(&footer, out)
    }
}

fn sizeless(chain: &FilterChain) -> BlockHeader {
    BlockHeader {
        compressed_size: None,
        uncompressed_size: None,
        filters: *chain,
    }
}

fn sized(chain: &FilterChain, compressed_size: u64, uncompressed_size: u64) -> BlockHeader {
    BlockHeader {
        compressed_size: Some(compressed_size),
        uncompressed_size: Some(uncompressed_size),
        filters: *chain,
    }
}

/// A header leaves room for any compressed size, so that its length is known before the block is encoded.
fn sized_header_len(chain: &FilterChain, uncompressed_size: u64) -> usize {
    sized(
        chain,
        coded_size_bound(uncompressed_size),
        uncompressed_size,
    )
    .encode(0)
    .len()
}
