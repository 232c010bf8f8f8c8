//! Runs the LZMA decoder on a second thread, ahead of the caller, where that pays.
//!
//! The symbol loop is serial, so it gets a core to itself. The caller's thread does all else: it reads, undoes the
//! filters, computes the check, takes the window's page faults and writes.
//!
//! Input counts as consumed only when its output is taken. So the caller sees what it would see without a thread:
//! nothing behind the stream is consumed, an error follows all the data before it, and the decoder is starved only
//! once it has given all its output.

use super::options::DecoderOptions;
use super::run::{DecoderThread, MIN_CHUNK_LEN, MIN_WINDOW};
use crate::error::Result;
use crate::lzma::decode::{Demand, LzmaDecoder, LzmaStatus};
use crate::runtime::lending::Loan;
use crate::runtime::memory::has_room_for;
use crate::runtime::work_size;

/// How much input a reader should hold for the second thread. That must not run out while the caller sleeps or writes.
pub(crate) const INPUT_AHEAD: usize = 512 << 10;

/// After this much output it is decided, and then decided again, whether a thread pays. A shorter stream starts none.
const SAMPLE_LEN: usize = work_size(512 << 10);

/// The most that the thread adds: a larger window, the input, its copy in chunks that are a quarter full, and a stack.
const MEMORY_USAGE: u64 = (MIN_WINDOW + 5 * INPUT_AHEAD + (256 << 10)) as u64;

/// Where the current stream is decoded.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Placement {
    /// The options or the system allow no thread.
    Confined,
    /// The stream is still short, or its last sample was mostly stored, which is quicker to copy here than to hand over.
    Here,
    Ahead,
}

/// An LZMA decoder that moves between the caller's thread and a second one.
pub(super) struct AheadDecoder {
    /// `None` during a run on the second thread.
    decoder: Option<LzmaDecoder>,
    /// `None` until the first run.
    thread: Option<DecoderThread>,
    output: OutputSource,
    placement: Placement,
    /// The input and the output since the placement was decided.
    sample_in: usize,
    sample_out: usize,
}

enum OutputSource {
    Decoder,
    Run(Option<Loan>),
}

impl AheadDecoder {
    pub(super) fn new() -> Self {
        Self {
            decoder: Some(LzmaDecoder::new()),
            thread: None,
            output: OutputSource::Decoder,
            placement: Placement::Confined,
            sample_in: 0,
            sample_out: 0,
        }
    }

    /// Gives up any run, and lends the decoder to be set up for a stream, which stays on the caller's thread.
    pub(super) fn prepare(&mut self) -> &mut LzmaDecoder {
        self.thread.iter_mut().for_each(DecoderThread::abandon);
        (self.output, self.placement) = (OutputSource::Decoder, Placement::Confined);
        (self.sample_in, self.sample_out) = (0, 0);
        self.decoder.get_or_insert_with(LzmaDecoder::new)
    }

    /// Lets a stream that has just started, and takes `memory` bytes, use a second thread if `options` allow it.
    pub(super) fn allow_thread(&mut self, options: &DecoderOptions, memory: u64) {
        let needed = memory + MEMORY_USAGE;
        // Under a limit on the address space, the thread must not take what the window will need.
        if options.threads.get() > 1
            && needed <= options.threading_memory_limit.min(options.memory_limit)
            && usize::try_from(needed).is_ok_and(has_room_for)
        {
            self.placement = Placement::Here;
        }
    }

    /// Whether more input than it needs for the next step would help.
    pub(super) fn wants_input_ahead(&self) -> bool {
        self.placement == Placement::Ahead
    }

    /// As [`LzmaDecoder::step`]. With [`Demand::All`], what it leaves of `input` must be offered again.
    pub(super) fn step(&mut self, input: &mut &[u8], demand: Demand) -> Result<LzmaStatus> {
        self.output = OutputSource::Decoder;
        if demand != Demand::All {
            self.placement = Placement::Confined;
        }
        if self.placement == Placement::Ahead && input.len() >= MIN_CHUNK_LEN {
            self.feed_thread(input);
        }
        let offered = input.len();
        let status = match (&mut self.decoder, &mut self.thread) {
            (Some(decoder), _) => {
                if self.placement == Placement::Here {
                    decoder.enlarge_window(MIN_WINDOW);
                }
                decoder.step(input, demand)
            }
            (None, thread) => {
                let piece = thread
                    .as_mut()
                    .expect("a run has a thread")
                    .next_piece(input);
                (self.decoder, self.output) = (piece.decoder, OutputSource::Run(piece.output));
                piece.status
            }
        };
        if self.placement != Placement::Confined {
            self.add_to_sample(offered - input.len());
        }
        status
    }

    /// What the last step decoded.
    pub(super) fn output(&self) -> &[u8] {
        match &self.output {
            OutputSource::Decoder => self.decoder.as_ref().map_or(&[], LzmaDecoder::output),
            OutputSource::Run(loan) => loan.as_deref().unwrap_or_default(),
        }
    }

    /// Posts the new part of `input`, and starts a run unless one is under way.
    fn feed_thread(&mut self, input: &[u8]) {
        let thread = self.thread.get_or_insert_with(DecoderThread::new);
        if thread.post(&input[..input.len().min(INPUT_AHEAD)]).is_err() {
            self.placement = Placement::Confined;
        } else if let Some(decoder) = self.decoder.take() {
            thread.start(decoder);
        }
    }

    fn add_to_sample(&mut self, consumed: usize) {
        self.sample_in += consumed;
        self.sample_out += self.output().len();
        if self.sample_out >= SAMPLE_LEN {
            let is_mostly_stored = self.sample_in > self.sample_out - self.sample_out / 16;
            self.placement = match is_mostly_stored {
                true => Placement::Here,
                false => Placement::Ahead,
            };
            (self.sample_in, self.sample_out) = (0, 0);
        }
    }
}
