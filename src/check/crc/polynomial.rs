//! Arithmetic modulo a CRC's polynomial, at compile time.
//!
//! A `u64` holds the coefficient of x^63 in its lowest bit and that of 1 in its highest. The CRC's polynomial is given
//! in the same way, without its term x^64.

const ONE: u64 = 1 << 63;

/// How many blocks of 16 bytes are folded side by side, so that no multiplication waits for the one before.
pub(super) const WAYS: usize = 8;

/// `value` times x^`power`.
pub(super) const fn times_power_of_x(mut value: u64, mut power: usize, polynomial: u64) -> u64 {
    while power > 0 {
        value = value >> 1 ^ ((value & 1) * polynomial);
        power -= 1;
    }
    value
}

/// The factors by which the first and the second half of a block are multiplied, to move it further on in the data.
#[derive(Debug)]
#[allow(dead_code, reason = "only some processors can fold")]
pub(super) struct FoldKeys {
    pub(super) to_next_block: [u64; 2],
    /// For [`WAYS`] blocks.
    pub(super) to_next_row: [u64; 2],
}

impl FoldKeys {
    pub(super) const fn new(polynomial: u64) -> Self {
        const fn across(bits: usize, polynomial: u64) -> [u64; 2] {
            // In this order of bits, a carry-less product comes out multiplied by x, so each power is one less.
            [
                times_power_of_x(ONE, bits + 64 - 1, polynomial),
                times_power_of_x(ONE, bits - 1, polynomial),
            ]
        }
        Self {
            to_next_block: across(128, polynomial),
            to_next_row: across(128 * WAYS, polynomial),
        }
    }
}
