//! The range decoder without branches.
//!
//! Whether a bit is set and whether the range needs another byte are both close to random, so both are settled with
//! conditional moves. The chain from one bit to the next is then seven cycles: two to scale the range, three to
//! multiply, two to compare and choose. The loads and the adapting of probabilities run beside it.

use crate::lzma::decode::model::{LiteralTrees, PROBABILITY_BITS, Probability};
use crate::lzma::decode::range::{Interval, RangeDecoder, TOP, adapted};
use std::arch::asm;

/// What each probability becomes after a one and after a zero. A load is cheaper than the arithmetic.
static ADAPTED: [[Probability; 2]; 1 << PROBABILITY_BITS] = {
    let mut table = [[0; 2]; _];
    let mut old = 0;
    while old < table.len() {
        table[old] = adapted(old as Probability);
        old += 1;
    }
    table
};

/// Runs instructions that use the coder's registers and a scratch one.
macro_rules! coder_asm {
    ($coder:ident, [$($line:expr),+ $(,)?], $($operands:tt)*) => {
        asm!(
            $($line),+,
            range = inout(reg) $coder.interval.range,
            code = inout(reg) $coder.interval.code,
            input = inout(reg) $coder.input,
            scratch = out(reg) _,
            top = const TOP,
            $($operands)*
        )
    };
}

/// Takes in a byte if the carry flag is set. The top byte of the range is zero then, so rotating is shifting.
macro_rules! refill {
    () => {
        "rorx {scratch:e}, {range:e}, 24
        cmovb {range:e}, {scratch:e}
        rorx {scratch:e}, {code:e}, 24
        mov {scratch:l}, byte ptr [{input}]
        cmovb {code:e}, {scratch:e}
        adc {input}, 0"
    };
}

/// Normalises, and finds where a one begins. It scales the range both ways at once, so as not to wait for the refill.
macro_rules! find_bound {
    () => {
        concat!(
            "cmp {range:e}, {top}
            rorx {bound:r}, {range:r}, 11
            rorx {scratch:r}, {range:r}, 3
            cmovb {bound:e}, {scratch:e}
            ",
            refill!(),
            "
            imul {bound:e}, {chance:e}"
        )
    };
}

/// Narrows the interval to the side that the code is on. The carry flag is left set for a zero.
macro_rules! choose {
    () => {
        "sub {range:e}, {bound:e}
        mov {scratch:e}, {code:e}
        sub {code:e}, {bound:e}
        cmovb {range:e}, {bound:e}
        cmovb {code:e}, {scratch:e}"
    };
}

