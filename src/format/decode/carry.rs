//! Buffers the start of a header or symbol that the input ended in, since a caller who pushes input does not offer it
//! again.

use super::input::{Attempt, FeedOutcome, Halt, Input};
use crate::error::Result;
use crate::format::coder::Action;

/// The least new input that is put behind carried bytes: enough to complete any symbol and most headers.
const MIN_JOINED: usize = 64;

#[derive(Default)]
pub(crate) struct Carry {
    bytes: Vec<u8>,
    /// The offset in the file of the first byte that the decoder has not consumed.
    offset: u64,
}

impl Carry {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.offset = 0;
    }

    /// Repeats `attempt` for as long as it is starved and `fresh` lasts. Gives `None` if that is used up first.
    pub(crate) fn feed<T>(
        &mut self,
        fresh: &mut &[u8],
        mut attempt: impl FnMut(&mut Input) -> Attempt<T>,
    ) -> Result<Option<T>> {
        let mut outcome = None;
        loop {
            let progress = self.offer(fresh, Action::Run, |input| {
                outcome = match attempt(input) {
                    Ok(value) => Some(Ok(value)),
                    Err(Halt::Failed(error)) => Some(Err(error)),
                    Err(_) => return FeedOutcome::NeedsInput,
                };
                FeedOutcome::Advanced
            });
            if outcome.is_some() || progress == FeedOutcome::NeedsInput {
                return outcome.transpose();
            }
        }
    }

    /// Offers the carried bytes and then `fresh` to `advance`, and takes from `fresh` what was consumed or carried.
    /// Gives [`FeedOutcome::NeedsInput`] only once `fresh` is used up.
    pub(crate) fn offer(
        &mut self,
        fresh: &mut &[u8],
        action: Action,
        advance: impl FnOnce(&mut Input) -> FeedOutcome,
    ) -> FeedOutcome {
        let carried = self.bytes.len();
        let (offered, bytes) = if carried == 0 {
            (fresh.len(), *fresh)
        } else {
            let joined = fresh.len().min(carried.max(MIN_JOINED));
            self.bytes.extend_from_slice(&fresh[..joined]);
            (joined, &self.bytes[..])
        };
        let is_all = offered == fresh.len();
        let mut input = Input::new(
            bytes,
            self.offset,
            if is_all { action } else { Action::Run },
        );
        let progress = advance(&mut input);
        let is_starved = progress == FeedOutcome::NeedsInput;
        let consumed = (input.offset() - self.offset) as usize;
        self.offset = input.offset();

        // Unconsumed input is taken from the caller only if the decoder is starved. Otherwise it may lie beyond the end
        // of the stream, and belong to the caller.
        if consumed >= carried {
            self.bytes.clear();
            *fresh = &fresh[consumed - carried..];
            if is_starved && is_all {
                self.bytes.extend_from_slice(std::mem::take(fresh));
            }
        } else {
            let kept = if is_starved { offered } else { 0 };
            self.bytes.truncate(carried + kept);
            self.bytes.drain(..consumed);
            *fresh = &fresh[kept..];
        }
        if is_starved && !is_all {
            FeedOutcome::Advanced
        } else {
            progress
        }
    }
}
