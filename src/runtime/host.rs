//! The host process: its address space, and its signal mask.

use std::ops::Range;

/// Whether the process can run out of address space while the system still has memory.
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
pub(super) fn address_space_may_run_out() -> bool {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA]
        .into_iter()
        .any(|resource| {
            let mut limit = libc::rlimit {
                rlim_cur: 0,
                rlim_max: 0,
            };
            // SAFETY: it only writes to `limit`, which stays 0 if it fails.
            unsafe { libc::getrlimit(resource, &raw mut limit) };
            limit.rlim_cur != libc::RLIM_INFINITY
        })
}

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
pub(super) fn address_space_may_run_out() -> bool {
    true
}

/// Backs these addresses with memory now, and not at their first write. Linux before 5.14 refuses, which does no harm.
#[cfg(target_os = "linux")]
pub(super) fn populate(addresses: Range<usize>) {
    let start = std::ptr::without_provenance_mut(addresses.start);
    // SAFETY: this advice neither reads nor changes any byte, whatever the addresses hold and whoever is using them.
    unsafe { libc::madvise(start, addresses.len(), libc::MADV_POPULATE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
pub(super) fn populate(_addresses: Range<usize>) {}

/// Runs `spawn` with every signal blocked. A thread that it starts inherits that, so the program's handlers never run there.
#[cfg(unix)]
pub(super) fn with_signals_blocked<R>(spawn: impl FnOnce() -> R) -> R {
    use std::mem::MaybeUninit;

    let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: the first call fills `all`, and the second, which cannot fail with these arguments, `before`.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr());
    }
    let spawned = spawn();
    // SAFETY: `before` was filled above.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    spawned
}

#[cfg(not(unix))]
pub(super) fn with_signals_blocked<R>(spawn: impl FnOnce() -> R) -> R {
    spawn()
}
