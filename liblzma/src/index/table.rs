//! `lzma_index`, which is allocated entirely with the caller's allocator. The library's `Placement` and `Totals`
//! compute its sizes.
//!
//! Each unsafe method needs an allocator that can free what the index was given before.

use crate::border::allocator::CallersAllocator;
use crate::border::list::{GROWTH, List};
use crate::border::ret::{Result, as_misuse};
use crate::stream_flags::lzma_stream_flags;
use lzbox::parts::{Placement, Record, Totals, varint};
use std::ptr::NonNull;

/// Where the data of a block ends among the blocks of its stream, packed and unpacked. It starts after the one before.
#[derive(Clone, Copy, Default)]
struct BlockEnd {
    unpadded: u64,
    uncompressed: u64,
}

pub(super) struct IndexedBlock {
    pub(super) record: Record,
    /// What the blocks before it in its stream take, packed and unpacked.
    pub(super) offset: u64,
    pub(super) uncompressed_offset: u64,
}

#[derive(Default)]
pub(super) struct IndexedStream {
    pub(super) placement: Placement,
    pub(super) flags: Option<lzma_stream_flags>,
    blocks: List<BlockEnd>,
}

impl IndexedStream {
    pub(super) fn block(&self, number: usize) -> Option<IndexedBlock> {
        let end = self.blocks.get(number)?;
        let before = self.blocks[..number].last().copied().unwrap_or_default();
        let offset = before.unpadded.next_multiple_of(4);
        Some(IndexedBlock {
            record: Record::new(
                end.unpadded - offset,
                end.uncompressed - before.uncompressed,
            )?,
            offset,
            uncompressed_offset: before.uncompressed,
        })
    }

    /// The blocks from this number on, each with its own.
    pub(super) fn blocks_from(&self, first: usize) -> impl Iterator<Item = (usize, IndexedBlock)> {
        (first..).map_while(|number| Some((number, self.block(number)?)))
    }
}

/// It has at least one stream, once the caller has it.
#[derive(Default)]
pub struct lzma_index {
    /// Each has a block of memory of its own, since iterators point to its flags.
    streams: List<NonNull<IndexedStream>>,
}

/// What an index of so many streams and blocks takes at most, with the room that its lists keep.
pub(super) fn memory_usage(streams: u64, blocks: u64) -> u64 {
    /// What `malloc` adds to each block of memory.
    const OVERHEAD: usize = 4 * size_of::<usize>();
    const FIXED: usize = size_of::<lzma_index>() + 2 * OVERHEAD;
    const PER_STREAM: usize = size_of::<IndexedStream>() + 2 * size_of::<usize>() + 2 * OVERHEAD;
    const PER_BLOCK: usize = size_of::<BlockEnd>() + size_of::<BlockEnd>() / GROWTH;

    if !(1..=u32::MAX.into()).contains(&streams) || blocks > varint::MAX {
        return u64::MAX;
    }
    blocks
        .saturating_mul(PER_BLOCK as u64)
        .saturating_add(FIXED as u64 + streams * PER_STREAM as u64)
}

impl lzma_index {
    pub(super) fn stream_count(&self) -> usize {
        self.streams.len()
    }

    pub(super) fn stream(&self, number: usize) -> Option<&IndexedStream> {
        // SAFETY: the index owns its streams.
        self.streams
            .get(number)
            .map(|stream| unsafe { stream.as_ref() })
    }

    fn stream_mut(&mut self, number: usize) -> &mut IndexedStream {
        // SAFETY: as above, and the borrow is exclusive.
        unsafe { self.streams[number].as_mut() }
    }

    pub(super) fn streams(&self) -> impl DoubleEndedIterator<Item = &IndexedStream> {
        (0..self.stream_count()).filter_map(|number| self.stream(number))
    }

    pub(super) fn last_mut(&mut self) -> &mut IndexedStream {
        self.stream_mut(self.stream_count() - 1)
    }

    pub(super) fn last_placement(&self) -> Placement {
        self.streams()
            .next_back()
            .map(|last| last.placement)
            .unwrap_or_default()
    }

    pub(super) fn totals(&self) -> Totals {
        self.last_placement().so_far()
    }

    pub(super) fn records(&self) -> impl Iterator<Item = Record> {
        self.streams()
            .flat_map(|stream| stream.blocks_from(0).map(|(_, block)| block.record))
    }

