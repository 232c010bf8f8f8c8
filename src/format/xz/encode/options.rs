//! The settings of the .xz encoder, and the memory that they take.

use crate::check::Check;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::lzma::options::Preset;
use std::num::{NonZeroU64, NonZeroUsize};

/// How the encoder spreads its work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Threading {
    /// Encodes on the caller's thread as the input comes, as `xz -T1` does. The file is the
    /// smallest, and by default one block. Its block headers give no sizes.
    Single,
    /// Gathers the input into blocks and encodes them on up to this many cores. The output does not
    /// depend on the number. Block headers give the sizes, so a decoder can work in parallel.
    Blocks(NonZeroUsize),
    /// Writes what [`Single`](Self::Single) writes, and from preset 4 on shares the work among up to this many cores.
    /// Unlike `Blocks` it holds a dictionary only once, which suits a long range.
    Streamed(NonZeroUsize),
}

impl Threading {
    /// The most threads that work.
    pub fn count(self) -> NonZeroUsize {
        match self {
            Self::Single => NonZeroUsize::MIN,
            Self::Blocks(count) | Self::Streamed(count) => count,
        }
    }

    /// The same output on `count` threads.
    pub(crate) fn with_count(self, count: NonZeroUsize) -> Self {
        match self {
            Self::Single if count == NonZeroUsize::MIN => self,
            Self::Single | Self::Streamed(_) => Self::Streamed(count),
            Self::Blocks(_) => Self::Blocks(count),
        }
    }
}

impl Default for Threading {
    /// Blocks, on all the cores that this process may use.
    fn default() -> Self {
        Self::Blocks(std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN))
    }
}

/// A stretch of input that starts a new block: one item of `xz --block-list`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockSpan {
    /// Its length in bytes, or `None` for all the rest.
    pub size: Option<NonZeroU64>,
    /// Its filters, or `None` for [`EncoderOptions::filters`].
    pub filters: Option<FilterChain>,
}

impl BlockSpan {
    /// A span of `size` bytes that uses `filters`.
    pub const fn new(size: Option<NonZeroU64>, filters: Option<FilterChain>) -> Self {
        Self { size, filters }
    }
}

/// The settings of an .xz [`Encoder`](crate::xz::Encoder).
///
/// ```
/// use lzbox::xz::{EncoderOptions, Threading};
/// use lzbox::{Check, Latitude, Preset};
///
/// let mut options = EncoderOptions::from(Preset::new(9).unwrap());
/// options.check = Check::Sha256;
/// options.fit(200 << 20, Latitude::Everything)?;
/// assert!(options.memory_usage() <= 200 << 20);
/// assert_eq!(options.threading, Threading::Single);
/// # Ok::<(), lzbox::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncoderOptions {
    /// The filters, which must end with LZMA2.
    pub filters: FilterChain,
    /// The integrity check. [`Check::None`] and [`Check::Crc32`] suggest a small boot-time decoder, so with them any of
    /// `lc`, `lp` and `pb` that the filters do not set are 3, 0 and 2, and not chosen from the data.
    pub check: Check,
    /// How the work is spread.
    pub threading: Threading,
    /// The most input in one block. With [`Threading::Blocks`], `None` means three times the largest dictionary, but
    /// at least 1 MiB. Otherwise it means no limit.
    pub block_size: Option<NonZeroU64>,
    /// Where blocks must start, and with which filters. The last span repeats to the end of the input.
    pub block_list: Vec<BlockSpan>,
    /// The most blocks that are encoded at once, which decides the memory and not the output. `None` means as many
    /// as keep the threads busy: one for each thread with a fast preset, and only a few from preset 4 on.
    pub max_blocks_in_flight: Option<NonZeroUsize>,
}

impl From<FilterChain> for EncoderOptions {
    /// On all cores: in blocks, or with a long range [streamed](Threading::Streamed).
    fn from(filters: FilterChain) -> Self {
        let threading = match filters.lzma_options().near_window {
            None => Threading::default(),
            Some(_) => Threading::Streamed(Threading::default().count()),
        };
        Self::new(filters, threading)
    }
}

impl From<Preset> for EncoderOptions {
    fn from(preset: Preset) -> Self {
        FilterChain::from(preset).into()
    }
}

/// The default block size: three times the dictionary, and at least 1 MiB. The start of a block, where the dictionary
/// is empty, is then a small part of it.
pub(crate) fn natural_block_size(chain: &FilterChain) -> u64 {
    (3 * u64::from(chain.lzma_options().dict_size)).max(1 << 20)
}

/// How much of a streamed input automatic filters are chosen for at once. With a long range it must show the far
/// repeats, which a filter may hide.
pub(crate) fn lookahead_len(chain: &FilterChain) -> u64 {
    match chain.lzma_options().near_window {
        None => natural_block_size(chain),
        Some(near) => (natural_block_size(chain) / 2).max(3 * u64::from(near)),
    }
}

pub(crate) fn validate_chain(chain: &FilterChain) -> Result<()> {
    if !chain.is_lzma2() {
        return Err(Error::InvalidOptions(
            "LZMA1 cannot be used with the .xz format",
        ));
    }
    chain.lzma_options().validate()
}

/// `chain` with `lc`, `lp` and `pb` fixed if `check` is CRC32 or none. Those checks are chosen for boot-time decoders,
/// some of which accept only 3, 0 and 2.
pub(super) fn suited_to(check: Check, mut chain: FilterChain) -> FilterChain {
    if matches!(check, Check::None | Check::Crc32) {
        let options = chain.lzma_options_mut();
        let usual = options.fixed_properties();
        (options.lc, options.lp, options.pb) = (Some(usual.lc), Some(usual.lp), Some(usual.pb));
    }
    chain
}

impl EncoderOptions {
    /// These filters and this threading, with CRC64 and the default blocks.
    pub fn new(filters: impl Into<FilterChain>, threading: Threading) -> Self {
        Self {
            filters: filters.into(),
            check: Check::default(),
            threading,
            block_size: None,
            block_list: Vec::new(),
            max_blocks_in_flight: None,
        }
    }

    /// Checks that an encoder can use these options.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] says what is wrong.
    pub fn validate(&self) -> Result<()> {
        if (self.block_list.iter().rev().skip(1)).any(|span| span.size.is_none()) {
            return Err(Error::InvalidOptions(
                "Only the last span of a block list can be endless",
            ));
        }
        self.chains().try_for_each(validate_chain)
    }

    /// The chains that some block may use.
    pub(crate) fn chains(&self) -> impl Iterator<Item = &FilterChain> {
        let listed = self.block_list.iter();
        (listed.map(|span| span.filters.as_ref().unwrap_or(&self.filters)))
            .chain(self.block_list.is_empty().then_some(&self.filters))
    }

    /// The most input that any block holds.
    #[doc(hidden)]
    pub fn largest_block(&self) -> u64 {
        let natural = || match self.threading {
            Threading::Single | Threading::Streamed(_) => None,
            Threading::Blocks(_) => self.chains().map(natural_block_size).max(),
        };
        let size = |size: Option<NonZeroU64>| size.map_or(u64::MAX, NonZeroU64::get);
        let longest_span = self.block_list.iter().map(|span| size(span.size)).max();
        let limit = self.block_size.map(NonZeroU64::get).or_else(natural);
        limit
            .into_iter()
            .chain(longest_span)
            .min()
            .unwrap_or(u64::MAX)
    }
}
