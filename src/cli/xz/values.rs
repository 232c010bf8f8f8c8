//! The values of options: numbers with suffixes, and what is built from them.

use crate::LzmaOptions;
use crate::cli::chains::LongRangeChoice;
use crate::cli::message::Problem;
pub(super) use crate::cli::options::numbers::{Threads, number};
use std::num::NonZeroU64;

/// The largest size that the .xz format can record.
pub(super) const MAX_SIZE: u64 = u64::MAX / 2;

/// Reads bytes or a percentage of the memory that the process has. `None` is the default limit.
pub(super) fn memory_limit(option: &str, text: &str) -> Result<Option<u64>, Problem> {
    let bytes = match text.strip_suffix('%') {
        Some(share) => {
            number(&format!("{option}%"), share, 1..=100)?
                * crate::cli::os::limits::granted_memory()
                / 100
        }
        None => number(option, text, 0..=u64::MAX)?,
    };
    Ok((bytes != 0).then_some(bytes))
}

/// Reads the value of `--long-range`, if it has one.
pub(super) fn long_range(text: Option<&str>) -> Result<LongRangeChoice, Problem> {
    let sizes = LzmaOptions::MIN_DICT_SIZE.into()..=LzmaOptions::MAX_DICT_SIZE.into();
    Ok(match text {
        None => LongRangeChoice::Usual,
        Some("0") => LongRangeChoice::Off,
        Some(size) => LongRangeChoice::Size(number("long-range", size, sizes)? as u32),
    })
}

/// One item of `--block-list`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct BlockItem {
    /// `None` takes the rest of the input.
    pub(super) size: Option<NonZeroU64>,
    /// The N of `--filtersN`, or 0 for the main chain.
    pub(super) chain: usize,
}

pub(super) fn block_list(text: &str) -> Result<Vec<BlockItem>, Problem> {
    let mut items: Vec<BlockItem> = Vec::new();
    for item in text.split(',') {
        if items.last().is_some_and(|last| last.size.is_none()) {
            return Err(Problem::error(
                "0 can only be used as the last element in --block-list",
            ));
        }
        let (chain, size) = match item.as_bytes() {
            [] => {
                let invalid = || Problem::error("Invalid argument to --block-list").about(text);
                items.push(*items.last().ok_or_else(invalid)?);
                continue;
            }
            [b'0'..=b'9', b':'] => {
                return Err(Problem::error(format_args!(
                    "In --block-list, block size is missing after filter chain number '{item}'"
                )));
            }
            [digit @ b'0'..=b'9', b':', ..] => (usize::from(digit - b'0'), &item[2..]),
            _ => (0, item),
        };
        let size = NonZeroU64::new(number("block-list", size, 0..=u64::MAX)?);
        items.push(BlockItem { size, chain });
    }
    Ok(items)
}

/// The value of `--range`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ByteRange {
    pub(super) offset: u64,
    pub(super) length: u64,
}

impl ByteRange {
    pub(super) const WHOLE: Self = Self {
        offset: 0,
        length: u64::MAX,
    };

    pub(super) fn parse(text: &str) -> Result<Self, Problem> {
        let (offset, length) = text.split_once(':').unwrap_or((text, "max"));
        Ok(Self {
            offset: number("range", offset, 0..=MAX_SIZE)?,
            length: number("range", length, 0..=u64::MAX)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_take_every_suffix_of_xz() {
        let read = |text| number("n", text, 0..=1 << 40).ok();
        for text in ["2k", "2K", "2Ki", "2kB", "2KiB", " 2048"] {
            assert_eq!(read(text), Some(2048), "{text}");
        }
        assert_eq!(read("3m"), Some(3 << 20));
        assert_eq!(read("1024GB"), read("max"));
        for text in [
            "",
            "-1",
            "+1",
            "1 k",
            "1kb",
            "1T",
            "1B",
            "1.5M",
            "1025G",
            "17179869184G",
            "1é",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn an_empty_item_repeats_size_and_chain() {
        let items = block_list("1:2k,,3,9:0").unwrap();
        let pairs: Vec<_> = (items.iter())
            .map(|item| (item.chain, item.size.map_or(0, u64::from)))
            .collect();
        assert_eq!(pairs, [(1, 2048), (1, 2048), (0, 3), (9, 0)]);
    }
}
