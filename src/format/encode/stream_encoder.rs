//! The state machine that each format has for encoding. The pushed encoder and the writers are loops around it.

use super::progress::Progress;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::coder::Action;
use crate::lzma::encode::Output;
use std::num::NonZeroUsize;
use std::time::Instant;

/// Where [`StreamEncoder::advance`] has got to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EncodeStatus {
    /// There is more to do for this input and this action.
    Going,
    /// The input is used up and the action complete. Asking for it again adds nothing.
    Idle,
    /// The deadline passed while it waited for threads.
    TimedOut,
    Finished,
}

/// What the header and the index have to say of a block from [`Encoder::xz_block`](crate::push::Encoder::xz_block).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct FinishedBlock {
    /// The size of the compressed data, without the padding and the check.
    pub compressed_size: u64,
    /// The size of the input.
    pub uncompressed_size: u64,
    /// The check, as it was written.
    pub check_value: Vec<u8>,
}

pub(crate) trait StreamEncoder {
    /// Takes some of `input`, or if there is none, works toward `action`.
    ///
    /// `out` must accept all that it is given, which in one call is at most the compressed form of one span or block. A
    /// caller whose destination is full buffers the rest, and does not call again until that is written.
    fn advance(
        &mut self,
        input: &mut &[u8],
        action: Action,
        out: &mut Output,
    ) -> Result<EncodeStatus>;

    /// Goes back to the state in which it was made, from any other, and keeps its threads and buffers.
    fn restart(&mut self);

    fn progress(&self) -> &Progress;

    /// The most memory that it takes, together with the output of one call of `advance`.
    fn memory_usage(&self) -> u64;

    /// An error changes nothing.
    fn set_filters(&mut self, _filters: &FilterChain) -> Result<()> {
        Err(Error::InvalidOptions("The format has no filters"))
    }

    /// Does nothing for a format that cannot use threads. The output stays the same.
    fn set_threads(&mut self, _threads: NonZeroUsize) {}

    /// After `deadline`, `advance` gives `TimedOut` instead of waiting for threads.
    fn set_deadline(&mut self, _deadline: Option<Instant>) {}

    fn finished_block(&self) -> Option<&FinishedBlock> {
        None
    }
}
