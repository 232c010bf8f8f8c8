//! What an encoder hands to its caller while it works: coded bytes, and reports of its progress.

use crate::error::Result;

/// Bytes by which an encoder has come further.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Advance {
    /// The input that the work amounts to, which includes finding matches in what is not yet coded.
    pub(crate) worked: u64,
    pub(crate) coded: u64,
    pub(crate) written: u64,
}

pub(crate) type ProgressCallback = Box<dyn Fn(Advance) + Send + Sync>;

/// Takes the next coded bytes. If it runs out of memory, it must have taken none of them.
pub(crate) type Output<'a> = dyn FnMut(&[u8]) -> Result<()> + 'a;
