//! The symbol loop for x86-64 processors with AVX2 and BMI2; `portable.rs` is its twin.
//!
//! It checks bounds once a symbol. That is enough since a symbol reads at most [`SYMBOL_INPUT`] bytes and writes at
//! most the window's overrun, and since a distance that the history once reached stays in reach.

mod copy;
mod range;

use super::model::{ALIGN_BITS, END_MARKER, FIRST_DIRECT_SLOT, Lengths, MIN_MATCH_LEN, Model};
use super::symbols::{SYMBOL_INPUT, Stop, Symbols};
use crate::lzma::state::State;
use copy::{Match, Queue};
use range::Coder;
use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
use std::hint::select_unpredictable;

/// How far ahead of the output its memory is fetched.
const WRITE_AHEAD: usize = 512;

/// The most bits in a tree that is read lowest bit first.
const REVERSED_BITS: u32 = 5;

static REVERSED: [u8; 1 << REVERSED_BITS] = {
    let mut table = [0; _];
    let mut at = 0;
    while at < table.len() {
        table[at] = (at as u8).reverse_bits() >> (8 - REVERSED_BITS);
        at += 1;
    }
    table
};

/// Decodes as far as is possible without further checks. Returns `None` if the portable loop has to go on.
pub(super) fn run(symbols: &mut Symbols, input: &mut &[u8], limit: usize) -> Option<Stop> {
    let window = &symbols.window;
    let can_run = is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && input.len() >= SYMBOL_INPUT
        && limit <= window.room_end()
        && (symbols.recent.distances.iter()).all(|&distance| window.source(distance).is_some());
    // SAFETY: these are the conditions.
    can_run.then(|| unsafe { run_unchecked(symbols, input, limit) })?
}

/// The window's history, by pointer.
#[derive(Clone, Copy)]
struct History {
    base: *mut u8,
    period: isize,
}

impl History {
    /// As `Window::source`, but negative before the start, and blind to the dictionary size.
    #[inline(always)]
    fn source(self, position: usize, distance: u32) -> isize {
        let unwrapped = position as isize - distance as isize - 1;
        select_unpredictable(unwrapped < 0, unwrapped + self.period, unwrapped)
    }

    #[inline(always)]
    fn at(self, position: usize, distance: u32) -> *const u8 {
        self.base.wrapping_offset(self.source(position, distance))
    }
}

/// # Safety
/// The processor has these features, `input` holds a symbol, `limit` is within the window's room, and the history
/// reaches all recent distances.
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
unsafe fn run_unchecked(symbols: &mut Symbols, input: &mut &[u8], limit: usize) -> Option<Stop> {
    let (model, window) = (&mut *symbols.model, &mut symbols.window);
    let contexts = model.contexts;
    let distances = &mut symbols.recent.distances;
    let mut state = symbols.recent.state;
    let mut coder = Coder {
        interval: symbols.interval,
        input: input.as_ptr(),
    };
    let last_start = input[input.len() - SYMBOL_INPUT..].as_ptr();
    let (mut position, dict_size) = (window.position, window.dict_size);
    let window_len = window.bytes().len();
    let mut previous = window.byte_at(0);
    let history = History {
        period: window.period as isize,
        base: window.bytes_mut().as_mut_ptr(),
    };
    let mut storage = Queue::STORAGE;
    let mut queue = Queue::new(&mut storage);
    // SAFETY: see the top of the file. States and contexts are in range for the model by construction.
    let stop = unsafe {
        loop {
            if position >= limit || coder.input > last_start {
                break None;
            }
            let target = history.base.add(position);
            let phase = contexts.position(position);
            if !coder.bit(
                model
                    .is_match
                    .get_unchecked_mut(state.index())
                    .get_unchecked_mut(phase),
            ) {
                previous = if state.follows_literal() {
                    coder.tree(
                        model
                            .literals
                            .get_unchecked_mut(contexts.literal(position, previous)),
                        8,
                    ) as u8
                } else {
                    queue.drain();
                    let trees = model
                        .literals
                        .get_unchecked_mut(contexts.literal(position, *target.sub(1)));
                    coder.predicted_literal(trees, *history.at(position, distances[0]))
                };
                *target = previous;
                position += 1;
                state = state.after_literal();
                continue;
            }
            let len;
            if !coder.bit(model.is_repeat.get_unchecked_mut(state.index())) {
                state = state.after_match();
                len = length(&mut coder, &mut model.match_lengths, phase);
                let distance = distance(&mut coder, model, len, |roughly| {
                    history.at(position, roughly)
                });
                *distances = [distance, distances[0], distances[1], distances[2]];
                if distance >= dict_size || history.source(position, distance) < 0 {
                    break Some(if distance == END_MARKER {
                        Stop::EndMarker
                    } else {
                        Stop::BadDistance
                    });
                }
            } else if repeat(&mut coder, model, distances, state, phase) {
                state = state.after_repeat();
                len = length(&mut coder, &mut model.repeat_lengths, phase);
            } else {
                state = state.after_short_repeat();
                queue.drain();
                *target = *history.at(position, distances[0]);
                position += 1;
                continue;
            }
            let source = history.at(position, distances[0]);
            _mm_prefetch::<_MM_HINT_T0>(source.wrapping_add(len).cast());
            _mm_prefetch::<_MM_HINT_T0>(target.wrapping_add(WRITE_AHEAD).cast());
            // The window is its own mapping, whose edges memory checkers do not see.
            debug_assert!([source, target].iter().all(|start| {
                start.addr().wrapping_sub(history.base.addr()) <= window_len - len - copy::OVERRUN
            }));
            queue.push(Match {
                source,
                target,
                len,
            });
            position += len;
        }
    };
    queue.drain();
    symbols.recent.state = state;
    symbols.interval = coder.interval;
    window.position = position;
    *input = &input[coder.input.addr() - input.as_ptr().addr()..];
    stop
}

