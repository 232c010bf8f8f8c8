//! Shortening data by carry-less multiplication, without changing its CRC.
//!
//! A block of 16 bytes that lies `d` bits before another has the same remainder as its product with x^`d` in the place
//! of that other. x^`d` can be reduced beforehand to 64 bits, so two multiplications and two XORs *fold* the first
//! block into the second.

#[cfg(target_arch = "aarch64")]
#[path = "pmull.rs"]
mod processor;
#[cfg(target_feature = "sse2")]
#[path = "pclmul.rs"]
mod processor;

use super::polynomial::{FoldKeys, WAYS};
use processor::{fold_into, from_words, load, store};

/// One block whose CRC from an empty register is that of `blocks` from `register`, if the processor can make it.
pub(super) fn shorten(keys: &FoldKeys, register: u64, blocks: &[[u8; 16]]) -> Option<[u8; 16]> {
    if !processor::can_fold() {
        return None;
    }
    // SAFETY: the processor has the instructions.
    unsafe { fold_all(keys, register, blocks) }
}

#[cfg_attr(target_arch = "aarch64", target_feature(enable = "aes"))]
#[cfg_attr(target_feature = "sse2", target_feature(enable = "pclmulqdq"))]
fn fold_all(keys: &FoldKeys, register: u64, blocks: &[[u8; 16]]) -> Option<[u8; 16]> {
    let (to_next_block, to_next_row) =
        (from_words(keys.to_next_block), from_words(keys.to_next_row));
    // The register is added to the first bytes of the data.
    let first = u128::from_le_bytes(*blocks.first()?) ^ u128::from(register);
    let (mut sum, mut rest) = (load(&first.to_le_bytes()), &blocks[1..]);
    if let ([first_row, rows @ ..], after_rows) = blocks.as_chunks::<WAYS>() {
        let mut sums = [sum; WAYS];
        for way in 1..WAYS {
            sums[way] = load(&first_row[way]);
        }
        #[cfg(all(target_arch = "x86_64", not(lzbox_portable)))]
        let rows = processor::fold_rows_in_pairs(&mut sums, to_next_row, rows);
        for row in rows {
            for way in 0..WAYS {
                sums[way] = fold_into(sums[way], to_next_row, load(&row[way]));
            }
        }
        (sum, rest) = (sums[0], after_rows);
        for &next in &sums[1..] {
            sum = fold_into(sum, to_next_block, next);
        }
    }
    for block in rest {
        sum = fold_into(sum, to_next_block, load(block));
    }
    Some(store(sum))
}
