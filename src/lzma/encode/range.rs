//! The range encoder, without a branch that depends on a bit.
//!
//! The coded number is a sum of 32-bit terms, each a byte further right than the last. Coding only
//! notes the terms; they are added up, carries and all, a few thousand at a time.

use crate::lzma::probability::{PROBABILITY_BITS, Probability};
use std::hint::select_unpredictable;

/// No symbol adds more bytes than this.
pub(super) const MAX_SYMBOL_BYTES: usize = 32;
const TERMS: usize = 2048;
/// The bytes that the latest term covers.
const TERM_BYTES: usize = 4;
/// An LZMA1 stream without any symbol.
pub(super) const EMPTY_STREAM: [u8; 1 + TERM_BYTES] = [0; _];

pub(super) struct RangeEncoder {
    range: u32,
    /// Finished terms; the next one is still growing.
    count: usize,
    terms: [u32; TERMS],
    /// The sum of the terms added up so far. Its last four bytes lie under `terms[0]`.
    bytes: Vec<u8>,
}

impl RangeEncoder {
    /// Inlined, so that it need not pass the stack. [`discard`](Self::discard) makes it ready.
    #[inline(always)]
    pub(super) fn blank() -> Self {
        Self {
            range: 0,
            count: 0,
            terms: [0; TERMS],
            bytes: Vec::new(),
        }
    }

    /// Makes room for `len` bytes in all.
    pub(super) fn reserve(&mut self, len: usize) -> crate::error::Result<()> {
        Ok(self
            .bytes
            .try_reserve_exact(len.saturating_sub(self.bytes.len()))?)
    }

    /// Starts coding one symbol, and no more.
    #[inline(always)]
    pub(super) fn bits(&mut self) -> Bits<'_> {
        if self.count >= TERMS - MAX_SYMBOL_BYTES {
            self.add_up();
        }
        Bits {
            range: self.range,
            count: self.count,
            term: self.terms[self.count % TERMS],
            encoder: self,
        }
    }

    /// The bytes that `finish` would write.
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.bytes.len() + self.count
    }

    /// The bits coded since the start, to within one.
    #[inline(always)]
    pub(super) fn bit_len(&self) -> u64 {
        8 * (self.len() - EMPTY_STREAM.len()) as u64 + u64::from(self.range.leading_zeros())
    }

    #[cold]
    fn add_up(&mut self) {
        self.bytes.resize(self.len(), 0);
        let mut terms = self.terms[..=self.count].iter().rev();
        let mut carry = 0;
        for byte in self.bytes.iter_mut().rev() {
            match terms.next() {
                Some(&term) => carry += u64::from(term),
                None if carry == 0 => break,
                None => {}
            }
            carry += u64::from(*byte);
            *byte = carry as u8;
            carry >>= 8;
        }
        (self.count, self.terms[0]) = (0, 0);
    }

    /// Moves out the bytes that no carry can reach any more, and returns those that would end the stream here.
    pub(super) fn drain(&mut self, out: &mut Vec<u8>) -> &[u8] {
        self.add_up();
        let above_terms = &self.bytes[..self.bytes.len() - TERM_BYTES];
        let settled = above_terms
            .iter()
            .rposition(|&byte| byte != 0xFF)
            .unwrap_or(0);
        out.extend(self.bytes.drain(..settled));
        &self.bytes
    }

    /// Moves out all bytes and starts afresh.
    pub(super) fn finish(&mut self, out: &mut Vec<u8>) {
        self.add_up();
        out.extend_from_slice(&self.bytes);
        self.discard();
    }

    pub(super) fn discard(&mut self) {
        (self.range, self.count, self.terms[0]) = (u32::MAX, 0, 0);
        self.bytes.clear();
        self.bytes.extend(EMPTY_STREAM);
    }
}

/// The encoder's state, held in registers for the length of a symbol.
pub(super) struct Bits<'a> {
    range: u32,
    count: usize,
    term: u32,
    encoder: &'a mut RangeEncoder,
}

/// For each byte, a word whose byte `i` is that byte shifted right by `i + 1`; and one whose byte `i` is set if the
/// bit `i` from the top is.
static HALVES_AND_MASKS: [[u64; 256]; 2] = {
    let (mut tables, mut index) = ([[0; 256]; 2], 0);
    while index < 8 * 256 {
        let (byte, i) = (index / 8, index % 8);
        tables[0][byte] |= (byte as u64 >> (i + 1)) << (8 * i);
        tables[1][byte] |= ((byte as u64 >> (7 - i) & 1) * 0xFF) << (8 * i);
        index += 1;
    }
    tables
};

