//! A bucket, and a log from which buckets can be put back as they were.

use crate::error::Result;

pub(super) const WAYS: usize = 8;

/// Entries, the latest first. Each is a wrapping stamp above some bits of hash: a hint, checked against the bytes.
pub(super) type Bucket = [u32; WAYS];

/// Recording a position pushes the oldest entry out of its bucket. While the log is open, it keeps those entries.
#[derive(Debug, Default)]
pub(super) struct UndoLog {
    is_open: bool,
    /// The number of a bucket, and the entry that it lost.
    evicted: Vec<(u32, u32)>,
}

impl UndoLog {
    pub(super) const fn memory_usage(entries: usize) -> usize {
        entries * size_of::<(u32, u32)>()
    }

    /// Opens it with room for so many `entries`.
    pub(super) fn open(&mut self, entries: usize) -> Result<()> {
        self.evicted.clear();
        self.evicted.try_reserve_exact(entries)?;
        self.is_open = true;
        Ok(())
    }

    pub(super) fn close(&mut self) {
        self.is_open = false;
    }

    /// Must come before an entry is added to this bucket.
    #[inline(always)]
    pub(super) fn note(&mut self, buckets: &[Bucket], number: u32) {
        if self.is_open {
            self.push(number, &buckets[number as usize]);
        }
    }

    /// Notes that an entry has been added to each of these buckets, which were `before` as given.
    #[inline(always)]
    pub(super) fn note_batch(&mut self, numbers: &[u32], before: &[Bucket]) {
        if self.is_open {
            (numbers.iter().zip(before)).for_each(|(&number, bucket)| self.push(number, bucket));
        }
    }

    #[cold]
    fn push(&mut self, number: u32, bucket: &Bucket) {
        self.evicted.push((number, bucket[WAYS - 1]));
    }

    /// Takes back all that has been added since the log was opened.
    pub(super) fn undo(&mut self, buckets: &mut [Bucket]) {
        for (number, oldest) in self.evicted.drain(..).rev() {
            let bucket = &mut buckets[number as usize];
            bucket.copy_within(1.., 0);
            bucket[WAYS - 1] = oldest;
        }
    }
}
