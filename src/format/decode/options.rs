//! The options of all decoders.

use std::num::NonZeroUsize;

/// How to decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecoderOptions {
    /// How many .xz blocks to decode at once. With more than one, a reader also shares any other long LZMA stream
    /// between two threads. The default, 1, starts no thread.
    pub threads: NonZeroUsize,
    /// Data that needs more bytes of memory than this gives [`Error::MemoryLimit`](crate::Error::MemoryLimit).
    /// By default there is no limit.
    pub memory_limit: u64,
    /// Fewer threads are used, or none, to stay below this many bytes. The default is 1 GiB.
    pub threading_memory_limit: u64,
    /// Stop after the first stream or member, whatever follows it.
    pub single_stream: bool,
    /// Do not compute the integrity check of the data. Headers are still checked.
    pub ignore_check: bool,
    /// With threads, report damage as soon as one of them finds it, without first giving all the data before it.
    pub fail_fast: bool,
    pub(crate) conventions: Conventions,
}

/// Whose rules hold at the start and the end of a stream, where the commands and liblzma differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Conventions {
    Commands,
    /// The rules that `parts::Sequence` lists. They matter because C callers can see exactly how much input was read.
    Liblzma,
}

impl Default for DecoderOptions {
    fn default() -> Self {
        Self {
            threads: NonZeroUsize::MIN,
            memory_limit: u64::MAX,
            threading_memory_limit: 1 << 30,
            single_stream: false,
            ignore_check: false,
            fail_fast: false,
            conventions: Conventions::Commands,
        }
    }
}
