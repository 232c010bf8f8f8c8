//! An open directory, and the calls that make, name and remove files in it.

use super::file_system;
use super::files::{self, when_free};
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};
use std::ffi::CStr;
use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

/// Until a file gets its final mode, only its owner may open it.
const PRIVATE: Mode = Mode::RUSR.union(Mode::WUSR);

/// Opens a folder that may be searched but not read.
#[cfg(target_os = "linux")]
const SEARCH_ONLY: Option<libc::c_int> = Some(libc::O_PATH);
#[cfg(any(target_vendor = "apple", target_os = "freebsd", target_os = "netbsd"))]
const SEARCH_ONLY: Option<libc::c_int> = Some(libc::O_SEARCH);
#[cfg(not(any(
    target_os = "linux",
    target_vendor = "apple",
    target_os = "freebsd",
    target_os = "netbsd"
)))]
const SEARCH_ONLY: Option<libc::c_int> = None;

/// The device and inode numbers of a file.
pub(crate) type Identity = (u64, u64);

pub(crate) fn identity_of(metadata: &Metadata) -> Identity {
    (metadata.dev(), metadata.ino())
}

/// A directory that stays the same one even if it is moved.
#[derive(Debug)]
pub(crate) struct Folder {
    handle: File,
    identity: Identity,
    /// A drop box may be written and searched but not read, and then its handle cannot be synced.
    is_readable: bool,
}

/// What a name in a folder stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FolderEntry {
    Absent,
    Directory,
    Other { len: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

impl Folder {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let open = |flags| {
            let flags = libc::O_DIRECTORY | flags;
            OpenOptions::new().read(true).custom_flags(flags).open(path)
        };
        let (handle, is_readable) = match (open(0), SEARCH_ONLY) {
            (Err(error), Some(flags)) if error.kind() == ErrorKind::PermissionDenied => {
                (open(flags)?, false)
            }
            (opened, _) => (opened?, true),
        };
        let metadata = handle.metadata()?;
        Ok(Self {
            handle,
            identity: identity_of(&metadata),
            is_readable,
        })
    }

    pub(crate) fn identity(&self) -> Identity {
        self.identity
    }

    pub(super) fn fd(&self) -> RawFd {
        self.handle.as_raw_fd()
    }

    pub(crate) fn entry(&self, name: &CStr) -> io::Result<FolderEntry> {
        match retry_on_intr(|| fs::statat(&self.handle, name, AtFlags::SYMLINK_NOFOLLOW)) {
            Ok(status) if FileType::from_raw_mode(status.st_mode).is_dir() => {
                Ok(FolderEntry::Directory)
            }
            Ok(status) => Ok(FolderEntry::Other {
                len: status.st_size as u64,
            }),
            Err(Errno::NOENT) => Ok(FolderEntry::Absent),
            Err(error) => Err(error.into()),
        }
    }

    /// Forces the folder's names to the disk. `inside` is any file in it, which a drop box needs.
    pub(crate) fn sync(&self, inside: io::Result<&File>) -> io::Result<()> {
        if self.is_readable {
            files::sync(&self.handle)
        } else {
            file_system::sync(inside?)
        }
    }

    fn open_inside(&self, name: &CStr, flags: OFlags) -> io::Result<File> {
        let flags = flags | OFlags::CLOEXEC;
        // Without it, a 32-bit process cannot go past 2 GiB.
        #[cfg(target_os = "linux")]
        let flags = flags | OFlags::LARGEFILE;
        Ok(retry_on_intr(|| fs::openat(&self.handle, name, flags, PRIVATE))?.into())
    }

    /// Creates a file that is open for writing only, as object stores want it.
    pub(super) fn create(&self, name: &CStr) -> io::Result<File> {
        self.open_inside(name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)
    }

    /// Opens a file that we made, with no harm done if something else has taken its name.
    pub(super) fn reopen(&self, name: &CStr, access: Access) -> io::Result<File> {
        let access = match access {
            Access::Read => OFlags::RDONLY,
            // Some object stores take any other writer for the start of a new file.
            Access::Write => OFlags::WRONLY | OFlags::APPEND,
        };
        self.open_inside(
            name,
            access | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY,
        )
    }

    pub(super) fn remove(&self, name: &CStr) -> io::Result<()> {
        change(|| fs::unlinkat(&self.handle, name, AtFlags::empty()))
    }

    pub(super) fn rename(&self, from: &CStr, to: &CStr) -> io::Result<()> {
        change(|| fs::renameat(&self.handle, from, &self.handle, to))
    }

    /// Renames unless `to` exists, by the first way that the file system offers.
    pub(super) fn rename_to_new(&self, from: &CStr, to: &CStr) -> io::Result<()> {
        let here = &self.handle;
        // Apple calls it RENAME_EXCL.
        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        match change(|| fs::renameat_with(here, from, here, to, fs::RenameFlags::NOREPLACE)) {
            Err(error) if files::is_refusal(&error) => {}
            renamed => return renamed,
        }
        // Where links are missing the error varies: rclone's is EIO.
        if change(|| fs::linkat(here, from, here, to, AtFlags::empty())).is_ok() {
            return self.remove(from);
        }
        // Claiming the name with an empty file would close the gap, but an object store would publish that file.
        match self.entry(to)? {
            FolderEntry::Absent => self.rename(from, to),
            _ => Err(Errno::EXIST.into()),
        }
    }
}

/// Makes a call that changes a folder, through interruptions and a short while of being busy.
fn change(mut call: impl FnMut() -> rustix::io::Result<()>) -> io::Result<()> {
    when_free(|| Ok(retry_on_intr(&mut call)?))
}

#[cfg(target_os = "linux")]
impl Folder {
    /// Creates a file without a name, open for reading and writing.
    pub(super) fn create_unnamed(&self) -> io::Result<File> {
        use std::sync::LazyLock;
        /// The portable way to name an open file goes through /proc, which a chroot may lack.
        static HAS_PROC: LazyLock<bool> = LazyLock::new(|| Path::new("/proc/self/fd").is_dir());
        if !*HAS_PROC {
            return Err(ErrorKind::Unsupported.into());
        }
        self.open_inside(c".", OFlags::TMPFILE | OFlags::RDWR)
    }

    pub(super) fn link_unnamed(&self, file: &File, name: &CStr) -> io::Result<()> {
        let path = format!("/proc/self/fd/{}", file.as_raw_fd());
        change(|| fs::linkat(fs::CWD, &path, &self.handle, name, AtFlags::SYMLINK_FOLLOW))
    }
}

#[cfg(not(target_os = "linux"))]
impl Folder {
    pub(super) fn create_unnamed(&self) -> io::Result<File> {
        Err(ErrorKind::Unsupported.into())
    }

    pub(super) fn link_unnamed(&self, _file: &File, _name: &CStr) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }
}
