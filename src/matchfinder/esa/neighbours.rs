//! What each sorted suffix shares with the next, as a level of the tree.

use super::lengths::{Lengths, Nodes};
use crate::matchfinder::compare::common_prefix;
use crate::sys::lanes::{Isa, prefetch, with_isa};

/// The most suffixes in a batch. Batches end at multiples of this rank, since pruning depends on where they do.
pub(super) const STEP: usize = 2048;
pub(super) const PREFETCH_AHEAD: usize = 24;

/// A mask of the bytes that differ among the 64 from `a` and from `b`, if both have that many.
#[inline(always)]
fn differences(isa: impl Isa, text: &[u8], a: usize, b: usize) -> Option<u64> {
    (a.max(b) < text.len().saturating_sub(63)).then(
        #[inline(always)]
        || {
            // SAFETY: 64 bytes follow both starts.
            let [[a0, a1], [b0, b1]] =
                [a, b].map(|start| unsafe { &*text.as_ptr().add(start).cast::<[[u8; 32]; 2]>() });
            u64::from(isa.different_bytes(a0, b0)) | u64::from(isa.different_bytes(a1, b1)) << 32
        },
    )
}

/// How many bytes two suffixes share. It stops counting at `max`.
#[inline(always)]
pub(super) fn shared_len(isa: impl Isa, text: &[u8], a: usize, b: usize, max: usize) -> usize {
    let mut len = 0;
    while let Some(different) = differences(isa, text, a + len, b + len) {
        len += different.trailing_zeros() as usize;
        if different != 0 || len >= max {
            return len.min(max);
        }
    }
    common_prefix(&text[a..text.len().min(a + max)], &text[b..])
}

#[inline(always)]
pub(super) fn prefetch_suffix(text: &[u8], start: u32) {
    prefetch(text, (start as usize).wrapping_sub(1));
    prefetch(text, start as usize + 62);
}

/// One batch of suffixes after another.
pub(super) struct Neighbours {
    lengths: Lengths,
    /// The level of each shared length, at least up to 63.
    level_of: Vec<u8>,
    count: usize,
    /// Padded, which spares the loops a test before each prefetch.
    pub(super) suffixes: [u32; STEP + 1 + PREFETCH_AHEAD],
    /// The level that each suffix shares with its successor.
    levels: [u8; STEP],
    /// All ones if the two follow different bytes, else zero.
    mixed: [u8; STEP],
}

impl Neighbours {
    pub(super) fn new(lengths: Lengths) -> Self {
        let mut level_of = lengths.levels();
        level_of.resize(level_of.len().max(64), level_of[lengths.max]);
        Self {
            lengths,
            level_of,
            count: 0,
            suffixes: [0; _],
            levels: [0; _],
            mixed: [0; _],
        }
    }

    #[inline(always)]
    pub(super) fn levels(&self) -> &[u8] {
        &self.levels[..self.count]
    }

    /// Takes the first `step` of `suffixes`, which are at least one. They come with the next, unless they are the last.
    pub(super) fn load(&mut self, text: &[u8], suffixes: &[u32], step: usize) {
        let previous = self.levels().last().copied().unwrap_or(0);
        let suffixes = &suffixes[..suffixes.len().min(step + 1)];
        self.count = suffixes.len().min(step);
        self.suffixes[..suffixes.len()].copy_from_slice(suffixes);
        self.levels[self.count - 1] = 0;
        with_isa!(|isa| self.compare(isa, text, suffixes.len() - 1));
        if self.lengths.nodes == Nodes::LeftMaximal {
            self.prune(previous);
        }
    }

    /// Prepares for a batch that starts at the second of `suffixes`, as if the one before had been loaded.
    pub(super) fn follow(&mut self, text: &[u8], suffixes: &[u32]) {
        self.load(text, suffixes, 1);
    }

    #[inline(always)]
    fn compare(&mut self, isa: impl Isa, text: &[u8], pairs: usize) {
        let (level_of, max) = (&self.level_of[..], self.lengths.max);
        assert!(level_of.len() >= 64);
        for i in 0..pairs.min(STEP) {
            prefetch_suffix(text, self.suffixes[i + PREFETCH_AHEAD]);
            let [a, b] = [i, i + 1].map(|at| self.suffixes[at] as usize);
            let (is_mixed, level) =
                match differences(isa, text, a.wrapping_sub(1), b.wrapping_sub(1)) {
                    Some(different @ 2..) => (
                        different & 1 == 1,
                        level_of[(different >> 1).trailing_zeros() as usize % 64],
                    ),
                    Some(different) => {
                        let more = shared_len(isa, text, a + 63, b + 63, max.saturating_sub(63));
                        (different == 1, level_of[63 + more])
                    }
                    None => (
                        text.get(a.wrapping_sub(1)) != text.get(b.wrapping_sub(1)),
                        level_of[shared_len(isa, text, a, b, max)],
                    ),
                };
            (self.mixed[i], self.levels[i]) = (u8::from(is_mixed).wrapping_neg(), level);
        }
    }

    /// Lowers each level to that of the deepest interval around the pair that holds a mixed one.
    ///
    /// What lies beyond the batch is unknown, so its last pair counts as mixed, as did the `previous` one.
    fn prune(&mut self, previous: u8) {
        let count = self.count.min(STEP);
        self.mixed[count - 1] = u8::MAX;
        let (mut from_left, mut from_right) = ([0; STEP], [0; STEP]);
        // The two scans run together, since each waits for its own last result.
        let (mut left, mut right) = (u32::from(previous), 0);
        for (i, j) in (0..count).zip((0..count).rev()) {
            left = u32::from(self.levels[i]).min(left | u32::from(self.mixed[i]));
            right = u32::from(self.levels[j]).min(right | u32::from(self.mixed[j]));
            (from_left[i], from_right[j]) = (left as u8, right as u8);
        }
        for i in 0..count {
            self.levels[i] = from_left[i].max(from_right[i]);
        }
    }
}