/// Stores the adapted probability at the named index of the tree, and goes down to the child.
macro_rules! adapt_and_descend {
    ($place:literal) => {
        concat!(
            "movzx {scratch:e}, word ptr [{table} + {chance}*4]
            cmovb {scratch:x}, word ptr [{table} + {chance}*4 + 2]
            mov word ptr [{tree} + {",
            $place,
            "}*2], {scratch:x}
            adc {node}, {node}"
        )
    };
}

/// Reads a bit above the last level of a tree, and leaves the child in `node` and its probability in `chance`.
///
/// The children's probabilities are both loaded before the bit is known.
macro_rules! inner_level {
    ($coder:ident, $tree:ident, $node:ident, $chance:ident, $place:literal, $($operands:tt)*) => {
        coder_asm!(
            $coder,
            [
                find_bound!(),
                choose!(),
                "movzx {next:e}, word ptr [{tree} + {node}*4]",
                "cmovb {next:x}, word ptr [{tree} + {node}*4 + 2]",
                adapt_and_descend!($place),
            ],
            tree = in(reg) $tree,
            table = in(reg) &ADAPTED,
            node = inout(reg) $node,
            chance = in(reg) $chance,
            next = out(reg) $chance,
            bound = out(reg) _,
            $($operands)*
            options(nostack),
        )
    };
}

/// The twin of [`RangeDecoder`].
///
/// Its methods are unsafe for the same three reasons: the processor must have BMI2; `input` must stay readable for
/// what they take and four bytes more; and the probabilities must be a model's, which are below 2^11.
pub(super) struct Coder {
    pub(super) interval: Interval,
    pub(super) input: *const u8,
}

impl Coder {
    /// Reads a bit that the caller is going to branch on.
    #[inline(always)]
    pub(super) unsafe fn bit(&mut self, probability: &mut Probability) -> bool {
        let chance = usize::from(*probability);
        let bound: u32;
        // SAFETY: see `Coder`.
        let [after_one, after_zero] = unsafe {
            coder_asm!(
                self,
                [find_bound!()],
                chance = in(reg) chance,
                bound = out(reg) bound,
                options(nostack, readonly, pure),
            );
            ADAPTED.get_unchecked(chance)
        };
        if self.interval.code < bound {
            self.interval.range = bound;
            *probability = *after_zero;
            false
        } else {
            self.interval.range -= bound;
            self.interval.code -= bound;
            *probability = *after_one;
            true
        }
    }

    /// Reads `bits` bits, at least one, down a tree of `2^bits` places or more.
    #[inline(always)]
    pub(super) unsafe fn tree(&mut self, tree: &mut [Probability], bits: u32) -> usize {
        debug_assert!(bits >= 1 && tree.len() >= 1 << bits);
        let mut chance = usize::from(tree[1]);
        let tree = tree.as_mut_ptr();
        let mut node = 1;
        // SAFETY: see `Coder`; above the last level, a node's children are below `2^bits`.
        unsafe {
            for _ in 1..bits {
                inner_level!(self, tree, node, chance, "node",);
            }
            (2 << bits) - 1 - self.last_level(tree, node, node, chance)
        }
    }

    /// Reads a bit at `node`, whose probability `chance` is at `place` in the tree, and returns the leaf.
    #[inline(always)]
    unsafe fn last_level(
        &mut self,
        tree: *mut Probability,
        mut node: usize,
        place: usize,
        chance: usize,
    ) -> usize {
        // SAFETY: see `Coder`; the callers keep `place` inside the tree.
        unsafe {
            coder_asm!(
                self,
                [find_bound!(), choose!(), adapt_and_descend!("place")],
                tree = in(reg) tree,
                table = in(reg) &ADAPTED,
                node = inout(reg) node,
                place = in(reg) place,
                chance = in(reg) chance,
                bound = out(reg) _,
                options(nostack),
            );
        }
        node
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
        let mut node = 1;
        let mut place = 0x100 + (path >> 7);
        let mut chance = usize::from(trees[place]);
        let tree = trees.as_mut_ptr();
        // SAFETY: see `Coder`; nodes stay below 0x100, and predicted places below 0x300.
        unsafe {
            for shift in (0..7).rev() {
                inner_level!(self, tree, node, chance, "place", place = in(reg) place,);
                asm!(
                    "cmp {node}, {predicted}",
                    "cmove {chance:x}, word ptr [{tree} + {place}*2]",
                    "cmovne {place}, {node}",
                    tree = in(reg) tree,
                    node = in(reg) node,
                    predicted = in(reg) path >> (shift + 1),
                    place = inout(reg) 0x100 + (path >> shift) => place,
                    chance = inout(reg) chance,
                    options(nostack, readonly, pure),
                );
            }
            !self.last_level(tree, node, place, chance) as u8
        }
    }

    /// Reads 1 to 26 bits of even chance.
    #[inline(always)]
    pub(super) unsafe fn direct(&mut self, bits: u32) -> u32 {
        // SAFETY: see `Coder`.
        let ahead = unsafe {
            coder_asm!(
                self,
                ["cmp {range:e}, {top}", refill!()],
                options(nostack, readonly, pure)
            );
            self.input.cast::<[u8; 4]>().read()
        };
        let (value, interval, used) = divide(self.interval, ahead, bits).unwrap_or_else(|| {
            let mut decoder = RangeDecoder::<false>::new(self.interval, &ahead);
            (decoder.direct(bits), decoder.interval, decoder.used)
        });
        self.interval = interval;
        self.input = self.input.wrapping_add(used);
        value
    }
}

/// Reads direct bits from a normalised interval with one division. Returns them, the interval and the bytes used.
///
/// Halving the range for each bit is long division, except that the halvings before the first refill drop their
/// remainders. So the quotient is a guess, which is right if it leaves a code inside the new range. That fails for
/// under one distance in a hundred with an 8 MiB dictionary.
#[inline(always)]
fn divide(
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
    let value: u32;
    // SAFETY: the high half of the dividend is at most `code`, so below the divisor, and the quotient fits.
    unsafe {
        asm!(
            "div {range:e}",
            range = in(reg) range,
            inout("eax") (wide_code >> (32 - bits)) as u32 => value,
            inout("edx") code >> (32 - bits) => _,
            options(nostack, nomem, pure),
        );
    }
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
                match divide(interval, ahead, bits) {
                    Some(divided) => assert_eq!(divided, expected),
                    None => given_up += 1,
                }
            }
            // Distances below 8 MiB have up to 17 direct bits.
            assert!(bits > 17 || given_up < 80, "{given_up} at {bits} bits");
        }
    }
}
