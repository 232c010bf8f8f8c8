//! An .xz stream being encoded: it cuts the input into blocks, and gives them to one of two engines.

use super::block::BlockEncoder;
use super::block_queue::{BlockQueue, WaitUntil};
use super::cutter::BlockCutter;
use super::envelope::{Amendment, Envelope};
use super::options::{EncoderOptions, Threading, suited_to, validate_chain};
use super::single::SingleEngine;
use super::threaded::ThreadedEngine;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::coder::Action;
use crate::format::encode::chain::take_piece;
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::{EncodeStatus, StreamEncoder};
use crate::lzma::encode::Output;
use std::fmt;
use std::num::NonZeroUsize;
use std::time::Instant;

pub(crate) struct XzStreamEncoder {
    options: EncoderOptions,
    phase: XzEncodePhase,
    cutter: BlockCutter,
    engine: BlockEngine,
    envelope: Envelope,
}

#[derive(Clone, Copy)]
enum XzEncodePhase {
    Start,
    Blocks,
    End,
}

enum BlockEngine {
    Single(Box<SingleEngine>),
    Threaded(Box<ThreadedEngine>),
}

impl XzStreamEncoder {
    pub(crate) fn new(options: &EncoderOptions) -> Result<Self> {
        options.validate()?;
        let envelope = Envelope::new(options.check);
        let engine = match options.threading {
            Threading::Single => BlockEngine::Single(Box::default()),
            Threading::Streamed(threads) => {
                let mut single = Box::<SingleEngine>::default();
                single.set_threads(threads);
                BlockEngine::Single(single)
            }
            Threading::Blocks(threads) => {
                let encoder = BlockEncoder {
                    check: options.check,
                    progress: envelope.progress.clone(),
                };
                let queue = BlockQueue::new(encoder, threads, options.blocks_in_flight());
                BlockEngine::Threaded(ThreadedEngine::new(queue, options.largest_block()).into())
            }
        };
        Ok(Self {
            options: options.clone(),
            phase: XzEncodePhase::Start,
            cutter: BlockCutter::new(options),
            engine,
            envelope,
        })
    }

    /// Where input can be put without a copy while the stream is idle, before a call of [`filled`](Self::filled).
    /// It may be empty.
    pub(crate) fn room(&mut self, most: usize) -> &mut [u8] {
        let (BlockEngine::Threaded(threaded), XzEncodePhase::Blocks) =
            (&mut self.engine, self.phase)
        else {
            return &mut [];
        };
        let room = threaded.room();
        let len = self.cutter.room().min(most.min(room.len()) as u64) as usize;
        &mut room[..len]
    }

    pub(crate) fn filled(&mut self, len: usize) {
        let chain = self.chain();
        if let BlockEngine::Threaded(threaded) = &mut self.engine {
            threaded.filled(len);
            self.cutter.advance(len as u64);
            if self.cutter.room() == 0 {
                self.cutter.start_block();
                threaded.end_block(&chain);
            }
        }
    }

    /// From now on, blocks are put out while they are encoded, and their headers need amendments.
    pub(crate) fn make_eager(&mut self) {
        if let BlockEngine::Threaded(threaded) = &mut self.engine {
            threaded.queue.make_eager();
        }
    }

    pub(crate) fn take_amendments(&mut self) -> Vec<Amendment> {
        std::mem::take(&mut self.envelope.amendments)
    }

    /// The filters of the current block.
    fn chain(&self) -> FilterChain {
        suited_to(self.options.check, self.cutter.chain())
    }

    fn take(&mut self, input: &mut &[u8], out: &mut Output) -> Result<()> {
        let chain = self.chain();
        let room = self.cutter.room();
        let len = match &mut self.engine {
            BlockEngine::Single(single) => take_piece(input, room, |piece| {
                single.write(piece, &chain, &mut self.envelope, out)
            })?,
            BlockEngine::Threaded(threaded) => {
                let len = threaded.write(&input[..room.min(input.len() as u64) as usize])?;
                *input = &input[len..];
                len
            }
        };
        self.cutter.advance(len as u64);
        if self.cutter.room() == 0 {
            self.end_block(out)?;
        }
        Ok(())
    }

