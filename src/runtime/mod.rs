//! What the codecs run on: working memory, vector lanes, and the scheduler with its queue of ordered tasks.

pub(crate) mod buffer;
pub(crate) mod cancellation;
mod host;
pub(crate) mod lanes;
pub(crate) mod lending;
pub(crate) mod mapping_cache;
pub(crate) mod memory;
pub(crate) mod scheduler;

/// A size at which work is divided. A fuzzer's inputs are short, so it gets one that they reach.
pub(crate) const fn work_size(size: usize) -> usize {
    if cfg!(fuzzing) { size >> 8 } else { size }
}
