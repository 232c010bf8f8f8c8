//! A new file that gets its name only when it is complete, by the best way that its file system offers.
//!
//! A file that has a name is only ever written in order, and is closed before it is read, renamed or removed. Object
//! stores and CIFS allow no more.

use super::files::{self, is_refusal};
use super::folder::{Access, Folder, identity_of};
use super::signals::{self, Leftover};
use std::ffi::{CStr, CString, OsStr};
use std::fs::{File, Permissions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const TEMPORARY_PREFIX: &str = ".lzbox-";
const OWNER_WRITES: u32 = 0o200;

/// Whether this is an unfinished target, of this process or another.
pub(crate) fn is_temporary_name(name: &OsStr) -> bool {
    (name
        .as_encoded_bytes()
        .strip_prefix(TEMPORARY_PREFIX.as_bytes()))
    .is_some_and(|random| random.len() == 16 && random.iter().all(u8::is_ascii_hexdigit))
}

fn temporary_name() -> io::Result<CString> {
    let random = RandomState::new().hash_one(0);
    Ok(CString::new(format!("{TEMPORARY_PREFIX}{random:016x}"))?)
}

/// The ways to make a file, from the best down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CreationMethod {
    /// Without a name, to be linked.
    Unnamed,
    /// Under a random name, to be renamed.
    Temporary,
    /// Under the name that it is to have.
    Final,
}

/// What naming a file does to one that has the name already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NameClash {
    Fail,
    Replace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub(crate) enum NamingResult {
    Done,
    /// The file system lacks the calls that this method needs.
    Impossible,
}

/// A private file. Until it is named, dropping it or a fatal signal leaves nothing behind.
#[derive(Debug)]
pub(crate) struct FileDraft {
    method: CreationMethod,
    folder: Arc<Folder>,
    name: CString,
    clash: NameClash,
    /// `None` while it is closed.
    file: Option<Arc<File>>,
    /// The name to remove if the work is given up.
    interim: Option<CString>,
}

impl FileDraft {
    /// Starts the file that is to be `name`. An old one of that name stays for now.
    pub(crate) fn create(folder: &Arc<Folder>, name: &CStr, clash: NameClash) -> io::Result<Self> {
        let start = |method| Self::start(method, folder, name, clash);
        (start(CreationMethod::Unnamed).or_else(|_| start(CreationMethod::Temporary))).or_else(
            |error| match is_refusal(&error).then(|| start(CreationMethod::Final)) {
                Some(Ok(draft)) => Ok(draft),
                _ => Err(error),
            },
        )
    }

    /// Starts a file in `folder` that is never to get a lasting name, and tells where it is meanwhile.
    pub(crate) fn scratch(folder: &Path) -> io::Result<(Self, PathBuf)> {
        let draft = Self::start(
            CreationMethod::Temporary,
            &Folder::open(folder)?.into(),
            c"",
            NameClash::Fail,
        )?;
        let name = draft.interim.as_ref().ok_or(ErrorKind::NotFound)?;
        let path = folder.join(OsStr::from_bytes(name.to_bytes()));
        Ok((draft, path))
    }

    /// Starts an empty file by the next method, for one that cannot be named.
    pub(crate) fn successor(&self) -> io::Result<Self> {
        let start = |method| Self::start(method, &self.folder, &self.name, self.clash);
        if self.method == CreationMethod::Unnamed && self.interim.is_none() {
            return start(CreationMethod::Temporary);
        }
        match start(CreationMethod::Final) {
            Err(error) if self.may_replace(&error) => {
                (self.folder.remove(&self.name)).and_then(|()| start(CreationMethod::Final))
            }
            started => started,
        }
    }

    fn start(
        method: CreationMethod,
        folder: &Arc<Folder>,
        name: &CStr,
        clash: NameClash,
    ) -> io::Result<Self> {
        let mut draft = Self {
            method,
            folder: Arc::clone(folder),
            name: name.to_owned(),
            clash,
            file: None,
            interim: None,
        };
        let interim = match method {
            CreationMethod::Unnamed => {
                draft.file = Some(folder.create_unnamed()?.into());
                return Ok(draft);
            }
            CreationMethod::Temporary => temporary_name()?,
            CreationMethod::Final => name.to_owned(),
        };
        let _deferral = signals::defer();
        draft.file = Some(folder.create(&interim)?.into());
        draft.set_interim(Some(interim));
        Ok(draft)
    }

    pub(crate) fn method(&self) -> CreationMethod {
        self.method
    }

    /// The file, while it is open.
    pub(crate) fn file(&self) -> io::Result<&Arc<File>> {
        (self.file.as_ref()).ok_or_else(|| io::Error::from_raw_os_error(libc::EBADF))
    }

    fn may_replace(&self, error: &io::Error) -> bool {
        error.kind() == ErrorKind::AlreadyExists && self.clash == NameClash::Replace
    }

