//! A name in an open folder.

use crate::cli::message::Problem;
use crate::cli::os::folder::{Folder, Identity, identity_of};
use std::ffi::{CString, OsStr};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where a file is, or is to appear.
#[derive(Debug)]
pub(crate) struct FilePlace {
    pub(super) path: PathBuf,
    pub(super) name: CString,
    pub(super) folder: Arc<Folder>,
}

impl FilePlace {
    /// The same for all paths that lead to this name in this folder.
    pub(crate) fn key(&self) -> (Identity, &[u8]) {
        (self.folder.identity(), self.name.as_bytes())
    }
}

/// Opens folders, keeping the latest for the files that follow in it.
#[derive(Debug, Default)]
pub(crate) struct Folders {
    latest: Option<Arc<Folder>>,
}

impl Folders {
    pub(crate) fn place(&mut self, path: PathBuf) -> Result<FilePlace, Problem> {
        // Split by hand, since `Path::parent` drops a trailing `.` or slash.
        let bytes = path.as_os_str().as_bytes();
        let (parent, name) = match bytes.iter().rposition(|&byte| byte == b'/') {
            Some(slash) => bytes.split_at(slash + 1),
            None => (&b"."[..], bytes),
        };
        let failed = |error| Problem::io(&path, &error);
        let name = CString::new(name)
            .map_err(io::Error::from)
            .map_err(failed)?;
        let folder = self
            .open(Path::new(OsStr::from_bytes(parent)))
            .map_err(failed)?;
        Ok(FilePlace { path, name, folder })
    }

    fn open(&mut self, path: &Path) -> io::Result<Arc<Folder>> {
        if let Some(latest) = &self.latest {
            // Comparing paths would miss a folder that was swapped between two names of a list.
            let found = std::fs::metadata(path)?;
            if latest.identity() == identity_of(&found) {
                return Ok(Arc::clone(latest));
            }
        }
        Ok(Arc::clone(
            self.latest.insert(Arc::new(Folder::open(path)?)),
        ))
    }
}