    /// The numbers of the stream and of the block in it that hold this byte of the unpacked data.
    pub(super) fn locate(&self, target: u64) -> Option<(usize, usize)> {
        // SAFETY: the index owns its streams.
        let end = |stream: &NonNull<IndexedStream>| {
            unsafe { stream.as_ref() }
                .placement
                .so_far()
                .uncompressed_size()
        };
        let number = self.streams.partition_point(|stream| end(stream) <= target);
        let IndexedStream {
            placement, blocks, ..
        } = self.stream(number)?;
        let target = target - placement.before().uncompressed_size();
        Some((
            number,
            blocks.partition_point(|end| end.uncompressed <= target),
        ))
    }

    /// Appends an empty stream. Its offsets are not set until `place_from`.
    pub(super) unsafe fn add_stream(
        &mut self,
        allocator: CallersAllocator,
    ) -> Result<&mut IndexedStream> {
        // SAFETY: passed on to the caller.
        unsafe { self.streams.reserve(1, allocator) }?;
        self.streams
            .push(allocator.place(IndexedStream::default())?);
        Ok(self.last_mut())
    }

    pub(super) unsafe fn add_block(
        &mut self,
        record: Record,
        allocator: CallersAllocator,
    ) -> Result<()> {
        let last = self.last_mut();
        let (before, placement) = (last.placement.own(), last.placement.with_block(record)?);
        // SAFETY: passed on to the caller.
        unsafe { last.blocks.reserve(1, allocator) }?;
        last.blocks.push(BlockEnd {
            unpadded: before.blocks_size() + record.unpadded_size(),
            uncompressed: placement.own().uncompressed_size(),
        });
        last.placement = placement;
        Ok(())
    }

    pub(super) fn set_padding(&mut self, padding: u64) -> Result<()> {
        let last = self.last_mut();
        last.placement = last.placement.with_padding(padding).map_err(as_misuse)?;
        Ok(())
    }

    /// Puts each stream from `first` on behind the one before it.
    fn place_from(&mut self, first: usize) -> Result<()> {
        for number in first.max(1)..self.stream_count() {
            let previous = self.stream_mut(number - 1).placement;
            let stream = self.stream_mut(number);
            stream.placement = stream.placement.after(previous)?;
        }
        Ok(())
    }

    /// For streams that were added from the last to the first.
    pub(super) fn turn_around(&mut self) -> Result<()> {
        self.streams.reverse();
        self.place_from(1)
    }

    /// Moves the streams of `other` behind its own. An error changes neither.
    pub(super) unsafe fn take_streams(
        &mut self,
        other: &mut Self,
        allocator: CallersAllocator,
    ) -> Result<()> {
        other
            .streams()
            .try_fold(self.last_placement(), |previous, stream| {
                stream.placement.after(previous)
            })?;
        let first = self.stream_count();
        // SAFETY: passed on to the caller.
        unsafe { self.streams.reserve(other.stream_count(), allocator) }?;
        other
            .streams
            .iter()
            .for_each(|&stream| self.streams.push(stream));
        // SAFETY: as above.
        unsafe { std::mem::take(&mut other.streams).free(allocator) };
        self.place_from(first)
    }

    /// Makes an index without streams a copy of `other`.
    pub(super) unsafe fn copy(&mut self, other: &Self, allocator: CallersAllocator) -> Result<()> {
        for stream in other.streams() {
            // SAFETY: passed on to the caller.
            let copy = unsafe { self.add_stream(allocator) }?;
            (copy.placement, copy.flags) = (stream.placement, stream.flags);
            // SAFETY: as above.
            unsafe { copy.blocks.reserve(stream.blocks.len(), allocator) }?;
            stream
                .blocks
                .iter()
                .for_each(|&block| copy.blocks.push(block));
        }
        Ok(())
    }

    /// Frees all streams.
    pub(super) unsafe fn clear(&mut self, allocator: CallersAllocator) {
        let streams = std::mem::take(&mut self.streams);
        // SAFETY: passed on to the caller; the index has forgotten them.
        unsafe {
            for stream in streams
                .iter()
                .filter_map(|stream| allocator.take(stream.as_ptr()))
            {
                stream.blocks.free(allocator);
            }
            streams.free(allocator);
        }
    }

    /// Moves the streams into an index for the caller to free.
    pub(super) fn hand_over(&mut self, allocator: CallersAllocator) -> Result<*mut Self> {
        let place = allocator.allocate(1)?;
        // SAFETY: the block is new, and fits an index.
        unsafe { place.write(std::mem::take(self)) };
        Ok(place.as_ptr())
    }
}
