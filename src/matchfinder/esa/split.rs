//! Splitting a group again and again inside one core's cache, until its descendants are small.

use super::columns::{LANES, lanes, lanes_mut};
use super::counting::{self, BATCH, scatter, scatter_bytes};
use super::entry::{self, Entry, KEY_LEN, KEY_START, shared_key_len, suffix_of};
use super::pivot::{CLASSES, Class, Pivot, Staircase};
use super::records::JobRecords;
use super::sweep::{MAX_SMALL, Sweep};
use super::text::{Group, Text, block_at};
use crate::error::Result;
use crate::matchfinder::compare::list_bits;
use crate::runtime::lanes::{Isa, out_of_line};
use crate::runtime::memory::{Pages, try_box_with};

/// A group is *stubborn* if the last split took at most one in this many of its parent's positions away from it.
const HARDLY_SPLIT: u32 = 4;
/// A stubborn group is split around a pivot if samples of it share this many more bytes. A pivot costs about as much as
/// this many splits by one byte.
const WORTH_A_PIVOT: u8 = 4;
/// The entries whose neighbours are compared in one go, while they are in the first-level cache.
const STRIP: usize = 512;
/// The prefetch distance, in entries.
const PREFETCH: usize = 24;

/// A group of entries that waits to be split.
#[derive(Clone, Copy)]
struct Waiting {
    group: Group,
    /// The depth at which the keys of its entries start.
    key_depth: u8,
    /// Which of the two arrays holds it. A split moves it to the same place in the other.
    side: bool,
    is_stubborn: bool,
}

/// What one core needs for its jobs.
pub(super) struct Splitter {
    sides: [Pages<Entry>; 2],
    classes: Pages<u16>,
    /// The size of each class in the current split. All zero between splits.
    counts: [u32; CLASSES],
    /// The classes that occur in the current group.
    seen: [u16; CLASSES],
    /// Four bytes for each entry of the current group, as one array each, for vector code. The first three start with a
    /// batch of padding, and tell whether two neighbours need a record: the byte to split by, the top byte of the
    /// position with its `FRESH` bit, and the byte before the position. The fourth holds [`counting::repeats`].
    columns: [Pages<u8>; 4],
    /// The places in a strip where a match ends.
    hits: [u16; STRIP + LANES],
    staircase: Staircase,
    waiting: Vec<Waiting>,
    sweep: Sweep,
    pub(super) found: JobRecords,
}

fn found_capacity(largest_group: usize) -> usize {
    5 * largest_group + Sweep::MOST_NOTES
}

impl Splitter {
    pub(super) fn memory_usage(largest_group: usize) -> usize {
        largest_group * (2 * size_of::<Entry>() + size_of::<u16>() + 4)
            + JobRecords::memory_usage(found_capacity(largest_group))
            + Sweep::MEMORY_USAGE
    }

    /// Out of line, so that its copies on the stack are gone before the search begins.
    #[inline(never)]
    pub(super) fn new(text: &Text, largest_group: usize) -> Result<Box<Self>> {
        // Both are read a whole vector at a time.
        let side = || Pages::zeroed(largest_group + LANES);
        let column = || Pages::zeroed(BATCH + largest_group + LANES);
        let (sides, classes) = ([side()?, side()?], Pages::zeroed(largest_group)?);
        let columns = [column()?, column()?, column()?, column()?];
        let (sweep, found) = (
            Sweep::new()?,
            JobRecords::new(text, found_capacity(largest_group))?,
        );
        try_box_with(|| Self {
            sides,
            classes,
            counts: [0; _],
            seen: [0; _],
            columns,
            hits: [0; _],
            staircase: Staircase::EMPTY,
            waiting: Vec::new(),
            sweep,
            found,
        })
    }

    /// Notes all matches within `groups`, whose positions are in `marked` from `offset` on.
    #[inline(always)]
    pub(super) fn search(
        &mut self,
        isa: impl Isa,
        text: &Text,
        groups: &[Group],
        marked: &[u32],
        offset: usize,
    ) -> Result<()> {
        for group in groups {
            let marked = &marked[group.start as usize - offset..];
            entry::load(
                text,
                marked,
                group.depth,
                &mut self.sides[0][..group.len as usize],
            );
            self.waiting.push(Waiting {
                group: Group { start: 0, ..*group },
                key_depth: group.depth,
                side: false,
                is_stubborn: false,
            });
            while let Some(next) = self.waiting.pop() {
                self.split(isa, text, next)?;
            }
        }
        self.sweep.finish(isa, text, &mut self.found)
    }

