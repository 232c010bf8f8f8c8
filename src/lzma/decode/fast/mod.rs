//! The fast symbol loop; `checked.rs` is its twin.
//!
//! It checks bounds once for each symbol, and not for each byte. That is enough since a symbol reads at most
//! [`SYMBOL_INPUT`] bytes and writes at most the window's overrun.

mod bits;
mod copy;
mod range;
#[cfg(all(
    target_arch = "x86_64",
    target_pointer_width = "64",
    not(lzbox_portable)
))]
mod x86;

use super::model::{ALIGN_BITS, DecoderModel, END_MARKER, FIRST_FAR_SLOT, LengthTrees, MIN_LEN};
use super::state::{DecoderState, LoopExit, SYMBOL_INPUT};
use crate::lzma::state::State;
use crate::runtime::lanes::prefetch_address as prefetch;
use bits::{BitSteps, Portable};
use copy::{CopyQueue, QueuedMatch};
use range::UncheckedDecoder;
use std::hint::select_unpredictable;

/// The prefetch distance for the output, in bytes.
const WRITE_AHEAD: usize = 512;

/// The depth of the deepest reverse bit tree, which gives its lowest bit first.
const REVERSED_BITS: u32 = 5;

/// Each index with its bits in reverse order.
static REVERSED: [u8; 1 << REVERSED_BITS] = {
    let mut table = [0; _];
    let mut at = 0;
    while at < table.len() {
        table[at] = (at as u8).reverse_bits() >> (8 - REVERSED_BITS);
        at += 1;
    }
    table
};

/// Decodes as far as is possible without further checks. Returns `None` if the checked loop has to go on.
pub(super) fn run(symbols: &mut DecoderState, input: &mut &[u8], limit: usize) -> Option<LoopExit> {
    #[cfg(all(
        target_arch = "x86_64",
        target_pointer_width = "64",
        not(lzbox_portable)
    ))]
    if x86::is_available() {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
        fn run_assembly(
            symbols: &mut DecoderState,
            input: &mut &[u8],
            limit: usize,
        ) -> Option<LoopExit> {
            // SAFETY: this function has the features.
            unsafe { run_with::<x86::Assembly>(symbols, input, limit) }
        }
        // SAFETY: the features were just detected.
        return unsafe { run_assembly(symbols, input, limit) };
    }
    run_portable(symbols, input, limit)
}

/// Like [`run`], with no assembly.
#[inline(never)]
pub(super) fn run_portable(
    symbols: &mut DecoderState,
    input: &mut &[u8],
    limit: usize,
) -> Option<LoopExit> {
    // SAFETY: `Portable` runs anywhere.
    unsafe { run_with::<Portable>(symbols, input, limit) }
}

/// The window's history, by pointer.
#[derive(Clone, Copy)]
struct History {
    base: *mut u8,
    /// Wider than an address may be, so that no distance wraps.
    period: i64,
}

impl History {
    /// As `Window::source`, but it gives a negative index before the start, and does not check the dictionary size.
    #[inline(always)]
    fn source(self, position: usize, distance: u32) -> i64 {
        let unwrapped = position as i64 - i64::from(distance) - 1;
        select_unpredictable(unwrapped < 0, unwrapped + self.period, unwrapped)
    }

    #[inline(always)]
    fn at(self, position: usize, distance: u32) -> *const u8 {
        self.base
            .wrapping_offset(self.source(position, distance) as isize)
    }
}

