//! The file that replaces a source, while it is being written.

use super::sparse::SparseWriter;
use super::{Durability, Existing, Original, Place, Policy};
use crate::cli::message::Problem;
use crate::sys::files;
use crate::sys::folder::{Clash, Draft, Entry};
use std::fs::File;
use std::io;
use std::sync::Arc;

/// Writing out in steps of this size keeps the final sync, which no signal interrupts, short.
const WRITEBACK_STEP: u64 = 8 << 20;

/// A target that no one else can see yet. Dropping it leaves nothing behind.
#[derive(Debug)]
pub(super) struct Target {
    pub(super) place: Place,
    pub(super) file: Arc<File>,
    pub(super) draft: Draft,
    pub(super) clash: Clash,
    /// `Synced` only if the user wants that and something is removed for this file.
    pub(super) durability: Durability,
    writer: SparseWriter,
}

impl Target {
    pub(super) fn create(place: Place, policy: &Policy) -> Result<Self, Problem> {
        let failed = |error| Problem::io(&place.path, &error);
        let entry = place.folder.entry(&place.name).map_err(failed)?;
        let clash = match (policy.existing, entry) {
            (Existing::Refuse | Existing::Ask(_), Entry::Absent) => Clash::Fail,
            (Existing::Refuse, _) => return Err(Problem::error("File exists").about(&place.path)),
            (Existing::Overwrite, _) => Clash::Replace,
            (Existing::Ask(ask), _) => ask(&place.path).map(|()| Clash::Replace)?,
        };
        if entry == Entry::Directory {
            return Err(Problem::error("Cannot remove: Is a directory").about(&place.path));
        }
        let (draft, file) = Draft::create(&place.folder).map_err(failed)?;
        let durability = match (policy.original, entry) {
            (Original::Keep, Entry::Absent) => Durability::Unsynced,
            _ => policy.durability,
        };
        Ok(Self {
            place,
            file: Arc::new(file),
            draft,
            clash,
            durability,
            writer: SparseWriter::new(policy.zeros),
        })
    }

    pub(super) fn failure(&self, action: &str, error: &io::Error) -> Problem {
        Problem::failed(&self.place.path, action, error)
    }

    pub(super) fn write(&mut self, data: &[u8]) -> Result<(), Problem> {
        let step = self.writer.end() / WRITEBACK_STEP;
        (self.writer.write(&self.file, data))
            .map_err(|error| self.failure("Write error", &error))?;
        if self.writer.end() / WRITEBACK_STEP != step {
            self.start_writeback();
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<(), Problem> {
        (self.writer.flush(&self.file)).map_err(|error| self.failure("Write error", &error))
    }

    pub(super) fn start_writeback(&self) {
        if self.durability == Durability::Synced {
            files::start_writeback(&self.file);
        }
    }
}