/// Brings the distance that a repeat names to the front. Returns whether a length follows; if not, it is one.
#[inline(always)]
unsafe fn repeat(
    coder: &mut Coder,
    model: &mut Model,
    distances: &mut [u32; 4],
    state: State,
    phase: usize,
) -> bool {
    let [first, second, third, fourth] = *distances;
    let state = state.index();
    // SAFETY: as in the symbol loop.
    unsafe {
        if !coder.bit(model.is_older[0].get_unchecked_mut(state)) {
            return coder.bit(
                model
                    .is_long_repeat
                    .get_unchecked_mut(state)
                    .get_unchecked_mut(phase),
            );
        }
        *distances = if !coder.bit(model.is_older[1].get_unchecked_mut(state)) {
            [second, first, third, fourth]
        } else if !coder.bit(model.is_older[2].get_unchecked_mut(state)) {
            [third, first, second, fourth]
        } else {
            [fourth, first, second, third]
        };
    }
    true
}

#[inline(always)]
unsafe fn length(coder: &mut Coder, lengths: &mut Lengths, phase: usize) -> usize {
    // SAFETY: as in the symbol loop.
    let extra = unsafe {
        if !coder.bit(&mut lengths.is_not_short) {
            coder.tree(lengths.short.get_unchecked_mut(phase), 3)
        } else if !coder.bit(&mut lengths.is_long) {
            8 + coder.tree(lengths.medium.get_unchecked_mut(phase), 3)
        } else {
            16 + coder.tree(&mut lengths.long, 8)
        }
    };
    MIN_MATCH_LEN + extra
}

/// Reads a distance, and starts to fetch its bytes as soon as `locate` can tell about where they are.
#[inline(always)]
unsafe fn distance(
    coder: &mut Coder,
    model: &mut Model,
    len: usize,
    locate: impl Fn(u32) -> *const u8,
) -> u32 {
    let reversed = |value: usize, bits| {
        u32::from(REVERSED[(value << (REVERSED_BITS - bits)) % REVERSED.len()])
    };
    // SAFETY: as in the symbol loop; a prefetch may name any address.
    unsafe {
        let slot = coder.tree(&mut model.slots[(len - MIN_MATCH_LEN).min(3)], 6) as u32;
        let bits = (slot / 2).wrapping_sub(1);
        if slot >= FIRST_DIRECT_SLOT {
            let roughly = (2 | slot & 1) << bits | coder.direct(bits - ALIGN_BITS) << ALIGN_BITS;
            let latest = locate(roughly);
            _mm_prefetch::<_MM_HINT_T0>(latest.wrapping_sub((1 << ALIGN_BITS) - 1).cast());
            _mm_prefetch::<_MM_HINT_T0>(latest.wrapping_add(len | 31).cast());
            roughly | reversed(coder.tree(&mut model.align, ALIGN_BITS), ALIGN_BITS)
        } else if slot >= 4 {
            (2 | slot & 1) << bits
                | reversed(coder.tree(&mut model.near[slot as usize], bits), bits)
        } else {
            slot
        }
    }
}
