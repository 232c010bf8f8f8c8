//! The two passes of a counting sort.

use super::columns::{LANES, lanes};
use crate::runtime::lanes::Isa;

/// The scatter computes this many destinations before it stores to any, which makes it three times as fast. Otherwise
/// the processor, having seen a count stored and reloaded, makes each load of a count wait for all earlier stores whose
/// addresses are not known yet.
pub(super) const BATCH: usize = 8;

/// Adds one to the count of each item's class.
#[inline(always)]
pub(super) fn count<T>(items: &[T], counts: &mut [u32], class: impl Fn(&T) -> usize) {
    let (batches, rest) = items.as_chunks::<BATCH>();
    for batch in batches {
        for item in batch {
            counts[class(item)] += 1;
        }
    }
    for item in rest {
        counts[class(item)] += 1;
    }
}

/// Calls `put` with each item and its destination, `next[class(key)]`, and increments that.
#[inline(always)]
pub(super) fn scatter<K, T>(
    (keys, items): (&[K], &[T]),
    next: &mut [u32],
    class: impl Fn(&K) -> usize,
    mut put: impl FnMut(&T, usize),
) {
    let mut take = |key: &K| {
        let next = &mut next[class(key)];
        std::mem::replace(next, *next + 1) as usize
    };
    let (key_batches, last_keys) = keys[..items.len()].as_chunks::<BATCH>();
    let (batches, last) = items.as_chunks::<BATCH>();
    for (keys, items) in key_batches.iter().zip(batches) {
        let mut places = [0; BATCH];
        for (place, key) in places.iter_mut().zip(keys) {
            *place = take(key);
        }
        for (item, place) in items.iter().zip(places) {
            put(item, place);
        }
    }
    for (key, item) in last_keys.iter().zip(last) {
        put(item, take(key));
    }
}

/// For each of the 32 keys from `first` on, how often it has occurred so far in its batch, itself included. `keys` must
/// have a batch of padding before `first`.
#[inline(always)]
pub(super) fn repeats<I: Isa>(isa: I, keys: &[u8], first: usize) -> I::Bytes {
    const IN_BATCH: [u8; LANES] = {
        let (mut places, mut lane) = ([0; _], 0);
        while lane < LANES {
            places[lane] = (lane % BATCH) as u8;
            lane += 1;
        }
        places
    };
    let keys = &keys[first - BATCH..first + LANES];
    let (own, mut repeats) = (isa.load_bytes(lanes(keys, BATCH)), isa.splat_byte(1));
    for back in 1..BATCH {
        let same = isa.equal_bytes(own, isa.load_bytes(lanes(keys, BATCH - back)));
        let inside = isa.greater_bytes(isa.load_bytes(&IN_BATCH), isa.splat_byte(back as u8 - 1));
        repeats = isa.sub_bytes(repeats, isa.and_bytes(same, inside));
    }
    repeats
}

/// Like [`scatter`], for keys that are often the same. Adding their [`repeats`] gives all destinations of a batch at
/// once, so that no increment waits for the one before.
#[inline(always)]
pub(super) fn scatter_bytes<T, const CLASSES: usize>(
    (keys, repeats, items): (&[u8], &[u8], &[T]),
    next: &mut [u32; CLASSES],
    mut put: impl FnMut(&T, usize),
) {
    let (key_batches, last_keys) = keys[..items.len()].as_chunks::<BATCH>();
    let (batches, last) = items.as_chunks::<BATCH>();
    for ((keys, repeats), items) in key_batches
        .iter()
        .zip(repeats.as_chunks::<BATCH>().0)
        .zip(batches)
    {
        let mut ends = [0; BATCH];
        for ((end, &key), &repeats) in ends.iter_mut().zip(keys).zip(repeats) {
            *end = next[usize::from(key)] + u32::from(repeats);
        }
        for (&end, &key) in ends.iter().zip(keys) {
            next[usize::from(key)] = end;
        }
        for (item, end) in items.iter().zip(ends) {
            put(item, end as usize - 1);
        }
    }
    scatter((last_keys, last), next, |&key| key.into(), put);
}
