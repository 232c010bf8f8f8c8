//! Descriptor calls that the standard library lacks.

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;
use std::fs::{File, FileTimes, OpenOptions};
use std::io;
#[cfg(target_os = "linux")]
use std::os::fd::AsRawFd;
use std::os::fd::{AsFd, FromRawFd, IntoRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

/// Turns a system call's negative result into its error, and tries again after an interruption.
pub(super) fn call<T: PartialOrd + Default>(mut system_call: impl FnMut() -> T) -> io::Result<T> {
    loop {
        let result = system_call();
        if result >= T::default() {
            return Ok(result);
        }
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
}

/// Whether the file system or the kernel lacks a call.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    let codes = [
        libc::EINVAL,
        libc::ENOSYS,
        libc::EOPNOTSUPP,
        libc::ENOTSUP,
        libc::EPERM,
    ];
    error.kind() == io::ErrorKind::Unsupported
        || error
            .raw_os_error()
            .is_some_and(|code| codes.contains(&code))
}

/// Whether a way of making or naming a file is not to be had, so that another may be tried.
pub(super) fn is_refusal(error: &io::Error) -> bool {
    let codes = [libc::EACCES, libc::EMLINK, libc::EXDEV];
    is_unsupported(error)
        || error
            .raw_os_error()
            .is_some_and(|code| codes.contains(&code))
}

/// Repeats a rename or a removal while the file is busy: a server may hear of a close a little after it has returned.
///
/// It is safe in a signal handler if `action` is.
pub(crate) fn when_free<T>(mut action: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    const PAUSES_IN_MILLISECONDS: [u64; 5] = [1, 4, 16, 64, 256];
    for pause in PAUSES_IN_MILLISECONDS {
        match action() {
            Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
                std::thread::sleep(Duration::from_millis(pause));
            }
            done => return done,
        }
    }
    action()
}

/// What opening does with a symbolic link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Links {
    Follow,
    Refuse,
}

/// Opens for reading, without waiting for a FIFO's writer or taking a terminal as our own.
pub(crate) fn open_input(name: &Path, links: Links) -> io::Result<File> {
    let links = match links {
        Links::Follow => 0,
        Links::Refuse => libc::O_NOFOLLOW,
    };
    OpenOptions::new()
        .read(true)
        .custom_flags(libc::O_NOCTTY | libc::O_NONBLOCK | links)
        .open(name)
}

/// A standard stream as a file, free of the buffering and the hidden errors of `std::io`.
pub(crate) fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// Standard output itself. An object store ends the file when any copy of its descriptor is closed.
pub(crate) fn standard_output() -> &'static File {
    // SAFETY: the descriptor is open from the start of the process, and a static is never dropped.
    static FILE: LazyLock<File> = LazyLock::new(|| unsafe { File::from_raw_fd(1) });
    &FILE
}

/// Makes `file` the standard output.
pub(crate) fn redirect_standard_output(file: File) -> io::Result<()> {
    Ok(retry_on_intr(|| rustix::stdio::dup2_stdout(&file))?)
}

/// Forces a file or a folder to the disk, as far as its file system has a way to.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    let synced = match file.sync_all() {
        // Apple's stronger sync, which the standard library uses, is missing on its network file systems.
        Err(error) if cfg!(target_vendor = "apple") && is_unsupported(&error) => {
            rustix::fs::fsync(file).map_err(io::Error::from)
        }
        synced => synced,
    };
    match synced {
        Err(error) if is_unsupported(&error) => Ok(()),
        synced => synced,
    }
}

/// Puts back the time of access if `read` changes it and that can be done.
pub(super) fn keeping_access_time<T>(file: &File, read: impl FnOnce() -> T) -> T {
    let accessed = || file.metadata().and_then(|found| found.accessed()).ok();
    let before = accessed();
    let result = read();
    if let Some(before) = before.filter(|&before| accessed() != Some(before)) {
        let _ = file.set_times(FileTimes::new().set_accessed(before));
    }
    result
}

/// The mode that a shell's redirection would give a new file. No other thread may be creating one.
pub(crate) fn usual_mode() -> u32 {
    // The mask can only be read by setting it.
    let mask = rustix::process::umask(rustix::fs::Mode::all());
    rustix::process::umask(mask);
    0o666 & !(mask.bits() as u64) as u32
}

/// Closes a file and, unlike dropping it, tells of a write error that comes to light only then.
pub(crate) fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is ours, and is not used again even if the call fails.
    match unsafe { libc::close(file.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// What to wait for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Readiness {
    Readable,
    Writable,
}

/// Says whether the file became ready before the timeout.
pub(crate) fn wait(file: &File, until: Readiness, timeout: Option<Duration>) -> io::Result<bool> {
    /// Some systems take the time as an `int` of milliseconds.
    const LONGEST_WAIT: Duration = Duration::from_millis(i32::MAX as u64);
    let events = match until {
        Readiness::Readable => PollFlags::IN,
        Readiness::Writable => PollFlags::OUT,
    };
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout.min(LONGEST_WAIT)).ok());
    let mut request = [PollFd::new(file, events)];
    Ok(retry_on_intr(|| poll(&mut request, timeout.as_ref()))? > 0)
}

