//! `lzma_filter` and its arrays, to and from the library's filters.

use crate::bcj::lzma_options_bcj;
use crate::border::allocator::CallersAllocator;
use crate::border::ret::{Result, given, lzma_ret, require};
use crate::delta::lzma_options_delta;
use crate::lzma12::{Side, Variant, lzma_options_lzma};
use crate::vli::{LZMA_VLI_UNKNOWN, lzma_vli};
use lzbox::raw::Parameters;
use lzbox::{Architecture, Filter, FilterChain, LzmaOptions, parts};
use std::ffi::c_void;
use std::ptr;

pub const LZMA_FILTERS_MAX: usize = 4;
pub const LZMA_FILTER_LZMA1: lzma_vli = 0x4000_0000_0000_0001;
pub const LZMA_FILTER_LZMA1EXT: lzma_vli = 0x4000_0000_0000_0002;

/// IDs from here on cannot stand in a file.
pub(crate) const FIRST_RESERVED_ID: lzma_vli = 1 << 62;

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct lzma_filter {
    pub id: lzma_vli,
    pub options: *mut c_void,
}

pub(crate) const END: lzma_filter = lzma_filter {
    id: LZMA_VLI_UNKNOWN,
    options: ptr::null_mut(),
};

/// A supported filter, without its options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FilterKind {
    Lzma(Variant),
    Bcj(Architecture),
    Delta,
}

impl FilterKind {
    /// In the order in which they are listed.
    pub(crate) const ALL: [Self; 12] = [
        Self::Lzma(Variant::Lzma1),
        Self::Lzma(Variant::Lzma1Extended),
        Self::Lzma(Variant::Lzma2),
        Self::Bcj(Architecture::X86),
        Self::Bcj(Architecture::Arm),
        Self::Bcj(Architecture::ArmThumb),
        Self::Bcj(Architecture::Arm64),
        Self::Bcj(Architecture::RiscV),
        Self::Bcj(Architecture::PowerPc),
        Self::Bcj(Architecture::Ia64),
        Self::Bcj(Architecture::Sparc),
        Self::Delta,
    ];

    pub(crate) fn of(id: lzma_vli) -> Result<Self> {
        Self::ALL
            .into_iter()
            .find(|kind| kind.id() == id)
            .ok_or(lzma_ret::OptionsError)
    }

    pub(crate) fn id(self) -> lzma_vli {
        match self {
            Self::Lzma(Variant::Lzma1Extended) => LZMA_FILTER_LZMA1EXT,
            _ => parts::filter_id(&self.default_filter()).unwrap_or(LZMA_FILTER_LZMA1),
        }
    }

    pub(crate) fn default_filter(self) -> Filter {
        match self {
            Self::Lzma(variant) => lzma_filter_of(variant, LzmaOptions::default()),
            Self::Bcj(architecture) => architecture.into(),
            Self::Delta => Filter::Delta { distance: 1 },
        }
    }
}

fn lzma_filter_of(variant: Variant, options: LzmaOptions) -> Filter {
    match variant {
        Variant::Lzma2 => Filter::Lzma2(options),
        Variant::Lzma1 | Variant::Lzma1Extended => Filter::Lzma1(options),
    }
}

/// The options of a filter of any kind.
#[derive(Clone, Copy)]
pub(crate) enum FilterOptions {
    None,
    Lzma(lzma_options_lzma),
    Bcj(lzma_options_bcj),
    Delta(lzma_options_delta),
}

impl FilterOptions {
    /// The options of a filter that was decoded from a header.
    pub(crate) fn from_stored(filter: &Filter) -> Self {
        match *filter {
            Filter::Lzma1(options) | Filter::Lzma2(options) => {
                Self::Lzma(lzma_options_lzma::from_stored(&options))
            }
            Filter::Bcj {
                start_offset: start_offset @ 1..,
                ..
            } => Self::Bcj(lzma_options_bcj { start_offset }),
            Filter::Delta { distance } => Self::Delta(lzma_options_delta::new(distance.into())),
            _ => Self::None,
        }
    }

    /// A copy for the caller to free.
    pub(crate) fn allocate(self, allocator: CallersAllocator) -> Result<*mut c_void> {
        Ok(match self {
            Self::None => ptr::null_mut(),
            Self::Lzma(options) => allocator.place(options)?.as_ptr().cast(),
            Self::Bcj(options) => allocator.place(options)?.as_ptr().cast(),
            Self::Delta(options) => allocator.place(options)?.as_ptr().cast(),
        })
    }
}

/// A filter of the caller's, whose options are null or of its kind.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct FilterEntry(lzma_filter);

impl FilterEntry {
    /// # Safety
    /// The options of `filter` are null or of its kind, for as long as the result is used.
    pub(crate) unsafe fn new(filter: *const lzma_filter) -> Result<Self> {
        // SAFETY: passed on to the caller.
        given(unsafe { filter.as_ref() }).map(|filter| Self(*filter))
    }

    pub(crate) fn id(self) -> lzma_vli {
        self.0.id
    }

    pub(crate) fn kind(self) -> Result<FilterKind> {
        FilterKind::of(self.0.id)
    }

