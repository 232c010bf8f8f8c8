//! Splitting the groups that are too large for one core's cache, each on all cores, until none is left.

use super::arena::{Arena, Place};
use super::counting::scatter;
use super::pivot::{CLASSES, Class, Pivot, Stair, Staircase};
use super::records::{JobRecords, PackedRecords};
use super::text::{FRESH, Group, Text, block_at};
use crate::error::Result;
use crate::runtime::lanes::{Isa, Portable, with_isa};
use crate::runtime::memory::{as_bytes_mut, try_box};
use crate::runtime::scheduler::{Cores, lock};
use crate::runtime::work_size;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The largest group that is left to a single job.
pub(super) const MAX_GROUP: usize = work_size(1 << 17);
/// A large group is classified and scattered in parts of this many positions, one job each.
const PART_LEN: usize = work_size(1 << 16);
/// The prefetch distance, in positions.
const PREFETCH: usize = 24;
/// One job's part of a large group, with a copy of its positions and their classes. They are scattered back once all
/// parts are counted.
struct Part<'a> {
    pivot: Pivot,
    depth: u8,
    start: usize,
    copies: &'a mut [u32],
    classes: &'a mut [[u8; 2]],
    /// How many positions each class has, and later where the next of them goes.
    counts: [u32; CLASSES],
    begins_matches: bool,
    /// The positions whose matches may lie in earlier parts, and those that later parts may match.
    edges: Vec<Stair>,
}

fn is_large(group: &Group) -> bool {
    group.len as usize > MAX_GROUP
}

fn total<'a>(groups: impl IntoIterator<Item = &'a Group>) -> usize {
    groups.into_iter().map(|group| group.len as usize).sum()
}

/// The words that [`split_all`] works in: a copy of each position of a large group, and half a word for its class.
pub(super) fn scratch_len(groups: &[Group]) -> usize {
    let len = total(groups.iter().filter(|group| is_large(group)));
    len + len.div_ceil(2)
}

/// Splits the large ones among `groups` until none is large. The records found meanwhile take at most `allowance`
/// bytes.
pub(super) fn split_all(
    text: &Text,
    positions: &[AtomicU32],
    groups: &mut Vec<Group>,
    scratch: &mut [u32],
    (arena, mut allowance): (&Arena, usize),
    cores: &Cores,
) -> Result<Vec<PackedRecords>> {
    let mut large = Vec::from_iter(groups.extract_if(.., |group| is_large(group)));
    let (copies, classes) = scratch.split_at_mut(total(&large));
    let classes = as_bytes_mut(classes).as_chunks_mut().0;
    let idle = Mutex::new(Vec::new());
    let mut packed = Vec::new();
    while !large.is_empty() {
        let mut parts = cut_into_parts(text, positions, &large, copies, classes);
        // Half of the allowance is kept for the later rounds.
        let share = allowance / 2 / (total(&large).div_ceil(PART_LEN) + large.len() + 1);
        let known = packed.len();
        for packed_job in cores.map(parts.iter_mut().flatten(), |part| {
            cores.cancellation.check()?;
            let reused = lock(&idle).pop();
            let new =
                || JobRecords::new(text, Staircase::most_notes(PART_LEN) + 1).and_then(try_box);
            let mut found = reused.map_or_else(new, Ok)?;
            found.restart(text, share);
            let packed_job = with_isa!(split_large_group, |isa| {
                part.place(isa, text, positions, &mut found, arena)
            });
            lock(&idle).push(found);
            packed_job
        }) {
            packed.push(packed_job?);
        }
        if text.search.is_exact() {
            packed.push(join_edges(text, &parts, arena)?);
        }
        allowance =
            allowance.saturating_sub(packed[known..].iter().map(PackedRecords::extra_bytes).sum());

        parts.retain(|parts| text.search.is_exact() || begins_matches(parts));
        let known = groups.len();
        for parts in &mut parts {
            groups.try_reserve(CLASSES)?;
            lay_out_classes(text, parts, groups);
        }
        cores.map(parts.iter_mut().flatten(), |part| {
            if !cores.cancellation.is_cancelled() {
                part.scatter(positions);
            }
        });
        cores.cancellation.check()?;
        large = Vec::from_iter(groups.extract_if(known.., |group| is_large(group)));
    }
    groups.sort_unstable_by_key(|group| group.start);
    Ok(packed)
}

