//! One bit of the range decoder without a branch: the steps that all trees are made of, in plain Rust.
//!
//! Whether a bit is set and whether the range needs another byte are both close to random, so both are settled with
//! conditional moves. The chain from one bit to the next is then seven cycles: two to scale the range, three to
//! multiply, two to compare and choose. The loads and the adapting of probabilities run beside it.

use crate::lzma::decode::range::{Interval, TOP, adapted};
use crate::lzma::probability::{PROBABILITY_BITS, Probability};
use std::hint::select_unpredictable;

/// What each probability becomes after a one and after a zero. A load is cheaper than the arithmetic.
pub(super) static ADAPTED: [[Probability; 2]; 1 << PROBABILITY_BITS] = {
    let mut table = [[0; 2]; _];
    let mut old = 0;
    while old < table.len() {
        table[old] = adapted(old as Probability);
        old += 1;
    }
    table
};

/// The range decoder's state.
pub(super) struct Registers {
    pub(super) interval: Interval,
    pub(super) input: *const u8,
}

/// Where a walk down a tree stands.
#[derive(Clone, Copy)]
pub(super) struct TreeWalk {
    pub(super) tree: *mut Probability,
    pub(super) node: usize,
    /// The probability of the next bit.
    pub(super) chance: usize,
}

/// The steps that depend on the processor.
///
/// They are unsafe for the same reasons: the processor must have what the implementation uses; a byte of input must be
/// readable; probabilities must be a model's, which are below 2^11; and the places named must lie in the tree.
pub(super) trait BitSteps {
    /// Takes in a byte if the range is low.
    unsafe fn normalize(registers: &mut Registers);

    /// Normalises, and returns where a one begins.
    unsafe fn bound(registers: &mut Registers, chance: usize) -> u32;

    /// Reads the bit whose probability is at `place`, and goes to a child. Both children are loaded beforehand.
    unsafe fn inner_level(registers: &mut Registers, walk: TreeWalk, place: usize) -> TreeWalk;

    /// Reads the bit whose probability is at `place`, and returns the leaf.
    unsafe fn last_level(registers: &mut Registers, walk: TreeWalk, place: usize) -> usize;

    /// Takes the probability at `place` if the walk is at the node `predicted`. Returns the place that counts.
    unsafe fn follow_prediction(walk: &mut TreeWalk, predicted: usize, place: usize) -> usize;

    /// The quotient of `dividend >> shift` and `divisor`, which has to fit 32 bits. `shift` is 1 to 31.
    unsafe fn divide(dividend: u64, shift: u32, divisor: u32) -> u32;
}

/// For any processor.
///
/// Its loads are volatile, or the compiler would choose an address first and then wait for one load.
pub(super) struct Portable;

impl Portable {
    /// Narrows the interval to the side that the code is on, and tells whether that is the zero's.
    #[inline(always)]
    unsafe fn is_zero(registers: &mut Registers, walk: TreeWalk, place: usize) -> bool {
        // SAFETY: see `BitSteps`.
        unsafe {
            let bound = Self::bound(registers, walk.chance);
            let Interval { range, code } = registers.interval;
            let (rest, is_zero) = code.overflowing_sub(bound);
            registers.interval = Interval {
                range: select_unpredictable(is_zero, bound, range.wrapping_sub(bound)),
                code: select_unpredictable(is_zero, code, rest),
            };
            *walk.tree.add(place) = ADAPTED.get_unchecked(walk.chance)[usize::from(is_zero)];
            is_zero
        }
    }
}

impl BitSteps for Portable {
    #[inline(always)]
    unsafe fn normalize(Registers { interval, input }: &mut Registers) {
        let Interval { range, code } = *interval;
        let is_low = range < TOP;
        // SAFETY: see `BitSteps`.
        let byte = unsafe { input.read_volatile() };
        *input = input.wrapping_add(usize::from(is_low));
        *interval = Interval {
            range: select_unpredictable(is_low, range << 8, range),
            code: select_unpredictable(is_low, code << 8 | u32::from(byte), code),
        };
    }

    #[inline(always)]
    unsafe fn bound(registers: &mut Registers, chance: usize) -> u32 {
        let range = registers.interval.range;
        // SAFETY: see `BitSteps`.
        unsafe { Self::normalize(registers) };
        // Scaling both ways at once does not wait for the refill. Two shifts of one kind would be merged again.
        let if_low = (range as i32 >> (PROBABILITY_BITS - 8)) as u32;
        select_unpredictable(range < TOP, if_low, range >> PROBABILITY_BITS) * chance as u32
    }

    #[inline(always)]
    unsafe fn inner_level(registers: &mut Registers, walk: TreeWalk, place: usize) -> TreeWalk {
        // SAFETY: see `BitSteps`.
        unsafe {
            let children = walk.tree.add(2 * walk.node);
            let after_one = usize::from(children.read_volatile());
            let after_zero = usize::from(children.add(1).read_volatile());
            let is_zero = Self::is_zero(registers, walk, place);
            TreeWalk {
                node: 2 * walk.node + usize::from(is_zero),
                chance: select_unpredictable(is_zero, after_zero, after_one),
                ..walk
            }
        }
    }

    #[inline(always)]
    unsafe fn last_level(registers: &mut Registers, walk: TreeWalk, place: usize) -> usize {
        // SAFETY: see `BitSteps`.
        2 * walk.node + usize::from(unsafe { Self::is_zero(registers, walk, place) })
    }

    #[inline(always)]
    unsafe fn follow_prediction(walk: &mut TreeWalk, predicted: usize, place: usize) -> usize {
        // SAFETY: see `BitSteps`.
        let chance = usize::from(unsafe { walk.tree.add(place).read_volatile() });
        let agrees = walk.node == predicted;
        walk.chance = select_unpredictable(agrees, chance, walk.chance);
        select_unpredictable(agrees, place, walk.node)
    }

    #[inline(always)]
    unsafe fn divide(dividend: u64, shift: u32, divisor: u32) -> u32 {
        // Compilers branch to a shorter division for small operands, which these never are.
        let quotient = dividend.checked_div(u64::from(divisor) << shift);
        quotient.unwrap_or_default() as u32
    }
}
