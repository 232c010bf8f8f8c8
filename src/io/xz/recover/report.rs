//! What recovery tells of a file.

use crate::error::Error;
use std::fmt;
use std::ops::Range;

/// What [`recover`](super::recover) saved, and what not.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Recovery {
    /// The number of bytes written.
    pub written: u64,
    /// The findings, in the file's order. Output that none of them names has passed its check.
    pub damage: Vec<Damage>,
}

/// One finding of [`recover`](super::recover). It displays as a line for the user.
#[derive(Debug)]
#[non_exhaustive]
pub enum Damage {
    /// The index could not be used, for this reason. Whole blocks may be missing without a trace.
    NoIndex(Error),
    /// These bytes were written, but their block is damaged, cut off, or has no check that we know.
    Unchecked {
        /// Their place in the output.
        output: Range<u64>,
    },
    /// A part of the file could not be decoded. Nothing is written in its place.
    Lost {
        /// Its place in the file; empty where the file is cut off.
        input: Range<u64>,
        /// The offset in the output at which its data is missing.
        output_offset: u64,
        /// Its place in the original data, if that is known.
        original: Option<Range<u64>>,
    },
}

/// A range that is not empty, with its last offset included.
struct InclusiveBytes<'a>(&'a Range<u64>);

impl fmt::Display for InclusiveBytes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.0.start, self.0.end - 1)
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoIndex(cause) => {
                write!(f, "No usable index, so blocks were searched for: {cause}")
            }
            Self::Unchecked { output } => write!(
                f,
                "Bytes {} of the output could not be checked",
                InclusiveBytes(output)
            ),
            Self::Lost {
                input,
                output_offset,
                original,
            } => {
                match original {
                    Some(original) => write!(
                        f,
                        "Bytes {} of the original data are lost",
                        InclusiveBytes(original)
                    )?,
                    None => f.write_str("An unknown amount of data is lost")?,
                }
                write!(f, " at offset {output_offset} of the output")?;
                if input.is_empty() {
                    write!(f, " (offset {} of the file)", input.start)
                } else {
                    write!(f, " (bytes {} of the file)", InclusiveBytes(input))
                }
            }
        }
    }
}
