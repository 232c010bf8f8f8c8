//! The integrity checks of the .xz and .lz formats.

pub(crate) mod crc;

use crc::{CRC32, CRC64};
use sha2::{Digest as _, Sha256};
use std::fmt;
use std::ops::Deref;

/// The integrity check that an .xz stream stores for each block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Check {
    /// No check: damage can go unnoticed.
    None,
    /// CRC32, which even the smallest decoders know.
    Crc32,
    /// CRC64.
    #[default]
    Crc64,
    /// SHA-256.
    Sha256,
}

impl Check {
    /// The Check ID in the stream flags.
    pub const fn id(self) -> u8 {
        match self {
            Self::None => 0,
            Self::Crc32 => 1,
            Self::Crc64 => 4,
            Self::Sha256 => 10,
        }
    }

    /// The check with this ID, or `None` for a reserved one.
    pub fn from_id(id: u8) -> Option<Self> {
        [Self::None, Self::Crc32, Self::Crc64, Self::Sha256]
            .into_iter()
            .find(|check| check.id() == id)
    }

    /// The size of the stored value in bytes.
    pub const fn size(self) -> usize {
        field_size(self.id())
    }
}

impl fmt::Display for Check {
    /// The name that `xz --list` shows.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::None => "None",
            Self::Crc32 => "CRC32",
            Self::Crc64 => "CRC64",
            Self::Sha256 => "SHA-256",
        })
    }
}

/// The size of the Check field for any ID up to 15, reserved ones too.
pub(crate) const fn field_size(id: u8) -> usize {
    match id {
        0 => 0,
        _ => 2 << id.div_ceil(3),
    }
}

pub(crate) fn crc32(data: &[u8]) -> u32 {
    CRC32.update(0, data) as u32
}

/// A check being computed.
#[derive(Clone, Debug)]
pub(crate) enum Hasher {
    None,
    Crc32(u32),
    Crc64(u64),
    Sha256(Sha256),
}

impl Hasher {
    pub(crate) fn new(check: Check) -> Self {
        match check {
            Check::None => Self::None,
            Check::Crc32 => Self::Crc32(0),
            Check::Crc64 => Self::Crc64(0),
            Check::Sha256 => Self::Sha256(Sha256::new()),
        }
    }

    pub(crate) fn update(&mut self, data: &[u8]) {
        match self {
            Self::None => {}
            Self::Crc32(crc) => *crc = CRC32.update((*crc).into(), data) as u32,
            Self::Crc64(crc) => *crc = CRC64.update(*crc, data),
            Self::Sha256(digest) => digest.update(data),
        }
    }

    /// The check of all data so far.
    pub(crate) fn finish(&self) -> CheckValue {
        match self {
            Self::None => CheckValue::new(&[]),
            Self::Crc32(crc) => CheckValue::new(&crc.to_le_bytes()),
            Self::Crc64(crc) => CheckValue::new(&crc.to_le_bytes()),
            Self::Sha256(digest) => CheckValue::new(&digest.clone().finalize()),
        }
    }
}

/// The bytes of a check as a file stores them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CheckValue {
    bytes: [u8; 32],
    len: usize,
}

impl CheckValue {
    fn new(value: &[u8]) -> Self {
        let (mut bytes, len) = ([0; 32], value.len());
        bytes[..len].copy_from_slice(value);
        Self { bytes, len }
    }
}

impl Deref for CheckValue {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_two_parts(check: Check) -> CheckValue {
        let mut hasher = Hasher::new(check);
        hasher.update(b"1234");
        hasher.update(b"56789");
        hasher.finish()
    }

    #[test]
    fn checks_give_their_published_values() {
        assert_eq!(crc32(b"123456789"), 0xCBF4_3926);
        assert!(in_two_parts(Check::None).is_empty());
        assert_eq!(*in_two_parts(Check::Crc32), 0xCBF4_3926_u32.to_le_bytes());
        let crc64 = 0x995D_C9BB_DF19_39FA_u64;
        assert_eq!(*in_two_parts(Check::Crc64), crc64.to_le_bytes());
        assert_eq!(in_two_parts(Check::Sha256)[..4], [0x15, 0xE2, 0xB0, 0xD3]);
    }

    #[test]
    fn field_sizes_follow_the_specification() {
        let sizes = [0, 4, 4, 4, 8, 8, 8, 16, 16, 16, 32, 32, 32, 64, 64, 64];
        assert_eq!((0..16).map(field_size).collect::<Vec<_>>(), sizes);
    }
}