/// # Safety
/// The processor has what `B` uses.
#[inline(always)]
unsafe fn run_with<B: BitSteps>(
    symbols: &mut DecoderState,
    input: &mut &[u8],
    limit: usize,
) -> Option<LoopExit> {
    let (model, window) = (&mut *symbols.model, &mut symbols.window);
    let is_in_bounds = input.len() >= SYMBOL_INPUT
        && limit <= window.room_end()
        && model.literals.len() == model.contexts.literal_count()
        && (symbols.recent.reps.iter()).all(|&distance| window.source(distance).is_some());
    if !is_in_bounds {
        return None;
    }
    let contexts = model.contexts;
    let reps = &mut symbols.recent.reps;
    let mut state = symbols.recent.state;
    let mut decoder = UncheckedDecoder::<B>::new(symbols.interval, input.as_ptr());
    let last_start = input[input.len() - SYMBOL_INPUT..].as_ptr();
    let (mut position, dict_size) = (window.position, window.dict_size);
    let window_len = window.bytes().len();
    let mut previous = window.byte_at(0);
    let first_context = [previous, window.byte_at(reps[0])];
    // A literal after a match needs the previous byte and the match byte. It reads both at the end of the match's
    // source, which does not make it wait for the stores of the copy.
    let mut source_end = first_context.as_ptr().wrapping_add(1);
    let history = History {
        period: window.period as i64,
        base: window.as_ptr_for_symbols(limit),
    };
    let mut storage = CopyQueue::STORAGE;
    let mut queue = CopyQueue::new(&mut storage);
    let stop = loop {
        if position >= limit || decoder.registers.input > last_start {
            break None;
        }
        // From here to the next round, `decoder` is safe to call: the input holds `SYMBOL_INPUT` more bytes, which
        // covers one symbol; it is given only the model's probabilities; and our caller vouches for `B`.
        // SAFETY: `position < limit <= room_end`, so the window has this byte and `window::OVERRUN` after it, and
        // `as_ptr_for_symbols` has checked that none of them is lent to another thread.
        let target = unsafe { history.base.add(position) };
        let position_state = contexts.position(position);
        // SAFETY: a state is below `State::INDEX_BOUND`, `Contexts::new` bounds a position state, and the array is
        // that large in both.
        let is_match = unsafe {
            let by_position = model.is_match.get_unchecked_mut(state.index());
            by_position.get_unchecked_mut(position_state)
        };
        // SAFETY: this is the symbol's first bit.
        if !unsafe { decoder.bit(is_match) } {
            previous = if state.follows_literal() {
                let context = contexts.literal(position, previous);
                // SAFETY: a context is below `literal_count`, which is the length of `literals` as checked above.
                unsafe { decoder.tree(model.literals.get_unchecked_mut(context), 8) as u8 }
            } else {
                queue.drain();
                // SAFETY: `source_end` points at the second byte of `first_context`, or just behind the source of the
                // last match, which the window's slack keeps inside it. The context is in range as before.
                unsafe {
                    let context = contexts.literal(position, *source_end.sub(1));
                    decoder
                        .predicted_literal(model.literals.get_unchecked_mut(context), *source_end)
                }
            };
            // SAFETY: `target` is in the window. The queue is empty after a literal, so no copy will overrun it.
            unsafe { *target = previous };
            position += 1;
            state = state.after_literal();
            continue;
        }
        let len;
        // SAFETY: the state is in range as for `is_match`.
        if !unsafe { decoder.bit(model.is_rep.get_unchecked_mut(state.index())) } {
            state = state.after_match();
            let locate = |roughly| history.at(position, roughly);
            // SAFETY: both read parts of this one symbol, and the position state is from `contexts`.
            let distance = unsafe {
                len = length(&mut decoder, &mut model.match_lengths, position_state);
                distance(&mut decoder, model, len, locate)
            };
            *reps = [distance, reps[0], reps[1], reps[2]];
            if distance >= dict_size || history.source(position, distance) < 0 {
                break Some(if distance == END_MARKER {
                    LoopExit::EndMarker
                } else {
                    LoopExit::BadDistance
                });
            }
        // SAFETY: it reads a part of this symbol, and the position state is from `contexts`.
        } else if unsafe { rep(&mut decoder, model, reps, state, position_state) } {
            state = state.after_rep();
            // SAFETY: as for `rep`.
            len = unsafe { length(&mut decoder, &mut model.rep_lengths, position_state) };
        } else {
            state = state.after_short_rep();
            queue.drain();
            let source = history.at(position, reps[0]);
            // SAFETY: `source` is in the history, as below, and `target` in the window.
            unsafe {
                *target = *source;
                source_end = source.add(1);
            }
            position += 1;
            continue;
        }
        let source = history.at(position, reps[0]);
        prefetch(source.wrapping_add(len));
        prefetch(target.wrapping_add(WRITE_AHEAD));
        // The window is its own mapping, whose edges memory checkers do not see.
        debug_assert!([source, target].iter().all(|start| {
            start.addr().wrapping_sub(history.base.addr()) <= window_len - len - copy::OVERRUN
        }));
        // SAFETY: each of `reps` was in reach when the loop began or when it was decoded, and history only grows, so
        // `source` is in the window. It lies before `target`, or else below `period`, and a wrap leaves
        // `window::OVERRUN` bytes after that. So many hold the longest match and `copy::OVERRUN`, from either pointer.
        unsafe {
            queue.push(QueuedMatch {
                source,
                target,
                len,
            });
            source_end = source.add(len);
        }
        position += len;
    };
    queue.drain();
    symbols.recent.state = state;
    symbols.interval = decoder.registers.interval;
    window.position = position;
    *input = &input[decoder.registers.input.addr() - input.as_ptr().addr()..];
    stop
}

