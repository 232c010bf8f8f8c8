//! Tells the formats apart by their first bytes.

use crate::format::{lzip, lzma_alone, xz};

/// A container format around LZMA that can be recognised by its first bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// The .xz format.
    Xz,
    /// The .lzma format of LZMA Utils and the LZMA SDK.
    Lzma,
    /// The .lz format of lzip.
    Lzip,
}

impl Format {
    /// How many bytes [`detect`](Self::detect) needs to see, unless the file is shorter.
    pub const DETECT_LEN: usize = lzma_alone::decode::HEADER_LEN;

    /// The format of a file that starts with `head`.
    ///
    /// ```
    /// use lzbox::Format;
    ///
    /// assert_eq!(Format::detect(b"\xFD7zXZ\0\0\x04"), Some(Format::Xz));
    /// assert_eq!(Format::detect(b"plain text, not packed"), None);
    /// ```
    pub fn detect(head: &[u8]) -> Option<Self> {
        [Self::Xz, Self::Lzip, Self::Lzma]
            .into_iter()
            .find(|format| format.matches(head))
    }

    /// Whether a file that starts with `head` looks like this format.
    ///
    /// The .lzma format has no magic bytes, so only headers with the usual kinds of sizes match.
    pub fn matches(self, head: &[u8]) -> bool {
        match self {
            Self::Xz => head.starts_with(&xz::header_footer::MAGIC),
            Self::Lzip => head.starts_with(&lzip::MAGIC),
            Self::Lzma => lzma_alone::decode::is_plausible(head),
        }
    }
}
