//! Building the index of a text: the record of each match, at the position where it begins.

use super::arena::{Arena, Place, WhenFull};
use super::large::{self, MAX_GROUP};
use super::records::{BIN_LEN, BinBytes, PackedRecords, RecordLayout};
use super::roots;
use super::split::Splitter;
use super::text::{Group, Search, Text};
use crate::error::{Error, Result};
use crate::runtime::lanes::with_isa;
use crate::runtime::memory::{Pages, as_atomics, as_bytes, as_bytes_mut};
use crate::runtime::scheduler::{Cores, lock};
use crate::runtime::work_size;
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Mutex;

/// The longest text. A distance then leaves room for the rest of a record in seven bytes.
pub(crate) const MAX_TEXT_LEN: usize = 1 << 29;
/// The groups are dealt into about this many jobs. Smaller jobs would keep their records in a faster cache, but every
/// job costs a table with an entry for each bin.
const JOBS: usize = 256;
const MIN_JOB: usize = work_size(1 << 14);
/// The bytes for each position that records may take besides the four of the position itself, which they replace.
/// English prose needs about this much; other data needs less, or gains nothing from more.
const EXTRA_BYTES: usize = 8;
/// Where a search need not be exact, a bin's records beyond this many are not read.
pub(super) const BIN_CAPACITY: usize = MAX_DENSITY * BIN_LEN;
const MAX_DENSITY: usize = 8;

#[derive(Debug)]
pub(crate) struct EsaIndex {
    pub(super) search: Search,
    pub(super) text_len: usize,
    /// Bit `i` is set if matches of `i` bytes are wanted.
    pub(super) wanted_lens: u64,
    /// At first the positions, group by group. As each job ends, its records overwrite its positions. Records that do
    /// not fit there go behind the positions.
    words: Pages<u32>,
    packed: Vec<PackedRecords>,
    pub(super) layout: RecordLayout,
    pub(super) bin_capacity: usize,
}

/// The groups of one job, and their part of the suffix array.
struct AdjacentGroups<'a> {
    groups: &'a [Group],
    offset: usize,
    marked: &'a mut [u32],
}

impl EsaIndex {
    /// The most memory that the index of `len` positions takes, if `words` may have `limit` bytes. It does not hold for
    /// an exact search.
    pub(crate) fn memory_usage(len: usize, limit: u64) -> u64 {
        let tables = (most_jobs(len)) as u64 * (len / BIN_LEN + 2) as u64 * 4;
        limit.min(len as u64 * (size_of::<u32>() + EXTRA_BYTES) as u64)
            + tables
            + roots::memory_usage(len) as u64
    }

    /// The extra memory that this many cores take while they build the index of `len` positions.
    pub(crate) fn memory_usage_of_cores(len: usize, cores: usize) -> u64 {
        // Each touches only what its own jobs need.
        let cores = cores.min(most_jobs(len));
        Splitter::memory_usage(len.div_ceil(cores).min(MAX_GROUP)) as u64 * cores as u64
    }