    #[inline(always)]
    fn split(&mut self, isa: impl Isa, text: &Text, mut this: Waiting) -> Result<()> {
        let entries = &mut self.sides[usize::from(this.side)][this.group.range()];
        let (first, last) = (
            suffix_of(&entries[0]),
            suffix_of(&entries[entries.len() - 1]),
        );
        let begins_match = |entry: &Entry| suffix_of(entry).begins_match_with(first);
        if last.position() < text.first
            || !(text.search.is_exact() || entries.iter().any(begins_match))
        {
            return Ok(());
        }
        let depth = this.group.depth;
        let is_small = entries.len() <= MAX_SMALL;
        if depth - this.key_depth >= KEY_LEN {
            entry::reload(text, depth, entries);
            this.key_depth = depth;
        }
        if !is_small
            && (depth == text.search.max_len || this.is_stubborn && sticks_together(entries, this))
        {
            return out_of_line!(split_around_pivot, isa, || {
                self.split_around_pivot(isa, text, this)
            });
        }
        if is_small {
            self.sweep
                .make_room(isa, text, entries.len(), &mut self.found)?;
            self.sweep
                .add_group(entries, text.search.max_len - this.key_depth);
            return Ok(());
        }
        out_of_line!(split_by_byte, isa, || self.split_by_byte(isa, text, this))
    }

    #[inline(always)]
    fn split_by_byte(&mut self, isa: impl Isa, text: &Text, this: Waiting) -> Result<()> {
        let (padded, to) = both_sides(&mut self.sides, this);
        let Group { start, len, depth } = this.group;
        let from = &padded[..len as usize];
        let column = (KEY_START + usize::from(depth - this.key_depth)) % size_of::<Entry>();
        let [keys, tops, befores, repeats] = self.columns.each_mut().map(|column| &mut column[..]);
        for start in (0..from.len()).step_by(STRIP) {
            let end = from.len().min(start + STRIP);
            for first in (start..end).step_by(LANES) {
                let bytes = isa.transpose(&padded[first..first + LANES].as_chunks().0[0]);
                isa.store_bytes(bytes[column], lanes_mut(keys, BATCH + first));
                isa.store_bytes(bytes[KEY_START - 2], lanes_mut(tops, BATCH + first));
                isa.store_bytes(bytes[KEY_START - 1], lanes_mut(befores, BATCH + first));
            }
            for first in (start..end).step_by(LANES) {
                isa.store_bytes(
                    counting::repeats(isa, keys, BATCH + first),
                    lanes_mut(repeats, first),
                );
            }
            scatter_bytes(
                (&keys[BATCH + start..], &repeats[start..], &from[start..end]),
                &mut self.counts,
                |_, _| {},
            );
            if !self.found.wants_len(depth) {
                continue;
            }
            let mut hit_count = 0;
            for first in (start..end).step_by(LANES) {
                let both = |bytes: &[u8]| {
                    [BATCH + first - 1, BATCH + first].map(|at| isa.load_bytes(lanes(bytes, at)))
                };
                let differ = |[a, b]: [_; 2]| !isa.high_bits(isa.equal_bytes(a, b));
                let [top, next_top] = both(tops);
                let begins_here =
                    differ(both(befores)) | isa.high_bits(top) | isa.high_bits(next_top);
                let inside = u32::MAX >> LANES.saturating_sub(end - first) & !u32::from(first == 0);
                hit_count = list_bits(
                    differ(both(keys)) & begins_here & inside,
                    (first - start) as u16,
                    &mut self.hits,
                    hit_count,
                );
            }
            let mut notes = self.found.notes(hit_count)?;
            for later in self.hits[..hit_count]
                .iter()
                .map(|&hit| start + usize::from(hit))
            {
                notes.note(
                    [later - 1, later].map(|index| suffix_of(&from[index])),
                    depth,
                );
            }
        }
        let mut distinct = 0;
        for (eighth, counts) in self.counts[..256].as_chunks::<LANES>().0.iter().enumerate() {
            let mut absent = 0;
            for (number, eight) in counts.as_chunks().0.iter().enumerate() {
                absent |= isa.equal_lanes(isa.load(eight), isa.splat(0)) << (8 * number);
            }
            distinct = list_bits(!absent, (eighth * LANES) as u16, &mut self.seen, distinct);
        }

        // The small groups come first, so that they can go to the sweep in one piece.
        let seen = &self.seen[..distinct];
        let is_small = |len: u32| (2..=MAX_SMALL as u32).contains(&len);
        let lens = seen
            .iter()
            .map(|&byte| self.counts[usize::from(byte) % CLASSES]);
        let small_total: u32 = lens.map(|len| if is_small(len) { len } else { 0 }).sum();
        self.sweep
            .make_room(isa, text, small_total as usize, &mut self.found)?;
        let (mut small_end, mut other_end) = (0, small_total);
        for &byte in seen {
            let next = &mut self.counts[usize::from(byte) % CLASSES];
            let child_len = *next;
            self.sweep.mark_group(small_end as usize);
            if child_len > MAX_SMALL as u32 {
                self.waiting.push(Waiting {
                    group: Group {
                        start: start + other_end,
                        len: child_len,
                        depth: depth + 1,
                    },
                    side: !this.side,
                    is_stubborn: child_len >= len - len / HARDLY_SPLIT,
                    ..this
                });
            }
            let small_len = std::hint::select_unpredictable(is_small(child_len), child_len, 0);
            *next = std::hint::select_unpredictable(is_small(child_len), small_end, other_end);
            small_end += small_len;
            other_end += child_len - small_len;
        }
        let put = |entry: &Entry, place: usize| to[place] = *entry;
        scatter_bytes((&keys[BATCH..], repeats, from), &mut self.counts, put);
        seen.iter()
            .for_each(|&byte| self.counts[usize::from(byte) % CLASSES] = 0);
        (self.sweep).add_marked(
            &to[..small_total as usize],
            text.search.max_len - this.key_depth,
        );
        Ok(())
    }

