//! Folding with the PMULL of ARM64, which comes with its AES instructions.

use std::arch::aarch64::*;

pub(super) fn can_fold() -> bool {
    std::arch::is_aarch64_feature_detected!("aes")
}

#[inline]
#[target_feature(enable = "neon")]
pub(super) fn from_words([first, second]: [u64; 2]) -> uint8x16_t {
    vcombine_u8(vcreate_u8(first), vcreate_u8(second))
}

#[inline]
pub(super) fn load(block: &[u8; 16]) -> uint8x16_t {
    // SAFETY: any 16 bytes are a vector.
    unsafe { std::mem::transmute(*block) }
}

#[inline]
pub(super) fn store(block: uint8x16_t) -> [u8; 16] {
    // SAFETY: a vector is 16 bytes.
    unsafe { std::mem::transmute(block) }
}

#[inline]
#[target_feature(enable = "aes")]
pub(super) fn fold_into(block: uint8x16_t, keys: uint8x16_t, later: uint8x16_t) -> uint8x16_t {
    let (block, keys) = (vreinterpretq_p64_u8(block), vreinterpretq_p64_u8(keys));
    let first = vmull_p64(vgetq_lane_p64::<0>(block), vgetq_lane_p64::<0>(keys));
    let second = vmull_high_p64(block, keys);
    veorq_u8(
        veorq_u8(vreinterpretq_u8_p128(first), later),
        vreinterpretq_u8_p128(second),
    )
}