/// Brings the distance that a rep names to the front. Returns whether a length follows; if not, the length is one.
///
/// # Safety
/// As for the methods of [`UncheckedDecoder`], and `position_state` is from the model's contexts.
#[inline(always)]
unsafe fn rep(
    decoder: &mut UncheckedDecoder<impl BitSteps>,
    model: &mut DecoderModel,
    reps: &mut [u32; 4],
    state: State,
    position_state: usize,
) -> bool {
    let [first, second, third, fourth] = *reps;
    let state = state.index();
    // SAFETY: the arrays have a place for every state and position state. The caller vouches for the decoder.
    unsafe {
        if !decoder.bit(model.rep_above[0].get_unchecked_mut(state)) {
            return decoder.bit(
                model
                    .is_long_rep
                    .get_unchecked_mut(state)
                    .get_unchecked_mut(position_state),
            );
        }
        *reps = if !decoder.bit(model.rep_above[1].get_unchecked_mut(state)) {
            [second, first, third, fourth]
        } else if !decoder.bit(model.rep_above[2].get_unchecked_mut(state)) {
            [third, first, second, fourth]
        } else {
            [fourth, first, second, third]
        };
    }
    true
}

/// # Safety
/// As for [`rep`].
#[inline(always)]
unsafe fn length(
    decoder: &mut UncheckedDecoder<impl BitSteps>,
    lengths: &mut LengthTrees,
    position_state: usize,
) -> usize {
    // SAFETY: the arrays have a tree for every position state, each with a place for every node. The caller vouches
    // for the decoder.
    let extra = unsafe {
        if !decoder.bit(&mut lengths.not_low) {
            decoder.tree(lengths.low.get_unchecked_mut(position_state), 3)
        } else if !decoder.bit(&mut lengths.is_high) {
            8 + decoder.tree(lengths.mid.get_unchecked_mut(position_state), 3)
        } else {
            16 + decoder.tree(&mut lengths.high, 8)
        }
    };
    MIN_LEN + extra
}

/// Reads a distance, and prefetches its bytes as soon as `locate` can tell roughly where they are.
///
/// # Safety
/// As for the methods of [`UncheckedDecoder`].
#[inline(always)]
unsafe fn distance(
    decoder: &mut UncheckedDecoder<impl BitSteps>,
    model: &mut DecoderModel,
    len: usize,
    locate: impl Fn(u32) -> *const u8,
) -> u32 {
    let reversed = |value: usize, bits| {
        u32::from(REVERSED[(value << (REVERSED_BITS - bits)) % REVERSED.len()])
    };
    // SAFETY: a slot is below 64, so there are 2 to 26 direct bits, or 1 to 5 bits for a footer's tree of 32 places.
    // The caller vouches for the decoder.
    unsafe {
        let slot = decoder.tree(&mut model.slots[(len - MIN_LEN).min(3)], 6) as u32;
        let bits = (slot / 2).wrapping_sub(1);
        if slot >= FIRST_FAR_SLOT {
            let roughly = (2 | slot & 1) << bits | decoder.direct(bits - ALIGN_BITS) << ALIGN_BITS;
            let latest = locate(roughly);
            prefetch(latest.wrapping_sub((1 << ALIGN_BITS) - 1));
            prefetch(latest.wrapping_add(len | 31));
            roughly | reversed(decoder.tree(&mut model.align, ALIGN_BITS), ALIGN_BITS)
        } else if slot >= 4 {
            (2 | slot & 1) << bits
                | reversed(decoder.tree(&mut model.footers[slot as usize], bits), bits)
        } else {
            slot
        }
    }
}
