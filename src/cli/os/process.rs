//! What a program sets up for itself: descriptors, signals, and an orderly end when memory runs out.

use super::{limits, signals};
use rustix::process::{Resource, getrlimit};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// Must run before anything else.
pub(crate) fn prepare() {
    plug_closed_descriptors();
    signals::install();
    // SAFETY: the handler reads a thread-local value and makes plain system calls.
    unsafe { signals::handle(libc::SIGABRT, exit_if_out_of_memory) };
    // glibc reserves 64 MiB of address space for each thread's heap.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if address_space_is_limited() {
        // SAFETY: no other thread runs yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Keeps our files off descriptors 0 to 2, by opening /dev/null the wrong way round so that using it still fails.
fn plug_closed_descriptors() {
    for (descriptor, mode) in [
        (0, libc::O_WRONLY),
        (1, libc::O_RDONLY),
        (2, libc::O_RDONLY),
    ] {
        // SAFETY: the first call only reads flags, and the path is a C string. It gets the lowest free descriptor.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) == -1
                && libc::open(c"/dev/null".as_ptr(), mode | libc::O_NOCTTY) != descriptor
            {
                libc::_exit(1);
            }
        }
    }
}

/// Whether `ulimit -v` or `ulimit -d` is set, so that even memory that is only reserved can run out.
pub(crate) fn address_space_is_limited() -> bool {
    limits::resource_limits().next().is_some()
}

/// How many more descriptors can be opened, counting no further than `most`.
pub(crate) fn free_descriptors(most: u16) -> usize {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let mut probes = Vec::from_iter((0..limit.min(most.into())).map(|number| libc::pollfd {
        fd: number as libc::c_int,
        events: 0,
        revents: 0,
    }));
    // One call marks every number that is not open. If it fails, none counts as free.
    // SAFETY: the pointer and the length are those of `probes`.
    unsafe { libc::poll(probes.as_mut_ptr(), probes.len() as libc::nfds_t, 0) };
    (probes
        .iter()
        .filter(|probe| probe.revents & libc::POLLNVAL != 0))
    .count()
}

/// Runs `work` with as much stack as any other thread has, even under a tight `ulimit -s`.
pub(crate) fn with_usual_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    /// What the standard library gives a new thread.
    const USUAL_STACK: usize = 2 << 20;
    if getrlimit(Resource::Stack)
        .current
        .is_none_or(|limit| limit >= USUAL_STACK as u64)
    {
        return work();
    }
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(USUAL_STACK);
        match builder.spawn_scoped(scope, &work) {
            Ok(thread) => thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            // Much of the work fits all the same.
            Err(_) => work(),
        }
    })
}

thread_local! {
    static ALLOCATION_FAILED: Cell<bool> = const { Cell::new(false) };
}

/// The system's allocator, noting its failures.
///
/// It cannot end the process itself, because callers such as `try_reserve` recover. Those that don't make Rust
/// abort, and the note lets that abort become a message and exit status 1.
#[derive(Debug)]
pub struct Allocator;

fn noted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        ALLOCATION_FAILED.set(true);
    }
    memory
}

// SAFETY: every call goes to the system's allocator unchanged, so its guarantees and the caller's carry over.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        noted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        noted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        noted(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Any other abort goes on when this returns.
extern "C" fn exit_if_out_of_memory(_signal: libc::c_int) {
    signals::remove_temporary_files();
    let message = b"lzbox: Cannot allocate memory\n";
    // SAFETY: these calls are safe in a signal handler, and the message is valid for its length.
    unsafe {
        if ALLOCATION_FAILED.get() {
            libc::write(2, message.as_ptr().cast(), message.len());
            libc::_exit(1);
        }
        libc::signal(libc::SIGABRT, libc::SIG_DFL);
        libc::raise(libc::SIGABRT);
    }
}

/// Whether reading the terminal on standard input would not stop the process.
pub(crate) fn is_in_foreground() -> bool {
    // SAFETY: neither call takes memory.
    let (foreground, ours) = unsafe { (libc::tcgetpgrp(0), libc::getpgrp()) };
    // Job control does not reach a terminal that is not our controlling one.
    foreground == ours || foreground == -1
}
