//! One table of buckets: hashing its keys, and recording positions a batch at a time or one by one.

use super::bucket::{Bucket, UndoLog, WAYS};
use crate::runtime::lanes::{Isa, prefetch};
use std::num::NonZeroU8;
use std::ops::Range;

/// A table of this size stays in the first-level cache, so a small window gains nothing from a sparser one.
const CACHED_BUCKET_BITS: u32 = 10;
/// Positions recorded in one go.
pub(super) const BATCH: usize = 64;
/// The prefetch distance, in positions.
const PREFETCH: usize = 16;
/// The positions that a batch hashes: its own, and those that it prefetches for the next.
const HASHED: usize = BATCH + PREFETCH;
const MAX_KEY_LEN: usize = 32;
/// The bytes that a batch reads.
pub(super) const BATCH_BYTES: usize = HASHED + MAX_KEY_LEN + 3;

/// One table of buckets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TableShape {
    /// The bytes hashed, 2 to 32.
    pub(crate) key_len: u32,
    /// The table has one entry for every `1 << sparseness` bytes of the window.
    pub(crate) sparseness: u32,
    /// The most entries of a bucket to try.
    pub(crate) depth: u32,
    /// The most to try when the table of a longer key has a candidate already.
    pub(crate) backup_depth: u32,
    /// Inside long matches, and in the history before a slice, one position in this many is recorded. With `None`, none is.
    pub(crate) stride: Option<NonZeroU8>,
}

impl TableShape {
    fn bucket_bits(&self, window: u32) -> u32 {
        let window_bits = (window.max(2) - 1).ilog2();
        let least = window_bits.saturating_sub(2).clamp(5, CACHED_BUCKET_BITS);
        (window_bits.saturating_sub(self.sparseness + 2)).clamp(least, 24)
    }

    pub(super) fn bucket_count(&self, window: u32) -> usize {
        1 << self.bucket_bits(window)
    }

    pub(crate) fn memory_usage(&self, window: u32) -> u64 {
        (self.bucket_count(window) * size_of::<Bucket>()) as u64
    }
}

/// The four bytes at each position of a batch and after it, which all tables hash.
pub(super) struct Words([u32; HASHED + MAX_KEY_LEN]);

impl Words {
    #[inline(always)]
    pub(super) fn of(bytes: &[u8; BATCH_BYTES]) -> Self {
        let mut words = [0; _];
        for (at, word) in words.iter_mut().enumerate() {
            *word = u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]);
        }
        Self(words)
    }
}

/// Hashes are of 32 bits, so that a vector makes eight at once. Their high bits are the good ones.
#[inline(always)]
fn mix(hash: u32, word: u32) -> u32 {
    (hash.rotate_left(15) ^ word).wrapping_mul(0x9E37_79B1)
}

/// How a table hashes a key, and makes a bucket's number and an entry's tag from the hash.
#[derive(Clone, Copy, Debug)]
pub(super) struct Keys {
    /// Drops the bytes of the first word that lie beyond a short key.
    first_word_shift: u32,
    /// Where the last word of a key starts.
    last_word: usize,
    first_bucket: u32,
    bucket_shift: u32,
    tag_shift: u32,
    tag_bits: u32,
}

impl Keys {
    /// The offsets of a key's words after the first.
    #[inline(always)]
    fn later_words(self) -> impl Iterator<Item = usize> {
        (1..=self.last_word.div_ceil(4))
            .map(move |word| (4 * word).min(self.last_word) % MAX_KEY_LEN)
    }

    /// The hash of the key at `position`, or any number if that is near the end of `data`.
    #[inline(always)]
    pub(super) fn hash(self, data: &[u8], position: usize) -> u32 {
        let Some(key) = data[position..].first_chunk::<{ MAX_KEY_LEN + 3 }>() else {
            return 0;
        };
        let word = |at: usize| u32::from_le_bytes([key[at], key[at + 1], key[at + 2], key[at + 3]]);
        let first = mix(0, word(0) << self.first_word_shift);
        match self.last_word {
            0 => first,
            last @ ..=4 => mix(first, word(last)),
            _ => self
                .later_words()
                .fold(first, |hash, at| mix(hash, word(at))),
        }
    }

    #[inline(always)]
    pub(super) fn bucket(self, hash: u32) -> u32 {
        self.first_bucket + (hash >> self.bucket_shift)
    }

