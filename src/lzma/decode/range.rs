//! The range decoder, with checked bounds.

use crate::lzma::probability::{PROBABILITY_BITS, Probability};
use std::hint::select_unpredictable;

/// A range below this takes in another byte.
pub(super) const TOP: u32 = 1 << 24;

/// A probability moves by 2^-`ADAPT_SHIFT` of the way toward each bit seen.
const ADAPT_SHIFT: u32 = 5;

/// What a probability becomes after a one, and after a zero.
#[inline(always)]
pub(super) const fn adapted(old: Probability) -> [Probability; 2] {
    let rest = (1 << PROBABILITY_BITS) - old;
    [old - (old >> ADAPT_SHIFT), old + (rest >> ADAPT_SHIFT)]
}

/// The interval that the code still lies in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Interval {
    pub(super) range: u32,
    pub(super) code: u32,
}

impl Interval {
    pub(super) const HEADER_LEN: usize = 5;

    pub(super) fn start([_zero, code @ ..]: [u8; Self::HEADER_LEN]) -> Self {
        Self {
            range: u32::MAX,
            code: u32::from_be_bytes(code),
        }
    }
}

/// Reads bits from `input`, and zeros past its end.
///
/// Without `ADAPT` it leaves the probabilities alone. No symbol uses one twice, so such a dry run reads the same
/// bits, and tells whether the input holds the whole symbol.
pub(super) struct RangeDecoder<'a, const ADAPT: bool> {
    pub(super) interval: Interval,
    input: &'a [u8],
    pub(super) used: usize,
}

impl<'a, const ADAPT: bool> RangeDecoder<'a, ADAPT> {
    pub(super) fn new(interval: Interval, input: &'a [u8]) -> Self {
        Self {
            interval,
            input,
            used: 0,
        }
    }

    #[inline(always)]
    pub(super) fn normalize(&mut self) {
        let Interval { range, code } = &mut self.interval;
        if *range < TOP {
            *range <<= 8;
            *code = *code << 8 | u32::from(self.input.get(self.used).copied().unwrap_or(0));
            self.used += 1;
        }
    }

    #[inline(always)]
    pub(super) fn bit(&mut self, probability: &mut Probability) -> bool {
        self.normalize();
        let Interval { range, code } = self.interval;
        let old = *probability;
        let bound = (range >> PROBABILITY_BITS) * u32::from(old);
        let bit = code >= bound;
        self.interval = Interval {
            range: select_unpredictable(bit, range - bound, bound),
            code: select_unpredictable(bit, code.wrapping_sub(bound), code),
        };
        if ADAPT {
            let [lowered, raised] = adapted(old);
            *probability = select_unpredictable(bit, lowered, raised);
        }
        bit
    }

    /// Reads `bits` bits down a tree, the highest first.
    #[inline(always)]
    pub(super) fn tree(&mut self, tree: &mut [Probability], bits: u32) -> u32 {
        let leaf = (0..bits).fold(1, |node, _| {
            2 * node + usize::from(!self.bit(&mut tree[node]))
        });
        (2 << bits) - 1 - leaf as u32
    }

    /// Reads `bits` bits down a tree, the lowest first.
    #[inline(always)]
    pub(super) fn reverse_tree(&mut self, tree: &mut [Probability], bits: u32) -> u32 {
        self.tree(tree, bits).reverse_bits() >> (32 - bits)
    }

    /// Reads bits of even chance.
    #[inline(always)]
    pub(super) fn direct(&mut self, bits: u32) -> u32 {
        (0..bits).fold(0, |value, _| {
            self.normalize();
            let Interval { range, code } = &mut self.interval;
            *range >>= 1;
            let bit = *code >= *range;
            *code -= select_unpredictable(bit, *range, 0);
            2 * value + u32::from(bit)
        })
    }
}