    pub(crate) fn options(self) -> Result<FilterOptions> {
        let options = self.0.options;
        if options.is_null() {
            return Ok(FilterOptions::None);
        }
        // SAFETY: `new` was promised options of this kind.
        Ok(unsafe {
            match self.kind()? {
                FilterKind::Lzma(_) => FilterOptions::Lzma(*options.cast()),
                FilterKind::Bcj(_) => FilterOptions::Bcj(*options.cast()),
                FilterKind::Delta => FilterOptions::Delta(*options.cast()),
            }
        })
    }

    pub(crate) fn filter(self, side: Side) -> Result<Filter> {
        match (self.kind()?, self.options()?) {
            (FilterKind::Lzma(variant), FilterOptions::Lzma(options)) => {
                Ok(lzma_filter_of(variant, options.options(variant, side)?))
            }
            (FilterKind::Lzma(_), _) => Err(lzma_ret::ProgError),
            (
                FilterKind::Bcj(architecture),
                FilterOptions::Bcj(lzma_options_bcj { start_offset }),
            ) => Ok(Filter::Bcj {
                architecture,
                start_offset,
            }),
            (FilterKind::Bcj(architecture), _) => Ok(architecture.into()),
            (FilterKind::Delta, FilterOptions::Delta(options)) => options.filter(),
            (FilterKind::Delta, _) => Err(lzma_ret::OptionsError),
        }
    }

    /// The filter as a header would store it.
    pub(crate) fn stored(self) -> Result<Filter> {
        self.kind()?;
        self.filter(Side::Decoder).map_err(|_| lzma_ret::ProgError)
    }

    /// A filter that takes as much room in a header, whether or not the options are valid.
    pub(crate) fn of_same_size(self) -> Result<Filter> {
        match self.kind()? {
            FilterKind::Bcj(_) => self.stored(),
            kind => Ok(kind.default_filter()),
        }
    }

    pub(crate) fn fit_for_header(self) -> Result<Self> {
        require(self.id() < FIRST_RESERVED_ID, lzma_ret::ProgError).map(|()| self)
    }
}

/// The caller's filter array, without its terminator. An array that is too long is cut to `LZMA_FILTERS_MAX + 1`
/// entries, so that it still fails the checks.
#[derive(Clone, Copy)]
pub(crate) struct FilterEntries<'a>(pub(crate) &'a [FilterEntry]);

impl FilterEntries<'_> {
    /// # Safety
    /// `filters` is null, or ends with `LZMA_VLI_UNKNOWN`. Each entry before that is as [`FilterEntry::new`] needs it,
    /// and any preset dictionary is as long as its size says.
    pub(crate) unsafe fn new(filters: *const lzma_filter) -> Result<Self> {
        require(!filters.is_null(), lzma_ret::ProgError)?;
        // SAFETY: it reads no further than the end, and a `FilterEntry` has the layout of an `lzma_filter`.
        unsafe {
            let len = (0..=LZMA_FILTERS_MAX)
                .take_while(|&at| (*filters.add(at)).id != LZMA_VLI_UNKNOWN)
                .count();
            Ok(Self(std::slice::from_raw_parts(filters.cast(), len)))
        }
    }

    pub(crate) fn chain(self, side: Side) -> Result<FilterChain> {
        require(!self.0.is_empty(), lzma_ret::ProgError)?;
        check_order(
            &self
                .0
                .iter()
                .map(|entry| entry.kind())
                .collect::<Result<Vec<_>>>()?,
        )?;
        let filters = self.0.iter().map(|entry| entry.filter(side));
        Ok(FilterChain::new(&filters.collect::<Result<Vec<_>>>()?)?)
    }

    /// The chain of an encoder of .xz blocks.
    pub(crate) fn block_chain(self) -> Result<FilterChain> {
        let chain = self.chain(Side::Encoder)?;
        require(chain.is_lzma2(), lzma_ret::ProgError).map(|()| chain)
    }

    pub(crate) fn raw(self, side: Side) -> Result<(FilterChain, Parameters)> {
        let (chain, last) = (self.chain(side)?, *given(self.0.last())?);
        let (FilterKind::Lzma(variant), FilterOptions::Lzma(options)) =
            (last.kind()?, last.options()?)
        else {
            return Err(lzma_ret::OptionsError);
        };
        // SAFETY: `new` was promised that the dictionary has its size.
        Ok((chain, unsafe { options.parameters(variant, side) }?))
    }
}

/// Whether filters of these kinds can make a chain.
pub(crate) fn check_order(kinds: &[FilterKind]) -> Result<()> {
    FilterChain::new(&Vec::from_iter(
        kinds.iter().map(|kind| kind.default_filter()),
    ))?;
    Ok(())
}

/// Fills an array of the caller's with up to four filters and its end. An error changes nothing.
///
/// # Safety
/// `target` has room for them.
pub(crate) unsafe fn hand_over(
    filters: &[(lzma_vli, FilterOptions)],
    target: *mut lzma_filter,
    allocator: CallersAllocator,
) -> Result<()> {
    let mut made = [END; LZMA_FILTERS_MAX + 1];
    for (at, &(id, options)) in filters.iter().enumerate() {
        // SAFETY: the options came from this allocator, and nobody has seen them.
        let undo = |_: &_| {
            made.iter()
                .for_each(|filter| unsafe { allocator.free(filter.options) })
        };
        let options = options.allocate(allocator).inspect_err(undo)?;
        made[at] = lzma_filter { id, options };
    }
    // SAFETY: passed on to the caller.
    unsafe { target.copy_from_nonoverlapping(made.as_ptr(), filters.len() + 1) };
    Ok(())
}
