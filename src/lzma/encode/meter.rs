//! Measuring what symbols cost, by coding them and keeping only the count of bits.

use super::draft::Draft;
use super::model::Model;
use super::range::RangeEncoder;
use super::sink::SymbolSink;
use crate::error::Result;
use crate::runtime::lanes::with_isa;
use crate::runtime::memory::try_box_with;

/// The range coder is emptied at this length, which is before it would need the heap.
const MAX_HELD_BYTES: usize = 1024;

pub(super) struct Meter {
    /// In a box of its own, since it would otherwise pass the stack on its way into this one.
    model: Box<Model>,
    range: RangeEncoder,
    pub(super) position: usize,
    /// The bits that are no longer in `range`.
    earlier_bits: u64,
    midpoint: usize,
    bits_before_midpoint: u64,
}

impl Meter {
    pub(super) const MEMORY_USAGE: usize = size_of::<Self>() + size_of::<Model>();

    pub(super) fn new() -> Result<Box<Self>> {
        let model = try_box_with(|| Model::BLANK)?;
        try_box_with(|| Self {
            model,
            range: RangeEncoder::blank(),
            position: 0,
            earlier_bits: 0,
            midpoint: 0,
            bits_before_midpoint: 0,
        })
    }

    /// Counts from zero at `position`, with the model that it has been given.
    pub(super) fn restart(&mut self, position: usize, midpoint: usize) {
        self.range.discard();
        (self.position, self.midpoint) = (position, midpoint);
        (self.earlier_bits, self.bits_before_midpoint) = (0, 0);
    }

    /// Counts the bits of `draft`, with the model that it has been given.
    pub(super) fn measure(&mut self, draft: &Draft, data: &[u8]) {
        let start = draft.bytes().start;
        self.restart(start, start + draft.len() / 2);
        with_isa!(measure_draft, |isa| draft.replay_quickly(isa, self, data));
    }

    #[inline(always)]
    pub(super) fn bits(&self) -> u64 {
        self.earlier_bits + self.range.bit_len()
    }

    /// The bits of the symbols that end after the midpoint, when the model has had time to learn.
    pub(super) fn late_bits(&self) -> u64 {
        self.bits() - self.bits_before_midpoint
    }

    #[inline(always)]
    fn advance(&mut self, len: usize) {
        self.position += len;
        if self.range.len() > MAX_HELD_BYTES {
            self.earlier_bits = self.bits();
            self.range.discard();
        }
        if self.position <= self.midpoint {
            self.bits_before_midpoint = self.bits();
        }
    }
}

impl SymbolSink for Meter {
    #[inline(always)]
    fn position(&self) -> usize {
        self.position
    }

    #[inline(always)]
    fn model(&mut self) -> &mut Model {
        &mut self.model
    }

    #[inline]
    fn literal(&mut self, data: &[u8]) {
        (self.model).code_literal(&mut self.range.bits(), data, self.position);
        self.advance(1);
    }

    #[inline(always)]
    fn copy(&mut self, data: &[u8], len: usize, distance: u32) {
        if (self.model).code_copy(&mut self.range.bits(), self.position, len, distance) {
            self.advance(len);
        } else {
            self.literal(data);
        }
    }

    fn store(&mut self, _: &[u8], end: usize) {
        self.earlier_bits += 8 * (end - self.position) as u64;
        self.advance(end - self.position);
    }
}
