//! An open directory, and files in it that get their name only when they are complete.

use super::files::call;
use super::{file_system, signals};
use std::ffi::{CStr, CString, OsStr};
use std::fs::{File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::sync::Arc;

/// Until a file gets its final mode, only its owner may open it.
const PRIVATE: libc::c_uint = 0o600;

/// The device and inode numbers of a file.
pub(crate) type Identity = (u64, u64);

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
pub(crate) enum Entry {
    Absent,
    Directory,
    Other,
}

impl Folder {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let open = |flags| {
            let flags = libc::O_DIRECTORY | flags;
            OpenOptions::new().read(true).custom_flags(flags).open(path)
        };
        let (handle, is_readable) = match open(0) {
            #[cfg(target_os = "linux")]
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                (open(libc::O_PATH)?, false)
            }
            opened => (opened?, true),
        };
        let metadata = handle.metadata()?;
        Ok(Self {
            handle,
            identity: (metadata.dev(), metadata.ino()),
            is_readable,
        })
    }

    pub(crate) fn identity(&self) -> Identity {
        self.identity
    }

    fn fd(&self) -> RawFd {
        self.handle.as_raw_fd()
    }

    pub(crate) fn entry(&self, name: &CStr) -> io::Result<Entry> {
        // SAFETY: zeros are a valid `stat`.
        let mut status: libc::stat = unsafe { std::mem::zeroed() };
        let flags = libc::AT_SYMLINK_NOFOLLOW;
        // SAFETY: `name` is a C string, and `status` is ours to fill.
        match call(|| unsafe { libc::fstatat(self.fd(), name.as_ptr(), &mut status, flags) }) {
            Ok(_) if status.st_mode & libc::S_IFMT == libc::S_IFDIR => Ok(Entry::Directory),
            Ok(_) => Ok(Entry::Other),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Entry::Absent),
            Err(error) => Err(error),
        }
    }

    /// Forces the folder's names to the disk. `inside` is any file in it.
    pub(crate) fn sync(&self, inside: &File) -> io::Result<()> {
        if !self.is_readable {
            return file_system::sync(inside);
        }
        match self.handle.sync_all() {
            // Some file systems have no such operation for directories.
            Err(error) if error.raw_os_error() == Some(libc::EINVAL) => Ok(()),
            synced => synced,
        }
    }

    fn create(&self, name: &CStr, flags: libc::c_int) -> io::Result<File> {
        let flags = flags | libc::O_RDWR | libc::O_CLOEXEC;
        // SAFETY: `name` is a C string.
        let fd = call(|| unsafe { libc::openat(self.fd(), name.as_ptr(), flags, PRIVATE) })?;
        // SAFETY: the descriptor is new, and nothing else owns it.
        Ok(unsafe { File::from_raw_fd(fd) })
    }

    fn remove(&self, name: &CStr) -> io::Result<()> {
        // SAFETY: `name` is a C string.
        call(|| unsafe { libc::unlinkat(self.fd(), name.as_ptr(), 0) }).map(drop)
    }

    fn rename(&self, from: &CStr, to: &CStr) -> io::Result<()> {
        // SAFETY: both names are C strings.
        call(|| unsafe { libc::renameat(self.fd(), from.as_ptr(), self.fd(), to.as_ptr()) })
            .map(drop)
    }

    fn link(&self, from: RawFd, path: &CStr, name: &CStr, flags: libc::c_int) -> io::Result<()> {
        // SAFETY: both names are C strings.
        call(|| unsafe { libc::linkat(from, path.as_ptr(), self.fd(), name.as_ptr(), flags) })
            .map(drop)
    }

    /// Renames unless `to` exists, by the first way that the file system offers.
    fn rename_to_new(&self, from: &CStr, to: &CStr) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        {
            let (fd, flags) = (self.fd(), libc::RENAME_NOREPLACE);
            // SAFETY: both names are C strings.
            let renamed = call(|| unsafe {
                libc::syscall(
                    libc::SYS_renameat2,
                    fd,
                    from.as_ptr(),
                    fd,
                    to.as_ptr(),
                    flags,
                )
            });
            if !renamed.as_ref().is_err_and(is_unsupported) {
                return renamed.map(drop);
            }
        }
        match self.link(self.fd(), from, to, 0) {
            Ok(()) => return self.remove(from),
            Err(error) if !is_unsupported(&error) => return Err(error),
            Err(_) => {}
        }
        // Without hard links, an empty file claims the name for the moment that the rename takes.
        self.create(to, libc::O_CREAT | libc::O_EXCL)?;
        self.rename(from, to).inspect_err(|_| drop(self.remove(to)))
    }
}

