//! Giving a target the owner, permissions and times of its source.

use super::source::SourceFile;
use crate::cli::message::{Problem, Report, RunStatus};
use crate::cli::os::files;
use std::fs::{File, FileTimes, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

/// Copies what it can and warns of the rest. Whatever fails, no one gains access.
pub(super) struct Attributes<'a> {
    pub(super) source: &'a SourceFile,
    /// What a warning does to the exit status.
    pub(super) status: RunStatus,
}

impl Attributes<'_> {
    /// A stream has none to pass on, and its target gets those of any new file.
    fn is_stream(&self) -> bool {
        self.source.is_stdin() || !self.source.metadata().is_file()
    }

    fn warning(&self, path: &Path, action: &str, error: &io::Error) -> Problem {
        Problem::failed(path, action, error).with_status(self.status)
    }

    pub(super) fn give_all_but_owner(&self, file: &File, path: &Path, report: &mut Report) {
        let mut succeeded = |action: &str, result: io::Result<()>| {
            let warn = |error: &io::Error| report.add(self.warning(path, action, error));
            result.inspect_err(warn).is_ok()
        };
        let from = self.source.metadata();
        let mode = if self.is_stream() {
            files::usual_mode()
        } else {
            // Setuid, setgid and sticky bits are not copied.
            let mode = from.mode() & 0o777;
            let has_group = file
                .metadata()
                .is_ok_and(|current| current.gid() == from.gid())
                || succeeded(
                    "Cannot set the file group",
                    fchown(file, None, Some(from.gid())),
                );
            let list = files::access_list(self.source.file()).and_then(|list| match list {
                // Its entry for the owning group would open the target to the wrong people.
                Some(_) if !has_group => Err(io::ErrorKind::PermissionDenied.into()),
                list => files::set_access_list(file, list.as_deref()),
            });
            match succeeded("Cannot set the access control list", list) {
                false => mode & 0o700,
                true if has_group => mode,
                true => for_another_group(mode),
            }
        };
        succeeded(
            "Cannot set the file permissions",
            file.set_permissions(Permissions::from_mode(mode)),
        );
        if let (false, Some(accessed), Ok(modified)) =
            (self.is_stream(), self.source.accessed, from.modified())
        {
            // xz says nothing where a file system refuses times.
            let _ = file.set_times(
                FileTimes::new()
                    .set_accessed(accessed)
                    .set_modified(modified),
            );
        }
    }

    pub(super) fn give_owner(&self, file: &File, path: &Path, report: &mut Report) {
        let owner = self.source.metadata().uid();
        if self.is_stream() || file.metadata().is_ok_and(|current| current.uid() == owner) {
            return;
        }
        // xz says nothing where a plain user cannot give a file away.
        if let Err(error) = fchown(file, Some(owner), None)
            && files::is_superuser()
        {
            report.add(self.warning(path, "Cannot set the file owner", &error));
        }
    }
}

/// Under another group, members and others may do only what both could do before.
fn for_another_group(mode: u32) -> u32 {
    let common = (mode >> 3) & mode & 0o7;
    (mode & 0o700) | (common << 3) | common
}
