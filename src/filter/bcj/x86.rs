//! x86: CALL and JMP (E8 and E9) with a 32-bit target within 16 MiB.
//!
//! Instructions are not aligned, so an opcode byte that was left alone may have its would-be
//! operand overlap a later one. The decoder must still leave it alone, and that shapes the rules.

use super::words::{bytes_equal, find, load, relocate, store};
use crate::filter::direction::Direction;

/// The E8 and E9 bytes among the last three that were not converted. Bit `n` stands for `n + 1` bytes back.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Skipped {
    all: u32,
    /// Those whose operand passed [`is_near`].
    near: u32,
}

impl Skipped {
    #[inline(always)]
    fn after(self, bytes: usize) -> Self {
        let age = |bits: u32| (bits << bytes.min(3)) & 7;
        Self {
            all: age(self.all),
            near: age(self.near),
        }
    }
}

/// Whether an operand with this top byte is a small positive or negative number.
#[inline(always)]
fn is_near(top_byte: u32) -> bool {
    matches!(top_byte as u8, 0x00 | 0xFF)
}

#[inline(always)]
pub(super) fn convert(
    data: &mut [u8],
    address: u32,
    direction: Direction,
    state: &mut Skipped,
) -> usize {
    let end = data.len().saturating_sub(4);
    let (mut next, mut skipped) = (0, *state);
    while let Some(at) = find(data, next, end, |word| bytes_equal(word, 0xFE, 0xE8)) {
        skipped = skipped.after(at - next);
        let operand = load(data, at + 1);
        let near = is_near(operand >> 24);
        if !near || skipped.near != 0 || skipped.all.count_ones() > 1 {
            skipped = skipped.after(1);
            skipped.all |= 1;
            skipped.near |= u32::from(near);
            next = at + 1;
            continue;
        }
        let base = address.wrapping_add(at as u32).wrapping_add(5);
        let mut target = relocate(operand, base, direction);
        if skipped.all != 0 {
            // The skipped opcode's operand ends inside this one, and must not come to look near.
            // A second round turns that byte into the complement of what it was, which does not.
            let shift = 16 - 8 * skipped.all.trailing_zeros();
            if is_near(target >> shift) {
                target = relocate(target ^ ((0x100 << shift) - 1), base, direction);
            }
        }
        store(
            data,
            at + 1,
            ((target << 7).cast_signed() >> 7).cast_unsigned(),
        );
        (next, skipped) = (at + 5, Skipped::default());
    }
    *state = skipped.after(end.saturating_sub(next));
    next.max(end)
}
