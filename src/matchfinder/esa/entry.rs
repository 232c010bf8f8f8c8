//! An entry is a position with a copy of its next few bytes, the *key*. Splitting a group then reads the entries in
//! order, and does not miss the cache in the text.

use super::text::{Suffix, Text};

/// The bytes of text in an entry.
pub(super) const KEY_LEN: u8 = 11;
/// Where the key starts in the bytes of an entry. Before it lies the [`Suffix`], little-endian.
pub(super) const KEY_START: usize = Suffix::BITS as usize / 8;
/// The prefetch distance, in entries.
const PREFETCH: usize = 32;

pub(super) type Entry = [u8; 16];

#[inline(always)]
pub(super) fn suffix_of(entry: &Entry) -> Suffix {
    Suffix(u128::from_le_bytes(*entry) as u64)
}

/// The entry whose key is the text `depth` bytes after `suffix`.
#[inline(always)]
pub(super) fn entry(text: &Text, suffix: Suffix, depth: u8) -> Entry {
    let at = suffix.position() as usize + usize::from(depth);
    let low = suffix.0 & ((1 << Suffix::BITS) - 1) | text.word(at) << Suffix::BITS;
    let high = text.word(at + 8 - KEY_START);
    (u128::from(high) << 64 | u128::from(low)).to_le_bytes()
}

fn key_end(depth: u8) -> isize {
    isize::from(depth) + isize::from(KEY_LEN - 1)
}

/// How many bytes of their keys two entries share.
#[inline(always)]
pub(super) fn shared_key_len(a: &Entry, b: &Entry) -> u8 {
    let different = (u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b)) >> Suffix::BITS;
    (different.trailing_zeros() as u8 / 8).min(KEY_LEN)
}

/// Fills `entries` from the first positions in `marked`. The prefetch runs on into the positions after them, which the
/// next call loads.
#[inline(always)]
pub(super) fn load(text: &Text, marked: &[u32], depth: u8, entries: &mut [Entry]) {
    for (index, (to, &position)) in entries.iter_mut().zip(marked).enumerate() {
        if let Some(&ahead) = marked.get(index + PREFETCH) {
            text.prefetch(ahead, [-1, key_end(depth)]);
        }
        *to = entry(text, text.suffix(position), depth);
    }
}

/// Replaces each key with the text at `depth`.
#[inline(always)]
pub(super) fn reload(text: &Text, depth: u8, entries: &mut [Entry]) {
    for index in 0..entries.len() {
        if let Some(ahead) = entries.get(index + PREFETCH) {
            text.prefetch(suffix_of(ahead).position(), [depth.into(), key_end(depth)]);
        }
        entries[index] = entry(text, suffix_of(&entries[index]), depth);
    }
}
