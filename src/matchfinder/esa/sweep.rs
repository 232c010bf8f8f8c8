//! Finishing small groups by comparing each position with all before it, 32 positions at a time.
//!
//! Groups are laid end to end, and their entries are transposed into columns of bytes, so that each vector lane holds
//! one position. Comparing the columns with themselves, shifted by one lane, then by two and so on, gives each position
//! its matches from the nearest on, with no branch that depends on the data. Positions whose whole keys are equal are a
//! *tie*, and are swept again with their next bytes as keys.

use super::columns::{LANES, lanes, lanes_mut};
use super::entry::{Entry, KEY_LEN, KEY_START, entry, suffix_of};
use super::records::JobRecords;
use super::text::{Suffix, Text, block_at};
use crate::error::Result;
use crate::matchfinder::compare::list_bits;
use crate::runtime::lanes::{Isa, out_of_line};
use crate::runtime::memory::{Pages, plain};

/// The largest group that is swept. The work for each position grows with it, while splitting has a cost for each group.
pub(super) const MAX_SMALL: usize = 48;
/// The entries that wait for a sweep: all the children of one group fit.
const CAPACITY: usize = 256 * MAX_SMALL + ENOUGH;
/// A sweep starts once this many wait, while they are still in the first-level cache.
const ENOUGH: usize = 512;
/// Room before the first lane of a column, for looking back, and after the last entry, for whole vectors.
const MARGIN: usize = MAX_SMALL.next_multiple_of(LANES);
/// The bytes of an entry that are compared: the top of its position, the byte before it, and its key.
const FIRST_COLUMN: usize = KEY_START - 2;
const COLUMNS: usize = size_of::<Entry>() - FIRST_COLUMN;
/// Columns are made for this many entries at a time.
const STRIP: usize = 8 * LANES;

const RANKS: [u8; MARGIN] = {
    let (mut ranks, mut rank) = ([0; _], 0);
    while rank < MARGIN {
        ranks[rank] = rank as u8;
        rank += 1;
    }
    ranks
};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Batch {
    entries: [Entry; CAPACITY + MARGIN],
    /// How many entries of the same group come before each.
    ranks: [u8; CAPACITY + MARGIN],
    /// How many bytes lie between the start of each key and the tree's greatest depth.
    headroom: [u8; CAPACITY + MARGIN],
    /// How many entries back the nearest one with the same key lies, or 0 for none. `tie_after` is the same, forward.
    tie_before: [u8; CAPACITY + MARGIN],
    tie_after: [u8; CAPACITY + MARGIN],
    columns: [[u8; MARGIN + STRIP]; COLUMNS],
    /// For each step back and each lane, the bytes of the key that are shared, plus one.
    shared: [[u8; LANES]; MARGIN],
    /// The matches to record, each as `steps back * LANES + lane`. `list_bits` writes up to four past the last, and the
    /// rest of the slack fills the struct to its alignment.
    hits: [u16; MARGIN * LANES + LANES],
}

plain!(Batch {
    entries,
    ranks,
    headroom,
    tie_before,
    tie_after,
    columns,
    shared,
    hits
});

pub(super) struct Sweep {
    batch: Pages<Batch>,
    len: usize,
    /// Entries that tie with an earlier one where a match may begin, so that its length has yet to be found.
    open_ties: Vec<u16>,
    /// The members of those ties, and for each tie its size and the depth that it shares.
    tied: Vec<Suffix>,
    ties: Vec<(u8, u8)>,
}

impl Sweep {
    pub(super) const MOST_NOTES: usize = MAX_SMALL * LANES;
    pub(super) const MEMORY_USAGE: usize = size_of::<Batch>() + CAPACITY * 2 * size_of::<Suffix>();

    pub(super) fn new() -> Result<Self> {
        Ok(Self {
            batch: Pages::zeroed(1)?,
            len: 0,
            open_ties: Vec::new(),
            tied: Vec::new(),
            ties: Vec::new(),
        })
    }

