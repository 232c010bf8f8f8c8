//! The task that decodes one whole block, a piece of output in each step.

use super::block::{Block, BlockDataDecoder};
use crate::error::{Error, Result};
use crate::format::coder::Action;
use crate::format::decode::input::{Halt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::DecodeStatus;
use crate::runtime::buffer::Buffer;
use crate::runtime::scheduler::{Yielded, lock};
use std::sync::{Arc, Mutex};

/// Output travels in pieces of this size.
pub(super) const PIECE_LEN: usize = 512 << 10;

/// A block with all its bytes after the header, or as many as the file has.
#[derive(Clone)]
pub(super) struct PackedBlock {
    pub(super) block: Block,
    pub(super) bytes: Arc<Buffer>,
}

impl PackedBlock {
    /// Advances a decoder that was started on this block at offset 0, and has `consumed` some of it.
    pub(super) fn advance(
        &self,
        decoder: &mut BlockDataDecoder,
        consumed: &mut usize,
    ) -> Result<DecodeStatus> {
        let mut input = Input::new(&self.bytes[*consumed..], *consumed as u64, Action::Finish);
        let step = decoder.advance(&mut input);
        *consumed = input.offset() as usize;
        match step {
            Ok(None) => Ok(DecodeStatus::More),
            Ok(Some(_)) => Ok(DecodeStatus::Finished),
            Err(Halt::Failed(error)) => Err(error),
            Err(_) => Err(Error::Truncated),
        }
    }
}

pub(super) struct DecodedPiece {
    pub(super) bytes: Vec<u8>,
    /// How much of the block's input has been decoded.
    pub(super) consumed: usize,
    /// How the block ends, on its last piece.
    pub(super) end: Option<Result<()>>,
}

/// What the workers of one decoder have in common.
#[derive(Default)]
pub(super) struct WorkerState {
    /// Decoders to use again, with their windows.
    decoders: Mutex<Vec<BlockDataDecoder>>,
    /// Buffers to use again, whose pages are already mapped.
    pub(super) spare_pieces: Mutex<Vec<Vec<u8>>>,
    /// With `fail_fast`, an error to report at once, ahead of the output of earlier blocks.
    pub(super) urgent_failure: Mutex<Option<Error>>,
}

pub(super) struct BlockJob {
    shared: Arc<WorkerState>,
    options: DecoderOptions,
    packed: PackedBlock,
    /// Taken only with the first step, so that a block that waits for a core holds no window.
    decoder: Option<BlockDataDecoder>,
    consumed: usize,
    /// How much of the decoder's output has been copied to pieces.
    copied: usize,
    /// How the block ends after the decoder's output, once that is known.
    end: Option<Result<()>>,
}

impl BlockJob {
    pub(super) fn new(
        shared: Arc<WorkerState>,
        options: &DecoderOptions,
        packed: PackedBlock,
    ) -> Self {
        Self {
            shared,
            options: *options,
            packed,
            decoder: None,
            consumed: 0,
            copied: 0,
            end: None,
        }
    }

    pub(super) fn step(&mut self) -> Yielded<DecodedPiece> {
        let mut bytes = lock(&self.shared.spare_pieces).pop().unwrap_or_default();
        let end = self.fill(&mut bytes);
        if let Some(Err(error)) = &end
            && self.options.fail_fast
            && !matches!(error, Error::OutOfMemory)
        {
            *lock(&self.shared.urgent_failure) = Some(error.repeated());
        }
        let piece = DecodedPiece {
            bytes,
            consumed: self.consumed,
            end,
        };
        match piece.end {
            None => Yielded::More(piece),
            Some(_) => Yielded::Last(piece),
        }
    }

    /// Decodes until `piece` is full. If the block ends first, it tells how.
    fn fill(&mut self, piece: &mut Vec<u8>) -> Option<Result<()>> {
        piece.clear();
        if piece.try_reserve_exact(PIECE_LEN).is_err() {
            return Some(Err(Error::OutOfMemory));
        }
        let decoder = self.decoder.get_or_insert_with(|| {
            let spare = lock(&self.shared.decoders).pop();
            let mut decoder = spare.unwrap_or_else(BlockDataDecoder::new);
            decoder.start(&self.packed.block, 0, &self.options);
            decoder
        });
        loop {
            let output = &decoder.output()[self.copied..];
            let fitting = &output[..output.len().min(PIECE_LEN - piece.len())];
            piece.extend_from_slice(fitting);
            self.copied += fitting.len();
            if piece.len() == PIECE_LEN {
                return None;
            } else if self.end.is_some() {
                return self.end.take();
            }
            self.copied = 0;
            self.end = match self.packed.advance(decoder, &mut self.consumed) {
                Ok(DecodeStatus::More) => None,
                end => Some(end.map(drop)),
            };
        }
    }
}

impl Drop for BlockJob {
    fn drop(&mut self) {
        lock(&self.shared.decoders).extend(self.decoder.take());
    }
}
