//! What a decoder is offered in one step: some input, and perhaps a limit on its output.
//!
//! A header or a symbol is taken whole or not at all. If the input ends inside one, the decoder is *starved*: it keeps
//! its state, and the same bytes are offered again with more behind them.

use crate::error::Error;
use crate::format::coder::Action;
use crate::lzma::decode::Demand;

/// Why a decoder cannot go on.
#[derive(Debug)]
pub(crate) enum Halt {
    /// It needs what is left of the input, and more.
    Starved,
    /// The caller must take some output before it reads more input. This happens only with [`Demand::Room`].
    OutputFirst,
    /// A stream with this Check ID has begun. Only under liblzma's conventions, where the caller may ask to be told.
    StreamStart(u8),
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The result of something that can be tried again with more input.
pub(crate) type Attempt<T> = Result<T, Halt>;

/// What came of offering input to a decoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FeedOutcome {
    /// It made progress. Unless it now has output or has ended, offer it the rest of the input.
    Advanced,
    NeedsInput,
    /// The caller must first make room for output, or take the Check ID of a new stream.
    Paused,
}

pub(crate) struct Input<'a> {
    bytes: &'a [u8],
    offset: u64,
    action: Action,
    demand: Demand,
    is_wanted_ahead: bool,
}

impl<'a> Input<'a> {
    /// `bytes` start at `offset` in the file.
    pub(crate) fn new(bytes: &'a [u8], offset: u64, action: Action) -> Self {
        Self {
            bytes,
            offset,
            action,
            demand: Demand::All,
            is_wanted_ahead: false,
        }
    }

    pub(crate) fn set_demand(&mut self, demand: Demand) {
        self.demand = demand;
    }

    pub(crate) fn demand(&self) -> Demand {
        self.demand
    }

    /// Tells a reader that the decoder is quicker if it is offered input long before it needs it.
    pub(crate) fn ask_ahead(&mut self) {
        self.is_wanted_ahead = true;
    }

    pub(crate) fn is_wanted_ahead(&self) -> bool {
        self.is_wanted_ahead
    }

    /// What has not been consumed.
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The offset in the file of the next byte.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    pub(crate) fn action(&self) -> Action {
        self.action
    }

    /// Whether the file ends with these bytes.
    pub(crate) fn is_last(&self) -> bool {
        self.action == Action::Finish
    }

    pub(crate) fn consume(&mut self, len: usize) {
        self.bytes = &self.bytes[len..];
        self.offset += len as u64;
    }

    /// The outcome when the stream needs more than these bytes: starvation, or at the end of the file, truncation.
    pub(crate) fn shortage(&self) -> Halt {
        if self.is_last() {
            Error::Truncated.into()
        } else {
            Halt::Starved
        }
    }

    /// At least `len` bytes, unless the file ends first.
    pub(crate) fn peek(&self, len: usize) -> Attempt<&'a [u8]> {
        let is_enough = self.bytes.len() >= len || self.is_last();
        is_enough.then_some(self.bytes).ok_or(Halt::Starved)
    }

    pub(crate) fn peek_exactly(&self, len: usize) -> Attempt<&'a [u8]> {
        self.bytes.get(..len).ok_or_else(|| self.shortage())
    }

    pub(crate) fn is_at_end(&self) -> Attempt<bool> {
        Ok(self.peek(1)?.is_empty())
    }

    pub(crate) fn take(&mut self, len: usize) -> Attempt<&'a [u8]> {
        self.peek_exactly(len).inspect(|_| self.consume(len))
    }

    pub(crate) fn take_array<const N: usize>(&mut self) -> Attempt<&'a [u8; N]> {
        let bytes = self.bytes.first_chunk().ok_or_else(|| self.shortage())?;
        self.consume(N);
        Ok(bytes)
    }

    /// Consumes everything before `offset`.
    pub(crate) fn skip_to(&mut self, offset: u64) -> Attempt<()> {
        let gap = offset.saturating_sub(self.offset);
        self.consume(gap.min(self.bytes.len() as u64) as usize);
        if self.offset < offset {
            Err(self.shortage())
        } else {
            Ok(())
        }
    }

    /// Consumes zero bytes up to the next other byte or the end of the file.
    pub(crate) fn skip_zeros(&mut self) -> Attempt<()> {
        self.consume(self.bytes.iter().take_while(|&&byte| byte == 0).count());
        self.peek(1).map(drop)
    }
}
