//! A checked sequence of filters.

use super::definition::Filter;
use crate::error::{Error, Result};
use crate::lzma::encode;
use crate::lzma::options::{LzmaOptions, Preset};
use std::fmt;

pub(super) const MAX_FILTERS: usize = 4;

/// Up to three filters that reshape the data, then LZMA1 or LZMA2, which compresses it.
///
/// It parses from and displays as the syntax of `xz --filters`. The alternate form, `{:#}`,
/// displays it as separate options, as `xz --list` does.
///
/// ```
/// use lzbox::{Architecture, Filter, FilterChain, LzmaOptions};
///
/// let chain: FilterChain = "x86 lzma2:dict=8MiB".parse()?;
/// let lzma2 = Filter::Lzma2(LzmaOptions::default());
/// assert_eq!(chain, FilterChain::new(&[Architecture::X86.into(), lzma2])?);
/// assert_eq!(format!("{chain:#}"), "--x86 --lzma2=dict=8MiB");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FilterChain {
    /// Unused places hold [`Filter::Auto`], so that equal chains compare equal.
    filters: [Filter; MAX_FILTERS],
    len: usize,
}

impl FilterChain {
    /// Chains `filters` in the order in which an encoder applies them.
    ///
    /// The LZMA options are checked by the encoder, since decoders accept larger dictionaries.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] if the order, the count or a filter's option is not allowed.
    pub fn new(filters: &[Filter]) -> Result<Self> {
        Self::checked(filters).map_err(Error::InvalidOptions)
    }

    /// Like `new`, for filters that a file names.
    pub(crate) fn from_header(filters: &[Filter]) -> Result<Self> {
        Self::checked(filters).map_err(|_| Error::Unsupported("filter chain"))
    }

    fn checked(filters: &[Filter]) -> std::result::Result<Self, &'static str> {
        if filters.len() > MAX_FILTERS {
            return Err("The maximum number of filters is four");
        }
        let [leading @ .., last @ (Filter::Lzma1(_) | Filter::Lzma2(_))] = filters else {
            return Err("A filter chain must end with LZMA1 or LZMA2");
        };
        for filter in leading {
            match *filter {
                Filter::Lzma1(_) | Filter::Lzma2(_) => {
                    return Err("LZMA1 and LZMA2 can only be the last filter of a chain");
                }
                Filter::Delta { distance } if !(1..=256).contains(&distance) => {
                    return Err("The delta distance must be between 1 and 256");
                }
                Filter::Bcj {
                    architecture,
                    start_offset,
                } if start_offset % architecture.alignment() != 0 => {
                    return Err("The start offset must be a multiple of the filter's alignment");
                }
                Filter::Auto if leading.len() > 1 || matches!(last, Filter::Lzma1(_)) => {
                    return Err("The auto filter can only be combined with LZMA2");
                }
                _ => {}
            }
        }
        Ok(Self::unchecked(filters))
    }

    fn unchecked(filters: &[Filter]) -> Self {
        Self {
            filters: std::array::from_fn(|at| *filters.get(at).unwrap_or(&Filter::Auto)),
            len: filters.len(),
        }
    }

    /// LZMA2 after the filter that suits each block, as `xz --filters=auto` selects.
    pub fn automatic(options: impl Into<LzmaOptions>) -> Self {
        Self::unchecked(&[Filter::Auto, Filter::Lzma2(options.into())])
    }

    /// The filters, in the order in which an encoder applies them.
    pub fn filters(&self) -> &[Filter] {
        &self.filters[..self.len]
    }

    /// The options of the last filter.
    pub fn lzma_options(&self) -> &LzmaOptions {
        match &self.filters[self.len - 1] {
            Filter::Lzma1(options) | Filter::Lzma2(options) => options,
            _ => unreachable!("every chain ends with LZMA1 or LZMA2"),
        }
    }

    /// The options of the last filter, to change.
    pub fn lzma_options_mut(&mut self) -> &mut LzmaOptions {
        match &mut self.filters[self.len - 1] {
            Filter::Lzma1(options) | Filter::Lzma2(options) => options,
            _ => unreachable!("every chain ends with LZMA1 or LZMA2"),
        }
    }

    /// Whether the last filter is LZMA2, as the .xz format requires.
    pub fn is_lzma2(&self) -> bool {
        matches!(self.filters[self.len - 1], Filter::Lzma2(_))
    }

    /// Whether the chain starts with [`Filter::Auto`], which only the .xz encoder accepts.
    pub fn is_automatic(&self) -> bool {
        self.filters[0] == Filter::Auto
    }

    /// Whether an encoder can put out all of its input so far and go on in the same block.
    /// LZMA1 cannot, nor can a BCJ filter, which holds back the start of an instruction.
    pub fn can_flush(&self) -> bool {
        (self.filters().iter())
            .all(|filter| matches!(filter, Filter::Lzma2(_) | Filter::Delta { .. }))
    }

    /// This chain with the LZMA options that are the encoder's to choose filled in, for display.
    #[must_use]
    pub fn resolved(mut self) -> Self {
        *self.lzma_options_mut() = encode::resolved(self.lzma_options());
        self
    }
}

impl From<LzmaOptions> for FilterChain {
    /// LZMA2 alone.
    fn from(options: LzmaOptions) -> Self {
        Self::unchecked(&[Filter::Lzma2(options)])
    }
}

impl From<Preset> for FilterChain {
    /// LZMA2 alone.
    fn from(preset: Preset) -> Self {
        LzmaOptions::from(preset).into()
    }
}

impl Default for FilterChain {
    fn default() -> Self {
        Preset::default().into()
    }
}

impl fmt::Debug for FilterChain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FilterChain({self})")
    }
}