    /// Tells the signal handler what to remove. The caller defers signals from before the change.
    fn set_interim(&mut self, interim: Option<CString>) {
        let deferral = signals::defer();
        if let Some(old) = &self.interim {
            deferral.forget(self.folder.fd(), old);
        }
        if let Some(name) = interim.clone() {
            deferral.remove_on_exit(Leftover {
                folder: self.folder.fd(),
                name,
                file: self.file.as_ref().map(AsRawFd::as_raw_fd),
            });
        }
        self.interim = interim;
    }

    /// Closes the file, and tells of a write error that comes to light only then.
    pub(crate) fn close(&mut self) -> io::Result<()> {
        let _deferral = self.interim.is_some().then(signals::defer);
        let file = self.file.take().and_then(Arc::into_inner);
        if self.interim.is_some() {
            self.set_interim(self.interim.clone());
        }
        file.map_or(Ok(()), files::close)
    }

    /// Lets `read` at the file, which must be unnamed or closed. Its time of access stays.
    pub(crate) fn read_back<T>(&mut self, read: impl FnOnce(&File) -> T) -> io::Result<T> {
        let Some(name) = self.interim.clone() else {
            return self.file().map(|file| read(file));
        };
        let deferral = signals::defer();
        self.file = Some(self.folder.reopen(&name, Access::Read)?.into());
        self.set_interim(Some(name));
        drop(deferral);
        let file = self.file()?;
        let result = files::keeping_access_time(file, || read(file));
        // Nothing was written through this descriptor.
        let _ = self.close();
        Ok(result)
    }

    /// Gives the file its name in a single step. One that has a name already must be closed.
    ///
    /// It is then open under that name if that can be, so that closing it tells whoever watches the folder.
    pub(crate) fn name(&mut self) -> io::Result<NamingResult> {
        let _deferral = signals::defer();
        let inode = |file: &File| file.metadata().map(|found| identity_of(&found));
        let ours = self.file.as_deref().map(inode).transpose()?;
        let named = match self.method {
            CreationMethod::Unnamed => self.link(),
            CreationMethod::Temporary => self.rename(),
            CreationMethod::Final => Ok(()),
        };
        match named {
            Err(error) if is_refusal(&error) || self.may_replace(&error) => {
                return Ok(NamingResult::Impossible);
            }
            named => named?,
        }
        self.set_interim(None);
        let is_ours = |file: &File| ours.is_none_or(|ours| inode(file).ok() == Some(ours));
        if let Some(file) = self.reopen_named().ok().filter(is_ours) {
            self.close()?;
            self.file = Some(file.into());
        }
        Ok(NamingResult::Done)
    }

    /// Removes a file that has no use any more.
    pub(crate) fn discard(&mut self) -> io::Result<()> {
        let Some(name) = self.interim.clone() else {
            return Ok(());
        };
        let _deferral = signals::defer();
        let _ = self.close();
        self.folder.remove(&name)?;
        self.set_interim(None);
        Ok(())
    }

    fn link(&mut self) -> io::Result<()> {
        match self.folder.link_unnamed(self.file()?, &self.name) {
            Err(error) if self.may_replace(&error) => {}
            linked => return linked,
        }
        // Only a rename replaces a file, and it needs a name to start from.
        let interim = temporary_name()?;
        self.folder.link_unnamed(self.file()?, &interim)?;
        self.set_interim(Some(interim));
        self.close()?;
        self.rename()
    }

    fn rename(&self) -> io::Result<()> {
        let interim = self.interim.as_ref().ok_or(ErrorKind::NotFound)?;
        match self.clash {
            NameClash::Fail => self.folder.rename_to_new(interim, &self.name),
            NameClash::Replace => self.folder.rename(interim, &self.name),
        }
    }

    fn reopen_named(&self) -> io::Result<File> {
        let open = |access| self.folder.reopen(&self.name, access);
        // Watchers saw this one closed under its name already.
        if self.method == CreationMethod::Final {
            return open(Access::Read);
        }
        let refusal = match open(Access::Write) {
            Ok(file) => return Ok(file),
            Err(refusal) => refusal,
        };
        let file = open(Access::Read)?;
        let mode = file.metadata()?.mode() & 0o7777;
        let set_mode = |mode| file.set_permissions(Permissions::from_mode(mode));
        let is_read_only =
            refusal.kind() == ErrorKind::PermissionDenied && mode & OWNER_WRITES == 0;
        if !is_read_only || set_mode(mode | OWNER_WRITES).is_err() {
            return Ok(file);
        }
        let writable = open(Access::Write);
        set_mode(mode)?;
        Ok(writable.unwrap_or(file))
    }
}

impl Drop for FileDraft {
    fn drop(&mut self) {
        // The failure that brought us here is being reported; a file that cannot be removed has to stay.
        if self.discard().is_err() {
            self.set_interim(None);
        }
    }
}
