//! The records of one job: collected as they are found, cut down to the job's share of memory, and packed by bin.

use super::arena::{Arena, Place, WhenFull};
use super::counting::{count, scatter};
use super::text::{Reach, Suffix, Text};
use crate::error::{Error, Result};
use crate::runtime::memory::{Pages, plain, try_box_with};
use std::ops::{Range, RangeInclusive};

/// A *bin* is a range of this many positions, whose records are read together. They are few enough to be sorted within
/// the L2 cache.
pub(super) const BIN_LEN: usize = 1 << BIN_BITS;
const BIN_BITS: u32 = 14;
/// A packed record is read as a word, so this much follows the last.
const PADDING: usize = size_of::<u64>();

/// A match at the position where it begins. From the high bits down: the position, the distance, and the length minus
/// one.
///
/// In its bin it keeps only the low bits of the position.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub(super) struct MatchRecord(u64);

plain!(MatchRecord { 0 });

/// Where the fields of a record lie, which depends on the window and on the depth.
#[derive(Clone, Copy, Debug)]
pub(super) struct RecordLayout {
    distance_shift: u32,
    position_shift: u32,
}

impl RecordLayout {
    const MERITS: usize = 256;

    pub(super) fn of(text: &Text) -> Self {
        let width = |most: u32| most.max(1).ilog2() + 1;
        let position_bits = width(text.data.len().saturating_sub(1) as u32);
        let distance_shift = width(u32::from(text.search.max_len) - 1);
        let distance_bits = width(text.search.window).min(position_bits);
        Self {
            distance_shift,
            position_shift: (distance_shift + distance_bits).min(u64::BITS - position_bits),
        }
    }

    fn max_distance(self) -> u32 {
        (1 << (self.position_shift - self.distance_shift)) - 1
    }

    /// The bytes that a record takes in its bin.
    pub(super) fn size(self) -> usize {
        (self.position_shift + BIN_BITS).div_ceil(8).clamp(4, 7) as usize
    }

    #[inline(always)]
    fn record(self, position: u32, distance: u32, len: u8) -> MatchRecord {
        let (position, distance) = (u64::from(position), u64::from(distance));
        MatchRecord(
            position << self.position_shift
                | distance << self.distance_shift
                | u64::from(len.wrapping_sub(1)),
        )
    }

    #[inline(always)]
    fn bin(self, record: MatchRecord) -> usize {
        (record.0 >> (self.position_shift + BIN_BITS)) as usize
    }

    #[inline(always)]
    pub(super) fn offset(self, record: MatchRecord) -> usize {
        (record.0 >> self.position_shift) as usize % BIN_LEN
    }

    #[inline(always)]
    pub(super) fn distance(self, record: MatchRecord) -> u32 {
        (record.0 >> self.distance_shift) as u32 & self.max_distance()
    }

    #[inline(always)]
    pub(super) fn len(self, record: MatchRecord) -> usize {
        (record.0 & ((1 << self.distance_shift) - 1)) as usize + 1
    }

    /// An estimate of the bits that the match saves in text, plus a constant. It decides which records are kept.
    #[inline(always)]
    fn merit(self, record: MatchRecord) -> usize {
        (3 * self.len(record) + self.distance(record).leading_zeros() as usize)
            .min(Self::MERITS - 1)
    }
}

/// The records of the current job, not yet packed.
pub(super) struct JobRecords {
    records: Pages<MatchRecord>,
    count: usize,
    layout: RecordLayout,
    reach: Box<Reach>,
    first: u32,
    /// How many the job may keep, or `None` for all.
    allowance: Option<usize>,
}

/// Adds records to [`JobRecords`], with the count in a register.
pub(super) struct RecordWriter<'a> {
    records: &'a mut [MatchRecord],
    count: usize,
    layout: RecordLayout,
    reach: &'a Reach,
    first: u32,
    total: &'a mut usize,
}

impl RecordWriter<'_> {
    /// Records a match of `len` bytes, unless it is too far back for its length or lies before the first wanted
    /// position. It always writes and only then counts, to avoid a branch.
    #[inline(always)]
    pub(super) fn note(&mut self, [earlier, later]: [Suffix; 2], len: u8) {
        let (position, distance) = (later.position(), later.position() - earlier.position());
        self.records[self.count] = self.layout.record(position, distance, len);
        let is_near = distance <= self.reach.at(position, len);
        self.count += usize::from(is_near & (position >= self.first));
    }
}

impl Drop for RecordWriter<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.total = self.count;
    }
}

impl JobRecords {
    pub(super) const fn memory_usage(capacity: usize) -> usize {
        capacity * size_of::<MatchRecord>()
    }

    pub(super) fn new(text: &Text, capacity: usize) -> Result<Self> {
        let layout = RecordLayout::of(text);
        Ok(Self {
            records: Pages::mostly_unused(capacity)?,
            count: 0,
            layout,
            reach: try_box_with(|| text.search.reach(layout.max_distance()))?,
            first: text.first,
            allowance: None,
        })
    }

    /// Starts a job whose records may take `bytes`, unless the search is exact.
    pub(super) fn restart(&mut self, text: &Text, bytes: usize) {
        self.count = 0;
        self.allowance = (!text.search.is_exact()).then_some(bytes / self.layout.size());
    }

    pub(super) fn wants_len(&self, len: u8) -> bool {
        self.reach.wants_len(len)
    }