    /// Must come before adding `count` entries.
    #[inline(always)]
    pub(super) fn make_room(
        &mut self,
        isa: impl Isa,
        text: &Text,
        count: usize,
        found: &mut JobRecords,
    ) -> Result<()> {
        debug_assert!(ENOUGH + count <= CAPACITY);
        while self.len >= ENOUGH {
            self.sweep(isa, text, found)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn finish(
        &mut self,
        isa: impl Isa,
        text: &Text,
        found: &mut JobRecords,
    ) -> Result<()> {
        while self.len > 0 {
            self.sweep(isa, text, found)?;
        }
        Ok(())
    }

    /// Says that a group starts at `offset` among the entries that are added next. Offsets must not fall.
    #[inline(always)]
    pub(super) fn mark_group(&mut self, offset: usize) {
        self.batch[0].ranks[self.len + offset..][..MARGIN].copy_from_slice(&RANKS);
    }

    #[inline(always)]
    pub(super) fn add_marked(&mut self, entries: &[Entry], headroom: u8) {
        let places = self.len..self.len + entries.len();
        self.len = places.end;
        self.batch[0].entries[places.clone()].copy_from_slice(entries);
        self.batch[0].headroom[places].fill(headroom);
    }

    #[inline(always)]
    pub(super) fn add_group(&mut self, entries: &[Entry], headroom: u8) {
        self.mark_group(0);
        self.add_marked(entries, headroom);
    }

    /// Records the matches that end within the keys. The ties remain as the groups of the next sweep.
    #[inline(always)]
    fn sweep(&mut self, isa: impl Isa, text: &Text, found: &mut JobRecords) -> Result<()> {
        out_of_line!(compare_groups, isa, || {
            let (batch, len) = (&mut self.batch[0], std::mem::take(&mut self.len));
            batch.ranks[len..][..LANES].fill(0);
            batch.tie_after[..len].fill(0);
            for start in (0..len).step_by(LANES) {
                batch.make_columns(isa, start);
                batch.compare(isa, text, start, found, &mut self.open_ties)?;
            }
            Ok::<_, crate::error::Error>(())
        })?;
        out_of_line!(follow_ties, isa, || {
            self.collect_ties(text);
            self.follow_ties(isa, text, found)
        })
    }

    #[inline(always)]
    fn collect_ties(&mut self, text: &Text) {
        let batch = &mut self.batch[0];
        for mut index in self.open_ties.drain(..).map(usize::from) {
            if batch.tie_before[index] == 0 {
                continue;
            }
            while batch.tie_before[index] != 0 {
                index -= usize::from(batch.tie_before[index]);
            }
            let depth = text.search.max_len - batch.headroom[index] + KEY_LEN;
            let start = self.tied.len();
            loop {
                let suffix = suffix_of(&batch.entries[index]);
                text.prefetch(suffix.position(), block_at(depth));
                self.tied.push(suffix);
                batch.tie_before[index] = 0;
                match batch.tie_after[index] {
                    0 => break,
                    step => index += usize::from(step),
                }
            }
            self.ties.push(((self.tied.len() - start) as u8, depth));
        }
    }

    /// Measures a tie of two positions directly. A larger tie becomes a new group, with keys from where its members
    /// first differ.
    #[inline(always)]
    fn follow_ties(&mut self, isa: impl Isa, text: &Text, found: &mut JobRecords) -> Result<()> {
        let (max_len, is_exact) = (text.search.max_len, text.search.is_exact());
        let mut notes = found.notes(self.ties.len())?;
        let (batch, mut rest) = (&mut self.batch[0], &self.tied[..]);
        for (count, known) in self.ties.drain(..) {
            let members;
            (members, rest) = rest.split_at(count.into());
            let mut depth = max_len;
            for other in &members[1..] {
                depth =
                    text.shared_len(isa, [members[0].position(), other.position()], known, depth);
            }
            if let &[earlier, later] = members {
                if earlier.begins_match_with(later) || is_exact && depth == max_len {
                    notes.note([earlier, later], depth);
                }
                continue;
            }
            batch.ranks[self.len..][..MARGIN].copy_from_slice(&RANKS);
            batch.headroom[self.len..][..MARGIN].fill(max_len - depth);
            for (to, &member) in batch.entries[self.len..].iter_mut().zip(members) {
                *to = entry(text, member, depth);
            }
            self.len += members.len();
        }
        self.tied.clear();
        Ok(())
    }
}

impl Batch {
    /// Puts the entries from `start` on into the columns, after those before them.
    #[inline(always)]
    fn make_columns(&mut self, isa: impl Isa, start: usize) {
        if start.is_multiple_of(STRIP) {
            self.columns
                .iter_mut()
                .for_each(|column| column.copy_within(STRIP.., 0));
        }
        let Some(entries) = self.entries[start..].first_chunk() else {
            return;
        };
        let transposed = isa.transpose(entries);
        for (column, &bytes) in self.columns.iter_mut().zip(&transposed[FIRST_COLUMN..]) {
            isa.store_bytes(bytes, lanes_mut(column, MARGIN + start % STRIP));
        }
    }

    /// Compares the 32 entries from `start` on with those before them in their groups.
    #[inline(always)]
    fn compare<I: Isa>(
        &mut self,
        isa: I,
        text: &Text,
        start: usize,
        found: &mut JobRecords,
        open_ties: &mut Vec<u16>,
    ) -> Result<()> {
        let at = MARGIN + start % STRIP;
        let own: [I::Bytes; COLUMNS] =
            std::array::from_fn(|column| isa.load_bytes(lanes(&self.columns[column], at)));
        let (zero, one) = (isa.splat_byte(0), isa.splat_byte(1));
        let ranks = isa.load_bytes(lanes(&self.ranks, start));
        let farthest = lanes(&self.ranks, start)
            .iter()
            .fold(0, |most, &rank| most.max(rank));
        // Counts are one more than the bytes shared, and 0 beyond the group.
        let headroom = isa.load_bytes(lanes(&self.headroom, start));
        let cut = isa.add_bytes(isa.min_bytes(headroom, isa.splat_byte(KEY_LEN + 1)), one);
        let tie = isa.splat_byte(KEY_LEN + 1);
        let can_tie = isa.high_bits(isa.greater_bytes(cut, tie));
        let is_exact = if text.search.is_exact() { u32::MAX } else { 0 };

        let deep_matches = text.search.deep_matches();

        let (mut best, mut steps_to_tie, mut step) = (zero, one, zero);
        let (mut hit_count, mut ties, mut open) = (0, 0, 0);
        for back in 1..=usize::from(farthest).min(MAX_SMALL - 1) {
            let other = |column: usize| isa.load_bytes(lanes(&self.columns[column], at - back));
            let mut same = isa.greater_bytes(ranks, step);
            step = isa.add_bytes(step, one);
            let mut count = isa.sub_bytes(zero, same);
            for (column, &own) in own.iter().enumerate().skip(2) {
                same = isa.and_bytes(same, isa.equal_bytes(own, other(column)));
                count = isa.sub_bytes(count, same);
            }
            count = isa.min_bytes(count, cut);
            isa.store_bytes(count, &mut self.shared[back]);
            let is_longer = isa.high_bits(isa.greater_bytes(count, best));
            best = isa.max_bytes(best, count);
            steps_to_tie = isa.sub_bytes(steps_to_tie, isa.greater_bytes(tie, best));

            let begins_here = isa.high_bits(own[0])
                | isa.high_bits(other(0))
                | !isa.high_bits(isa.equal_bytes(own[1], other(1)));
            let is_tie = is_longer & isa.high_bits(same) & can_tie;
            ties |= is_tie;
            open |= is_tie & (begins_here | is_exact);
            let is_cut = isa.high_bits(isa.equal_bytes(count, cut));
            let is_deep = if back <= deep_matches {
                is_cut & !is_exact
            } else {
                0
            };
            let hits = (is_longer & !is_tie | is_deep) & (begins_here | is_cut & is_exact);
            hit_count = list_bits(hits, (back * LANES) as u16, &mut self.hits, hit_count);
        }

        let mut notes = found.notes(hit_count)?;
        for hit in self.hits[..hit_count].iter().map(|&hit| usize::from(hit)) {
            let (back, later) = (hit / LANES, start + hit % LANES);
            let key_depth = text.search.max_len - self.headroom[later];
            let len = key_depth + (self.shared.as_flattened()[hit] - 1);
            let pair = [later - back, later].map(|index| suffix_of(&self.entries[index]));
            notes.note(pair, len);
        }

        let steps_to_tie = isa.and_bytes(steps_to_tie, isa.equal_bytes(best, tie));
        isa.store_bytes(steps_to_tie, lanes_mut(&mut self.tie_before, start));
        while ties != 0 {
            let later = start + ties.trailing_zeros() as usize;
            let step = self.tie_before[later];
            self.tie_after[later - usize::from(step)] = step;
            ties &= ties - 1;
        }
        while open != 0 {
            open_ties.push((start + open.trailing_zeros() as usize) as u16);
            open &= open - 1;
        }
        Ok(())
    }
}