    #[inline(always)]
    fn split_around_pivot(&mut self, isa: impl Isa, text: &Text, this: Waiting) -> Result<()> {
        let (from, to) = both_sides(&mut self.sides, this);
        let (from, depth) = (&mut from[..this.group.len as usize], this.group.depth);
        let position_at = |index: usize| suffix_of(&from[index]).position();
        let pivot = Pivot::choose(isa, text, depth, from.len(), position_at);
        let mut notes = self.found.notes(Staircase::most_notes(from.len()))?;
        let mut distinct = 0;
        self.staircase.clear();
        let (pivot_entry, max_len) = (from[pivot.index], text.search.max_len);
        let column = (KEY_START + usize::from(depth - this.key_depth)) % size_of::<Entry>();
        let key_end = (this.key_depth + KEY_LEN).min(max_len);
        for (index, class) in self.classes[..from.len()].iter_mut().enumerate() {
            if let Some(ahead) = from.get(index + PREFETCH) {
                let is_tied = shared_key_len(ahead, &pivot_entry) == KEY_LEN;
                text.prefetch(
                    suffix_of(ahead).position() * u32::from(is_tied),
                    block_at(key_end),
                );
            }
            let entry = &mut from[index];
            let (suffix, byte) = (suffix_of(entry), entry[column]);
            let mut len = (this.key_depth + shared_key_len(entry, &pivot_entry)).min(max_len);
            if len == key_end {
                len = pivot.shared_len(isa, text, suffix, len);
                *entry = entry::entry(text, suffix, len);
            }
            let stair = pivot.stair(text, suffix, len, byte);
            self.staircase.push(text, stair, &mut notes);
            *class = stair.class.0;
            let count = &mut self.counts[usize::from(*class) % CLASSES];
            self.seen[distinct % CLASSES] = *class;
            distinct += usize::from(*count == 0);
            *count += 1;
        }

        let mut end = 0;
        for &class in &self.seen[..distinct] {
            let len = std::mem::replace(&mut self.counts[usize::from(class) % CLASSES], end);
            if len > 1
                && let Some(depth) = pivot.depth_of(text, Class(class))
            {
                let start = this.group.start + end;
                self.waiting.push(Waiting {
                    group: Group { start, len, depth },
                    // Those that followed the pivot beyond their keys have new ones.
                    key_depth: if class >= 256 && depth >= key_end {
                        depth
                    } else {
                        this.key_depth
                    },
                    side: !this.side,
                    is_stubborn: false,
                });
            }
            end += len;
        }
        let class = |&class: &u16| usize::from(class) % CLASSES;
        let put = |entry: &Entry, place: usize| to[place] = *entry;
        scatter((&self.classes, from), &mut self.counts, class, put);
        for &class in &self.seen[..distinct] {
            self.counts[usize::from(class) % CLASSES] = 0;
        }
        Ok(())
    }
}

/// Whether two of three samples share enough for a pivot, as far as their keys tell.
#[inline(always)]
fn sticks_together(entries: &[Entry], this: Waiting) -> bool {
    let [a, b, c] = [1, 2, 3].map(|quarter| &entries[quarter * entries.len() / 4]);
    let most = shared_key_len(a, b)
        .max(shared_key_len(b, c))
        .max(shared_key_len(a, c));
    most >= KEY_LEN.min(this.group.depth - this.key_depth + WORTH_A_PIVOT)
}

/// The entries from a group on, and their place in the other array.
#[inline(always)]
fn both_sides(sides: &mut [Pages<Entry>; 2], this: Waiting) -> (&mut [Entry], &mut [Entry]) {
    let [a, b] = sides;
    let (from, to) = if this.side { (b, a) } else { (a, b) };
    let start = this.group.start as usize;
    (&mut from[start..], &mut to[start..])
}
