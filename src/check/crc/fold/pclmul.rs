//! Folding with the PCLMULQDQ of x86.

#[cfg(target_arch = "x86")]
use std::arch::x86::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

pub(super) fn can_fold() -> bool {
    is_x86_feature_detected!("pclmulqdq")
}

#[inline]
#[target_feature(enable = "sse2")]
pub(super) fn from_words([first, second]: [u64; 2]) -> __m128i {
    _mm_set_epi64x(second.cast_signed(), first.cast_signed())
}

#[inline]
pub(super) fn load(block: &[u8; 16]) -> __m128i {
    // SAFETY: any 16 bytes are a vector.
    unsafe { std::mem::transmute(*block) }
}

#[inline]
pub(super) fn store(block: __m128i) -> [u8; 16] {
    // SAFETY: a vector is 16 bytes.
    unsafe { std::mem::transmute(block) }
}

#[inline]
#[target_feature(enable = "pclmulqdq")]
pub(super) fn fold_into(block: __m128i, keys: __m128i, later: __m128i) -> __m128i {
    let first = _mm_clmulepi64_si128::<0x00>(block, keys);
    let second = _mm_clmulepi64_si128::<0x11>(block, keys);
    _mm_xor_si128(_mm_xor_si128(first, later), second)
}

/// Folds `sums` through `rows` two blocks at a time, if the processor can. Returns the rows that are still to be done.
#[cfg(all(target_arch = "x86_64", not(lzbox_portable)))]
pub(super) fn fold_rows_in_pairs<'a>(
    sums: &mut [__m128i; 8],
    keys: __m128i,
    rows: &'a [[[u8; 16]; 8]],
) -> &'a [[[u8; 16]; 8]] {
    #[target_feature(enable = "avx2,vpclmulqdq")]
    fn fold_pairs(sums: &mut [__m128i; 8], keys: __m128i, rows: &[[[u8; 16]; 8]]) {
        let keys = _mm256_broadcastsi128_si256(keys);
        let mut pairs = [keys; 4];
        for (number, pair) in pairs.iter_mut().enumerate() {
            *pair = _mm256_set_m128i(sums[2 * number + 1], sums[2 * number]);
        }
        for row in rows {
            for (number, pair) in pairs.iter_mut().enumerate() {
                let later = _mm256_set_m128i(load(&row[2 * number + 1]), load(&row[2 * number]));
                let first = _mm256_clmulepi64_epi128::<0x00>(*pair, keys);
                let second = _mm256_clmulepi64_epi128::<0x11>(*pair, keys);
                *pair = _mm256_xor_si256(_mm256_xor_si256(first, later), second);
            }
        }
        for (number, &pair) in pairs.iter().enumerate() {
            sums[2 * number] = _mm256_castsi256_si128(pair);
            sums[2 * number + 1] = _mm256_extracti128_si256::<1>(pair);
        }
    }

    /// Fewer rows do not pay for the call. They also keep the narrow loop under test where both can run.
    const MIN_ROWS: usize = 3;

    if rows.len() < MIN_ROWS
        || !(is_x86_feature_detected!("avx2") && is_x86_feature_detected!("vpclmulqdq"))
    {
        return rows;
    }
    // SAFETY: the processor has the instructions.
    unsafe { fold_pairs(sums, keys, rows) };
    &[]
}
