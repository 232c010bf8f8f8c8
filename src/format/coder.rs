//! The interface of the pushed encoder and decoder: one method, from an input slice to an output slice.

use crate::error::Result;

/// What a step is to do once its input is used up, like `lzma_action` in liblzma.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// More is coming, and the coder may keep output back until it has.
    Run,
    /// More may come, but the output so far is wanted now. This waits for the coder's threads.
    ///
    /// An .xz encoder ends the block for it if it has threads, or filters that [cannot flush](crate::FilterChain::can_flush).
    /// The other encoders pass on what they can.
    Flush,
    /// As `Flush`, and an .xz encoder ends the block in any case.
    FullFlush,
    /// As `Run`, and an .xz encoder ends the block. It waits only until it has room for another.
    EndBlock,
    /// This is the last input. Every later step must also pass `Finish`, with the part of this input that is not yet
    /// read.
    Finish,
}

/// Why a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// All the input was read, and the action is complete. [`Action::Finish`] never gives this.
    NeedsInput,
    /// More output is waiting, or an error. Step again, with the rest of the input and some room.
    HasMore,
    /// The timeout passed while the step waited for threads. Step again, with the rest of the input.
    TimedOut,
    /// The stream is over, and all its output was written.
    Finished,
}

/// What a step did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// How many bytes it took from the front of the input.
    pub read: usize,
    /// How many bytes it put at the front of the output.
    pub written: usize,
    /// What has to happen next.
    pub status: Status,
}

/// A state machine that turns one stream of bytes into another, and does no I/O.
pub trait Coder {
    /// Goes on until the input is used up, the output is full or the stream is over. Either slice may have any length.
    ///
    /// # Errors
    /// A step that fails has read and written nothing: all that came before the fault was reported by earlier steps.
    /// Later steps fail in the same way.
    fn step(&mut self, input: &[u8], output: &mut [u8], action: Action) -> Result<Step>;
}
