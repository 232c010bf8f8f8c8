//! The range decoder of the fast loop: bits, trees and direct bits, with no check of bounds.

use super::bits::{ADAPTED, BitSteps, Registers, TreeWalk};
use crate::lzma::decode::range::{Interval, RangeDecoder};
use crate::lzma::probability::{LiteralTrees, Probability};
use std::marker::PhantomData;

/// The twin of [`RangeDecoder`].
///
/// Its methods are unsafe for the same three reasons: the processor must have what `B` uses; the input must stay
/// readable for what they take and four bytes more; and the probabilities must be a model's, which are below 2^11.
pub(super) struct UncheckedDecoder<B> {
    pub(super) registers: Registers,
    bits: PhantomData<B>,
}

impl<B: BitSteps> UncheckedDecoder<B> {
    pub(super) fn new(interval: Interval, input: *const u8) -> Self {
        Self {
            registers: Registers { interval, input },
            bits: PhantomData,
        }
    }

    /// Reads a bit that the caller is going to branch on.
    #[inline(always)]
    pub(super) unsafe fn bit(&mut self, probability: &mut Probability) -> bool {
        let chance = usize::from(*probability);
        // SAFETY: see the type.
        let (bound, [after_one, after_zero]) = unsafe {
            (
                B::bound(&mut self.registers, chance),
                ADAPTED.get_unchecked(chance),
            )
        };
        let Interval { range, code } = &mut self.registers.interval;
        if *code < bound {
            *range = bound;
            *probability = *after_zero;
            false
        } else {
            *range -= bound;
            *code -= bound;
            *probability = *after_one;
            true
        }
    }

    /// Reads `bits` bits, at least one, down a tree of `2^bits` places or more.
    #[inline(always)]
    pub(super) unsafe fn tree(&mut self, tree: &mut [Probability], bits: u32) -> usize {
        debug_assert!(bits >= 1 && tree.len() >= 1 << bits);
        let mut walk = TreeWalk {
            node: 1,
            chance: tree[1].into(),
            tree: tree.as_mut_ptr(),
        };
        // SAFETY: see the type; above the last level, a node's children are below `2^bits`.
        unsafe {
            for _ in 1..bits {
                walk = B::inner_level(&mut self.registers, walk, walk.node);
            }
            (2 << bits) - 1 - B::last_level(&mut self.registers, walk, walk.node)
        }
    }

    /// Reads a literal whose bits are modelled on those of `prediction` for as long as they agree.
    ///
    /// The places along the predicted path do not depend on the bits read, so their loads are never waited for.
    #[inline(always)]
    pub(super) unsafe fn predicted_literal(
        &mut self,
        trees: &mut LiteralTrees,
        prediction: u8,
    ) -> u8 {
        let path = 0x100 | usize::from(!prediction);
        let mut place = 0x100 + (path >> 7);
        let mut walk = TreeWalk {
            node: 1,
            chance: trees[place].into(),
            tree: trees.as_mut_ptr(),
        };
        // SAFETY: see the type; nodes stay below 0x100, and predicted places below 0x300.
        unsafe {
            for shift in (0..7).rev() {
                walk = B::inner_level(&mut self.registers, walk, place);
                place =
                    B::follow_prediction(&mut walk, path >> (shift + 1), 0x100 + (path >> shift));
            }
            !B::last_level(&mut self.registers, walk, place) as u8
        }
    }

    /// Reads 1 to 26 bits of even chance.
    #[inline(always)]
    pub(super) unsafe fn direct(&mut self, bits: u32) -> u32 {
        // SAFETY: see the type.
        let ahead = unsafe {
            B::normalize(&mut self.registers);
            self.registers.input.cast::<[u8; 4]>().read()
        };
        let Registers { interval, input } = &mut self.registers;
        // SAFETY: as above.
        let divided = unsafe { divide::<B>(*interval, ahead, bits) };
        let (value, rest, used) = divided.unwrap_or_else(|| {
            let mut decoder = RangeDecoder::<false>::new(*interval, &ahead);
            (decoder.direct(bits), decoder.interval, decoder.used)
        });
        *interval = rest;
        *input = input.wrapping_add(used);
        value
    }
}

/// Reads direct bits from a normalised interval with one division. Returns them, the interval and the bytes used.
///
/// Halving the range for each bit is long division, except that the halvings before the first refill drop their
/// remainders. So the quotient is a guess, which is right if it leaves a code inside the new range. That fails for
/// under one distance in a hundred with an 8 MiB dictionary.
///
/// # Safety
/// The processor has what `B` uses, and `bits` is 1 to 26.
#[inline(always)]
unsafe fn divide<B: BitSteps>(
    Interval { range, code }: Interval,
    ahead: [u8; 4],
    bits: u32,
) -> Option<(u32, Interval, usize)> {
    /// Copies a seven-bit number to every seventh bit, which leaves bit `n` at the bottom of byte `n`.
    const SPREAD: u64 = 0x0000_0408_1020_4081;
    if code >= range {
        return None;
    }
    let wide_code = u64::from(code) << 32 | u64::from(u32::from_be_bytes(ahead));
    // SAFETY: `code` is below the divisor, so the quotient is below `2^bits`.
    let value = unsafe { B::divide(wide_code, 32 - bits, range) };
    let inexact = (8 - range.leading_zeros()).min(bits);
    let refilled = (bits + 7 - inexact) & !7;
    let unit = (range >> inexact) << (refilled + inexact - bits);
    // The n-th bit is worth its share of `unit`, plus the low bits of the range shifted right by n. One
    // multiplication adds those up: byte n of `halvings` meets the byte of `leading_bits` that holds the n-th bit.
    let low_bits = u64::from(range & ((1 << inexact) - 1));
    let halvings = ((low_bits >> 1) * (SPREAD << 8)) & 0x0103_070F_1F3F_7F00;
    let leading_bits = (u64::from(value << (32 - bits) >> 25) * SPREAD) & 0x0001_0101_0101_0101;
    let excess = leading_bits.wrapping_mul(halvings) >> 56;
    let worth = u64::from(value) * u64::from(unit) + (excess << refilled);
    let rest = (wide_code >> (32 - refilled)).wrapping_sub(worth);
    let interval = Interval {
        range: unit,
        code: rest as u32,
    };
    (rest < u64::from(unit)).then_some((value, interval, refilled as usize / 8))
}

#[cfg(test)]
mod tests {
    use super::super::bits::Portable;
    use super::*;
    use proptest::prelude::Rng;
    use proptest::test_runner::{RngAlgorithm, TestRng};

    #[test]
    fn dividing_equals_halving_and_seldom_gives_up() {
        let mut rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        for bits in 1..=26 {
            let mut given_up = 0;
            for round in 0..8000 {
                let range = (rng.next_u32() | 1 << 31) >> (round % 8);
                let code = rng.next_u32() % range;
                let (interval, ahead) = (Interval { range, code }, rng.next_u32().to_le_bytes());
                let mut decoder = RangeDecoder::<false>::new(interval, &ahead);
                let expected = (decoder.direct(bits), decoder.interval, decoder.used);
                // SAFETY: `Portable` runs anywhere.
                match unsafe { divide::<Portable>(interval, ahead, bits) } {
                    Some(divided) => assert_eq!(divided, expected),
                    None => given_up += 1,
                }
            }
            // Distances below 8 MiB have up to 17 direct bits.
            assert!(bits > 17 || given_up < 80, "{given_up} at {bits} bits");
        }
    }
}
