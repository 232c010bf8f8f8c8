//! Suffix sorting.

use crate::{Error, Result};

/// Fills `suffixes`, which is as long as `text`, with the sorted starts of its suffixes.
pub(super) fn sort_suffixes(text: &[u8], suffixes: &mut [u32]) -> Result<()> {
    assert_eq!(text.len(), suffixes.len());
    // SAFETY: both arrays hold the given number of elements, which is at most 2^29.
    let status = unsafe {
        libsais_sys::libsais::libsais(
            text.as_ptr(),
            suffixes.as_mut_ptr().cast(),
            text.len() as i32,
            0,
            std::ptr::null_mut(),
        )
    };
    if status == 0 {
        Ok(())
    } else {
        Err(Error::OutOfMemory)
    }
}
