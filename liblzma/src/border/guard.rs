//! Keeps panics out of C, and lends the coders memory that outlives them.

use super::ret::{Result, lzma_ret};
use lzbox::MemoryPool;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;

/// Runs `body`. If it panics, which is a fault of ours, nothing is printed and the result is `failed`.
pub(crate) fn guard_or<T>(failed: T, body: impl FnOnce() -> T) -> T {
    if cfg!(feature = "export") {
        // The shared object has a standard library of its own, so a Rust host keeps its hook.
        static SILENCE: std::sync::Once = std::sync::Once::new();
        SILENCE.call_once(|| panic::set_hook(Box::new(|_| {})));
    }
    panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or(failed)
}

/// For a function that returns `LZMA_OK` unless `body` gives another code.
pub(crate) fn guard(body: impl FnOnce() -> Result<()>) -> lzma_ret {
    guard_or(lzma_ret::ProgError, || body().err().unwrap_or(lzma_ret::Ok))
}

/// Runs `work` with the mappings that earlier short streams have left, as `malloc` would reuse their memory.
pub(crate) fn with_pool<T>(work: impl FnOnce() -> T) -> T {
    /// The pools that are not in use; there are as many as calls have run at once. The lock is only tried, never waited
    /// for: after a `fork` it may be held for ever.
    static IDLE: Mutex<Vec<MemoryPool>> = Mutex::new(Vec::new());

    let idle = IDLE.try_lock().ok().and_then(|mut idle| idle.pop());
    let mut pool = idle.unwrap_or_default();
    let result = pool.serve(work);
    if let Ok(mut idle) = IDLE.try_lock()
        && idle.try_reserve(1).is_ok()
    {
        idle.push(pool);
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_return_code() {
        assert_eq!(
            guard(|| with_pool(|| panic!("a fault"))),
            lzma_ret::ProgError
        );
        assert_eq!(guard(|| with_pool(|| Ok(()))), lzma_ret::Ok);
    }
}
