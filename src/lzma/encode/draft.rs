//! A parse that is written down, to be coded later. It has a model of its own for the parser to price against.

use super::model::Model;
use super::range::DryRun;
use super::sink::SymbolSink;
use crate::error::Result;
use crate::matchfinder::anchors::PAGE;
use crate::runtime::lanes::Isa;
use crate::runtime::memory::{Pages, try_box_with};
use std::ops::Range;

/// A token holds, from the high bits down: the number of literals that come first, whether a word follows, and the length of a copy.
const LEN_BITS: u32 = 9;
/// The word that follows is the copy's distance. Without it the distance is the last one.
const HAS_WORD: u32 = 1 << LEN_BITS;
const LITERALS_SHIFT: u32 = LEN_BITS + 1;
/// The length that stands for stored bytes. The word that follows counts them.
const STORED: u32 = 0;

/// The most bytes in a draft, all of which may be literals.
pub(super) const MAX_DRAFT_LEN: usize = (1 << (u32::BITS - LITERALS_SHIFT)) - 1;

pub(super) struct Draft {
    model: Box<Model>,
    bytes: Range<usize>,
    words: Pages<u32>,
    word_count: usize,
    /// Where the literals that no token has counted yet begin.
    literals_start: usize,
    last_distance: u32,
}

impl Draft {
    /// No token has more words than bytes, but for the first copy and for a lone byte of a stored page.
    const fn capacity(len: usize) -> usize {
        len + len / PAGE + 8
    }

    pub(super) const fn memory_usage(len: usize) -> usize {
        Self::capacity(len) * size_of::<u32>() + size_of::<Model>()
    }

    /// A draft with room for `len` bytes.
    pub(super) fn new(len: usize) -> Result<Self> {
        Ok(Self {
            model: try_box_with(|| Model::BLANK)?,
            bytes: 0..0,
            words: Pages::mostly_unused(Self::capacity(len))?,
            word_count: 0,
            literals_start: 0,
            last_distance: 0,
        })
    }

    /// Empties it, to go on at `position` with the model that it has been given.
    pub(super) fn restart(&mut self, position: usize) {
        self.model.forget_prices();
        (self.bytes, self.literals_start) = (position..position, position);
        (self.word_count, self.last_distance) = (0, 0);
    }

    /// Becomes the same as `other`, for whose bytes it must have room.
    pub(super) fn copy_from(&mut self, other: &Self) {
        *self.model = *other.model;
        self.model.forget_prices();
        self.words[..other.word_count].copy_from_slice(&other.words[..other.word_count]);
        (self.bytes, self.literals_start) = (other.bytes(), other.literals_start);
        (self.word_count, self.last_distance) = (other.word_count, other.last_distance);
    }

    /// The model as its symbols have left it.
    pub(super) fn final_model(&self) -> &Model {
        &self.model
    }

    pub(super) fn bytes(&self) -> Range<usize> {
        self.bytes.clone()
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    #[inline(always)]
    fn push(&mut self, len: u32, word: u32, has_word: bool, covered: usize) {
        let literals = (self.bytes.end - self.literals_start) as u32;
        let token = literals << LITERALS_SHIFT | (u32::from(has_word) * HAS_WORD) | len;
        self.words[self.word_count..][..2].copy_from_slice(&[token, word]);
        self.word_count += 1 + usize::from(has_word);
        self.bytes.end += covered;
        self.literals_start = self.bytes.end;
    }

    #[cold]
    fn rare_literal(&mut self, data: &[u8]) {
        self.literal(data);
    }

    /// Gives the symbols to `sink`, which stands where the draft begins.
    pub(super) fn replay(&self, sink: &mut dyn SymbolSink, data: &[u8]) {
        self.replay_inline(sink, data);
    }

    /// The same with the sink's code inlined, if `I` is worth a copy of that.
    #[inline(always)]
    pub(super) fn replay_quickly<I: Isa>(&self, _: I, sink: &mut impl SymbolSink, data: &[u8]) {
        match const { I::IS_FALLBACK } {
            true => self.replay(sink, data),
            false => self.replay_inline(sink, data),
        }
    }

    #[inline(always)]
    fn replay_inline(&self, sink: &mut (impl SymbolSink + ?Sized), data: &[u8]) {
        let (mut next, mut distance) = (0, 0);
        loop {
            let (token, word) = (self.words[next], self.words[next + 1]);
            let literals = match next < self.word_count {
                true => (token >> LITERALS_SHIFT) as usize,
                false => self.bytes.end - self.literals_start,
            };
            for _ in 0..literals {
                sink.literal(data);
            }
            if next == self.word_count {
                return;
            }
            let has_word = token & HAS_WORD != 0;
            next += 1 + usize::from(has_word);
            match token % HAS_WORD {
                STORED => sink.store(data, sink.position() + word as usize),
                len => {
                    distance = std::hint::select_unpredictable(has_word, word, distance);
                    sink.copy(data, len as usize, distance);
                }
            }
        }
    }
}

impl SymbolSink for Draft {
    #[inline(always)]
    fn position(&self) -> usize {
        self.bytes.end
    }

    #[inline(always)]
    fn model(&mut self) -> &mut Model {
        &mut self.model
    }

    #[inline(always)]
    fn literal(&mut self, data: &[u8]) {
        self.model.code_literal(&mut DryRun, data, self.bytes.end);
        self.bytes.end += 1;
    }

    #[inline(always)]
    fn copy(&mut self, data: &[u8], len: usize, distance: u32) {
        if !(self.model).code_copy(&mut DryRun, self.bytes.end, len, distance) {
            return self.rare_literal(data);
        }
        self.push(len as u32, distance, distance != self.last_distance, len);
        self.last_distance = distance;
    }

    fn store(&mut self, _: &[u8], end: usize) {
        let len = end - self.bytes.end;
        self.push(STORED, len as u32, true, len);
    }
}
