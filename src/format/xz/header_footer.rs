//! The twelve bytes that open a stream, and the twelve that close it.

use crate::check::crc32;
use crate::error::{Error, Result};

pub(crate) const MAGIC: [u8; 6] = *b"\xFD7zXZ\0";
pub(crate) const FOOTER_MAGIC: [u8; 2] = *b"YZ";

/// The size of the header, and of the footer.
pub(crate) const EDGE_LEN: usize = 12;

/// The largest index that a footer can announce.
pub(crate) const MAX_INDEX_SIZE: u64 = 1 << 34;

pub(crate) fn header(check_id: u8) -> [u8; EDGE_LEN] {
    let mut bytes = [0; EDGE_LEN];
    bytes[..6].copy_from_slice(&MAGIC);
    bytes[7] = check_id;
    let crc = crc32(&bytes[6..8]);
    bytes[8..].copy_from_slice(&crc.to_le_bytes());
    bytes
}

pub(crate) fn footer(check_id: u8, index_size: u64) -> [u8; EDGE_LEN] {
    let mut bytes = [0; EDGE_LEN];
    bytes[4..8].copy_from_slice(&((index_size / 4 - 1) as u32).to_le_bytes());
    bytes[9] = check_id;
    bytes[10..].copy_from_slice(&FOOTER_MAGIC);
    let crc = crc32(&bytes[4..10]);
    bytes[..4].copy_from_slice(&crc.to_le_bytes());
    bytes
}

/// Returns the Check ID.
pub(crate) fn parse_header(bytes: &[u8; EDGE_LEN]) -> Result<u8> {
    if !bytes.starts_with(&MAGIC) {
        return Err(Error::Corrupt("stream header is missing"));
    }
    if crc32(&bytes[6..8]).to_le_bytes() != bytes[8..] {
        return Err(Error::Corrupt("stream header fails its CRC32"));
    }
    parse_flags([bytes[6], bytes[7]])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Footer {
    pub(crate) check_id: u8,
    pub(crate) index_size: u64,
}

impl Footer {
    pub(crate) fn parse(bytes: &[u8; EDGE_LEN]) -> Result<Self> {
        if !bytes.ends_with(&FOOTER_MAGIC) {
            return Err(Error::Corrupt("stream footer is missing"));
        }
        if crc32(&bytes[4..10]).to_le_bytes() != bytes[..4] {
            return Err(Error::Corrupt("stream footer fails its CRC32"));
        }
        let words = u32::from_le_bytes([bytes[4], bytes[5], bytes[6], bytes[7]]);
        Ok(Self {
            check_id: parse_flags([bytes[8], bytes[9]])?,
            index_size: (u64::from(words) + 1) * 4,
        })
    }

    /// Checks the footer against what the header and the index of its stream say.
    pub(crate) fn confirm(self, check_id: u8, index_size: u64) -> Result<()> {
        if index_size != self.index_size {
            return Err(Error::Corrupt("stream footer gives a wrong index size"));
        }
        if check_id != self.check_id {
            return Err(Error::Corrupt("stream header and footer disagree"));
        }
        Ok(())
    }
}

fn parse_flags(flags: [u8; 2]) -> Result<u8> {
    match flags {
        [0, check_id @ ..16] => Ok(check_id),
        _ => Err(Error::Unsupported("stream flags")),
    }
}
