//! Threaded mode: gathers the input into blocks, and writes them in order as the queue encodes them.

use super::block::PlainBlock;
use super::block_queue::{BlockQueue, NextBlock, WaitUntil};
use super::envelope::Envelope;
use crate::error::Result;
use crate::filter::FilterChain;
use crate::format::encode::stream_encoder::EncodeStatus;
use crate::lzma::encode::Output;
use crate::runtime::buffer::Buffer;

pub(super) struct ThreadedEngine {
    pub(super) queue: BlockQueue,
    filling: Buffer,
    largest_block: u64,
    /// `filling` could not grow. The blocks under way have to end, so that one of their buffers can take its place.
    is_short_of_memory: bool,
}

impl ThreadedEngine {
    pub(super) fn new(queue: BlockQueue, largest_block: u64) -> Self {
        Self {
            queue,
            filling: Buffer::default(),
            largest_block,
            is_short_of_memory: false,
        }
    }

    pub(super) fn restart(&mut self) {
        self.queue.restart();
        self.filling.clear();
        self.is_short_of_memory = false;
    }

    pub(super) fn is_between_blocks(&self) -> bool {
        self.filling.is_empty()
    }

    /// Takes all of `data`, or none of it if memory is refused. In that case, call [`collect`](Self::collect) until it
    /// is idle, and try again.
    pub(super) fn write(&mut self, data: &[u8]) -> Result<usize> {
        if !std::mem::take(&mut self.is_short_of_memory) {
            self.is_short_of_memory = self.filling.append(data, self.largest_block).is_err();
            return Ok(if self.is_short_of_memory {
                0
            } else {
                data.len()
            });
        }
        self.queue.shrink();
        if let Some(mut spare) = self.queue.spare_buffer() {
            spare.append(&self.filling, self.largest_block)?;
            self.filling = spare;
        }
        self.filling.append(data, self.largest_block)?;
        Ok(data.len())
    }

    /// Where the next input can be put without a copy, before a call of [`filled`](Self::filled). It may be empty.
    pub(super) fn room(&mut self) -> &mut [u8] {
        self.filling.room()
    }

    pub(super) fn filled(&mut self, len: usize) {
        self.filling.advance(len);
    }

    /// Hands over the block being filled, if it holds anything.
    pub(super) fn end_block(&mut self, chain: &FilterChain) {
        if !self.filling.is_empty() {
            (self.queue).submit(PlainBlock::new(std::mem::take(&mut self.filling), *chain));
        }
    }

    /// Puts out the next block, and waits for it if `until` is not reached.
    pub(super) fn collect(
        &mut self,
        until: WaitUntil,
        envelope: &mut Envelope,
        out: &mut Output,
    ) -> Result<EncodeStatus> {
        let until = if self.is_short_of_memory {
            WaitUntil::Empty
        } else {
            until
        };
        match (self.queue).next_block(until, |part| envelope.part_of_block(&part, out))? {
            NextBlock::Block(block) => envelope
                .whole_block(&block, out)
                .map(|()| EncodeStatus::Going),
            NextBlock::TimedOut => Ok(EncodeStatus::TimedOut),
            NextBlock::NotNeeded => {
                if self.filling.capacity() == 0 {
                    self.filling = self.queue.spare_buffer().unwrap_or_default();
                }
                Ok(EncodeStatus::Idle)
            }
        }
    }
}
