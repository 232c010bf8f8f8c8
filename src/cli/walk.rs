//! The walk behind `-r`: the regular files below each named directory, in the order of their names.

use super::batch::BatchInput;
use super::message::{Problem, is_shortage};
use crate::cli::os::draft::is_temporary_name;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

/// Replaces each directory among `inputs` by the files below it that are `wanted`.
///
/// No symbolic link is followed. Links and special files below a directory are passed over quietly.
pub(crate) fn walk(
    inputs: impl Iterator<Item = BatchInput>,
    wanted: impl Fn(&Path) -> bool,
) -> impl Iterator<Item = BatchInput> {
    Walk {
        inputs,
        wanted,
        found: Vec::new(),
    }
}

struct Walk<I, F> {
    inputs: I,
    wanted: F,
    /// What is left to visit, the next one last.
    found: Vec<(PathBuf, EntryKind)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum EntryKind {
    File,
    Directory,
    /// A directory that could not be read beside the files in flight, and gets a second try.
    Postponed,
}

impl<I, F: Fn(&Path) -> bool> Walk<I, F> {
    /// Reads a whole directory before any of it is converted, so that no target is met as a source.
    fn list(&self, directory: &Path) -> io::Result<Vec<(PathBuf, EntryKind)>> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(directory)? {
            let entry = entry?;
            let (path, kind) = (entry.path(), entry.file_type()?);
            if kind.is_dir() {
                entries.push((path, EntryKind::Directory));
            } else if kind.is_file()
                && !is_temporary_name(&entry.file_name())
                && (self.wanted)(&path)
            {
                entries.push((path, EntryKind::File));
            }
        }
        entries.sort_unstable_by(|a, b| b.0.as_os_str().cmp(a.0.as_os_str()));
        Ok(entries)
    }
}

pub(crate) fn is_directory(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_dir())
}

impl<I: Iterator<Item = BatchInput>, F: Fn(&Path) -> bool> Iterator for Walk<I, F> {
    type Item = BatchInput;

    fn size_hint(&self) -> (usize, Option<usize>) {
        let is_done = self.found.is_empty() && self.inputs.size_hint().1 == Some(0);
        (0, is_done.then_some(0))
    }

    fn next(&mut self) -> Option<BatchInput> {
        loop {
            let (directory, kind) = match self.found.pop() {
                Some((path, EntryKind::File)) => return Some(BatchInput::Found(path)),
                Some(directory) => directory,
                None => match self.inputs.next()? {
                    BatchInput::File(path) if is_directory(&path) => (path, EntryKind::Directory),
                    other => return Some(other),
                },
            };
            match self.list(&directory) {
                Ok(entries) => self.found.extend(entries),
                Err(error) if is_shortage(&error) && kind != EntryKind::Postponed => {
                    self.found.push((directory, EntryKind::Postponed));
                    return Some(BatchInput::Barrier);
                }
                Err(error) => return Some(BatchInput::Problem(Problem::io(directory, &error))),
            }
        }
    }
}
