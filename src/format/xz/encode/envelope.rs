//! What surrounds the blocks: the header of the stream, the index and the footer.

use super::block::{CodedBlock, coded_size_bound};
use super::block_queue::CodedPart;
use super::block_writer::{SizedHeader, end_block, sizeless_header};
use crate::check::Check;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::encode::chain::{ChainEncoder, Sizes};
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::FinishedBlock;
use crate::format::xz::header_footer;
use crate::format::xz::index::{self, Record};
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
    /// The length of its header.
    header_len: usize,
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
            header_len: 0,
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

    /// Has `encoder` start with a block header without sizes.
    pub(super) fn start_block(
        &mut self,
        encoder: &mut ChainEncoder,
        out: &mut Output,
    ) -> Result<()> {
        self.header_len = sizeless_header(encoder.chain(), 0).len();
        encoder.start_with(|chain| sizeless_header(chain, 0), out)
    }

    fn put_header(&mut self, header: &[u8], out: &mut Output) -> Result<()> {
        self.header_len = header.len();
        self.progress.put(header, out)
    }

    /// Enters the block that was started last in the index.
    pub(super) fn list_block(&mut self, block: &FinishedBlock) -> Result<()> {
        let record = block.record(self.header_len);
        self.records.try_reserve(1)?;
        self.records.push(record);
        self.block_offset += record.padded_size();
        Ok(())
    }

    /// Writes what is new in `part`. The first part of a block gets a header without sizes.
    pub(super) fn part_of_block(&mut self, part: &CodedPart, out: &mut Output) -> Result<()> {
        if self.begun.is_none() {
            let len = sized_header(&part.chain, part.uncompressed_size).len();
            self.put_header(&sizeless_header(&part.chain, len), out)?;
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
        let sizes = Sizes {
            uncompressed: block.uncompressed_size,
            compressed: block.data.len() as u64,
        };
        let header = sized_header(&block.chain, sizes.uncompressed).encode(sizes.compressed);
        if let Some(begun) = self.begun.take() {
            self.amendments.push(Amendment {
                offset: self.block_offset,
                bytes: header,
            });
            out(begun.news(&block.chain, 0, &block.data)?)?;
        } else {
            self.put_header(&header, out)?;
            out(&block.data)?;
        }
        let finished = end_block(sizes, &block.check_value, &self.progress, out)?;
        self.list_block(&finished)
    }

    pub(super) fn end_stream(&self, out: &mut Output) -> Result<()> {
        self.progress
            .put(&stream_end(&self.records, self.check), out)
    }
}

/// The index and the footer.
pub(crate) fn stream_end(records: &[Record], check: Check) -> Vec<u8> {
    let mut bytes = Vec::new();
    index::write(records.len() as u64, records.iter().copied(), &mut bytes);
    bytes.extend(header_footer::footer(check.id(), bytes.len() as u64));
    bytes
}

fn sized_header(chain: &FilterChain, uncompressed: u64) -> SizedHeader {
    let largest = Sizes {
        uncompressed,
        compressed: coded_size_bound(uncompressed),
    };
    SizedHeader::new(chain, largest)
}
