//! What the header and the footer of an .xz stream say.

use super::checks::check_size;
use crate::error::{Error, Result};
use crate::format::xz::header_footer::{self, EDGE_LEN, FOOTER_MAGIC, Footer, MAGIC};

/// The flags that open and close an .xz stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamFlags {
    check_id: u8,
}

impl StreamFlags {
    /// The size of the header, and of the footer.
    pub const LEN: usize = EDGE_LEN;
    /// The largest index that a footer can announce.
    pub const MAX_INDEX_SIZE: u64 = header_footer::MAX_INDEX_SIZE;

    /// The flags for this kind of check, or `None` for an ID above 15.
    pub fn new(check_id: u8) -> Option<Self> {
        check_size(check_id).map(|_| Self { check_id })
    }

    /// The kind of check; see [`Check::from_id`](crate::Check::from_id).
    pub fn check_id(self) -> u8 {
        self.check_id
    }

    /// The stream's header.
    pub fn header(self) -> [u8; Self::LEN] {
        header_footer::header(self.check_id)
    }

    /// The stream's footer, or `None` if no footer can announce an index of this size.
    pub fn footer(self, index_size: u64) -> Option<[u8; Self::LEN]> {
        let fits = (4..=Self::MAX_INDEX_SIZE).contains(&index_size) && index_size.is_multiple_of(4);
        fits.then(|| header_footer::footer(self.check_id, index_size))
    }

    /// Parses a header.
    ///
    /// # Errors
    /// [`Error::UnknownFormat`] without the magic bytes; else if it is damaged or unsupported.
    pub fn from_header(bytes: &[u8; Self::LEN]) -> Result<Self> {
        if !bytes.starts_with(&MAGIC) {
            return Err(Error::UnknownFormat);
        }
        header_footer::parse_header(bytes).map(|check_id| Self { check_id })
    }

    /// Parses a footer, which also gives the size of the index.
    ///
    /// # Errors
    /// As [`from_header`](Self::from_header).
    pub fn from_footer(bytes: &[u8; Self::LEN]) -> Result<(Self, u64)> {
        if !bytes.ends_with(&FOOTER_MAGIC) {
            return Err(Error::UnknownFormat);
        }
        let Footer {
            check_id,
            index_size,
        } = Footer::parse(bytes)?;
        Ok((Self { check_id }, index_size))
    }
}
