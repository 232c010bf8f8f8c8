//! Splitting a group by the length of the prefix that each position shares with one of them, the *pivot*.
//!
//! In a run of spaces or a line that repeats, a split by one byte separates only a few positions, and would be repeated
//! for every byte. This does all the splits along the pivot's path down the tree in one pass.

use super::records::RecordWriter;
use super::text::{Suffix, Text};
use crate::runtime::lanes::Isa;

/// Classes 0 to 255 hold the positions that differ from the pivot in the very next byte, by that byte. Class `256 + n`
/// holds the others that share `n` bytes with it.
pub(super) const CLASSES: usize = 512;
/// The candidates for the pivot.
const SAMPLES: usize = 5;
/// No search gets more of the matches that reach the depth of the tree.
const MAX_DEEP_MATCHES: usize = 32;

/// Where a position leaves the pivot's path. The positions of one class form a group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Class(pub(super) u16);

#[derive(Clone, Copy)]
pub(super) struct Pivot {
    /// Its index in the group.
    pub(super) index: usize,
    position: u32,
    depth: u8,
}

impl Pivot {
    /// Of a few among the `len` positions of a group, the one that has most in common with the others.
    #[inline(always)]
    pub(super) fn choose(
        isa: impl Isa,
        text: &Text,
        depth: u8,
        len: usize,
        position_at: impl Fn(usize) -> u32,
    ) -> Self {
        let indexes: [usize; SAMPLES] =
            std::array::from_fn(|number| (2 * number + 1) * len / (2 * SAMPLES));
        let samples = indexes.map(&position_at);
        let mut scores = [0; SAMPLES];
        for a in 1..SAMPLES {
            for b in 0..a {
                let len =
                    text.shared_len(isa, [samples[a], samples[b]], depth, text.search.max_len);
                scores[a] += u32::from(len);
                scores[b] += u32::from(len);
            }
        }
        let (_, index) = scores.into_iter().zip(indexes).max().unwrap_or_default();
        Self {
            index,
            position: position_at(index),
            depth,
        }
    }

    /// How many bytes `suffix` shares with the pivot, given that it shares `known`.
    #[inline(always)]
    pub(super) fn shared_len(self, isa: impl Isa, text: &Text, suffix: Suffix, known: u8) -> u8 {
        text.shared_len(
            isa,
            [self.position, suffix.position()],
            known,
            text.search.max_len,
        )
    }

    /// The stair of a position that shares `len` bytes with the pivot, and has `byte` at the depth of the group.
    #[inline(always)]
    pub(super) fn stair(self, text: &Text, suffix: Suffix, len: u8, byte: u8) -> Stair {
        let most = text.search.max_len;
        let leaves_at_once = (len == self.depth) & (len < most);
        let class =
            std::hint::select_unpredictable(leaves_at_once, byte.into(), 256 + u16::from(len));
        Stair {
            suffix,
            len,
            class: Class(class),
        }
    }

    /// The depth of the group that a class forms, or `None` if all its matches are noted already.
    pub(super) fn depth_of(self, text: &Text, class: Class) -> Option<u8> {
        match class.0.checked_sub(256) {
            None => Some(self.depth + 1),
            Some(len) => Some(len as u8).filter(|&len| len < text.search.max_len),
        }
    }
}

/// A position, and how many bytes it shares with the pivot.
#[derive(Clone, Copy)]
pub(super) struct Stair {
    pub(super) suffix: Suffix,
    len: u8,
    pub(super) class: Class,
}

/// A monotonic stack of the positions that share more with the pivot than any later one does. For each length, it holds
/// the nearest position that shares that much.
pub(super) struct Staircase {
    stairs: [Stair; 256],
    height: usize,
    /// A ring of the latest positions that follow the pivot to the depth of the tree, and how many have done so.
    deep: [Suffix; MAX_DEEP_MATCHES],
    deep_count: usize,
    /// Each push allows one record of a deep match beyond the nearest. This many have not been used.
    spare_notes: usize,
}

impl Staircase {
    /// A constant, so that no second copy lies on the stack.
    pub(super) const EMPTY: Self = Self {
        stairs: [Stair {
            suffix: Suffix(0),
            len: 0,
            class: Class(0),
        }; _],
        height: 0,
        deep: [Suffix(0); _],
        deep_count: 0,
        spare_notes: 0,
    };

    /// The most records that `count` pushes can note.
    pub(super) const fn most_notes(count: usize) -> usize {
        3 * count
    }

    pub(super) fn clear(&mut self) {
        (self.height, self.deep_count, self.spare_notes) = (0, 0, 0);
    }

    pub(super) fn stairs(&self) -> &[Stair] {
        &self.stairs[..self.height]
    }

    /// Records the matches of the next position that end on the pivot's path. Returns whether it shares more with the
    /// pivot than all positions before it.
    #[inline(always)]
    pub(super) fn push(&mut self, text: &Text, new: Stair, notes: &mut RecordWriter) -> bool {
        let mut is_highest = true;
        while self.height > 0 {
            let old = self.stairs[(self.height - 1) % 256];
            let len = old.len.min(new.len);
            let is_cut = len == text.search.max_len;
            // Two of one class may share more, which their group will find.
            let ends_here = (old.class != new.class) | is_cut;
            let begins_here =
                old.suffix.begins_match_with(new.suffix) | is_cut & text.search.is_exact();
            if ends_here & begins_here {
                notes.note([old.suffix, new.suffix], len);
            }
            self.height -= usize::from(old.len <= new.len);
            if old.len >= new.len {
                is_highest = false;
                break;
            }
        }
        self.stairs[self.height % 256] = new;
        self.height += 1;
        self.spare_notes += 1;
        if new.len == text.search.max_len {
            self.note_deep_matches(text, new, notes);
        }
        is_highest
    }

    /// Records the matches of `new` that reach the depth of the tree, but for the nearest, which is a stair.
    #[inline(always)]
    fn note_deep_matches(&mut self, text: &Text, new: Stair, notes: &mut RecordWriter) {
        let farthest = (text.search.deep_matches().min(MAX_DEEP_MATCHES)).min(self.deep_count);
        for back in 2..farthest + 1 {
            let old = self.deep[(self.deep_count - back) % MAX_DEEP_MATCHES];
            if old.begins_match_with(new.suffix) && self.spare_notes > 0 {
                notes.note([old, new.suffix], new.len);
                self.spare_notes -= 1;
            }
        }
        self.deep[self.deep_count % MAX_DEEP_MATCHES] = new.suffix;
        self.deep_count += 1;
    }
}