// This and `join_edges` are out of line, so that their arrays are off the stack while the jobs run.
#[inline(never)]
fn cut_into_parts<'a>(
    text: &Text,
    positions: &[AtomicU32],
    groups: &[Group],
    mut copies: &'a mut [u32],
    mut classes: &'a mut [[u8; 2]],
) -> Vec<Vec<Part<'a>>> {
    let parts_of = |group: &Group| {
        let members = &positions[group.range()];
        let pivot = Pivot::choose(Portable, text, group.depth, members.len(), |index| {
            members[index].load(Relaxed) & !FRESH
        });
        Vec::from_iter(group.range().step_by(PART_LEN).map(|start| {
            let len = PART_LEN.min(group.range().end - start);
            Part {
                pivot,
                depth: group.depth,
                start,
                copies: copies.split_off_mut(..len).unwrap_or_default(),
                classes: classes.split_off_mut(..len).unwrap_or_default(),
                counts: [0; _],
                begins_matches: false,
                edges: Vec::new(),
            }
        }))
    };
    Vec::from_iter(groups.iter().map(parts_of))
}

impl Part<'_> {
    #[inline(always)]
    fn place(
        &mut self,
        isa: impl Isa,
        text: &Text,
        positions: &[AtomicU32],
        found: &mut JobRecords,
        arena: &Arena,
    ) -> Result<PackedRecords> {
        let members = &positions[self.start..][..self.copies.len()];
        for (copy, member) in self.copies.iter_mut().zip(members) {
            *copy = member.load(Relaxed);
        }
        let most_notes = Staircase::most_notes(members.len());
        let (mut notes, mut staircase) = (found.notes(most_notes)?, Staircase::EMPTY);
        let first = text.suffix(self.copies[0]);
        for (index, (&marked, class)) in self.copies.iter().zip(&mut *self.classes).enumerate() {
            if let Some(&ahead) = self.copies.get(index + PREFETCH) {
                text.prefetch(ahead, [-1]);
                text.prefetch(ahead, block_at(self.depth));
            }
            let suffix = text.suffix(marked);
            let len = self.pivot.shared_len(isa, text, suffix, self.depth);
            let byte = text.byte(suffix.position() as usize + usize::from(self.depth));
            let stair = self.pivot.stair(text, suffix, len, byte);
            *class = stair.class.0.to_ne_bytes();
            self.counts[usize::from(stair.class.0) % CLASSES] += 1;
            self.begins_matches |= stair.suffix.begins_match_with(first);
            if staircase.push(text, stair, &mut notes) {
                self.edges.push(stair);
            }
        }
        drop(notes);
        self.edges.extend(staircase.stairs());
        let last = self.copies[self.copies.len() - 1] & !FRESH;
        found.pack(first.position()..=last, Place::default(), arena)
    }

    fn scatter(&mut self, positions: &[AtomicU32]) {
        let class = |&class: &[u8; 2]| usize::from(u16::from_ne_bytes(class)) % CLASSES;
        let put = |&marked: &u32, place: usize| positions[place].store(marked, Relaxed);
        scatter((self.classes, self.copies), &mut self.counts, class, put);
    }
}

/// Whether the positions of a group do not all follow the same byte.
fn begins_matches(parts: &[Part]) -> bool {
    let first = parts[0].edges[0].suffix;
    (parts.iter()).any(|part| part.begins_matches || part.edges[0].suffix.begins_match_with(first))
}

/// Finds the few matches on a pivot's path that lead from one part into another.
#[inline(never)]
fn join_edges(text: &Text, groups: &[Vec<Part>], arena: &Arena) -> Result<PackedRecords> {
    let mut found = JobRecords::new(text, 0)?;
    for parts in groups {
        let mut edges = Vec::from_iter(parts.iter().flat_map(|part| &part.edges));
        edges.dedup_by_key(|stair| stair.suffix.position());
        let mut notes = found.notes(Staircase::most_notes(edges.len()))?;
        let mut staircase = Staircase::EMPTY;
        for &stair in edges {
            staircase.push(text, stair, &mut notes);
        }
    }
    found.pack(text.wanted_positions(), Place::default(), arena)
}

/// Turns the counts of a group's parts into destinations, by a prefix sum, and adds a group for each class.
fn lay_out_classes(text: &Text, parts: &mut [Part], groups: &mut Vec<Group>) {
    let mut end = parts[0].start as u32;
    for class in 0..CLASSES {
        let start = end;
        for part in parts.iter_mut() {
            end += std::mem::replace(&mut part.counts[class], end);
        }
        let len = end - start;
        if len > 1
            && let Some(depth) = parts[0].pivot.depth_of(text, Class(class as u16))
        {
            groups.push(Group { start, len, depth });
        }
    }
}