    /// Finds the matches of the positions from `first` on. No match starts at a position in `gaps`, or refers to one.
    ///
    /// `on_progress` is called with the numerator and denominator of each share of the work that is done. The result is
    /// the same on any number of cores. It fails with `OutOfMemory` if positions and records turn out to need more than
    /// `limit` bytes.
    pub(crate) fn new(
        data: &[u8],
        first: usize,
        gaps: &[Range<usize>],
        search: Search,
        limit: u64,
        cores: &Cores,
        on_progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<Self> {
        let first = first as u32;
        let text = &Text {
            data,
            first,
            search,
        };
        let allowance = EXTRA_BYTES.saturating_mul(data.len());
        let wanted = data.len() + allowance / size_of::<u32>();
        let (word_count, when_full) = match usize::try_from(limit / size_of::<u32>() as u64) {
            Ok(allowed) if allowed < wanted => (allowed, WhenFull::Refuse),
            _ => (wanted, WhenFull::Allocate),
        };
        let mut words = Pages::zeroed(word_count)?;
        let (len, mut groups) = roots::group(text, gaps, &mut words, cores)?;
        // Grouping by two bytes and splitting the large groups each take about a quarter of the time.
        on_progress(1, 4);
        let (homes, rest) = words.split_at_mut(len);
        let (scratch, rest) =
            (rest.split_at_mut_checked(large::scratch_len(&groups))).ok_or(Error::OutOfMemory)?;
        let (scratch_start, scratch_size) = (size_of_val(homes), size_of_val(scratch));
        let rest = Place {
            start: scratch_start + scratch_size,
            bytes: as_bytes_mut(rest),
        };
        let arena = Arena::new([rest], when_full);
        let room = (&arena, allowance - scratch_size);
        let mut packed =
            large::split_all(text, as_atomics(homes), &mut groups, scratch, room, cores)?;
        on_progress(1, 4);

        // Records reuse the scratch space first, since its pages are already faulted in.
        let scratch = Place {
            start: scratch_start,
            bytes: as_bytes_mut(scratch),
        };
        let arena = &Arena::new([scratch].into_iter().chain(arena.into_places()), when_full);
        let largest_group = groups.iter().map(|group| group.len as usize).max();
        let idle = Mutex::new(Vec::new());
        let run_job = |job: AdjacentGroups, extra_bytes: usize| {
            cores.cancellation.check()?;
            let reused = lock(&idle).pop();
            let new = || Splitter::new(text, largest_group.unwrap_or(0));
            let mut splitter = reused.map_or_else(new, Ok)?;
            splitter
                .found
                .restart(text, size_of_val(job.marked) + extra_bytes);
            with_isa!(split_groups, |isa| {
                splitter.search(isa, text, job.groups, job.marked, job.offset)
            })?;
            on_progress(job.marked.len(), 2 * len);
            let home = Place {
                start: job.offset * size_of::<u32>(),
                bytes: as_bytes_mut(job.marked),
            };
            let packed_job = with_isa!(pack_records, |_isa| {
                splitter.found.pack(text.wanted_positions(), home, arena)
            });
            lock(&idle).push(splitter);
            packed_job
        };
        // The jobs run in two waves, since few need their whole share of the memory for records. The first half of them
        // may use three quarters of it, and the second half gets what is really left.
        let mut waves = [Vec::new(), Vec::new()];
        for (number, job) in jobs(&groups, homes).into_iter().enumerate() {
            waves[number % 2].push(job);
        }
        for (mut wave, quarters) in waves.into_iter().zip([3, 4]) {
            let spent: usize = packed.iter().map(PackedRecords::extra_bytes).sum();
            let budget = allowance.saturating_sub(spent) as u64 / 4 * quarters;
            let wave_len: usize = wave.iter().map(|job| job.marked.len()).sum();
            // Largest first, so that the cores finish at about the same time.
            wave.sort_by_key(|job| Reverse(job.marked.len()));
            for packed_job in cores.map(wave, |job| {
                let share = (budget * job.marked.len() as u64 / wave_len as u64) as usize;
                let most = 2 * EXTRA_BYTES * job.marked.len();
                run_job(job, share.min(most))
            }) {
                packed.push(packed_job?);
            }
        }
        drop(idle);

        let mut index = Self {
            search,
            text_len: data.len(),
            wanted_lens: u64::MAX.unbounded_shl(search.min_len.into()),
            words,
            packed,
            layout: RecordLayout::of(text),
            bin_capacity: BIN_CAPACITY.min(MAX_DENSITY * data.len()),
        };
        if search.is_exact() {
            let count = |bin| {
                index
                    .bin(bin)
                    .map(|part| part.0.len() / index.layout.size())
                    .sum()
            };
            let fullest: Option<usize> = (0..=data.len() / BIN_LEN).map(count).max();
            // A bin is read with part of the one before.
            index.bin_capacity = 2 * fullest.unwrap_or(0);
        }
        Ok(index)
    }

    /// The records of a bin: one slice from each job.
    #[inline(always)]
    pub(super) fn bin(&self, number: usize) -> impl Iterator<Item = BinBytes<'_>> {
        (self.packed.iter()).map(move |packed_job| packed_job.bin(number, as_bytes(&self.words)))
    }
}

fn job_len(len: usize) -> usize {
    (len / JOBS).clamp(MIN_JOB, MAX_GROUP)
}

/// Any two adjacent jobs together hold more than `job_len` positions, or they would be one.
fn most_jobs(len: usize) -> usize {
    2 * len / job_len(len) + 1
}

fn jobs<'a>(mut groups: &'a [Group], mut positions: &'a mut [u32]) -> Vec<AdjacentGroups<'a>> {
    let (mut jobs, mut offset, job_len) = (Vec::new(), 0, job_len(positions.len()));
    while let Some(first) = groups.first() {
        let limit = first.start as usize + job_len;
        let count = groups
            .partition_point(|group| group.range().end <= limit)
            .max(1);
        let taken = groups.split_off(..count).unwrap_or_default();
        let end = taken[count - 1].range().end;
        jobs.push(AdjacentGroups {
            groups: taken,
            offset,
            marked: positions.split_off_mut(..end - offset).unwrap_or_default(),
        });
        offset = end;
    }
    jobs
}
