//! The lanes in plain Rust: for any processor, and the twin that the others are tested against.

use super::isa::{ByteLanes, Isa};

#[derive(Clone, Copy)]
pub(crate) struct Scalar;

#[inline(always)]
fn each<T: Copy, const N: usize>(a: [T; N], b: [T; N], op: impl Fn(T, T) -> T) -> [T; N] {
    std::array::from_fn(|i| op(a[i], b[i]))
}

/// Bit `i` is set if byte `i` is not zero.
#[inline(always)]
fn nonzero_bytes(word: u64) -> u32 {
    const LOW: u64 = 0x7F7F_7F7F_7F7F_7F7F;
    high_bits_of_word(((word & LOW) + LOW) | word)
}

/// Bit `i` is the highest bit of byte `i`.
#[inline(always)]
fn high_bits_of_word(word: u64) -> u32 {
    ((word & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
}

impl ByteLanes for Scalar {
    type Bytes = [u8; 32];

    #[inline(always)]
    fn splat_byte(self, value: u8) -> [u8; 32] {
        [value; 32]
    }
    #[inline(always)]
    fn load_bytes(self, from: &[u8; 32]) -> [u8; 32] {
        *from
    }
    #[inline(always)]
    fn store_bytes(self, bytes: [u8; 32], to: &mut [u8; 32]) {
        *to = bytes;
    }
    #[inline(always)]
    fn add_bytes(self, a: [u8; 32], b: [u8; 32]) -> [u8; 32] {
        each(a, b, u8::wrapping_add)
    }
    #[inline(always)]
    fn sub_bytes(self, a: [u8; 32], b: [u8; 32]) -> [u8; 32] {
        each(a, b, u8::wrapping_sub)
    }
    #[inline(always)]
    fn min_bytes(self, a: [u8; 32], b: [u8; 32]) -> [u8; 32] {
        each(a, b, u8::min)
    }
    #[inline(always)]
    fn max_bytes(self, a: [u8; 32], b: [u8; 32]) -> [u8; 32] {
        each(a, b, u8::max)
    }
    #[inline(always)]
    fn and_bytes(self, a: [u8; 32], b: [u8; 32]) -> [u8; 32] {
        each(a, b, |a, b| a & b)
    }
    #[inline(always)]
    fn equal_bytes(self, a: [u8; 32], b: [u8; 32]) -> [u8; 32] {
        each(a, b, |a, b| u8::from(a == b).wrapping_neg())
    }
    #[inline(always)]
    fn greater_bytes(self, a: [u8; 32], b: [u8; 32]) -> [u8; 32] {
        each(a, b, |a, b| {
            u8::from(a.cast_signed() > b.cast_signed()).wrapping_neg()
        })
    }
    #[inline(always)]
    fn high_bits(self, bytes: [u8; 32]) -> u32 {
        let words = bytes.as_chunks().0;
        (0..4).fold(0, |bits, i| {
            bits | high_bits_of_word(u64::from_le_bytes(words[i])) << (8 * i)
        })
    }
    #[inline(always)]
    fn transpose(self, rows: &[[u8; 16]; 32]) -> [[u8; 32]; 16] {
        std::array::from_fn(|column| std::array::from_fn(|row| rows[row][column]))
    }
}

impl Isa for Scalar {
    type Lanes = [u32; 8];

    #[inline(always)]
    fn splat(self, value: u32) -> [u32; 8] {
        [value; 8]
    }
    #[inline(always)]
    fn load(self, from: &[u32; 8]) -> [u32; 8] {
        *from
    }
    #[inline(always)]
    fn store(self, lanes: [u32; 8], to: &mut [u32; 8]) {
        *to = lanes;
    }
    #[inline(always)]
    fn add(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        each(a, b, u32::wrapping_add)
    }
    #[inline(always)]
    fn sub(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        each(a, b, u32::wrapping_sub)
    }
    #[inline(always)]
    fn min(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        each(a, b, u32::min)
    }
    #[inline(always)]
    fn or(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        each(a, b, |a, b| a | b)
    }
    #[inline(always)]
    fn xor(self, a: [u32; 8], b: [u32; 8]) -> [u32; 8] {
        each(a, b, |a, b| a ^ b)
    }
    #[inline(always)]
    fn push_front(self, [a, b, c, d, e, f, g, _]: [u32; 8], value: u32) -> [u32; 8] {
        [value, a, b, c, d, e, f, g]
    }
    #[inline(always)]
    fn equal_lanes(self, a: [u32; 8], b: [u32; 8]) -> u32 {
        (0..8).fold(0, |bits, i| bits | u32::from(a[i] == b[i]) << i)
    }
    #[inline(always)]
    fn different_bytes(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
        let (a, b) = (a.as_chunks().0, b.as_chunks().0);
        (0..4).fold(0, |bits, i| {
            let x = u64::from_le_bytes(a[i]) ^ u64::from_le_bytes(b[i]);
            bits | nonzero_bytes(x) << (8 * i)
        })
    }
    #[inline(always)]
    fn equal_bytes_of_pairs(self, pairs: [u16; 4], pair: u16) -> u32 {
        let x = (0..4).fold(0, |word, i| word | u64::from(pairs[i] ^ pair) << (16 * i));
        nonzero_bytes(x) ^ 0xFF
    }
}
