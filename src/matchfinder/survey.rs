//! A quick first pass that finds what needs no close search: noise, long repeats and long runs.
//!
//! Repeats are found from [anchors](super::anchors). That is no match finder on its own, since it misses most matches
//! shorter than a hundred bytes.

use super::anchors::{AnchorScanner, AnchorTable, MAX_PER_PAGE, PAGE, SPACING};
use super::noise::{self, PageKind, looks_random};
use super::repeats::{self, Anchor, Repeat, RepeatFinder, extend_key};
use crate::error::Result;
use crate::runtime::lanes::{Isa, with_isa};
use crate::runtime::memory::{Pages, try_box_with};
use crate::runtime::scheduler::Cores;
use std::collections::TryReserveError;
use std::ops::Range;

/// Bytes at each end of a repeat that stay indexed, for the matches that cross the end.
const HEAD: usize = 8;
const TAIL: usize = 32;
/// Anchors find nearly all repeats of this length.
pub(crate) const MIN_REPEAT: usize = 128;
/// A repeat this long is left out of the index however far back its indexed copy lies.
const HUGE_REPEAT: usize = 1 << 16;
/// The distance to an indexed copy is tracked once for every so many bytes.
const LINE: usize = 256;
/// The bytes that one job reads. Looking up their anchors is left to one core, in order.
const STRETCH: usize = 32 * PAGE;
/// A slot for each anchor that a stretch usually has.
const SEEN_BITS: u32 = (STRETCH / SPACING).ilog2();

/// Each list is in order, and its ranges do not overlap.
#[derive(Debug, Default)]
pub(crate) struct Survey {
    pub(crate) repeats: Vec<Repeat>,
    /// The long runs. Their insides are not surveyed, so they may be missing from the repeats.
    pub(crate) runs: Vec<Repeat>,
    /// What coding would not shrink.
    pub(crate) noise: Vec<Range<usize>>,
    /// Where the surveyed bytes start in the data.
    pub(crate) start: usize,
    /// What a match finder can leave out, counted from `start`: noise that nothing refers to, and the insides of repeats.
    pub(crate) gaps: Vec<Range<usize>>,
    /// The share of anchors that start a match of 16 bytes or more within their own stretch. It is a weighted mean, in
    /// which the stretches that will make up most of the output count most.
    pub(crate) long_match_percent: u8,
}

impl Survey {
    pub(crate) fn memory_usage(len: usize, window: u32) -> u64 {
        AnchorTable::memory_usage(AnchorTable::slots_for(len.min(window as usize))) + len as u64 / 8
    }

    /// Whether a sample of the pages shows enough noise to pay for a survey.
    pub(crate) fn sees_noise(data: &[u8]) -> bool {
        let sample = data.as_chunks().0.iter().step_by(16);
        sample.clone().filter(|page| looks_random(page)).count() > sample.len() / 16
    }

    pub(crate) fn is_noise(&self, bytes: &Range<usize>) -> bool {
        let next = self
            .noise
            .partition_point(|stretch| stretch.end < bytes.end);
        (self.noise.get(next)).is_some_and(|stretch| stretch.start <= bytes.start)
    }

    /// The run that all of `bytes` lie in, if there is one.
    pub(crate) fn run_around(&self, bytes: &Range<usize>) -> Option<&Repeat> {
        run_around(&self.runs, bytes)
    }

