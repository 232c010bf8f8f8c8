//! A quick first pass that finds what needs no close search: noise, and long repeats.
//!
//! Noise is told from the statistics of each page. Repeats are found from anchors, the one position
//! in 32 whose bytes hash low: both copies of a repeat have them in the same places. It is no match
//! finder on its own, since it misses most matches shorter than a hundred bytes.

use super::compare::{common_prefix, common_suffix, hash, list_bits, word_at};
use super::noise::{PAGE, is_noise};
use crate::error::Result;
use crate::runtime::lanes::{Isa, prefetch, with_isa};
use crate::runtime::memory::{Pages, try_box_with};
use crate::runtime::scheduler::Cores;
use std::num::NonZeroUsize;
use std::ops::Range;

/// Bytes at each end of a repeat that stay indexed, for the matches that cross the end.
const HEAD: usize = 8;
const TAIL: usize = 32;
const MIN_REPEAT: usize = 128;
/// A repeat this long is left out of the index however far back its indexed copy lies.
const HUGE_REPEAT: usize = 1 << 16;
const ANCHOR_SPACING: usize = 32;
/// Repeated bytes that make a page of noise worth coding, which adds over 1% to the rest of it.
const WORTH_CODING: usize = PAGE / 64;
/// The grain at which the distance to an indexed copy is tracked.
const LINE: usize = 256;
/// The bytes that one job reads. Looking up their anchors is left to one core, in order.
const STRETCH: usize = 32 * PAGE;
const MIN_ANCHOR_SPACING: usize = 8;
const MAX_ANCHORS: usize = STRETCH / MIN_ANCHOR_SPACING + STRETCH / LINE;
/// A slot for each anchor that a stretch usually has.
const SEEN_BITS: u32 = (STRETCH / ANCHOR_SPACING).ilog2();
/// More stretches than this would only wait for that core.
const MAX_LEAD: usize = 16;
/// Anchors by which fetching leads.
const PREFETCH: usize = 16;

/// Bytes that equal those `distance` before them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Repeat {
    pub(crate) bytes: Range<usize>,
    pub(crate) distance: u32,
}

/// Each list is in order, and its ranges do not overlap.
#[derive(Debug, Default)]
pub(crate) struct Survey {
    pub(crate) repeats: Vec<Repeat>,
    /// What coding would not shrink.
    pub(crate) noise: Vec<Range<usize>>,
    /// What a match finder can leave out: noise that nothing refers to, and the insides of repeats.
    pub(crate) gaps: Vec<Range<usize>>,
    /// How many of the anchors start a match of 16 bytes or more from nearby, where most of the output comes from.
    pub(crate) long_match_percent: u8,
}

#[derive(Clone, Copy, Default)]
struct Page {
    alone: PageAlone,
    repeated_bytes: u32,
    has_short_repeat_later: bool,
}

/// What a page shows within its stretch.
#[derive(Clone, Copy, Default)]
struct PageAlone {
    looks_random: bool,
    anchors: u16,
    matched_anchors: u16,
}

fn anchor_bits(len: usize, window: u32) -> u32 {
    (len.min(window as usize) / ANCHOR_SPACING).max(16).ilog2() + 1
}

impl Survey {
    pub(crate) fn memory_usage(len: usize, window: u32) -> u64 {
        (8 << anchor_bits(len, window)) + len as u64 / 8
    }

    /// Whether a sample of the pages shows enough noise to pay for a survey.
    pub(crate) fn sees_noise(data: &[u8]) -> bool {
        let sample = data.as_chunks().0.iter().step_by(16);
        sample.clone().filter(|page| is_noise(page)).count() > sample.len() / 16
    }

    pub(crate) fn is_noise(&self, bytes: &Range<usize>) -> bool {
        let next = self
            .noise
            .partition_point(|stretch| stretch.end < bytes.end);
        (self.noise.get(next)).is_some_and(|stretch| stretch.start <= bytes.start)
    }

    pub(crate) fn of(data: &[u8], window: u32, cores: &Cores) -> Result<Self> {
        let mut pages = Vec::new();
        pages.try_reserve_exact(data.len().div_ceil(PAGE))?;
        pages.resize(data.len().div_ceil(PAGE), Page::default());
        let repeats = find_repeats(data, window, &mut pages, cores)?;
        let is_stored =
            |page: &Page| page.alone.looks_random && (page.repeated_bytes as usize) < WORTH_CODING;
        let mut gaps = page_ranges(&pages, |page| {
            is_stored(page) && !page.has_short_repeat_later
        })?;
        gaps.try_reserve_exact(repeats.len())?;
        add_needless_insides(&mut gaps, &repeats, data.len(), window)?;
        gaps.sort_unstable_by_key(|gap| gap.start);
        gaps.dedup_by(|next, gap| {
            let touches = next.start <= gap.end;
            if touches {
                gap.end = gap.end.max(next.end);
            }
            touches
        });
        Ok(Self {
            long_match_percent: long_match_percent(&pages),
            repeats,
            noise: page_ranges(&pages, is_stored)?,
            gaps,
        })
    }
}

