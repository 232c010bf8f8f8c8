//! The CRCs of the formats, and the sizes of all checks.

use crate::check;
use crate::check::crc::{CRC32, CRC64, CRC64_NVME};

/// Continues the CRC32 `so_far`, which starts as zero, over `data`.
pub fn crc32(so_far: u32, data: &[u8]) -> u32 {
    CRC32.update(so_far.into(), data) as u32
}

/// Continues the CRC64 `so_far`, which starts as zero, over `data`.
pub fn crc64(so_far: u64, data: &[u8]) -> u64 {
    CRC64.update(so_far, data)
}

/// Like [`crc64`], with a polynomial that no container uses: that of NVMe.
pub fn crc64_nvme(so_far: u64, data: &[u8]) -> u64 {
    CRC64_NVME.update(so_far, data)
}

/// The size of the check with this ID, reserved or not. There is none above 15.
pub fn check_size(check_id: u8) -> Option<usize> {
    (check_id < 16).then(|| check::field_size(check_id))
}
