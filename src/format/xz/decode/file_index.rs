//! The table of a file's streams and blocks.

use crate::format::xz::index::Record;
use std::ops::Range;

/// Where one stream lies in a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamInfo {
    /// The offset of its header in the file.
    pub offset: u64,
    /// The offset of its first byte in the unpacked data.
    pub uncompressed_offset: u64,
    /// Its size in the file, without the padding after it.
    pub size: u64,
    /// The size of its unpacked data.
    pub uncompressed_size: u64,
    /// The number of zero bytes after it.
    pub padding: u64,
    /// Its kind of check; see [`Check::from_id`](crate::Check::from_id).
    pub check_id: u8,
    /// Its part of [`Index::blocks`].
    pub blocks: Range<usize>,
}

/// Where one block lies in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockInfo {
    /// The offset of its header in the file.
    pub offset: u64,
    /// The offset of its first byte in the unpacked data.
    pub uncompressed_offset: u64,
    /// The size of its header, compressed data and check.
    pub unpadded_size: u64,
    /// The size of its unpacked data.
    pub uncompressed_size: u64,
    /// Its stream's kind of check.
    pub check_id: u8,
}

impl BlockInfo {
    /// Its size in the file.
    pub fn size(&self) -> u64 {
        self.unpadded_size.next_multiple_of(4)
    }

    /// Its part of the unpacked data.
    pub fn uncompressed_range(&self) -> Range<u64> {
        self.uncompressed_offset..self.uncompressed_offset + self.uncompressed_size
    }

    pub(crate) fn record(&self) -> Record {
        Record {
            unpadded_size: self.unpadded_size,
            uncompressed_size: self.uncompressed_size,
        }
    }
}

/// The streams and blocks of an .xz file.
///
/// ```
/// use lzbox::{Preset, xz::Index};
/// use std::io::Cursor;
///
/// let packed = lzbox::compress(b"ten bytes!", Preset::default())?.repeat(2);
/// let index = Index::read(&mut Cursor::new(packed), u64::MAX)?;
/// assert_eq!(index.streams().len(), 2);
/// assert_eq!(index.blocks()[1].uncompressed_range(), 10..20);
/// # Ok::<(), lzbox::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Index {
    pub(crate) streams: Vec<StreamInfo>,
    pub(crate) blocks: Vec<BlockInfo>,
}

impl Index {
    pub(crate) fn keep_first_stream(&mut self) {
        self.streams.truncate(1);
        self.blocks.truncate(self.streams[0].blocks.end);
    }

    /// The streams in the file's order; there is at least one.
    pub fn streams(&self) -> &[StreamInfo] {
        &self.streams
    }

    /// The blocks of all streams, in the file's order.
    pub fn blocks(&self) -> &[BlockInfo] {
        &self.blocks
    }

    /// The size of the file.
    pub fn file_size(&self) -> u64 {
        self.streams
            .last()
            .map_or(0, |last| last.offset + last.size + last.padding)
    }

    /// The size of the unpacked data.
    pub fn uncompressed_size(&self) -> u64 {
        self.blocks
            .last()
            .map_or(0, |last| last.uncompressed_range().end)
    }
}