/// A stretch counts by its share of anchors without a match, much as it will in the output. So a little prose is not
/// lost among many logs.
fn long_match_percent(pages: &[Page]) -> u8 {
    let (mut weighted, mut total) = (0, 0);
    for stretch in pages.chunks(STRETCH / PAGE) {
        let sum = |of: fn(&PageAlone) -> u16| -> u64 {
            stretch.iter().map(|page| u64::from(of(&page.alone))).sum()
        };
        let percent = 100 * sum(|page| page.matched_anchors) / sum(|page| page.anchors).max(1);
        let weight = (101 - percent) * sum(|page| (page.anchors > 0).into());
        (weighted, total) = (weighted + percent * weight, total + weight);
    }
    (weighted / total.max(1)) as u8
}

fn page_ranges(pages: &[Page], wanted: impl Fn(&Page) -> bool) -> Result<Vec<Range<usize>>> {
    let (mut ranges, mut start) = (Vec::new(), 0);
    for run in pages.chunk_by(|a, b| wanted(a) == wanted(b)) {
        let end = start + run.len() * PAGE;
        if wanted(&run[0]) {
            ranges.try_reserve(1)?;
            ranges.push(start..end);
        }
        start = end;
    }
    Ok(ranges)
}

/// Adds the insides of the repeats whose bytes are indexed elsewhere, not too far back.
fn add_needless_insides(
    gaps: &mut Vec<Range<usize>>,
    repeats: &[Repeat],
    len: usize,
    window: u32,
) -> Result<()> {
    let mut indexed_copy_behind = Pages::<u32>::zeroed(len / LINE + 1)?;
    for Repeat { bytes, distance } in repeats {
        let source = bytes.start - *distance as usize;
        let behind =
            distance.saturating_add(indexed_copy_behind[(source + bytes.len() / 2) / LINE]);
        if behind <= window / 2 || bytes.len() >= HUGE_REPEAT {
            let inside = bytes.start + HEAD..bytes.end - TAIL;
            indexed_copy_behind[inside.start / LINE..=inside.end / LINE].fill(behind);
            gaps.push(inside);
        }
    }
    Ok(())
}

/// What a stretch of pages shows by itself.
struct Stretch {
    first_page: usize,
    pages: [PageAlone; STRETCH / PAGE],
    /// The position of each anchor, and a hash of the bytes there.
    anchors: Vec<(usize, u64)>,
}

/// The tables for reading a stretch, which are too large for the stack of a C caller.
struct Scratch {
    seen: [u16; 1 << SEEN_BITS],
    page: PageScratch,
}

struct PageScratch {
    is_anchor: [u8; PAGE],
    anchors: [u16; PAGE + 4],
}

impl Scratch {
    const ZEROED: Self = Self {
        seen: [0; _],
        page: PageScratch {
            is_anchor: [0; _],
            anchors: [0; _],
        },
    };
}

impl Stretch {
    #[inline(always)]
    fn read(isa: impl Isa, data: &[u8], number: usize) -> Result<Self> {
        let (mut pages, mut anchors) = ([PageAlone::default(); _], Vec::new());
        anchors.try_reserve_exact(MAX_ANCHORS.min(data.len()))?;
        let mut scratch = try_box_with(|| Scratch::ZEROED)?;
        let seen = &mut scratch.seen;
        let starts = (number * STRETCH..data.len()).step_by(PAGE);
        for (start, page) in starts.zip(&mut pages) {
            page.looks_random = data[start..].first_chunk().is_some_and(is_noise);
            each_anchor(
                isa,
                &data[start..data.len().min(start + PAGE + 3)],
                &mut scratch.page,
                |offset| {
                    let at = start + offset;
                    let extend = |key: u64, word: usize| {
                        hash(key.rotate_left(29) ^ word_at(data, at + 8 * word), 8)
                    };
                    // In noise any repeat is news; elsewhere short ones would crowd out the long.
                    let mut key = extend(0, 0);
                    if !page.looks_random {
                        key = extend(key, 1);
                        let (slot, tag) = ((key >> (64 - SEEN_BITS)) as usize, (key >> 32) as u16);
                        page.matched_anchors +=
                            u16::from(std::mem::replace(&mut seen[slot], tag) == tag);
                        page.anchors += 1;
                        key = (2..8).fold(key, extend);
                    }
                    anchors.push((at, key));
                },
            );
        }
        Ok(Self {
            first_page: number * (STRETCH / PAGE),
            pages,
            anchors,
        })
    }
}

