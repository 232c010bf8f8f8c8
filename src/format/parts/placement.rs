//! Where a stream lies in a file, within the limits of the .xz format.

use crate::error::{Error, Result};
use crate::format::xz::index::Record;
use crate::format::xz::totals::{Totals, sum};
use crate::format::xz::varint;

/// A stream in its place in a file. The default is an empty one at the start.
///
/// The methods that change it fail with [`Error::Corrupt`] if the file, its data or a joint index would be too large.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Placement {
    offset: u64,
    before: Totals,
    own: Totals,
    /// `before` and `own` together.
    so_far: Totals,
    padding: u64,
}

impl Placement {
    fn checked(mut self) -> Result<Self> {
        self.so_far = self.before.joined(self.own)?;
        sum(sum(self.offset, self.own.stream_size())?, self.padding)?;
        Ok(self)
    }

    /// The stream with one more block.
    pub fn with_block(self, record: Record) -> Result<Self> {
        let own = self.own.with(record)?;
        Self { own, ..self }.checked()
    }

    /// The stream with so many zeros after it, or [`Error::InvalidOptions`] if no stream can have that.
    pub fn with_padding(self, padding: u64) -> Result<Self> {
        if padding > varint::MAX || !padding.is_multiple_of(4) {
            return Err(Error::InvalidOptions(
                "Stream padding comes in groups of four bytes",
            ));
        }
        Self { padding, ..self }.checked()
    }

    /// The same stream, moved behind `previous`.
    pub fn after(self, previous: Self) -> Result<Self> {
        let (offset, before) = (previous.end(), previous.so_far);
        Self {
            offset,
            before,
            ..self
        }
        .checked()
    }

    /// The offset of its header in the file.
    pub fn offset(self) -> u64 {
        self.offset
    }

    /// The offset after its padding.
    pub fn end(self) -> u64 {
        self.offset + self.own.stream_size() + self.padding
    }

    /// The number of zeros after it.
    pub fn padding(self) -> u64 {
        self.padding
    }

    /// The blocks of all earlier streams.
    pub fn before(self) -> Totals {
        self.before
    }

    /// Its own blocks.
    pub fn own(self) -> Totals {
        self.own
    }

    /// Its blocks and those of all earlier streams.
    pub fn so_far(self) -> Totals {
        self.so_far
    }
}