fn is_unsupported(error: &io::Error) -> bool {
    let codes = [libc::EINVAL, libc::ENOSYS, libc::EOPNOTSUPP, libc::EPERM];
    error
        .raw_os_error()
        .is_some_and(|code| codes.contains(&code))
}

const TEMPORARY_PREFIX: &str = ".lzbox-";

/// Whether this is an unfinished target, of this process or another.
pub(crate) fn is_temporary_name(name: &OsStr) -> bool {
    (name
        .as_encoded_bytes()
        .strip_prefix(TEMPORARY_PREFIX.as_bytes()))
    .is_some_and(|random| random.len() == 16 && random.iter().all(u8::is_ascii_hexdigit))
}

/// A random name that is removed again on drop or by a fatal signal.
#[derive(Debug)]
struct TemporaryName {
    folder: Arc<Folder>,
    /// `None` once the file has moved on to its real name.
    name: Option<CString>,
}

impl TemporaryName {
    fn claim<T>(
        folder: &Arc<Folder>,
        create: impl FnOnce(&CStr) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let name = CString::new(format!(
            "{TEMPORARY_PREFIX}{:016x}",
            RandomState::new().hash_one(0)
        ))?;
        let deferral = signals::defer();
        let created = create(&name)?;
        deferral.remove_on_exit(folder.fd(), name.clone());
        let (folder, name) = (Arc::clone(folder), Some(name));
        Ok((Self { folder, name }, created))
    }

    /// Gives the name up by `action`, which removes or renames the file.
    fn release(&mut self, action: impl FnOnce(&Folder, &CStr) -> io::Result<()>) -> io::Result<()> {
        if let Some(name) = &self.name {
            let deferral = signals::defer();
            action(&self.folder, name)?;
            deferral.forget(name);
            self.name = None;
        }
        Ok(())
    }
}

impl Drop for TemporaryName {
    fn drop(&mut self) {
        // The failure that brought us here is being reported; a file that cannot be removed has to stay.
        let _ = self.release(|folder, name| folder.remove(name).or(Ok(())));
    }
}

/// What naming a file does to one that has the name already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Clash {
    Fail,
    Replace,
}

/// How a new file is kept out of sight until it is complete: it has no name, or failing that a temporary one.
#[derive(Debug)]
pub(crate) struct Draft {
    folder: Arc<Folder>,
    temporary: Option<TemporaryName>,
}

impl Draft {
    /// Creates a private file, open for reading and writing.
    pub(crate) fn create(folder: &Arc<Folder>) -> io::Result<(Self, File)> {
        let (temporary, file) = match unnamed::create(folder) {
            Some(file) => (None, file),
            None => {
                let create = |name: &CStr| folder.create(name, libc::O_CREAT | libc::O_EXCL);
                TemporaryName::claim(folder, create).map(|(name, file)| (Some(name), file))?
            }
        };
        let folder = Arc::clone(folder);
        Ok((Self { folder, temporary }, file))
    }

    pub(crate) fn has_temporary_name(&self) -> bool {
        self.temporary.is_some()
    }

    /// Names `file`, the one that was created with this draft, in a single step.
    pub(crate) fn name(&mut self, file: &File, name: &CStr, clash: Clash) -> io::Result<()> {
        let link = |name: &CStr| unnamed::link(&self.folder, file, name);
        let mut temporary = match self.temporary.take() {
            Some(temporary) => temporary,
            None => match link(name) {
                // Only a rename replaces a file, and it needs a name to start from.
                Err(error)
                    if error.kind() == ErrorKind::AlreadyExists && clash == Clash::Replace =>
                {
                    TemporaryName::claim(&self.folder, link)?.0
                }
                linked => return linked,
            },
        };
        temporary.release(|folder, temporary| match clash {
            Clash::Fail => folder.rename_to_new(temporary, name),
            Clash::Replace => folder.rename(temporary, name),
        })
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use super::*;
    use std::sync::LazyLock;

    /// The portable way to name an open file goes through /proc, which a chroot may lack.
    static HAS_PROC: LazyLock<bool> = LazyLock::new(|| Path::new("/proc/self/fd").is_dir());

    pub(super) fn create(folder: &Folder) -> Option<File> {
        HAS_PROC.then(|| folder.create(c".", libc::O_TMPFILE).ok())?
    }

    pub(super) fn link(folder: &Folder, file: &File, name: &CStr) -> io::Result<()> {
        let path = CString::new(format!("/proc/self/fd/{}", file.as_raw_fd()))?;
        folder.link(libc::AT_FDCWD, &path, name, libc::AT_SYMLINK_FOLLOW)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::*;

    pub(super) fn create(_folder: &Folder) -> Option<File> {
        None
    }

    pub(super) fn link(_folder: &Folder, _file: &File, _name: &CStr) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }
}