fn find_repeats(
    data: &[u8],
    window: u32,
    pages: &mut [Page],
    cores: &Cores,
) -> Result<Vec<Repeat>> {
    let bits = anchor_bits(data.len(), window);
    let slot_of = |key: u64| (key >> (64 - bits)) as usize;
    // Each slot holds 32 bits of a key's hash above its position.
    let mut latest = Pages::<u64>::zeroed(1 << bits)?;
    let mut repeats: Vec<Repeat> = Vec::new();
    let mut measured_to = 0;
    let lead = NonZeroUsize::MIN.saturating_add((2 * cores.count() - 2).min(MAX_LEAD - 1));
    let read = |number| with_isa!(|isa| Stretch::read(isa, data, number));
    cores.in_order(data.len().div_ceil(STRETCH), lead, read, |stretch| {
        cores.cancellation.check()?;
        let stretch = stretch?;
        for (page, alone) in pages[stretch.first_page..].iter_mut().zip(stretch.pages) {
            page.alone = alone;
        }
        for (index, &(at, key)) in stretch.anchors.iter().enumerate() {
            if let Some(&(_, ahead)) = stretch.anchors.get(index + PREFETCH) {
                prefetch(&latest, slot_of(ahead));
            }
            let tag = key >> 8 << 32;
            let before = std::mem::replace(&mut latest[slot_of(key)], tag | at as u64);
            let from = before as u32 as usize;
            if (before ^ tag) >> 32 != 0
                || at < measured_to
                || !(1..=window as usize).contains(&(at - from))
            {
                continue;
            }
            let floor = repeats.last().map_or(0, |repeat| repeat.bytes.end);
            let bytes = at - common_suffix(&data[floor..at], &data[..from])
                ..at + common_prefix(&data[at..], &data[from..]);
            measured_to = bytes.end;
            let touched = bytes.start / PAGE..bytes.end.div_ceil(PAGE);
            for (page, counts) in touched.clone().zip(&mut pages[touched]) {
                let covered = bytes.end.min((page + 1) * PAGE) - bytes.start.max(page * PAGE);
                // A short repeat that is found stands for others that had no anchor.
                counts.repeated_bytes += covered.max(ANCHOR_SPACING) as u32;
            }
            if bytes.len() >= MIN_REPEAT {
                repeats.try_reserve(1)?;
                repeats.push(Repeat {
                    bytes,
                    distance: (at - from) as u32,
                });
            } else {
                pages[from / PAGE].has_short_repeat_later = true;
            }
        }
        Ok::<_, crate::error::Error>(())
    })?;
    Ok(repeats)
}

/// Visits the anchors of a page, which comes with three more bytes unless it is the last.
#[inline(always)]
fn each_anchor(
    isa: impl Isa,
    page: &[u8],
    scratch: &mut PageScratch,
    mut visit: impl FnMut(usize),
) {
    let PageScratch { is_anchor, anchors } = scratch;
    is_anchor[page.len().saturating_sub(3)..].fill(0);
    for (flag, bytes) in is_anchor.iter_mut().zip(page.windows(4)) {
        let word = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
        let hash = (word ^ 0x5BD1_E995).wrapping_mul(0x9E37_79B1);
        *flag = u8::from(hash < u32::MAX / ANCHOR_SPACING as u32);
    }
    let mut count = 0;
    for (flags, first) in is_anchor.as_chunks().0.iter().zip((0..).step_by(32)) {
        count = list_bits(isa.different_bytes(flags, &[0; 32]), first, anchors, count);
    }
    // A short period has anchors everywhere or nowhere, so the distance between them is kept within bounds.
    let mut previous = 0;
    visit(0);
    for anchor in anchors[..count].iter().map(|&anchor| usize::from(anchor)) {
        for filler in (previous + LINE..anchor).step_by(LINE) {
            visit(filler);
        }
        if anchor >= previous + MIN_ANCHOR_SPACING {
            visit(anchor);
            previous = anchor;
        }
    }
    (previous + LINE..page.len().min(PAGE))
        .step_by(LINE)
        .for_each(visit);
}
