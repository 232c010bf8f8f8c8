//! Giving a target the owner, permissions and times of its source.

use super::Source;
use super::target::Target;
use crate::cli::message::Report;
use crate::sys::files;
use std::fs::{FileTimes, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

/// Copies what it can and warns of the rest. Whatever fails, no one gains access.
pub(super) fn copy(source: &Source, target: &Target, report: &mut Report) {
    let (from, file) = (source.metadata(), &*target.file);
    let mut succeeded = |action: &str, result: io::Result<()>| {
        let warn = |error: &io::Error| report.add(target.failure(action, error).tolerated());
        result.inspect_err(warn).is_ok()
    };

    // Setuid, setgid and sticky bits are not copied.
    let mut mode = from.mode() & 0o777;
    let current = file.metadata().ok();
    let has_group = current.as_ref().map(MetadataExt::gid) == Some(from.gid())
        || succeeded(
            "Cannot set the file group",
            fchown(file, None, Some(from.gid())),
        );
    let list = files::access_list(source.file()).and_then(|list| match list {
        // Its entry for the owning group would open the target to the wrong people.
        Some(_) if !has_group => Err(io::ErrorKind::PermissionDenied.into()),
        list => files::set_access_list(file, list.as_deref()),
    });
    if !succeeded("Cannot set the access control list", list) {
        mode &= 0o700;
    } else if !has_group {
        mode = for_another_group(mode);
    }
    succeeded(
        "Cannot set the file permissions",
        file.set_permissions(Permissions::from_mode(mode)),
    );

    let times = from.accessed().and_then(|accessed| {
        Ok(FileTimes::new()
            .set_accessed(accessed)
            .set_modified(from.modified()?))
    });
    // xz says nothing where a file system refuses times, or where a plain user cannot give a file away.
    let _ = times.and_then(|times| file.set_times(times));
    if current.as_ref().map(MetadataExt::uid) != Some(from.uid()) {
        let given = fchown(file, Some(from.uid()), None);
        if files::is_superuser() {
            succeeded("Cannot set the file owner", given);
        }
    }
}

/// Under another group, members and others may do only what both could do before.
fn for_another_group(mode: u32) -> u32 {
    let common = (mode >> 3) & mode & 0o7;
    (mode & 0o700) | (common << 3) | common
}