impl Bits<'_> {
    /// Codes up to eight of the `count` direct bits at the top of `bits`, and takes them off.
    ///
    /// Each halves the range, and a 1 skips that half. The range's upper bytes halve without loss, so their sum is a product.
    #[inline(always)]
    fn direct_round(&mut self, count: &mut u32, bits: &mut u32) {
        let taken = (8 - self.range.leading_zeros()).min(*count);
        let byte = *bits >> 24 & 0xFF00 >> taken;
        let [halves, masks] = &HALVES_AND_MASKS;
        let low_parts = halves[self.range as usize % 256] & masks[byte as usize % 256];
        let low_sum = (low_parts.wrapping_mul(0x0101_0101_0101_0101) >> 56) as u32;
        self.narrow((self.range >> 8) * byte + low_sum, self.range >> taken);
        (*count, *bits) = (*count - taken, *bits << taken);
    }

    #[inline(always)]
    fn narrow(&mut self, skipped: u32, range: u32) {
        // What is skipped between two shifts is less than the range, so a term cannot overflow.
        let term = self.term + skipped;
        self.encoder.terms[self.count % TERMS] = term;
        let shift = range < 1 << 24;
        self.count += usize::from(shift);
        self.term = select_unpredictable(shift, 0, term);
        self.range = select_unpredictable(shift, range << 8, range);
    }
}

/// Takes the bits of a symbol, and moves their probabilities.
pub(super) trait BitCoder {
    fn bit(&mut self, probability: &mut Probability, bit: bool);

    /// Codes the lowest `count` bits of `value` as even chances, from the highest.
    fn direct(&mut self, count: u32, value: u32);

    /// Codes `value`, which is below `N`, from its highest bit.
    #[inline(always)]
    fn tree<const N: usize>(&mut self, tree: &mut [Probability; N], value: usize) {
        let path = N + value % N;
        for below in (0..N.ilog2()).rev() {
            self.bit(&mut tree[path >> (below + 1)], path >> below & 1 == 1);
        }
    }

    /// Codes the lowest `count` bits of `value`, from the lowest.
    #[inline(always)]
    fn reverse_tree<const N: usize>(
        &mut self,
        tree: &mut [Probability; N],
        count: u32,
        value: u32,
    ) {
        let mut node = 1;
        for index in 0..count {
            let bit = value >> index & 1;
            self.bit(&mut tree[node % N], bit == 1);
            node = 2 * node + bit as usize;
        }
    }
}

/// Moves the probabilities as coding would, and writes nothing.
pub(super) struct DryRun;

impl BitCoder for DryRun {
    #[inline(always)]
    fn bit(&mut self, probability: &mut Probability, bit: bool) {
        let chance = i32::from(*probability);
        // Rounding down from 31 equals the format's rounding up toward 0.
        let target = select_unpredictable(bit, 31, 1 << PROBABILITY_BITS);
        *probability = (chance + ((target - chance) >> 5)) as Probability;
    }

    #[inline(always)]
    fn direct(&mut self, _: u32, _: u32) {}
}

impl BitCoder for Bits<'_> {
    #[inline(always)]
    fn bit(&mut self, probability: &mut Probability, bit: bool) {
        let bound = (self.range >> PROBABILITY_BITS) * u32::from(*probability);
        DryRun.bit(probability, bit);
        self.narrow(
            select_unpredictable(bit, bound, 0),
            select_unpredictable(bit, self.range - bound, bound),
        );
    }

    #[inline(always)]
    fn direct(&mut self, mut count: u32, value: u32) {
        let mut bits = value.unbounded_shl(u32::BITS - count);
        // Each round takes the bits up to the next shift. Three are enough for any window up to 4 MiB.
        for _ in 0..3 {
            self.direct_round(&mut count, &mut bits);
        }
        while count > 0 {
            self.direct_round(&mut count, &mut bits);
        }
    }
}

impl Drop for Bits<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.encoder.terms[self.count % TERMS] = self.term;
        self.encoder.range = self.range;
        self.encoder.count = self.count;
    }
}