    /// Makes room for `count` more records.
    #[inline(always)]
    pub(super) fn notes(&mut self, count: usize) -> Result<RecordWriter<'_>> {
        if self.count + count >= self.records.len() {
            self.make_room(count)?;
        }
        Ok(RecordWriter {
            records: &mut self.records,
            count: self.count,
            layout: self.layout,
            reach: &self.reach,
            first: self.first,
            total: &mut self.count,
        })
    }

    #[cold]
    fn make_room(&mut self, count: usize) -> Result<()> {
        self.thin();
        if self.count + count >= self.records.len() {
            let mut larger = Pages::zeroed(2 * (self.count + count))?;
            larger[..self.count].copy_from_slice(&self.records[..self.count]);
            self.records = larger;
        }
        Ok(())
    }

    /// Drops the records of least merit until the rest fit the allowance. The result is the same whether this runs once
    /// at the end or also on the way.
    fn thin(&mut self) {
        let Some(mut room) = self.allowance.filter(|&most| most < self.count) else {
            return;
        };
        let (records, layout) = (&mut self.records[..self.count], self.layout);
        let mut quotas = [0; RecordLayout::MERITS];
        records
            .iter()
            .for_each(|&record| quotas[layout.merit(record)] += 1);
        for quota in quotas.iter_mut().rev() {
            *quota = room.min(*quota);
            room -= *quota;
        }
        let mut count = 0;
        for index in 0..records.len() {
            let quota = &mut quotas[layout.merit(records[index])];
            let keeps = usize::from(*quota > 0);
            *quota -= keeps;
            records[count] = records[index];
            count += keeps;
        }
        self.count = count;
    }

    /// Packs the job's records, which all lie within `positions`, by bin. They go into `home`, the memory of the job's
    /// own positions, and the bins that do not fit there into the arena.
    #[inline(always)]
    pub(super) fn pack(
        &mut self,
        positions: RangeInclusive<u32>,
        home: Place,
        arena: &Arena,
    ) -> Result<PackedRecords> {
        self.thin();
        let (records, layout) = (&self.records[..self.count], self.layout);
        let [first_bin, last_bin] =
            [positions.start(), positions.end()].map(|&at| at as usize / BIN_LEN);
        let size = layout.size();
        // A counting sort. `next` is `bounds` shifted by one: it holds counts, then starts, and after the scatter ends,
        // which are the starts that `bounds` needs.
        let mut bounds = Pages::<u32>::zeroed(last_bin - first_bin + 2)?;
        let next = &mut bounds[1..];
        let bin = |&record: &MatchRecord| layout.bin(record) - first_bin;
        count(records, next, bin);
        let (mut total, mut at_home) = (0, 0);
        for next in next.iter_mut() {
            total += std::mem::replace(next, total as u32) as usize;
            if total * size + PADDING <= home.bytes.len() {
                at_home = total * size;
            }
        }
        let (overflow_len, mut own) = (total * size - at_home + PADDING, None);
        let overflow = match arena.take(overflow_len) {
            Some(place) => place,
            None if arena.when_full == WhenFull::Refuse => return Err(Error::OutOfMemory),
            None => Place {
                start: 0,
                bytes: own.insert(Pages::zeroed(overflow_len)?),
            },
        };
        let ranges = [(home.start, at_home), (overflow.start, overflow_len)]
            .map(|(start, len)| start..start + len);
        let mut places = [(home.bytes, 0), (overflow.bytes, at_home)];
        scatter(
            (records, records),
            next,
            bin,
            #[inline(always)]
            |record, place| {
                let (bytes, skipped) = &mut places[usize::from(place * size >= at_home)];
                let bytes = &mut bytes[place * size - *skipped..][..size];
                // Two overlapping words cover any size from four to eight bytes.
                bytes[..4].copy_from_slice(&(record.0 as u32).to_le_bytes());
                bytes[size - 4..]
                    .copy_from_slice(&((record.0 >> (8 * size - 32)) as u32).to_le_bytes());
            },
        );
        next.iter_mut().for_each(|end| *end *= size as u32);
        let [home, overflow] = ranges;
        Ok(PackedRecords {
            first_bin,
            bounds,
            home,
            overflow,
            own,
        })
    }
}

/// The packed records of one job, in the order of their bins.
#[derive(Debug)]
pub(super) struct PackedRecords {
    first_bin: usize,
    /// Where each bin starts and the last one ends, counting through `home` and then `overflow`.
    bounds: Pages<u32>,
    home: Range<usize>,
    overflow: Range<usize>,
    /// An allocation for the overflow, if the arena had no room. That happens only in an exact search, or when the
    /// arena is nearly full.
    own: Option<Pages<u8>>,
}

impl PackedRecords {
    /// The memory that it takes besides its home.
    pub(super) fn extra_bytes(&self) -> usize {
        self.overflow.len() + size_of_val(&self.bounds[..])
    }

    /// The records of a bin, with their padding. `all` are the index's bytes.
    #[inline(always)]
    pub(super) fn bin<'a>(&'a self, number: usize, all: &'a [u8]) -> BinBytes<'a> {
        let bounds = self.bounds.get(number.wrapping_sub(self.first_bin)..);
        BinBytes(match bounds.and_then(<[u32]>::first_chunk) {
            Some(&[start, end]) if start < end => {
                let (start, len) = (start as usize, (end - start) as usize + PADDING);
                match start.checked_sub(self.home.len()) {
                    Some(start) => {
                        &self.own.as_deref().unwrap_or(all)[self.overflow.start + start..][..len]
                    }
                    None => &all[self.home.start + start..][..len],
                }
            }
            _ => &[0; PADDING],
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct BinBytes<'a>(pub(super) &'a [u8]);

impl BinBytes<'_> {
    /// Each record is loaded as a whole word, so its bytes above `size` belong to the next one.
    #[inline(always)]
    pub(super) fn records(self, size: usize) -> impl Iterator<Item = MatchRecord> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let record = MatchRecord(u64::from_le_bytes(
                *rest.first_chunk().filter(|_| rest.len() > PADDING)?,
            ));
            rest = &rest[size % PADDING..];
            Some(record)
        })
    }
}
