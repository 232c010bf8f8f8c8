//! Presets and options of the LZMA1 and LZMA2 filters.

use super::properties::Properties;
use crate::error::{Error, Result};

/// A compression level from 0 to 9, plain or extreme.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Preset {
    level: u8,
    extreme: bool,
}

impl Preset {
    /// The preset of this level, or `None` above 9.
    pub const fn new(level: u8) -> Option<Self> {
        if level > 9 {
            return None;
        }
        Some(Self {
            level,
            extreme: false,
        })
    }

    /// The slower variant of this level that writes less, as `xz -e` selects.
    #[must_use]
    pub const fn extreme(self) -> Self {
        Self {
            extreme: true,
            ..self
        }
    }

    /// The level, from 0 to 9.
    pub const fn level(self) -> u8 {
        self.level
    }

    /// Whether this is the extreme variant.
    pub const fn is_extreme(self) -> bool {
        self.extreme
    }

    /// The dictionary size in bytes, the same as in XZ Utils.
    pub const fn dict_size(self) -> u32 {
        1 << [18, 20, 21, 22, 22, 23, 23, 24, 25, 26][self.level as usize]
    }
}

impl Default for Preset {
    /// Level 6.
    fn default() -> Self {
        Self {
            level: 6,
            extreme: false,
        }
    }
}

/// How the encoder chooses among the matches that it finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// Take the best match at once, unless the next one covers it too.
    Fast,
    /// Price the alternatives and take the cheapest path.
    Normal,
}

/// The structure in which the encoder looks for matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MatchFinder {
    /// Hash chains over 3 bytes.
    Hc3,
    /// Hash chains over 4 bytes.
    Hc4,
    /// Binary trees under a 2-byte hash.
    Bt2,
    /// Binary trees under a 3-byte hash.
    Bt3,
    /// Binary trees under a 4-byte hash.
    Bt4,
    /// Prefetched hash buckets, which the low presets use, and those up to 6 where matches are long.
    Buckets,
    /// The enhanced suffix array, which the high presets use.
    Esa,
}

/// The settings of an LZMA1 or LZMA2 filter. What is `None` is the encoder's to choose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct LzmaOptions {
    /// The effort to spend wherever no other field decides.
    pub preset: Preset,
    /// How far back a match may reach: 4 KiB to 1.5 GiB when encoding.
    pub dict_size: u32,
    /// Literal context bits, 0 to 4; `lc + lp` is at most 4.
    pub lc: Option<u8>,
    /// Literal position bits, 0 to 4.
    pub lp: Option<u8>,
    /// Position bits, 0 to 4.
    pub pb: Option<u8>,
    /// The parser.
    pub mode: Option<Mode>,
    /// The match length, 2 to 273, at which the search for a longer one stops.
    pub nice_len: Option<u16>,
    /// The match finder.
    pub match_finder: Option<MatchFinder>,
    /// The most candidates to try at a position. Without `match_finder`, it selects a classic finder.
    pub depth: Option<std::num::NonZeroU32>,
    /// With a long range, how far back the finder searches. Beyond that only long repeats are found. See
    /// [`with_long_range`](Self::with_long_range).
    pub near_window: Option<u32>,
    pub(crate) dictionary_use: DictionaryUse,
    /// Set by fitting to a memory limit that the suffix array may or may not meet.
    pub(crate) index_limit: Option<IndexLimit>,
}

/// When a long range gets the part of its dictionary that lies beyond the finder's window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DictionaryUse {
    Always,
    WhereItPays,
}

/// A bound on the suffix array and its records. They take between nothing and twelve bytes a position, and only building
/// them tells how much.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct IndexLimit {
    pub(crate) kibibytes: u32,
    pub(crate) when_exceeded: WhenExceeded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum WhenExceeded {
    Fail,
    TakeLeanerFinder,
}

