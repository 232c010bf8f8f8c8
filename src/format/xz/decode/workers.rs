//! Gathers whole blocks for workers, as far as threads and memory allow, and puts their output in order.

use super::block::Block;
use super::block_job::{BlockJob, DecodedPiece, PIECE_LEN, PackedBlock, WorkerState};
use crate::error::{Error, Result};
use crate::format::decode::input::{Attempt, Halt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::payload;
use crate::format::xz::index::Record;
use crate::runtime::buffer::Buffer;
use crate::runtime::scheduler::{OrderedTasks, Pacing, lock};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

/// The most pieces that a worker gets ahead of the caller.
const MAX_PIECES: u64 = 4096;

/// What a worker uses of its stack, and the buffer of its filters.
const WORKER_OVERHEAD: u64 = 512 << 10;

/// A block whose bytes are still arriving.
struct ArrivingBlock {
    block: Block,
    bytes: Buffer,
    missing: usize,
    /// The offset of the bytes in the file.
    offset: u64,
    /// How far its worker may get ahead of the caller.
    pieces: usize,
    memory: u64,
}

/// A block that was given to a worker.
struct QueuedBlock {
    packed: PackedBlock,
    offset: u64,
    consumed: usize,
    /// How much of its output the caller has had.
    delivered: u64,
    memory: u64,
}

/// The threads and their memory.
struct WorkerPool {
    tasks: OrderedTasks<'static, DecodedPiece>,
    shared: Arc<WorkerState>,
    /// The most blocks that were pending at once, and so the most decoders that there can be.
    decoders: usize,
    /// The most memory that any of those may be keeping.
    decoder_memory: u64,
    /// The input of the block that ended last. Mapping a new buffer costs more than reading into it.
    spare_input: Option<Arc<Buffer>>,
}

impl WorkerPool {
    /// Starts no thread yet.
    fn new(options: &DecoderOptions) -> Self {
        Self {
            tasks: OrderedTasks::new(options.threads),
            shared: Arc::default(),
            decoders: 0,
            decoder_memory: 0,
            spare_input: None,
        }
    }

    /// A buffer for `len` bytes: the spare one, if it is at most `slack` too large.
    fn input_buffer(&mut self, len: usize, slack: u64) -> Result<Buffer> {
        let most = len.saturating_add(usize::try_from(slack).unwrap_or(usize::MAX));
        // Blocks vary in length, and a buffer with room to spare is likely to serve again.
        let roomy = len.saturating_add(len / 2).min(most);
        let mut buffer = (self.spare_input.take())
            .and_then(Arc::into_inner)
            .filter(|spare| (len..=most).contains(&spare.capacity()))
            .map_or_else(|| Buffer::with_capacity(roomy), Ok)?;
        buffer.clear();
        Ok(buffer)
    }
}

#[derive(Default)]
pub(super) struct Workers {
    arriving: Option<ArrivingBlock>,
    pending: VecDeque<QueuedBlock>,
    output: Vec<u8>,
    /// `None` until a block could use it. No block is pending without it.
    pool: Option<WorkerPool>,
    /// Set once the system has refused memory.
    has_given_up: bool,
    pub(super) deadline: Option<Instant>,
}

impl Workers {
    pub(super) fn is_busy(&self) -> bool {
        !self.pending.is_empty()
    }

    pub(super) fn is_inside_block(&self) -> bool {
        (self.pending.front()).is_some_and(|oldest| oldest.delivered > 0)
    }

    /// Takes `block`, whose data starts at `offset`, unless there is no room. There may be once earlier blocks are done.
    pub(super) fn accept(
        &mut self,
        block: &Block,
        record: Record,
        offset: u64,
        options: &DecoderOptions,
    ) -> bool {
        let threads = options.threads.get();
        // Some blocks beyond the threads keep them busy while an earlier, slower one is awaited.
        let is_full = self.pending.len() >= threads.saturating_add(threads.div_ceil(2));
        if threads == 1 || is_full || self.has_given_up {
            return false;
        }
        let pool = self.pool.get_or_insert_with(|| WorkerPool::new(options));
        let limit = options.threading_memory_limit.min(options.memory_limit);
        let len = record.unpadded_size.next_multiple_of(4) - block.header_len as u64;
        // A block's buffered output is capped near a quarter of the limit, so that huge blocks still fit. Its worker
        // then pauses until the caller takes some.
        let pieces =
            (record.uncompressed_size.min(limit / 4) / PIECE_LEN as u64 + 1).min(MAX_PIECES);
        let memory = len + (pieces + 1) * PIECE_LEN as u64;
        let decoders = pool.decoders.max(self.pending.len() + 1);
        let decoder_memory = pool.decoder_memory.max(decoder_memory(block, record));
        let total = (self.pending.iter().map(|pending| pending.memory))
            .chain([memory, decoder_memory.saturating_mul(decoders as u64)])
            .fold(0, u64::saturating_add);
        let len = usize::try_from(len).unwrap_or(usize::MAX);
        let Some(Ok(bytes)) = (limit.checked_sub(total)).map(|slack| pool.input_buffer(len, slack))
        else {
            return false;
        };
        (pool.decoders, pool.decoder_memory) = (decoders, decoder_memory);
        self.arriving = Some(ArrivingBlock {
            block: *block,
            memory: memory + (bytes.capacity() - len) as u64,
            bytes,
            missing: len,
            offset,
            pieces: pieces as usize + 1,
        });
        true
    }

    /// Takes the rest of the block that was accepted last, if there is one, and queues it.
    pub(super) fn gather(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<()> {
        let room = self.input_room();
        let (missing, len) = (room.len(), room.len().min(input.bytes().len()));
        room[..len].copy_from_slice(input.take(len)?);
        self.take_input_room(len);
        // A truncated block is queued too. Its worker decodes what there is, and reports the error.
        if len < missing && !input.is_last() {
            return Err(Halt::Starved);
        }
        let Some(arrived) = self.arriving.take() else {
            return Ok(());
        };
        // The pool may have been dropped for lack of memory while the block was arriving.
        let pool = self.pool.get_or_insert_with(|| WorkerPool::new(options));
        let packed = PackedBlock {
            block: arrived.block,
            bytes: Arc::new(arrived.bytes),
        };
        let mut job = BlockJob::new(Arc::clone(&pool.shared), options, packed.clone());
        (pool.tasks).push_stepwise(Pacing::pausing_at(arrived.pieces), move |_| job.step());
        self.pending.push_back(QueuedBlock {
            packed,
            offset: arrived.offset,
            consumed: 0,
            delivered: 0,
            memory: arrived.memory,
        });
        Ok(())
    }

    /// Gives back the block that is arriving, with the number of its bytes that have not.
    pub(super) fn take_arriving(&mut self) -> Option<(PackedBlock, usize)> {
        let ArrivingBlock {
            block,
            bytes,
            missing,
            ..
        } = self.arriving.take()?;
        let bytes = Arc::new(bytes);
        Some((PackedBlock { block, bytes }, missing))
    }

    /// Where the missing bytes of the arriving block go.
    pub(super) fn input_room(&mut self) -> &mut [u8] {
        (self.arriving.as_mut()).map_or(&mut [], |arriving| {
            &mut arriving.bytes.room()[..arriving.missing]
        })
    }

    pub(super) fn take_input_room(&mut self, len: usize) {
        if let Some(arriving) = &mut self.arriving {
            arriving.bytes.advance(len);
            arriving.missing -= len;
        }
    }

    /// Waits for the next piece of the oldest block, and makes it the output. At the deadline that is empty.
    pub(super) fn advance(&mut self) -> Result<()> {
        let used = std::mem::take(&mut self.output);
        let (Some(oldest), Some(pool)) = (self.pending.front_mut(), &mut self.pool) else {
            return Ok(());
        };
        if used.capacity() > 0 {
            lock(&pool.shared.spare_pieces).push(used);
        }
        lock(&pool.shared.urgent_failure)
            .take()
            .map_or(Ok(()), Err)?;
        let Ok(piece) = pool.tasks.next(self.deadline) else {
            return Ok(());
        };
        if let Some(Err(Error::OutOfMemory)) = piece.end {
            return Err(Error::OutOfMemory);
        }
        oldest.delivered += piece.bytes.len() as u64;
        oldest.consumed = piece.consumed;
        self.output = piece.bytes;
        if piece.end.transpose()?.is_some() {
            pool.spare_input = self.pending.pop_front().map(|done| done.packed.bytes);
        }
        Ok(())
    }

    pub(super) fn output(&self) -> &[u8] {
        &self.output
    }

    /// The offset in the input that the output has reached, while a block is queued or arriving.
    pub(super) fn offset(&self) -> Option<u64> {
        let oldest = (self.pending.front()).map(|oldest| oldest.offset + oldest.consumed as u64);
        oldest.or(self.arriving.as_ref().map(|arriving| arriving.offset))
    }

    /// The memory of the workers' decoders, and of the blocks that are queued or arriving.
    pub(super) fn memory_usage(&self) -> u64 {
        let decoders = |pool: &WorkerPool| pool.decoder_memory.saturating_mul(pool.decoders as u64);
        (self.pending.iter().map(|pending| pending.memory))
            .chain(self.arriving.as_ref().map(|arriving| arriving.memory))
            .chain(self.pool.as_ref().map(decoders))
            .fold(0, u64::saturating_add)
    }

    /// Ends the threads and frees their memory.
    pub(super) fn dismiss(&mut self) {
        self.cancel();
        (self.pool, self.output) = (None, Vec::new());
    }

    /// Ends the threads for good. Returns the blocks that are not done, each with how much of its output the caller
    /// has had.
    pub(super) fn give_up(&mut self) -> VecDeque<(PackedBlock, u64)> {
        let unfinished =
            (self.pending.iter()).map(|pending| (pending.packed.clone(), pending.delivered));
        let unfinished = unfinished.collect();
        self.dismiss();
        self.has_given_up = true;
        unfinished
    }

    /// Drops all blocks, and keeps the threads and their memory.
    pub(super) fn reset(&mut self) {
        self.cancel();
        (self.arriving, self.has_given_up) = (None, false);
    }

    fn cancel(&mut self) {
        if let Some(pool) = &self.pool {
            pool.tasks.clear();
            lock(&pool.shared.urgent_failure).take();
        }
        self.pending.clear();
    }
}

/// What a worker takes to decode `block`.
fn decoder_memory(block: &Block, record: Record) -> u64 {
    payload::memory_usage_for(&block.header.filters, record.uncompressed_size) + WORKER_OVERHEAD
}