    /// The inside of a repeat of `min_gap` bytes or more may become a gap, and that of each of `runs` does.
    pub(crate) fn of(
        data: &[u8],
        runs: Vec<Repeat>,
        window: u32,
        min_gap: usize,
        cores: &Cores,
    ) -> Result<Self> {
        let reach = data.len().min(window as usize);
        let mut pages = Vec::new();
        pages.try_reserve_exact(data.len().div_ceil(PAGE))?;
        let (mut weighted_percent, mut total_weight) = (0, 0);
        let repeats = find_repeats(data, &runs, reach, cores, |stretch| {
            pages.extend(&stretch.pages);
            // A stretch counts by its share of anchors without a match, much as it will in the output. So a little prose
            // is not lost among many logs.
            let percent = (100 * stretch.matched_anchors / stretch.anchors.len().max(1)) as u64;
            let coded = stretch
                .pages
                .iter()
                .filter(|&&kind| kind != PageKind::Noise);
            let weight = (101 - percent) * (coded.count() - stretch.run_pages) as u64;
            weighted_percent += percent * weight;
            total_weight += weight;
        })?;
        noise::probe(data, reach, &mut pages, &cores.cancellation)?;
        let mut gaps = page_ranges(&pages, |kind| kind == PageKind::Noise)?;
        gaps.try_reserve_exact(runs.len() + repeats.len())?;
        gaps.extend((runs.iter()).map(|run| run.bytes.start + HEAD..run.bytes.end - TAIL));
        let long_repeats = repeats
            .iter()
            .filter(|repeat| repeat.bytes.len() >= min_gap);
        add_needless_insides(&mut gaps, long_repeats, data.len(), window)?;
        unite(&mut gaps);
        Ok(Self {
            start: 0,
            long_match_percent: (weighted_percent / total_weight.max(1)) as u8,
            repeats,
            runs,
            noise: page_ranges(&pages, |kind| kind != PageKind::Compressible)?,
            gaps,
        })
    }

    /// The gaps, counted from the start of the data.
    pub(crate) fn gaps_in_data(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        (self.gaps.iter()).map(|gap| self.start + gap.start..self.start + gap.end)
    }

    /// Says that `start` more bytes of data come before the surveyed ones.
    pub(crate) fn move_to(&mut self, start: usize) {
        self.start = start;
        let repeated =
            (self.repeats.iter_mut().chain(&mut self.runs)).map(|repeat| &mut repeat.bytes);
        for bytes in repeated.chain(&mut self.noise) {
            *bytes = start + bytes.start..start + bytes.end;
        }
    }

    /// Adds repeats of bytes beyond its window, in order. They are no noise, and the longest need no index.
    pub(crate) fn add_far_repeats<'a>(
        &mut self,
        far: impl Iterator<Item = &'a Repeat> + Clone,
    ) -> Result<()> {
        let at_least = |len: usize| far.clone().filter(move |repeat| repeat.bytes.len() >= len);
        for Repeat { bytes, .. } in at_least(HUGE_REPEAT) {
            let inside = (bytes.start + HEAD).max(self.start)..bytes.end - TAIL;
            if !inside.is_empty() {
                self.gaps.try_reserve(1)?;
                (self.gaps).push(inside.start - self.start..inside.end - self.start);
            }
        }
        unite(&mut self.gaps);

        // Coding the rest of a page costs more than a shorter repeat saves.
        let pages = at_least(MIN_REPEAT).map(|Repeat { bytes, .. }| {
            bytes.start / PAGE * PAGE..bytes.end.next_multiple_of(PAGE)
        });
        let mut noise = Vec::new();
        subtract(self.noise.iter().cloned(), pages, |_, rest| {
            noise.try_reserve(1).map(|()| noise.push(rest))
        })?;
        self.noise = noise;

        // A near repeat is cheaper, so a far one has to reach beyond it.
        let near = std::mem::take(&mut self.repeats);
        let far = far.filter(|Repeat { bytes, .. }| {
            let next = near.partition_point(|near| near.bytes.end + TAIL < bytes.end);
            (near.get(next)).is_none_or(|near| near.bytes.start > bytes.start + HEAD)
        });
        self.repeats
            .try_reserve_exact(near.len() + 2 * far.clone().count())?;
        self.repeats.extend(far.clone().cloned());
        let near_bytes = near.iter().map(|repeat| repeat.bytes.clone());
        subtract(
            near_bytes,
            far.map(|repeat| repeat.bytes.clone()),
            |index, bytes| {
                let distance = near[index].distance;
                self.repeats.push(Repeat { bytes, distance });
                Ok(())
            },
        )?;
        (self.repeats).sort_unstable_by_key(|repeat| repeat.bytes.start);
        Ok(())
    }
}

fn run_around<'a>(runs: &'a [Repeat], bytes: &Range<usize>) -> Option<&'a Repeat> {
    let next = runs.partition_point(|run| run.bytes.end < bytes.end);
    runs.get(next).filter(|run| run.bytes.start <= bytes.start)
}

/// Sorts `ranges`, and joins those that touch.
fn unite(ranges: &mut Vec<Range<usize>>) {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, range| {
        let touches = next.start <= range.end;
        if touches {
            range.end = range.end.max(next.end);
        }
        touches
    });
}

