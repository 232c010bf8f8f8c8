//! Walking through an index.

use super::table::{IndexedStream, lzma_index};
use crate::stream_flags::lzma_stream_flags;
use crate::vli::lzma_vli;
use lzbox::parts::StreamFlags;
use std::ffi::{c_uint, c_void};
use std::ptr;

const ANY: c_uint = 0;
const STREAM: c_uint = 1;
const BLOCK: c_uint = 2;
const NONEMPTY_BLOCK: c_uint = 3;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct lzma_index_iter_stream {
    pub flags: *const lzma_stream_flags,
    reserved_pointers: [*const c_void; 3],
    pub number: lzma_vli,
    pub block_count: lzma_vli,
    pub compressed_offset: lzma_vli,
    pub uncompressed_offset: lzma_vli,
    pub compressed_size: lzma_vli,
    pub uncompressed_size: lzma_vli,
    pub padding: lzma_vli,
    reserved_sizes: [lzma_vli; 4],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct lzma_index_iter_block {
    pub number_in_file: lzma_vli,
    pub compressed_file_offset: lzma_vli,
    pub uncompressed_file_offset: lzma_vli,
    pub number_in_stream: lzma_vli,
    pub compressed_stream_offset: lzma_vli,
    pub uncompressed_stream_offset: lzma_vli,
    pub uncompressed_size: lzma_vli,
    pub unpadded_size: lzma_vli,
    pub total_size: lzma_vli,
    reserved_sizes: [lzma_vli; 4],
    reserved_pointers: [*const c_void; 4],
}

/// It keeps numbers, not addresses, so it stays valid while its index grows.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct lzma_index_iter {
    pub stream: lzma_index_iter_stream,
    pub block: lzma_index_iter_block,
    /// How many streams it has been at, and how many blocks of the last of them.
    streams_seen: u64,
    blocks_seen: u64,
    index: *const lzma_index,
    unused: [u8; 4 * size_of::<u64>() - size_of::<usize>()],
}

impl lzma_index_iter {
    /// Points to this block of `stream`, or to the stream alone if there is no such block.
    fn point_to(&mut self, stream: &IndexedStream, stream_number: usize, block_number: usize) {
        let (placement, flags) = (stream.placement, &stream.flags);
        let (before, own) = (placement.before(), placement.own());
        (self.streams_seen, self.blocks_seen) = (stream_number as u64 + 1, 0);
        self.stream = lzma_index_iter_stream {
            flags: flags.as_ref().map_or(ptr::null(), ptr::from_ref),
            number: self.streams_seen,
            block_count: own.count(),
            compressed_offset: placement.offset(),
            uncompressed_offset: before.uncompressed_size(),
            compressed_size: own.stream_size(),
            uncompressed_size: own.uncompressed_size(),
            padding: placement.padding(),
            ..Default::default()
        };
        let Some(block) = stream.block(block_number) else {
            return;
        };
        self.blocks_seen = block_number as u64 + 1;
        let offset = StreamFlags::LEN as u64 + block.offset;
        self.block = lzma_index_iter_block {
            number_in_file: before.count() + self.blocks_seen,
            compressed_file_offset: placement.offset() + offset,
            uncompressed_file_offset: before.uncompressed_size() + block.uncompressed_offset,
            number_in_stream: self.blocks_seen,
            compressed_stream_offset: offset,
            uncompressed_stream_offset: block.uncompressed_offset,
            uncompressed_size: block.record.uncompressed_size(),
            unpadded_size: block.record.unpadded_size(),
            total_size: block.record.padded_size(),
            ..Default::default()
        };
    }

    fn advance(&mut self, index: &lzma_index, mode: c_uint) -> Option<()> {
        let (mut stream_number, mut first_block) = match (self.streams_seen as usize, mode) {
            _ if !matches!(mode, ANY | STREAM | BLOCK | NONEMPTY_BLOCK) => return None,
            (seen @ 0, _) | (seen, STREAM) => (seen, 0),
            (seen, _) => (seen - 1, self.blocks_seen as usize),
        };
        loop {
            let stream = index.stream(stream_number)?;
            let mut blocks = stream.blocks_from(first_block);
            let block = blocks
                .find(|(_, block)| mode != NONEMPTY_BLOCK || block.record.uncompressed_size() > 0);
            let is_new = stream_number as u64 >= self.streams_seen;
            if block.is_some() || (is_new && matches!(mode, ANY | STREAM)) {
                self.point_to(stream, stream_number, block.map_or(0, |(number, _)| number));
                return Some(());
            }
            (stream_number, first_block) = (stream_number + 1, 0);
        }
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_iter_init(iter: &mut lzma_index_iter, index: *const lzma_index) {
    iter.index = index;
    lzma_index_iter_rewind(iter);
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_iter_rewind(iter: &mut lzma_index_iter) {
    (iter.streams_seen, iter.blocks_seen) = (0, 0);
}

/// Returns `true` if there is nothing more.
#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_iter_next(iter: &mut lzma_index_iter, mode: c_uint) -> bool {
    // SAFETY: the caller keeps the index for as long as it uses the iterator.
    unsafe { iter.index.as_ref() }
        .and_then(|index| iter.advance(index, mode))
        .is_none()
}

/// Returns `true` if the data ends before `target`.
#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_iter_locate(
    iter: &mut lzma_index_iter,
    target: lzma_vli,
) -> bool {
    // SAFETY: the caller keeps the index for as long as it uses the iterator.
    let found = unsafe { iter.index.as_ref() }.and_then(|index| {
        let (stream_number, block_number) = index.locate(target)?;
        iter.point_to(index.stream(stream_number)?, stream_number, block_number);
        Some(())
    });
    found.is_none()
}
