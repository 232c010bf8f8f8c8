//! A *run*: the time that an LZMA decoder spends on a second thread, and what passes between the two threads.
//!
//! The caller posts copies of its input in chunks. The decoder sends back pieces of output, which it lends from its
//! window. It comes back itself with the last piece: when it finds no chunk, or the stream ends or fails.

use crate::error::Result;
use crate::lzma::decode::{Demand, LzmaDecoder, LzmaStatus, STEP_OUTPUT, SYMBOL_INPUT};
use crate::runtime::lending::Loan;
use crate::runtime::memory::Prefault;
use crate::runtime::scheduler::{OrderedTasks, Pacing, Yielded, lock};
use crate::runtime::work_size;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

const CHUNK_LEN: usize = work_size(64 << 10);

/// Less input is decoded before a thread would have woken up and paid for itself.
pub(super) const MIN_CHUNK_LEN: usize = CHUNK_LEN / 4;

/// A chunk repeats the end of the one before, so that a symbol or header that was cut there is whole in it.
const CHUNK_OVERLAP: usize = SYMBOL_INPUT;

/// In pieces of up to [`STEP_OUTPUT`]. The decoder can be 2 MiB ahead, which bridges a slow write.
const PACING: Pacing = Pacing {
    wake_at: 3,
    pause_at: 16,
};

/// A window of this size does not come round to a piece that is still lent.
pub(super) const MIN_WINDOW: usize = (PACING.pause_at + 4) * STEP_OUTPUT;

#[derive(Default)]
struct InputChunk {
    /// From the start of the run.
    offset: u64,
    bytes: Vec<u8>,
}

#[derive(Default)]
struct Mailbox {
    chunks: VecDeque<InputChunk>,
    spare_buffers: Vec<Vec<u8>>,
}

pub(super) struct RunPiece {
    pub(super) output: Option<Loan>,
    pub(super) status: Result<LzmaStatus>,
    /// The decoder, with the last piece.
    pub(super) decoder: Option<LzmaDecoder>,
    /// How much input the run has consumed.
    consumed: u64,
    /// The pages that the window is about to need.
    prefault: Option<Prefault>,
}

/// The side of a run that is on the second thread.
struct RunTask {
    decoder: Option<LzmaDecoder>,
    mailbox: Arc<Mutex<Mailbox>>,
    chunk: InputChunk,
    consumed: u64,
}

impl RunTask {
    fn step(&mut self) -> Yielded<RunPiece> {
        let mut decoder = self.decoder.take().expect("no step follows the last");
        let mut piece = RunPiece {
            output: None,
            status: Ok(LzmaStatus::Ready),
            decoder: None,
            consumed: 0,
            prefault: None,
        };
        // An LZMA2 chunk that resets the dictionary can bring the window to a loan early. That ends the run.
        while !decoder.is_blocked_by_loan() {
            let mut input = &self.chunk.bytes[(self.consumed - self.chunk.offset) as usize..];
            let offered = input.len();
            piece.status = decoder.step(&mut input, Demand::All);
            self.consumed += (offered - input.len()) as u64;
            piece.output = decoder.lend_output();
            if matches!(piece.status, Ok(LzmaStatus::Starved)) && self.take_next_chunk() {
                piece.status = Ok(LzmaStatus::Ready);
            }
            if !matches!(piece.status, Ok(LzmaStatus::Ready)) {
                break;
            } else if piece.output.is_some() {
                (piece.consumed, piece.prefault) = (self.consumed, decoder.next_prefault());
                self.decoder = Some(decoder);
                return Yielded::More(piece);
            }
        }
        (piece.consumed, piece.decoder) = (self.consumed, Some(decoder));
        Yielded::Last(piece)
    }

    fn take_next_chunk(&mut self) -> bool {
        let mut mailbox = lock(&self.mailbox);
        let next = mailbox.chunks.pop_front();
        next.map(|next| mailbox.recycle(std::mem::replace(&mut self.chunk, next)))
            .is_some()
    }
}

impl Mailbox {
    fn recycle(&mut self, chunk: InputChunk) {
        if chunk.bytes.capacity() > 0 {
            self.spare_buffers.push(chunk.bytes);
        }
    }
}

/// The caller's side of one run after another.
pub(super) struct DecoderThread {
    /// At most one, the current run.
    tasks: OrderedTasks<'static, RunPiece>,
    mailbox: Arc<Mutex<Mailbox>>,
    /// How much of the run's input is behind the pieces that were taken, and how much has been posted.
    consumed: u64,
    posted: u64,
}

impl DecoderThread {
    /// Starts no thread yet.
    pub(super) fn new() -> Self {
        Self {
            tasks: OrderedTasks::beside_caller(),
            mailbox: Arc::default(),
            consumed: 0,
            posted: 0,
        }
    }

    /// Gives up the run, if there is one, and its decoder.
    pub(super) fn abandon(&mut self) {
        self.tasks.clear();
        self.empty_mailbox();
    }

    fn empty_mailbox(&mut self) {
        let mut mailbox = lock(&self.mailbox);
        while let Some(chunk) = mailbox.chunks.pop_front() {
            mailbox.recycle(chunk);
        }
        (self.consumed, self.posted) = (0, 0);
    }

    /// Posts the part of `input` that is new. It begins with the first byte that is not consumed.
    pub(super) fn post(&mut self, input: &[u8]) -> Result<()> {
        loop {
            let old = (self.posted - self.consumed) as usize;
            if input.len() < old + MIN_CHUNK_LEN {
                return Ok(());
            }
            let (start, end) = (
                old.saturating_sub(CHUNK_OVERLAP),
                input.len().min(old + CHUNK_LEN),
            );
            let mut bytes = lock(&self.mailbox).spare_buffers.pop().unwrap_or_default();
            bytes.clear();
            bytes.try_reserve_exact(CHUNK_OVERLAP + CHUNK_LEN)?;
            bytes.extend_from_slice(&input[start..end]);
            let offset = self.consumed + start as u64;
            (lock(&self.mailbox).chunks).push_back(InputChunk { offset, bytes });
            self.posted = self.consumed + end as u64;
        }
    }

    /// Starts a run on the input that has been posted.
    pub(super) fn start(&mut self, decoder: LzmaDecoder) {
        let mut task = RunTask {
            decoder: Some(decoder),
            mailbox: Arc::clone(&self.mailbox),
            chunk: lock(&self.mailbox).chunks.pop_front().unwrap_or_default(),
            consumed: 0,
        };
        self.tasks.push_stepwise(PACING, move |_| task.step());
    }

    /// Waits for the next piece, and takes the input behind it off `input`.
    pub(super) fn next_piece(&mut self, input: &mut &[u8]) -> RunPiece {
        let mut piece = self.tasks.next(None).expect("there is no deadline");
        if let Some(prefault) = piece.prefault.take() {
            prefault.run();
        }
        *input = &input[(piece.consumed - self.consumed) as usize..];
        self.consumed = piece.consumed;
        if piece.decoder.is_some() {
            self.empty_mailbox();
            // Whether the caller's input is used up too, its next step will tell.
            if let Ok(status @ LzmaStatus::Starved) = &mut piece.status {
                *status = LzmaStatus::Ready;
            }
        }
        piece
    }
}