impl LzmaOptions {
    /// The smallest dictionary of an encoder, in bytes.
    pub const MIN_DICT_SIZE: u32 = 4096;
    /// The largest dictionary of an encoder, in bytes.
    pub const MAX_DICT_SIZE: u32 = 3 << 29;

    /// Gives these options a dictionary of `dict_size` bytes, as `xz --long-range` does. The finder goes on searching as
    /// far back as it did, and from farther back come only repeats of some dozens of bytes or more.
    ///
    /// That adds a dictionary and a quarter to the encoder's memory, and a decoder needs the dictionary too. So the header
    /// of a shorter .xz block or .lzma stream gives a smaller one. Nothing is coded until the encoder knows which it is,
    /// unless it is flushed.
    ///
    /// ```
    /// use lzbox::{FilterChain, LzmaOptions, xz};
    /// use std::io::Write;
    ///
    /// let chain = FilterChain::from(LzmaOptions::default().with_long_range(256 << 20));
    /// let mut encoder = xz::Encoder::new(Vec::new(), &chain.into())?;
    /// encoder.write_all(b"two releases of one tree")?;
    /// assert_eq!(lzbox::decompress(&encoder.finish()?)?, b"two releases of one tree");
    /// # Ok::<(), lzbox::Error>(())
    /// ```
    #[must_use]
    pub fn with_long_range(self, dict_size: u32) -> Self {
        Self {
            dict_size,
            near_window: Some(self.near_window.unwrap_or(self.dict_size).min(dict_size)),
            dictionary_use: DictionaryUse::Always,
            ..self
        }
    }

    /// Like [`with_long_range`](Self::with_long_range), but each .xz block or .lzma stream gets only as much of
    /// `dict_size` as the far repeats pay for, and most get none. A long one is judged by its start, which is a little
    /// more than `dict_size`. A raw stream has no header to tell the outcome, and so gets all of it.
    #[must_use]
    pub fn with_long_range_where_it_pays(self, dict_size: u32) -> Self {
        Self {
            dictionary_use: DictionaryUse::WhereItPays,
            ..self.with_long_range(dict_size)
        }
    }

    /// Checks that an encoder can use these options.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] names the field that is out of range.
    pub fn validate(&self) -> Result<()> {
        let Properties { lc, lp, pb } = self.fixed_properties();
        let reason = if !(Self::MIN_DICT_SIZE..=Self::MAX_DICT_SIZE).contains(&self.dict_size) {
            "The dictionary size must be between 4 KiB and 1536 MiB"
        } else if self
            .near_window
            .is_some_and(|near| near < Self::MIN_DICT_SIZE)
        {
            "The near window must be at least 4 KiB"
        } else if lc.saturating_add(lp) > Properties::MAX_LITERAL_BITS {
            "The sum of lc and lp must not exceed 4"
        } else if pb > Properties::MAX_POSITION_BITS {
            "pb must not exceed 4"
        } else if self.nice_len.is_some_and(|nice| !(2..=273).contains(&nice)) {
            "The nice length must be between 2 and 273"
        } else {
            return Ok(());
        };
        Err(Error::InvalidOptions(reason))
    }

    /// The properties of a stream that cannot announce them itself, such as raw LZMA1.
    pub(crate) fn fixed_properties(&self) -> Properties {
        Properties {
            lc: self.lc.unwrap_or(Properties::DEFAULT.lc),
            lp: self.lp.unwrap_or(Properties::DEFAULT.lp),
            pb: self.pb.unwrap_or(Properties::DEFAULT.pb),
        }
    }
}

impl From<Preset> for LzmaOptions {
    fn from(preset: Preset) -> Self {
        Self {
            preset,
            dict_size: preset.dict_size(),
            lc: None,
            lp: None,
            pb: None,
            mode: None,
            nice_len: None,
            match_finder: None,
            depth: None,
            near_window: None,
            dictionary_use: DictionaryUse::Always,
            index_limit: None,
        }
    }
}

impl Default for LzmaOptions {
    fn default() -> Self {
        Preset::default().into()
    }
}
