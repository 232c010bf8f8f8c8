//! The lanes in one AVX2 register.

use super::isa::{ByteLanes, Isa};
use std::arch::x86_64::*;

/// Proof that the processor has AVX2 and the bit instructions of its generation: the features that
/// [`out_of_line!`](super::out_of_line) enables.
#[derive(Clone, Copy)]
pub(crate) struct Avx2(());

impl Avx2 {
    #[inline]
    pub(crate) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt"))
        .then_some(Self(()))
    }
}

// SAFETY (every block below): `self` proves AVX2, and each pointer comes from a reference to as many bytes.
impl ByteLanes for Avx2 {
    type Bytes = __m256i;

    #[inline(always)]
    fn splat_byte(self, value: u8) -> __m256i {
        unsafe { _mm256_set1_epi8(value.cast_signed()) }
    }
    #[inline(always)]
    fn load_bytes(self, from: &[u8; 32]) -> __m256i {
        unsafe { _mm256_loadu_si256(from.as_ptr().cast()) }
    }
    #[inline(always)]
    fn store_bytes(self, bytes: __m256i, to: &mut [u8; 32]) {
        unsafe { _mm256_storeu_si256(to.as_mut_ptr().cast(), bytes) }
    }
    #[inline(always)]
    fn add_bytes(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_add_epi8(a, b) }
    }
    #[inline(always)]
    fn sub_bytes(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_sub_epi8(a, b) }
    }
    #[inline(always)]
    fn min_bytes(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_min_epu8(a, b) }
    }
    #[inline(always)]
    fn max_bytes(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_max_epu8(a, b) }
    }
    #[inline(always)]
    fn and_bytes(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_and_si256(a, b) }
    }
    #[inline(always)]
    fn equal_bytes(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_cmpeq_epi8(a, b) }
    }
    #[inline(always)]
    fn greater_bytes(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_cmpgt_epi8(a, b) }
    }
    #[inline(always)]
    fn high_bits(self, bytes: __m256i) -> u32 {
        unsafe { _mm256_movemask_epi8(bytes) as u32 }
    }
    #[inline(always)]
    fn transpose(self, rows: &[[u8; 16]; 32]) -> [__m256i; 16] {
        let mut now = [self.splat_byte(0); 16];
        for (i, both) in now.iter_mut().enumerate() {
            *both = unsafe {
                _mm256_loadu2_m128i(rows[16 + i].as_ptr().cast(), rows[i].as_ptr().cast())
            };
        }
        // Each round of interleaving moves one bit of the row's number into the column's, and one the other way.
        for _ in 0..4 {
            let before = now;
            for i in 0..8 {
                now[2 * i] = unsafe { _mm256_unpacklo_epi8(before[i], before[i + 8]) };
                now[2 * i + 1] = unsafe { _mm256_unpackhi_epi8(before[i], before[i + 8]) };
            }
        }
        now
    }
}

// SAFETY (every block below): `self` proves AVX2, and each pointer comes from a reference to 32 bytes.
impl Isa for Avx2 {
    const IS_AVX2: bool = true;

    type Lanes = __m256i;

    #[inline(always)]
    fn splat(self, value: u32) -> __m256i {
        unsafe { _mm256_set1_epi32(value as i32) }
    }
    #[inline(always)]
    fn load(self, from: &[u32; 8]) -> __m256i {
        unsafe { _mm256_loadu_si256(from.as_ptr().cast()) }
    }
    #[inline(always)]
    fn store(self, lanes: __m256i, to: &mut [u32; 8]) {
        unsafe { _mm256_storeu_si256(to.as_mut_ptr().cast(), lanes) }
    }
    #[inline(always)]
    fn add(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_add_epi32(a, b) }
    }
    #[inline(always)]
    fn sub(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_sub_epi32(a, b) }
    }
    #[inline(always)]
    fn min(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_min_epu32(a, b) }
    }
    #[inline(always)]
    fn or(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_or_si256(a, b) }
    }
    #[inline(always)]
    fn xor(self, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_xor_si256(a, b) }
    }
    #[inline(always)]
    fn push_front(self, lanes: __m256i, value: u32) -> __m256i {
        let order = self.load(&[0, 0, 1, 2, 3, 4, 5, 6]);
        unsafe {
            _mm256_blend_epi32::<1>(_mm256_permutevar8x32_epi32(lanes, order), self.splat(value))
        }
    }
    #[inline(always)]
    fn equal_lanes(self, a: __m256i, b: __m256i) -> u32 {
        unsafe { _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(a, b))) as u32 }
    }
    #[inline(always)]
    fn different_bytes(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
        unsafe {
            let a = _mm256_loadu_si256(a.as_ptr().cast());
            let b = _mm256_loadu_si256(b.as_ptr().cast());
            !_mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32
        }
    }
    #[inline(always)]
    fn equal_bytes_of_pairs(self, pairs: [u16; 4], pair: u16) -> u32 {
        super::vector::equal_bytes_of_pairs(pairs, pair)
    }
}
