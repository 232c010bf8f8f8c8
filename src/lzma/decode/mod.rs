//! The LZMA and LZMA2 decoder. It takes input in slices of any size, and lends its output from the window.

mod checked;
mod demand;
mod fast;
mod lzma1;
mod lzma2;
mod model;
mod range;
mod state;
mod symbols;
mod window;

pub(crate) use demand::Demand;
pub(crate) use state::{LzmaStatus, SYMBOL_INPUT};

use super::properties::Properties;
use crate::error::Result;
use crate::lzma::probability::LiteralTrees;
use crate::runtime::lending::Loan;
use crate::runtime::memory::Prefault;
use lzma1::Lzma1;
use lzma2::Lzma2;
use state::DecoderState;
use std::ops::Range;

/// The most output of one step: large enough for a cheap write, small enough to still be in cache for it.
///
/// Outputs end at its multiples where they can, since the kernel takes a write in larger pages if it is aligned.
pub(crate) const STEP_OUTPUT: usize = 128 << 10;

/// The most output of one step for a caller who copies it. The filters keep a buffer of this size.
const COPIED_STEP_OUTPUT: usize = 32 << 10;

/// How many bytes the model for `properties` takes beyond the largest one of LZMA2.
pub(crate) fn excess_model_size(Properties { lc, lp, .. }: Properties) -> u64 {
    let contexts = 1_u64 << (lc + lp);
    contexts.saturating_sub(1 << Properties::MAX_LITERAL_BITS) * size_of::<LiteralTrees>() as u64
}

enum FramingState {
    Lzma1(Lzma1),
    Lzma2(Lzma2),
}

/// Decodes one stream after another, keeping its memory between them.
pub(crate) struct LzmaDecoder {
    framing: FramingState,
    symbols: DecoderState,
    output: Range<usize>,
    /// How many of the window's last bytes are decoded and not yet output, so that outputs can end aligned.
    held: usize,
    /// How far the outputs so far reach past a multiple of [`STEP_OUTPUT`].
    misalignment: usize,
}

impl LzmaDecoder {
    pub(crate) fn new() -> Self {
        Self {
            framing: FramingState::Lzma2(Lzma2::default()),
            symbols: DecoderState::new(),
            output: 0..0,
            held: 0,
            misalignment: 0,
        }
    }

    /// Starts an LZMA1 stream, which needs an end marker unless its `size` is known.
    pub(crate) fn start_lzma1(
        &mut self,
        properties: Properties,
        dict_size: u32,
        size: Option<u64>,
    ) {
        self.start(FramingState::Lzma1(Lzma1::new(properties, size)), dict_size);
    }

    pub(crate) fn start_lzma2(&mut self, dict_size: u32) {
        self.start(FramingState::Lzma2(Lzma2::default()), dict_size);
    }

    fn start(&mut self, framing: FramingState, dict_size: u32) {
        self.framing = framing;
        self.symbols.window.reset(dict_size);
        self.symbols.window.min_capacity = 0;
        (self.output, self.held, self.misalignment) = (0..0, 0, 0);
    }

    /// Makes an end marker an error in an LZMA1 stream of known size that has just started.
    pub(crate) fn forbid_end_marker(&mut self) {
        if let FramingState::Lzma1(stream) = &mut self.framing {
            stream.is_unmarked = true;
        }
    }

    /// Gives a stream that has just started the end of `history` to refer to.
    pub(crate) fn preload(&mut self, history: &[u8]) -> Result<()> {
        if let FramingState::Lzma2(stream) = &mut self.framing {
            stream.has_dictionary = !history.is_empty();
        }
        let window = &mut self.symbols.window;
        let mut rest = &history[history.len().saturating_sub(window.dict_size as usize)..];
        while !rest.is_empty() {
            window.make_room(Demand::Room(rest.len()))?;
            let fitting;
            (fitting, rest) = rest.split_at(rest.len().min(window.room_end() - window.position));
            window.extend(fitting);
        }
        Ok(())
    }

    /// Decodes from the front of `input`, and replaces the output. Only [`LzmaStatus::Ready`] keeps any back.
    ///
    /// It stops at the first symbol that does not fit the demand, as liblzma does. So a caller with just enough room
    /// gets to the end marker, and any other leaves the marker unread.
    pub(crate) fn step(&mut self, input: &mut &[u8], demand: Demand) -> Result<LzmaStatus> {
        self.output = 0..0;
        self.symbols.window.make_room(demand)?;
        let (before, room_end) = (self.symbols.window.position, self.symbols.window.room_end());
        let start = before - self.held;
        let aligned_end = start + STEP_OUTPUT - self.misalignment;
        let wanted_end = match demand {
            Demand::All => aligned_end,
            Demand::Room(room) => before + room.min(COPIED_STEP_OUTPUT),
        };
        let status = match &mut self.framing {
            FramingState::Lzma1(stream) => stream.step(&mut self.symbols, input, wanted_end),
            FramingState::Lzma2(stream) => stream.step(&mut self.symbols, input, wanted_end),
        };
        // A step that resets the dictionary writes nothing, and leaves the old bytes in place.
        let after = self.symbols.window.position;
        let can_hold = demand == Demand::All
            && matches!(status, Ok(LzmaStatus::Ready))
            && (before..room_end).contains(&after);
        let decoded_end = after.max(before);
        let end = match can_hold {
            true if after < aligned_end => start,
            true => aligned_end,
            false => decoded_end,
        };
        (self.output, self.held) = (start..end, decoded_end - end);
        self.misalignment = (self.misalignment + end - start) % STEP_OUTPUT;
        status
    }

    /// Makes the window at least `len` bytes long, so that loans can last longer. `len` must hold from the first step.
    pub(crate) fn enlarge_window(&mut self, len: usize) {
        self.symbols.window.min_capacity = len;
    }

    /// The [`output`](Self::output), if there is any, for another thread to read while this one goes on.
    pub(crate) fn lend_output(&mut self) -> Option<Loan> {
        self.symbols.window.lend(self.output.clone())
    }

    /// Whether a loan has to end before the next step, which would panic.
    pub(crate) fn is_blocked_by_loan(&mut self) -> bool {
        (self.symbols.window).would_overwrite_loan(STEP_OUTPUT + 1 + window::OVERRUN)
    }

    /// Pages that the window will soon write for the first time. They stay in place until the next stream starts.
    pub(crate) fn next_prefault(&mut self) -> Option<Prefault> {
        self.symbols.window.next_prefault()
    }

    /// What the last step decoded.
    pub(crate) fn output(&self) -> &[u8] {
        &self.symbols.window.bytes()[self.output.clone()]
    }
}