/// Repeats a read or write that was interrupted, or that found a non-blocking file not yet ready.
pub(crate) fn patiently(
    file: &File,
    until: Readiness,
    mut transfer: impl FnMut(&File) -> io::Result<usize>,
) -> io::Result<usize> {
    loop {
        match transfer(file) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                wait(file, until, None)?;
            }
            done => return done,
        }
    }
}

/// A reader that waits for data even if whoever shares its file has made that non-blocking.
#[derive(Debug)]
pub(crate) struct BlockingReader(pub(crate) File);

impl io::Read for BlockingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        patiently(&self.0, Readiness::Readable, |mut file| file.read(buffer))
    }
}

/// Counts the bytes through a descriptor, and enlarges it, if it is a pipe, once they prove to be many.
#[derive(Debug, Default)]
pub(crate) struct PipeWidener(usize);

impl PipeWidener {
    /// The pipe gets each size once so many bytes have passed. The first holds two of a decoder's writes. The second,
    /// which is the most that Linux allows by default, is for long streams only: all of a user's pipes share one quota.
    const SIZES_AFTER: [(usize, usize); 2] = [(256 << 10, 256 << 10), (1 << 20, 4 << 20)];

    pub(crate) fn count(&mut self, file: &File, len: usize) {
        let before = self.0;
        self.0 = before.saturating_add(len);
        for (size, threshold) in Self::SIZES_AFTER {
            if before < threshold && threshold <= self.0 {
                Self::widen(file, size);
            }
        }
    }

    #[cfg(target_os = "linux")]
    fn widen(file: &File, wanted: usize) {
        if rustix::pipe::fcntl_getpipe_size(file).is_ok_and(|size| size < wanted) {
            // A pipe that stays small works the same.
            let _ = rustix::pipe::fcntl_setpipe_size(file, wanted);
        }
    }

    #[cfg(not(target_os = "linux"))]
    fn widen(_file: &File, _wanted: usize) {}
}

/// Whether every write goes to the end of the file.
pub(crate) fn appends(file: &File) -> io::Result<bool> {
    Ok(rustix::fs::fcntl_getfl(file)?.contains(rustix::fs::OFlags::APPEND))
}

/// Starts writing a file's cached data to the disk, so that a later sync has little left to wait for.
pub(crate) fn start_writeback(file: &File) {
    #[cfg(target_os = "linux")]
    // SAFETY: no memory is passed. A failed write is still reported by the sync.
    unsafe {
        libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}

/// Waits for the writes of a file that are under way, and reports any that failed since it was opened.
pub(crate) fn await_writeback(file: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    // SAFETY: no memory is passed.
    match call(|| unsafe {
        libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WAIT_BEFORE)
    }) {
        Err(error) if is_unsupported(&error) => {}
        waited => return waited.map(drop),
    }
    sync(file)
}

pub(crate) use access::{access_list, set_access_list};

#[cfg(target_os = "linux")]
mod access {
    use super::*;
    use rustix::fs::{XattrFlags, fgetxattr, fgetxattr_query, fremovexattr, fsetxattr};

    const NAME: &std::ffi::CStr = c"system.posix_acl_access";

    /// A file's POSIX access control list, if its mode is not the whole story and its file system can tell.
    pub(crate) fn access_list(file: &File) -> io::Result<Option<Vec<u8>>> {
        let Ok(len @ 1..) = retry_on_intr(|| fgetxattr_query(file, NAME)) else {
            return Ok(None);
        };
        let mut list = vec![0; len];
        let len = retry_on_intr(|| fgetxattr(file, NAME, &mut list[..]))?;
        list.truncate(len);
        Ok(Some(list))
    }

    /// Sets the list, or removes the one that a new file inherited from its folder.
    pub(crate) fn set_access_list(file: &File, list: Option<&[u8]>) -> io::Result<()> {
        let result = retry_on_intr(|| match list {
            Some(list) => fsetxattr(file, NAME, list, XattrFlags::empty()),
            None => fremovexattr(file, NAME),
        });
        match result {
            Err(_) if list.is_none() && matches!(access_list(file), Ok(None)) => Ok(()),
            result => Ok(result?),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod access {
    use super::*;

    pub(crate) fn access_list(_file: &File) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub(crate) fn set_access_list(_file: &File, _list: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn is_superuser() -> bool {
    rustix::process::geteuid().is_root()
}