/// Visits what `holes` leave of `ranges`, with the index of the range. Both are in order.
fn subtract(
    ranges: impl Iterator<Item = Range<usize>>,
    holes: impl Iterator<Item = Range<usize>>,
    mut visit: impl FnMut(usize, Range<usize>) -> std::result::Result<(), TryReserveError>,
) -> Result<()> {
    let mut holes = holes.peekable();
    for (index, mut rest) in ranges.enumerate() {
        while !rest.is_empty() {
            while holes.next_if(|hole| hole.end <= rest.start).is_some() {}
            let hole = holes.peek().cloned().unwrap_or(rest.end..rest.end);
            if rest.start < hole.start {
                visit(index, rest.start..hole.start.min(rest.end))?;
            }
            rest.start = hole.end;
        }
    }
    Ok(())
}

fn page_ranges(pages: &[PageKind], wanted: impl Fn(PageKind) -> bool) -> Result<Vec<Range<usize>>> {
    let (mut ranges, mut start) = (Vec::new(), 0);
    for run in pages.chunk_by(|&a, &b| wanted(a) == wanted(b)) {
        let end = start + run.len() * PAGE;
        if wanted(run[0]) {
            ranges.try_reserve(1)?;
            ranges.push(start..end);
        }
        start = end;
    }
    Ok(ranges)
}

/// Adds the insides of the repeats whose bytes are indexed elsewhere, not too far back.
fn add_needless_insides<'a>(
    gaps: &mut Vec<Range<usize>>,
    repeats: impl Iterator<Item = &'a Repeat>,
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
    pages: Vec<PageKind>,
    /// The position of each anchor, and a hash of the 64 bytes there.
    anchors: Vec<Anchor>,
    /// How many of them start with the same 16 bytes as an earlier one.
    matched_anchors: usize,
    /// The pages inside runs, which have no anchors.
    run_pages: usize,
}

impl Stretch {
    #[inline(always)]
    fn read(isa: impl Isa, data: &[u8], runs: &[Repeat], number: usize) -> Result<Self> {
        let starts = (number * STRETCH..data.len().min((number + 1) * STRETCH)).step_by(PAGE);
        let (mut pages, mut anchors, mut matched_anchors) = (Vec::new(), Vec::new(), 0);
        pages.try_reserve_exact(starts.len())?;
        anchors.try_reserve_exact(starts.len() * MAX_PER_PAGE)?;
        let mut scanner = AnchorScanner::new()?;
        let mut seen = try_box_with(|| [0u16; 1 << SEEN_BITS])?;
        let mut run_pages = 0;
        for start in starts {
            if run_around(runs, &(start.saturating_sub(PAGE)..start + 2 * PAGE)).is_some() {
                pages.push(PageKind::Compressible);
                run_pages += 1;
                continue;
            }
            pages.push(match data[start..].first_chunk() {
                Some(page) if looks_random(page) => PageKind::Noise,
                _ => PageKind::Compressible,
            });
            scanner.scan::<4>(isa, data, start, |at| {
                let key = extend_key(0, data, at, 0..2);
                let (slot, tag) = ((key >> (64 - SEEN_BITS)) as usize, (key >> 32) as u16);
                matched_anchors += usize::from(std::mem::replace(&mut seen[slot], tag) == tag);
                anchors.push((at, extend_key(key, data, at, 2..8)));
            });
        }
        Ok(Self {
            pages,
            anchors,
            matched_anchors,
            run_pages,
        })
    }
}

/// Reads the stretches on all cores, and shows them to `visit` in order.
fn find_repeats(
    data: &[u8],
    runs: &[Repeat],
    window: usize,
    cores: &Cores,
    mut visit: impl FnMut(&Stretch),
) -> Result<Vec<Repeat>> {
    let mut finder = RepeatFinder::new(AnchorTable::new(window)?, MIN_REPEAT, 0);
    let read = |number| with_isa!(read_stretch, |isa| Stretch::read(isa, data, runs, number));
    let count = data.len().div_ceil(STRETCH);
    cores.in_order(count, repeats::lead(cores), read, |stretch| {
        cores.cancellation.check()?;
        let stretch = stretch?;
        visit(&stretch);
        finder.look_up(data, 0, &stretch.anchors)
    })?;
    Ok(finder.found)
}
