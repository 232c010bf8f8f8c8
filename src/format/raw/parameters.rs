//! What both sides of a raw stream have to know besides its filters.

/// What a raw stream was packed with, besides its filters. By default it has no history, and ends by itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameters {
    /// Bytes that count as having come before the data, so that matches can refer to them. If there are more than the
    /// dictionary size, only the last ones are used.
    pub preset_dictionary: Vec<u8>,
    /// The size of the unpacked data, for LZMA1 only. With it the end marker may be missing, as in .zip and .7z files.
    /// An encoder then writes none, and fails if the input has another length.
    pub size: Option<u64>,
    /// Makes an LZMA1 encoder write no end marker though the size is not known yet. The decoder will need that size,
    /// and with this set it takes a marker for damage.
    pub omit_end_marker: bool,
}
