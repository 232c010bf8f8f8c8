//! What the finders do with raw bytes: measuring matches, loading and hashing words, and listing the bits of a mask.

use crate::runtime::lanes::Isa;

/// The length of the common prefix of two slices.
#[inline(always)]
pub(crate) fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    for (x, y) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        let difference = u64::from_le_bytes(*x) ^ u64::from_le_bytes(*y);
        if difference != 0 {
            return len + difference.trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + a[len..]
        .iter()
        .zip(&b[len..])
        .take_while(|(x, y)| x == y)
        .count()
}

/// The length of the common suffix of two slices.
#[inline(always)]
pub(crate) fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    for (x, y) in (a.as_rchunks().1.iter().rev()).zip(b.as_rchunks().1.iter().rev()) {
        let difference = u64::from_le_bytes(*x) ^ u64::from_le_bytes(*y);
        if difference != 0 {
            return len + difference.leading_zeros() as usize / 8;
        }
        len += 8;
    }
    let rest = (a.iter().rev().zip(b.iter().rev())).skip(len);
    len + rest.take_while(|(x, y)| x == y).count()
}

/// How many bytes from `at` repeat those `distance` back, up to `limit` and the end of `data`.
#[inline(always)]
pub(crate) fn match_len(
    isa: impl Isa,
    data: &[u8],
    at: usize,
    distance: usize,
    limit: usize,
) -> usize {
    let (from, mut len) = (at.wrapping_sub(distance), 0);
    while from < at && at + len < data.len().saturating_sub(32) {
        // SAFETY: 32 bytes follow `at + len`, and `from` lies before `at`.
        let [a, b] = [at, from].map(|start| unsafe { &*data.as_ptr().add(start + len).cast() });
        let different = isa.different_bytes(a, b);
        if different != 0 || len + 32 >= limit {
            return limit.min(len + different.trailing_zeros() as usize);
        }
        len += 32;
    }
    match_len_at_the_end(data, at, from, limit)
}

#[cold]
#[inline(never)]
fn match_len_at_the_end(data: &[u8], at: usize, from: usize, limit: usize) -> usize {
    common_prefix(&data[at..data.len().min(at + limit)], &data[from..])
}

/// The eight bytes at `at`, the first of them lowest, padded with zeros past the end of `data`.
#[inline(always)]
pub(crate) fn word_at(data: &[u8], at: usize) -> u64 {
    #[cold]
    fn padded(data: &[u8], at: usize) -> u64 {
        let rest = data.get(at..).unwrap_or_default();
        rest.iter()
            .rfold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match data.get(at..at + 8).and_then(<[u8]>::first_chunk) {
        Some(bytes) => u64::from_le_bytes(*bytes),
        None => padded(data, at),
    }
}

/// Mixes the first `bytes` bytes of `word`; the high bits of the result are the good ones.
#[inline(always)]
pub(crate) fn hash(word: u64, bytes: u32) -> u64 {
    (word << (64 - 8 * bytes)).wrapping_mul(0x9E37_79B1_85EB_CA87)
}

/// Adds `base` plus the index of each set bit to the first `len` of `list`, and returns its new length.
#[inline(always)]
pub(crate) fn list_bits(mut bits: u32, base: u16, list: &mut [u16], len: usize) -> usize {
    let (mut next, end) = (len, len + bits.count_ones() as usize);
    // Writing four whether they are there or not makes the loop's length predictable.
    loop {
        for slot in &mut list[next..next + 4] {
            *slot = base + bits.trailing_zeros() as u16;
            bits &= bits.wrapping_sub(1);
        }
        next += 4;
        if next >= end {
            return end;
        }
    }
}
