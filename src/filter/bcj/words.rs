//! Finding, reading and rewriting instructions.

use crate::filter::direction::Direction;

/// Adds `base` to a target when encoding, and takes it away when decoding.
#[inline(always)]
pub(super) fn relocate(target: u32, base: u32, direction: Direction) -> u32 {
    match direction {
        Direction::Encode => target.wrapping_add(base),
        Direction::Decode => target.wrapping_sub(base),
    }
}

#[inline(always)]
pub(super) fn load(data: &[u8], at: usize) -> u32 {
    let bytes = &data[at..at + 4];
    u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
}

#[inline(always)]
pub(super) fn store(data: &mut [u8], at: usize, word: u32) {
    data[at..at + 4].copy_from_slice(&word.to_le_bytes());
}

/// The top bit of each byte of `word` that equals `value` under `mask`.
#[inline(always)]
pub(super) fn bytes_equal(word: u64, mask: u8, value: u8) -> u64 {
    let [low, mask, value] = [0x7F, mask, value].map(|byte| u64::from_ne_bytes([byte; 8]));
    let difference = (word & mask) ^ value;
    !(((difference & low) + low) | difference | low)
}

/// The first place from `at` on and before `end` that `marks` flags, looking at eight bytes at once.
#[inline(always)]
pub(super) fn find(
    data: &[u8],
    mut at: usize,
    end: usize,
    marks: impl Fn(u64) -> u64,
) -> Option<usize> {
    while at < end {
        let rest = &data[at..];
        let bytes = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        match marks(u64::from_le_bytes(bytes)) {
            0 => at += 8,
            found => return Some(at + found.trailing_zeros() as usize / 8).filter(|&at| at < end),
        }
    }
    None
}

/// The top bit of the first byte of each 16-bit unit, to mask a result of [`bytes_equal`].
pub(super) const EVEN_BYTES: u64 = 0x0080_0080_0080_0080;