    fn end_block(&mut self, out: &mut Output) -> Result<()> {
        let chain = self.chain();
        self.cutter.start_block();
        match &mut self.engine {
            BlockEngine::Single(single) => single.end_block(&chain, &mut self.envelope, out)?,
            BlockEngine::Threaded(threaded) => threaded.end_block(&chain),
        }
        Ok(())
    }

    /// Puts out the next block that threads have finished. It is idle once `until` is reached.
    fn collect(&mut self, until: WaitUntil, out: &mut Output) -> Result<EncodeStatus> {
        match &mut self.engine {
            BlockEngine::Single(_) => Ok(EncodeStatus::Idle),
            BlockEngine::Threaded(threaded) => threaded.collect(until, &mut self.envelope, out),
        }
    }

    fn act(&mut self, action: Action, out: &mut Output) -> Result<EncodeStatus> {
        let chain = self.chain();
        let until = match (action, &mut self.engine) {
            (Action::Run, _) => return Ok(EncodeStatus::Idle),
            (Action::Flush, BlockEngine::Single(single)) => {
                single.flush(&chain, &mut self.envelope, out)?;
                return Ok(EncodeStatus::Idle);
            }
            (Action::EndBlock, _) => WaitUntil::Room,
            (Action::Flush | Action::FullFlush | Action::Finish, _) => WaitUntil::Empty,
        };
        self.end_block(out)?;
        let outcome = self.collect(until, out)?;
        if (outcome, action) != (EncodeStatus::Idle, Action::Finish) {
            return Ok(outcome);
        }
        self.envelope.end_stream(out)?;
        self.phase = XzEncodePhase::End;
        Ok(EncodeStatus::Finished)
    }
}

impl StreamEncoder for XzStreamEncoder {
    fn advance(
        &mut self,
        input: &mut &[u8],
        action: Action,
        out: &mut Output,
    ) -> Result<EncodeStatus> {
        match self.phase {
            XzEncodePhase::Start => {
                self.envelope.start_stream(out)?;
                self.phase = XzEncodePhase::Blocks;
                Ok(EncodeStatus::Going)
            }
            // Behind a slow producer, a finished block should not wait for the next to fill.
            XzEncodePhase::Blocks => match self.collect(WaitUntil::Room, out)? {
                EncodeStatus::Idle if input.is_empty() => self.act(action, out),
                EncodeStatus::Idle => self.take(input, out).map(|()| EncodeStatus::Going),
                outcome => Ok(outcome),
            },
            XzEncodePhase::End => Ok(EncodeStatus::Finished),
        }
    }

    fn restart(&mut self) {
        match &mut self.engine {
            BlockEngine::Single(single) => single.restart(),
            BlockEngine::Threaded(threaded) => threaded.restart(),
        }
        self.envelope.restart();
        (self.phase, self.cutter) = (XzEncodePhase::Start, BlockCutter::new(&self.options));
    }

    fn progress(&self) -> &Progress {
        &self.envelope.progress
    }

    fn memory_usage(&self) -> u64 {
        let current = EncoderOptions {
            filters: self.cutter.default_chain,
            block_size: self.cutter.block_size(),
            ..self.options.clone()
        };
        (current.memory_usage()).saturating_add(current.largest_output())
    }

    fn set_threads(&mut self, threads: NonZeroUsize) {
        self.options.threading = self.options.threading.with_count(threads);
        match &mut self.engine {
            BlockEngine::Single(single) => single.set_threads(threads),
            BlockEngine::Threaded(threaded) => {
                (threaded.queue).set_threads(threads, self.options.blocks_in_flight());
            }
        }
    }

    fn set_filters(&mut self, filters: &FilterChain) -> Result<()> {
        validate_chain(filters)?;
        match &mut self.engine {
            BlockEngine::Single(single) => {
                single.change_properties(&suited_to(self.options.check, *filters))?;
            }
            BlockEngine::Threaded(threaded) if threaded.is_between_blocks() => {}
            BlockEngine::Threaded(_) => {
                return Err(Error::InvalidOptions(
                    "With threads, the filters can change only between blocks",
                ));
            }
        }
        self.cutter.default_chain = *filters;
        Ok(())
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        if let BlockEngine::Threaded(threaded) = &mut self.engine {
            threaded.queue.deadline = deadline;
        }
    }
}

impl fmt::Debug for XzStreamEncoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cutter.fmt(f)
    }
}
