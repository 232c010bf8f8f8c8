//! The numeric values of options that several commands have.

use crate::cli::message::{Problem, masked, program};
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

pub(crate) const MAX_THREADS: u64 = 16384;

/// Reads a decimal number with an optional binary suffix, or `max`.
pub(crate) fn number(option: &str, text: &str, range: RangeInclusive<u64>) -> Result<u64, Problem> {
    let text = text.trim_start_matches([' ', '\t']);
    if text == "max" {
        return Ok(*range.end());
    }
    let suffix = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let digits = &text[..text.len() - suffix.len()];
    if digits.is_empty() {
        return Err(Problem::error("Value is not a non-negative decimal integer").about(text));
    }
    let shift = match suffix.as_bytes() {
        [] => 0,
        [unit, rest @ ..] => match (unit.to_ascii_uppercase(), rest) {
            (b'K', b"" | b"i" | b"iB" | b"B") => 10,
            (b'M', b"" | b"i" | b"iB" | b"B") => 20,
            (b'G', b"" | b"i" | b"iB" | b"B") => 30,
            _ => {
                return Err(Problem::error(format_args!(
                    "{}: Invalid multiplier suffix\n{}: Valid suffixes are 'KiB' (2^10), 'MiB' (2^20), and 'GiB' (2^30).",
                    masked(suffix),
                    program()
                )));
            }
        },
    };
    let value = digits
        .parse::<u64>()
        .ok()
        .and_then(|value| value.checked_mul(1 << shift));
    value.filter(|value| range.contains(value)).ok_or_else(|| {
        let (min, max) = range.into_inner();
        Problem::error(format_args!(
            "Value of the option '{option}' must be in the range [{min}, {max}]"
        ))
    })
}

/// The value of `-T`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Threads {
    /// One for each core, as far as memory allows.
    #[default]
    Automatic,
    /// `-T1`, with which xz also cuts its input into no blocks.
    Single,
    UpTo(NonZeroUsize),
}

impl Threads {
    pub(crate) fn parse(text: &str) -> Result<Self, Problem> {
        let unsigned = text.strip_prefix('+');
        let count = number("threads", unsigned.unwrap_or(text), 0..=MAX_THREADS)?;
        Ok(match NonZeroUsize::new(count as usize) {
            None => Self::Automatic,
            Some(NonZeroUsize::MIN) if unsigned.is_none() => Self::Single,
            Some(count) => Self::UpTo(count),
        })
    }

    pub(crate) fn count(self) -> NonZeroUsize {
        match self {
            Self::Automatic => crate::cli::os::limits::cores(),
            Self::Single => NonZeroUsize::MIN,
            Self::UpTo(count) => count,
        }
    }
}

/// `threads`, or `most` if that is less, but at least one.
pub(crate) fn at_most(threads: NonZeroUsize, most: u64) -> NonZeroUsize {
    let most = usize::try_from(most).unwrap_or(usize::MAX);
    threads.min(NonZeroUsize::new(most).unwrap_or(NonZeroUsize::MIN))
}
