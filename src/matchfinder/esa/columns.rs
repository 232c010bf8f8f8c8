//! Reading and writing a column of bytes, one vector at a time.

pub(super) const LANES: usize = 32;

#[inline(always)]
pub(super) fn lanes(bytes: &[u8], start: usize) -> &[u8; LANES] {
    &bytes[start..start + LANES].as_chunks().0[0]
}

#[inline(always)]
pub(super) fn lanes_mut(bytes: &mut [u8], start: usize) -> &mut [u8; LANES] {
    &mut bytes[start..start + LANES].as_chunks_mut().0[0]
}
