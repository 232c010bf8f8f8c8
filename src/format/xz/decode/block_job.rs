//! The job that decodes one whole block on a core of the scheduler.
//!
//! It owns or shares all that it touches, and talks to the caller through a channel of its own. Dropping that channel
//! cancels it, so neither an error nor an early drop can leave a dangling buffer.

use super::block::{Block, BlockDataDecoder};
use crate::error::{Error, Result};
use crate::format::coder::Action;
use crate::format::decode::input::{Halt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::DecodeStatus;
use crate::runtime::buffer::Buffer;
use crate::runtime::scheduler::{lending_core, lock};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{SyncSender, TrySendError};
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
    pub(super) is_cancelled: AtomicBool,
    /// With `fail_fast`, an error to report at once, ahead of the output of earlier blocks.
    pub(super) urgent_failure: Mutex<Option<Error>>,
}

pub(super) fn work(
    shared: &WorkerState,
    options: &DecoderOptions,
    packed: PackedBlock,
    pieces: &SyncSender<DecodedPiece>,
) {
    let spare = lock(&shared.decoders).pop();
    let mut decoder = spare.unwrap_or_else(BlockDataDecoder::new);
    decoder.start(&packed.block, 0, options);
    let last = decode(shared, &mut decoder, packed, pieces);
    if let Some(Err(error)) = last.as_ref().and_then(|last| last.end.as_ref())
        && options.fail_fast
        && !matches!(error, Error::OutOfMemory)
    {
        *lock(&shared.urgent_failure) = Some(error.repeated());
    }
    // The decoder and the block's buffer are free by the time that the caller learns of the end.
    lock(&shared.decoders).push(decoder);
    last.and_then(|last| send(pieces, last));
}

/// Gives `None` if the caller no longer wants the block.
fn send(pieces: &SyncSender<DecodedPiece>, piece: DecodedPiece) -> Option<()> {
    match pieces.try_send(piece) {
        Err(TrySendError::Full(piece)) => lending_core(|| pieces.send(piece).ok()),
        sent => sent.ok(),
    }
}

/// Sends all pieces but the last, which it returns. There is none if the caller no longer wants the block.
fn decode(
    shared: &WorkerState,
    decoder: &mut BlockDataDecoder,
    packed: PackedBlock,
    pieces: &SyncSender<DecodedPiece>,
) -> Option<DecodedPiece> {
    let (mut bytes, mut consumed) = (Vec::new(), 0);
    let piece = |bytes, consumed, end| DecodedPiece {
        bytes,
        consumed,
        end,
    };
    while !shared.is_cancelled.load(Ordering::Relaxed) {
        let step = packed.advance(decoder, &mut consumed);
        let mut output = decoder.output();
        while !output.is_empty() {
            if bytes.capacity() == 0 {
                bytes = lock(&shared.spare_pieces).pop().unwrap_or_default();
                bytes.clear();
                if bytes.try_reserve_exact(PIECE_LEN).is_err() {
                    return Some(piece(bytes, 0, Some(Err(Error::OutOfMemory))));
                }
            }
            bytes.extend_from_slice(output.split_off(..output.len().min(PIECE_LEN - bytes.len()))?);
            if bytes.len() == PIECE_LEN {
                send(pieces, piece(std::mem::take(&mut bytes), consumed, None))?;
            }
        }
        if !matches!(step, Ok(DecodeStatus::More)) {
            return Some(piece(bytes, consumed, Some(step.map(drop))));
        }
    }
    None
}
