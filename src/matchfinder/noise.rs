//! Telling random-looking bytes from those that a model could shrink.

pub(crate) const PAGE: usize = 4096;

/// Whether the page shows no bias in its bytes, in their dependence on the byte before, or in their pairs.
pub(crate) fn is_noise(page: &[u8; PAGE]) -> bool {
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
