//! `--output`: one input, and a name for its target.

use super::settings::{Operation, XzSettings};
use crate::cli::message::Problem;
use crate::cli::os::files;
use crate::cli::os::folder::identity_of;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

/// Checks `--output`. If it names a stream, which cannot be replaced, that becomes standard output.
pub(super) fn prepare(settings: &mut XzSettings) -> Result<(), Problem> {
    let Some(target) = &settings.target else {
        return Ok(());
    };
    if let Some(reason) = conflict(settings) {
        return Err(Problem::error(reason));
    }
    if target != Path::new("-") {
        let Ok(found) = fs::metadata(target) else {
            return Ok(());
        };
        let is_same = |other: io::Result<Metadata>| {
            other.is_ok_and(|other| identity_of(&other) == identity_of(&found))
        };
        let source = match &settings.operands[0] {
            name if name == "-" => files::duplicate(io::stdin()).and_then(|file| file.metadata()),
            name => fs::metadata(name),
        };
        let is_disk = found.file_type().is_block_device();
        if (found.is_file() || is_disk) && is_same(source) {
            return Err(Problem::error("Is the input file too").about(target));
        } else if target.is_symlink() && is_same(files::standard_output().metadata()) {
            // Such as /dev/stdout, which -f must not replace.
        } else if found.is_file() || found.is_dir() {
            return Ok(());
        } else if is_disk && !settings.force {
            return Err(Problem::error("Is a block device; --force overwrites it").about(target));
        } else {
            (File::options().write(true).open(target))
                .and_then(files::redirect_standard_output)
                .map_err(|error| Problem::io(target, &error))?;
        }
    }
    (settings.target, settings.to_stdout) = (None, true);
    Ok(())
}

fn conflict(settings: &XzSettings) -> Option<&'static str> {
    if settings.to_stdout || matches!(settings.operation, Operation::Test | Operation::List) {
        Some("--output cannot be combined with --stdout, --test or --list")
    } else if settings.operands.len() != 1 || settings.name_list.is_some() || settings.recursive {
        Some("--output takes exactly one input file")
    } else {
        None
    }
}
