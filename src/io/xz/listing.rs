//! Reads the table of a file's streams and blocks from its end, without decoding any data.

use crate::check;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::decode::payload;
use crate::format::parts::{FileWalk, Finding};
use crate::format::xz::block::MAX_HEADER_LEN;
use crate::format::xz::decode::block::{Block, INDEX_MISMATCH};
use crate::format::xz::decode::file_index::{BlockInfo, Index, StreamInfo};
use crate::format::xz::header_footer::EDGE_LEN;
use crate::format::xz::index::Record;
use crate::format::xz::varint;
use crate::io::source::ReadBuffer;
use std::io::{self, Read, Seek, SeekFrom};

/// A long index is read in pieces of this size, since the size that its footer claims may be a lie.
const MAX_READ: u64 = 64 << 10;

/// The facts about a block that the index lacks. They come from the block's own header and check.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockDetails {
    /// The size of the header.
    pub header_size: u32,
    /// Whether the header gives the compressed size.
    pub has_compressed_size: bool,
    /// Whether the header gives the uncompressed size.
    pub has_uncompressed_size: bool,
    /// The size of the compressed data alone.
    pub compressed_size: u64,
    /// The filters that the block was packed with.
    pub filters: FilterChain,
    /// The lowest [`memory_limit`](crate::DecoderOptions::memory_limit) under which it decodes.
    pub memory_usage: u64,
    /// The bytes of the check, in the file's order.
    pub check_value: Vec<u8>,
}

impl BlockInfo {
    /// Reads the header and the check of this block from its file.
    ///
    /// # Errors
    /// If reading fails, or the header is damaged, unsupported or at odds with the index.
    pub fn read_details<R: Read + Seek + ?Sized>(&self, file: &mut R) -> Result<BlockDetails> {
        file.seek(SeekFrom::Start(self.offset))?;
        let mut source = ReadBuffer::for_len(&mut *file, MAX_HEADER_LEN as u64);
        let block = source
            .feed(|input| Block::read(input, self.check_id))?
            .ok_or(INDEX_MISMATCH)?;
        let sized = block.with_sizes(self.record()).ok_or(INDEX_MISMATCH)?;
        let mut check_value = vec![0; check::field_size(self.check_id)];
        let check_offset = self.offset + self.size() - check_value.len() as u64;
        read_at(file, check_offset, &mut check_value)?;
        Ok(BlockDetails {
            header_size: block.header_len as u32,
            has_compressed_size: block.header.compressed_size.is_some(),
            has_uncompressed_size: block.header.uncompressed_size.is_some(),
            compressed_size: sized.header.compressed_size.unwrap_or_default(),
            filters: block.header.filters,
            memory_usage: payload::memory_usage(&block.header.filters),
            check_value,
        })
    }
}

impl Index {
    /// Reads the indexes of all streams, from the last to the first, and leaves `file` anywhere.
    ///
    /// # Errors
    /// If reading fails, if it is no .xz file, if a stream's header, index or footer is damaged or missing, or if the
    /// table takes more than `memory_limit` bytes.
    pub fn read<R: Read + Seek + ?Sized>(file: &mut R, memory_limit: u64) -> Result<Self> {
        let mut walk = FileWalk::reading_little(file.seek(SeekFrom::End(0))?);
        let (mut bytes, mut offset) = (Vec::new(), 0);
        let mut index = Self {
            streams: Vec::new(),
            blocks: Vec::new(),
        };
        loop {
            match walk.step(&bytes, offset)? {
                Finding::NeedsInput => {
                    offset = walk.position();
                    bytes.resize(walk.wanted_len().min(MAX_READ) as usize, 0);
                    read_at(file, offset, &mut bytes)?;
                }
                Finding::Index(count) => index.admit_stream(count, memory_limit)?,
                Finding::Block(record) => index.push_block(record)?,
                Finding::Stream { flags, padding } => {
                    index.push_stream(flags.check_id(), walk.stream_size(), padding)?;
                }
                Finding::Finished => return index.put_in_order().map(|()| index),
            }
        }
    }

    /// Refuses another stream, of `count` blocks, if the table would outgrow `limit`.
    fn admit_stream(&self, count: u64, limit: u64) -> Result<()> {
        let needed = (self.blocks.len() as u64 + count) * size_of::<BlockInfo>() as u64
            + (self.streams.len() as u64 + 1) * size_of::<StreamInfo>() as u64;
        if needed > limit {
            return Err(Error::MemoryLimit { needed, limit });
        }
        Ok(())
    }

    fn push_block(&mut self, record: Record) -> Result<()> {
        self.blocks.try_reserve(1)?;
        self.blocks.push(BlockInfo {
            offset: 0,
            uncompressed_offset: 0,
            unpadded_size: record.unpadded_size,
            uncompressed_size: record.uncompressed_size,
            check_id: 0,
        });
        Ok(())
    }

    /// Makes a stream of the blocks pushed since the last one. Streams come last first, so its blocks are reversed too.
    fn push_stream(&mut self, check_id: u8, size: u64, padding: u64) -> Result<()> {
        let first = self.streams.last().map_or(0, |later| later.blocks.end);
        self.blocks[first..].reverse();
        self.streams.try_reserve(1)?;
        self.streams.push(StreamInfo {
            offset: 0,
            uncompressed_offset: 0,
            size,
            uncompressed_size: 0,
            padding,
            check_id,
            blocks: first..self.blocks.len(),
        });
        Ok(())
    }

    /// Turns both lists around, and fills in the offsets and checks.
    fn put_in_order(&mut self) -> Result<()> {
        self.streams.reverse();
        self.blocks.reverse();
        let count = self.blocks.len();
        let (mut stream_offset, mut total) = (0, 0);
        for stream in &mut self.streams {
            stream.blocks = count - stream.blocks.end..count - stream.blocks.start;
            (stream.offset, stream.uncompressed_offset) = (stream_offset, total);
            stream_offset += stream.size + stream.padding;
            let mut offset = stream.offset + EDGE_LEN as u64;
            for block in &mut self.blocks[stream.blocks.clone()] {
                (block.offset, block.uncompressed_offset) = (offset, total);
                block.check_id = stream.check_id;
                offset += block.size();
                total += block.uncompressed_size;
                if total > varint::MAX {
                    return Err(Error::Corrupt("uncompressed size is too large"));
                }
            }
            stream.uncompressed_size = total - stream.uncompressed_offset;
        }
        Ok(())
    }
}

fn read_at<R: Read + Seek + ?Sized>(file: &mut R, offset: u64, bytes: &mut [u8]) -> Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(bytes).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::Truncated,
        _ => Error::Io(error),
    })
}
