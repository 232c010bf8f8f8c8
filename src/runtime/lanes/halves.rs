//! The lanes in two registers of 128 bits, which every x86-64 and ARM64 processor has.

use super::isa::{ByteLanes, Isa};
use super::vector::{self, Vector};

#[derive(Clone, Copy)]
pub(crate) struct Halves;

/// The lower lanes first.
type Both = [Vector; 2];

/// Defines operations that work on each half alone.
macro_rules! on_each_half {
    ($($name:ident),+) => {$(
        #[inline(always)]
        fn $name(self, a: Both, b: Both) -> Both {
            [vector::$name(a[0], b[0]), vector::$name(a[1], b[1])]
        }
    )+};
}

impl ByteLanes for Halves {
    type Bytes = Both;

    on_each_half!(
        add_bytes,
        sub_bytes,
        min_bytes,
        max_bytes,
        and_bytes,
        equal_bytes,
        greater_bytes
    );

    #[inline(always)]
    fn splat_byte(self, value: u8) -> Both {
        [vector::splat_byte(value); 2]
    }
    #[inline(always)]
    fn load_bytes(self, from: &[u8; 32]) -> Both {
        // SAFETY (here and below): the two types are of one size, and any bits are a value of either.
        unsafe { std::mem::transmute(*from) }
    }
    #[inline(always)]
    fn store_bytes(self, bytes: Both, to: &mut [u8; 32]) {
        *to = unsafe { std::mem::transmute::<Both, [u8; 32]>(bytes) };
    }
    #[inline(always)]
    fn high_bits(self, bytes: Both) -> u32 {
        vector::high_bits(bytes)
    }
    #[inline(always)]
    fn transpose(self, rows: &[[u8; 16]; 32]) -> [Both; 16] {
        let mut columns = [self.splat_byte(0); 16];
        for (half, &rows) in rows.as_chunks::<16>().0.iter().enumerate() {
            let mut now = unsafe { std::mem::transmute::<[[u8; 16]; 16], [Vector; 16]>(rows) };
            // Each round of interleaving moves one bit of the row's number into the column's, and one the other way.
            for _ in 0..4 {
                let before = now;
                for i in 0..8 {
                    now[2 * i] = vector::interleave_low(before[i], before[i + 8]);
                    now[2 * i + 1] = vector::interleave_high(before[i], before[i + 8]);
                }
            }
            for (column, bytes) in columns.iter_mut().zip(now) {
                column[half] = bytes;
            }
        }
        columns
    }
}

impl Isa for Halves {
    type Lanes = Both;

    on_each_half!(add, sub, min, or, xor);

    #[inline(always)]
    fn splat(self, value: u32) -> Both {
        [vector::splat(value); 2]
    }
    #[inline(always)]
    fn load(self, from: &[u32; 8]) -> Both {
        // SAFETY (here and below): the two types are of one size, and any bits are a value of either.
        unsafe { std::mem::transmute(*from) }
    }
    #[inline(always)]
    fn store(self, lanes: Both, to: &mut [u32; 8]) {
        *to = unsafe { std::mem::transmute::<Both, [u32; 8]>(lanes) };
    }
    #[inline(always)]
    fn push_front(self, lanes: Both, value: u32) -> Both {
        vector::push_front(lanes, value)
    }
    #[inline(always)]
    fn equal_lanes(self, a: Both, b: Both) -> u32 {
        vector::bits_of_masks([vector::equal(a[0], b[0]), vector::equal(a[1], b[1])])
    }
    #[inline(always)]
    fn different_bytes(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
        !self.high_bits(self.equal_bytes(self.load_bytes(a), self.load_bytes(b)))
    }
    #[inline(always)]
    fn equal_bytes_of_pairs(self, pairs: [u16; 4], pair: u16) -> u32 {
        vector::equal_bytes_of_pairs(pairs, pair)
    }
}