    #[inline(always)]
    pub(super) fn entry(self, hash: u32, stamp: u32) -> u32 {
        stamp << self.tag_bits | hash >> self.tag_shift & ((1 << self.tag_bits) - 1)
    }

    /// Records one position. Returns its entry, and its bucket as it was before.
    #[inline(always)]
    pub(super) fn record<I: Isa>(
        self,
        isa: I,
        buckets: &mut [Bucket],
        hash: u32,
        stamp: u32,
    ) -> (u32, I::Lanes) {
        let (bucket, entry) = (
            &mut buckets[self.bucket(hash) as usize],
            self.entry(hash, stamp),
        );
        let old = isa.load(bucket);
        isa.store(isa.push_front(old, entry), bucket);
        (entry, old)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Table {
    pub(super) shape: TableShape,
    pub(super) keys: Keys,
    /// For each position of the batch, its own entry, and its bucket as it was before.
    pub(super) entries: [u32; BATCH],
    pub(super) seen: [Bucket; BATCH],
}

impl Table {
    pub(super) fn new(shape: TableShape, window: u32, first_bucket: usize, tag_bits: u32) -> Self {
        let bucket_shift = u32::BITS - shape.bucket_bits(window);
        Self {
            shape: TableShape {
                depth: shape.depth.min(WAYS as u32),
                backup_depth: shape.backup_depth.min(WAYS as u32),
                ..shape
            },
            keys: Keys {
                first_word_shift: 8 * 4u32.saturating_sub(shape.key_len),
                last_word: shape.key_len.saturating_sub(4) as usize,
                first_bucket: first_bucket as u32,
                bucket_shift,
                tag_shift: bucket_shift.saturating_sub(tag_bits),
                tag_bits,
            },
            entries: [0; _],
            seen: [[0; _]; _],
        }
    }

    /// Records `positions` at the table's stride, if it has one. Position 0 has the stamp `origin`.
    #[inline(always)]
    pub(super) fn record_sample(
        &self,
        isa: impl Isa,
        buckets: &mut [Bucket],
        data: &[u8],
        positions: Range<usize>,
        origin: u32,
    ) {
        let Some(stride) = self.shape.stride.map(|stride| usize::from(stride.get())) else {
            return;
        };
        for first in positions.clone().step_by(BATCH * stride) {
            let sample = (first..positions.end).step_by(stride).take(BATCH);
            let mut hashes = [0; BATCH];
            for (hash, at) in hashes.iter_mut().zip(sample.clone()) {
                *hash = self.keys.hash(data, at);
                prefetch(buckets, self.keys.bucket(*hash) as usize);
            }
            for (hash, at) in hashes.into_iter().zip(sample) {
                self.keys
                    .record(isa, buckets, hash, origin.wrapping_add(at as u32));
            }
        }
    }

    /// Records a batch of positions, the first of which has `stamp`.
    #[inline(always)]
    pub(super) fn record_batch(
        &mut self,
        isa: impl Isa,
        buckets: &mut [Bucket],
        Words(words): &Words,
        stamp: u32,
        count: usize,
        undo_log: &mut UndoLog,
    ) {
        let keys = self.keys;
        let mut hashes = [0; HASHED];
        for (hash, &word) in hashes.iter_mut().zip(words) {
            *hash = mix(0, word << keys.first_word_shift);
        }
        for offset in keys.later_words() {
            for (hash, &word) in hashes.iter_mut().zip(&words[offset..]) {
                *hash = mix(*hash, word);
            }
        }
        for ((entry, &hash), at) in self.entries.iter_mut().zip(&hashes).zip(0..) {
            *entry = keys.entry(hash, stamp.wrapping_add(at));
        }
        let mut places = [0; HASHED];
        for (place, hash) in places.iter_mut().zip(hashes) {
            *place = keys.bucket(hash);
        }
        let buckets = &mut buckets[..=keys.bucket(u32::MAX) as usize];
        for at in 0..count.min(BATCH) {
            prefetch(buckets, places[at + PREFETCH] as usize);
            // SAFETY: no hash has a later bucket than the greatest has.
            let bucket = unsafe { buckets.get_unchecked_mut(places[at] as usize) };
            let old = isa.load(bucket);
            isa.store(old, &mut self.seen[at]);
            isa.store(isa.push_front(old, self.entries[at]), bucket);
        }
        undo_log.note_batch(&places[..count.min(BATCH)], &self.seen);
    }
}
