//! Ending by a signal at once, whatever the threads are computing, with no temporary file left behind.
//!
//! The handler itself removes the registered files and ends the process. Only a short [`Deferral`] makes it wait,
//! and then the last deferral to end does that work instead.

use super::files::{call, when_free};
use crate::cli::mutex::lock;
use libc::c_int;
use std::ffi::{CStr, CString};
use std::os::fd::RawFd;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard};

const FATAL: [c_int; 4] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGXCPU];

/// The pending signal in the low byte, and above it the number of deferrals.
static STATE: AtomicU32 = AtomicU32::new(0);
const ONE_DEFERRAL: u32 = 1 << 8;

/// A file for a fatal signal to remove. Its descriptors must stay open until it is forgotten.
#[derive(Debug)]
pub(super) struct Leftover {
    pub(super) folder: RawFd,
    pub(super) name: CString,
    pub(super) file: Option<RawFd>,
}

/// Locked only during a deferral.
static TEMPORARY_FILES: Mutex<Vec<Leftover>> = Mutex::new(Vec::new());

/// Whether our parent left SIGPIPE fatal.
static BROKEN_PIPE_IS_FATAL: AtomicBool = AtomicBool::new(true);

thread_local! {
    static NESTING: std::cell::Cell<u32> = const { std::cell::Cell::new(0) };
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and without a new action the call only fills in the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

/// # Safety
/// `handler` calls only what is safe in a signal handler.
pub(super) unsafe fn handle(signal: c_int, handler: extern "C" fn(c_int)) {
    // SAFETY: the caller vouches for the handler.
    unsafe { libc::signal(signal, handler as libc::sighandler_t) };
}

/// Takes over the fatal signals, except those that are ignored, as under `nohup`.
pub(super) fn install() {
    BROKEN_PIPE_IS_FATAL.store(!is_ignored(libc::SIGPIPE), SeqCst);
    for signal in FATAL.into_iter().filter(|&signal| !is_ignored(signal)) {
        // SAFETY: the handler uses atomics, a lock that it only tries, and plain system calls.
        unsafe { handle(signal, end_or_leave_pending) };
    }
    // These then show as write errors. Unlike ignoring them, a handler does not pass to programs that we start.
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        // SAFETY: the handler does nothing.
        unsafe { handle(signal, do_nothing) };
    }
}

extern "C" fn do_nothing(_signal: c_int) {}

extern "C" fn end_or_leave_pending(signal: c_int) {
    let first = |state| (state % ONE_DEFERRAL == 0).then_some(state | signal.unsigned_abs());
    if STATE.fetch_update(SeqCst, SeqCst, first) == Ok(0) {
        end_by(signal);
    }
}

/// Ends the process by SIGPIPE, unless our parent chose to ignore that signal.
pub(crate) fn end_by_broken_pipe() {
    if BROKEN_PIPE_IS_FATAL.load(SeqCst) {
        end_or_leave_pending(libc::SIGPIPE);
    }
}

static PROGRESS_REQUESTED: AtomicBool = AtomicBool::new(false);

/// Makes SIGUSR1, SIGALRM and, where it exists, SIGINFO requests for progress.
pub(crate) fn listen_for_progress_requests() {
    extern "C" fn request(_signal: c_int) {
        PROGRESS_REQUESTED.store(true, SeqCst);
    }
    for signal in [
        libc::SIGUSR1,
        libc::SIGALRM,
        #[cfg(any(
            target_vendor = "apple",
            target_os = "freebsd",
            target_os = "netbsd",
            target_os = "openbsd",
            target_os = "dragonfly"
        ))]
        libc::SIGINFO,
    ] {
        // SAFETY: the handler only sets an atomic.
        unsafe { handle(signal, request) };
    }
}

/// Whether such a request has come since the last call.
pub(crate) fn progress_requested() -> bool {
    PROGRESS_REQUESTED.swap(false, SeqCst)
}

pub(super) fn remove_temporary_files() {
    if let Ok(files) = TEMPORARY_FILES.try_lock() {
        for Leftover { folder, name, file } in files.iter() {
            if let Some(file) = file {
                // SAFETY: no memory is passed. This closes the file, and keeps its number from being used again.
                unsafe { libc::dup2(*folder, *file) };
            }
            // SAFETY: `name` is a C string.
            let _ = when_free(|| call(|| unsafe { libc::unlinkat(*folder, name.as_ptr(), 0) }));
        }
    }
}

fn end_by(signal: c_int) -> ! {
    remove_temporary_files();
    // SAFETY: all of these are safe in a signal handler, and `set` is initialised before it is read.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, signal);
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, std::ptr::null_mut());
        libc::raise(signal);
        // Process 1, as in a container, is not ended by a signal that it sends itself.
        libc::_exit(128 + signal)
    }
}

/// While one exists, a fatal signal waits.
#[derive(Debug)]
pub(crate) struct Deferral(std::marker::PhantomData<*const ()>);

/// Makes fatal signals wait. If one has come already, this never returns.
pub(crate) fn defer() -> Deferral {
    if NESTING.replace(NESTING.get() + 1) == 0 {
        let enter = |state| (state % ONE_DEFERRAL == 0).then_some(state + ONE_DEFERRAL);
        while STATE.fetch_update(SeqCst, SeqCst, enter).is_err() {
            std::thread::park();
        }
    }
    Deferral(std::marker::PhantomData)
}

impl Deferral {
    fn temporary_files(&self) -> MutexGuard<'_, Vec<Leftover>> {
        lock(&TEMPORARY_FILES)
    }

    /// Whether a fatal signal has come, and will end the process when this is dropped.
    pub(crate) fn is_signal_waiting(&self) -> bool {
        !STATE.load(SeqCst).is_multiple_of(ONE_DEFERRAL)
    }

    pub(super) fn remove_on_exit(&self, leftover: Leftover) {
        self.temporary_files().push(leftover);
    }

    pub(super) fn forget(&self, folder: RawFd, name: &CStr) {
        (self.temporary_files()).retain(|other| (other.folder, &*other.name) != (folder, name));
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        if NESTING.replace(NESTING.get() - 1) == 1 {
            let state = STATE.fetch_sub(ONE_DEFERRAL, SeqCst) - ONE_DEFERRAL;
            if (1..ONE_DEFERRAL).contains(&state) {
                end_by(state.cast_signed());
            }
        }
    }
}
