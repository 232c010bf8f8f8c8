//! The .Z suffix.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

const SUFFIX: &str = ".Z";

pub(super) fn has_suffix(path: &Path) -> bool {
    path.as_os_str().as_bytes().ends_with(SUFFIX.as_bytes())
}

pub(super) fn with_suffix(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(SUFFIX);
    name.into()
}

/// The name without its suffix, if it has one and something before it.
pub(super) fn without_suffix(path: &Path) -> Option<PathBuf> {
    let stem = path
        .as_os_str()
        .as_bytes()
        .strip_suffix(SUFFIX.as_bytes())?;
    (stem.last()? != &b'/').then(|| OsStr::from_bytes(stem).into())
}

/// The file that an operand of uncompress means: the one with the suffix, unless only the one without exists.
pub(super) fn find_packed(operand: PathBuf) -> PathBuf {
    let is_complete = has_suffix(&operand) || operand.as_os_str().is_empty();
    let packed = with_suffix(&operand);
    if is_complete || (!packed.exists() && operand.exists()) {
        operand
    } else {
        packed
    }
}
