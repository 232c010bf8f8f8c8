//! Finding the pages that coding would not shrink, so that they can be stored without a search.
//!
//! That takes two pieces of evidence. The page's own bytes must look random. And a probe of the whole window must find
//! no more repeats in it than chance gives: a column of random ids looks like noise on each page, though every id recurs.

use super::anchors::{AnchorScanner, AnchorTable, MAX_PER_PAGE, PAGE, SPACING};
use super::compare::{common_prefix, common_suffix, hash, word_at};
use crate::error::Result;
use crate::runtime::cancellation::Cancellation;
use crate::runtime::lanes::{Isa, with_isa};
use std::ops::Range;

/// What a match costs besides the bits of its distance, where matches are common.
const MATCH_BITS: usize = 6;
/// The shortest match that pays in noise. From farther back than `SHORT_REACH`, it takes one more byte.
const SHORT_LEN: usize = 3;
const SHORT_REACH: usize = 1 << (8 * SHORT_LEN - MATCH_BITS);
/// The bits that repeats must save on a page, since coding makes the rest of it 1.3% longer. Chance saves a third of this.
const WORTH_CODING: usize = 8 * PAGE / 64;
/// The estimate for one page is rough, so a page is judged alone only if it shows this much.
const CLEARLY_WORTH_CODING: usize = 4 * WORTH_CODING;
/// Other pages are judged by their mean, so many at a time.
const NEIGHBOURS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PageKind {
    Compressible,
    /// It can be stored, but later pages repeat some of it.
    RepeatedNoise,
    Noise,
}

/// Takes back the verdict of [`looks_random`] on each of `pages` that repeats earlier bytes, and notes which are repeated.
pub(super) fn probe(
    data: &[u8],
    window: usize,
    pages: &mut [PageKind],
    cancellation: &Cancellation,
) -> Result<()> {
    if !pages.contains(&PageKind::Noise) {
        return Ok(());
    }
    let mut probe = Probe::new(data, window)?;
    for first in (0..pages.len()).step_by(NEIGHBOURS) {
        cancellation.check()?;
        let neighbours = first..pages.len().min(first + NEIGHBOURS);
        with_isa!(probe_noise, |isa| probe.judge(isa, pages, neighbours));
    }
    Ok(())
}

struct Probe<'a> {
    data: &'a [u8],
    scanner: Box<AnchorScanner>,
    /// Keyed by `SHORT_LEN` bytes, and by one more.
    near: AnchorTable,
    far: AnchorTable,
    anchors: Vec<usize>,
    /// For each repeat in the pages in hand, its page and that of its earlier copy.
    sources: Vec<(usize, usize)>,
}

impl<'a> Probe<'a> {
    fn new(data: &'a [u8], window: usize) -> Result<Self> {
        let (mut anchors, mut sources) = (Vec::new(), Vec::new());
        anchors.try_reserve_exact(MAX_PER_PAGE)?;
        sources.try_reserve_exact(NEIGHBOURS * MAX_PER_PAGE)?;
        Ok(Self {
            data,
            scanner: AnchorScanner::new()?,
            near: AnchorTable::new(window.min(SHORT_REACH))?,
            far: AnchorTable::new(window)?,
            anchors,
            sources,
        })
    }

    #[inline(always)]
    fn judge(&mut self, isa: impl Isa, pages: &mut [PageKind], neighbours: Range<usize>) {
        let mut savings = [0; NEIGHBOURS];
        for (page, saving) in neighbours.clone().zip(&mut savings) {
            *saving = self.saving(isa, pages, page);
        }
        let savings = &savings[..neighbours.len()];
        let unclear = savings.iter().filter(|&&bits| bits < CLEARLY_WORTH_CODING);
        let pays_on_average = unclear.clone().sum::<usize>() > unclear.count() * WORTH_CODING;
        let pays = |page: usize| {
            pays_on_average || savings[page - neighbours.start] >= CLEARLY_WORTH_CODING
        };
        for page in neighbours.clone().filter(|&page| pays(page)) {
            pages[page] = PageKind::Compressible;
        }
        for (_, source) in self.sources.drain(..).filter(|&(page, _)| pays(page)) {
            // A repeat that was found stands for others around it that had no anchor.
            let around = pages[source - source % NEIGHBOURS..].iter_mut();
            for kind in (around.take(NEIGHBOURS)).filter(|kind| **kind == PageKind::Noise) {
                *kind = PageKind::RepeatedNoise;
            }
        }
    }

    /// Estimates the bits that matches save on `page`, counting those that have noise at either end.
    #[inline(always)]
    fn saving(&mut self, isa: impl Isa, pages: &[PageKind], page: usize) -> usize {
        let data = self.data;
        let hash_at = |at: usize, len: usize| hash(word_at(data, at), len as u32);
        self.anchors.clear();
        (self.scanner).scan::<{ SHORT_LEN as u32 }>(isa, data, page * PAGE, |at| {
            self.far.prefetch(hash_at(at, SHORT_LEN + 1));
            self.anchors.push(at);
        });
        let (mut bits, mut measured_to) = (0, page * PAGE);
        let end = data.len().min((page + 1) * PAGE);
        for &at in &self.anchors {
            let near = self.near.replace(hash_at(at, SHORT_LEN), at);
            let far = self.far.replace(hash_at(at, SHORT_LEN + 1), at);
            let Some(from) = far.or(near).filter(|_| at >= measured_to) else {
                continue;
            };
            if [page, from / PAGE].map(|page| pages[page]) == [PageKind::Compressible; 2] {
                continue;
            }
            let ahead = common_prefix(&data[at..end], &data[from..]);
            let len = ahead + common_suffix(&data[measured_to..at], &data[..from]);
            let saved = (8 * len).saturating_sub(MATCH_BITS + (at - from).ilog2() as usize);
            // The fewer places a repeat has for an anchor, the more like it went unseen.
            let places = (len + 1).saturating_sub(SHORT_LEN).clamp(1, SPACING);
            bits += saved * SPACING / places;
            measured_to = at + ahead;
            self.sources.push((page, from / PAGE));
        }
        bits
    }
}

/// Whether the page shows no bias in its bytes, in their dependence on the byte before, or in their pairs.
pub(super) fn looks_random(page: &[u8; PAGE]) -> bool {
    // Most pages are plainly not noise, and a corner of them shows it.
    is_even(page[..256].iter().copied())
        && is_even(page.iter().copied())
        && is_even(page.windows(2).map(|pair| pair[0] & 0xF0 | pair[1] >> 4))
        && has_few_equal_pairs(page)
}

/// A chi-squared test. Chance gives 255 ± 23, and each 450 above that is 1% of a page to be saved.
/// An adaptive coder loses more than that to its own noise.
fn is_even(values: impl ExactSizeIterator<Item = u8>) -> bool {
    let len = values.len() as u32;
    let mut counts = [0u32; 256];
    values.for_each(|value| counts[usize::from(value)] += 1);
    let squares: u32 = counts.iter().map(|count| count * count).sum();
    u64::from(squares) * 256 / u64::from(len) < u64::from(len) + 600
}

/// By chance, 125 ± 11 of a page's byte pairs have occurred in it before.
fn has_few_equal_pairs(page: &[u8; PAGE]) -> bool {
    let mut seen = [0u32; 1 << 11];
    for pair in page.windows(2) {
        let pair = usize::from(u16::from_le_bytes([pair[0], pair[1]]));
        seen[pair / 32] |= 1 << (pair % 32);
    }
    PAGE as u32 - seen.iter().map(|bits| bits.count_ones()).sum::<u32>() < 200
}
