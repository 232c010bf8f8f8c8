//! The file that replaces a source, while it is being written.

use super::attributes::Attributes;
use super::fingerprint::Fingerprint;
use super::place::FilePlace;
use super::policy::{Durability, ExistingTarget, Policy, SourceFate, Zeros};
use super::sparse::SparseWriter;
use crate::cli::drain::drain;
use crate::cli::message::{Problem, Report};
use crate::cli::os::draft::{CreationMethod, FileDraft, NameClash, NamingResult};
use crate::cli::os::folder::FolderEntry;
use crate::cli::os::{files, signals};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek};
use std::sync::Arc;

/// Large enough that the round trips of a network file system count for little.
const READ_SIZE: usize = 256 << 10;

/// Writing out in steps of this size keeps the final sync, which no signal interrupts, short.
const WRITEBACK_STEP: u64 = 8 << 20;

/// A target that no one else can see yet. Dropping it leaves nothing behind.
#[derive(Debug)]
pub(super) struct Target {
    pub(super) place: FilePlace,
    draft: FileDraft,
    /// `Synced` only if the user wants that and something is removed for this file.
    pub(super) durability: Durability,
    zeros: Zeros,
    writer: SparseWriter,
    /// Of what was written, if the file cannot be read while it is open.
    written: Option<Fingerprint>,
}

impl Target {
    pub(super) fn create(place: FilePlace, policy: &Policy) -> Result<Self, Problem> {
        let failed = |error| Problem::io(&place.path, &error);
        let entry = place.folder.entry(&place.name).map_err(failed)?;
        let clash = match (policy.existing, entry) {
            (ExistingTarget::Refuse | ExistingTarget::Ask(_), FolderEntry::Absent) => {
                NameClash::Fail
            }
            (ExistingTarget::Refuse, _) => {
                return Err(Problem::error("File exists").about(&place.path));
            }
            (ExistingTarget::Overwrite, _) => NameClash::Replace,
            (ExistingTarget::Ask(ask), _) => ask(&place.path).map(|()| NameClash::Replace)?,
        };
        if entry == FolderEntry::Directory {
            return Err(Problem::error("Cannot remove: Is a directory").about(&place.path));
        }
        let draft = FileDraft::create(&place.folder, &place.name, clash).map_err(failed)?;
        let durability = match (policy.original, entry) {
            (SourceFate::Keep, FolderEntry::Absent) => Durability::Unsynced,
            _ => policy.durability,
        };
        Ok(Self {
            place,
            durability,
            zeros: policy.zeros,
            writer: SparseWriter::new(policy.zeros),
            written: (draft.method() != CreationMethod::Unnamed).then(Fingerprint::new),
            draft,
        })
    }

    /// Whether it was made without a name. Only then is it open after [`seal`](Self::seal), and readable before.
    pub(super) fn is_unnamed(&self) -> bool {
        self.draft.method() == CreationMethod::Unnamed
    }

    pub(super) fn file(&self) -> Result<&Arc<File>, Problem> {
        (self.draft.file()).map_err(|error| self.failure("Cannot open the file again", &error))
    }

    pub(super) fn failure(&self, action: &str, error: &io::Error) -> Problem {
        Problem::failed(&self.place.path, action, error)
    }

    pub(super) fn write(&mut self, data: &[u8]) -> Result<(), Problem> {
        let step = self.writer.end() / WRITEBACK_STEP;
        (self
            .draft
            .file()
            .and_then(|file| self.writer.write(file, data)))
        .map_err(|error| self.failure("Write error", &error))?;
        if let Some(written) = &mut self.written {
            written.add(data);
        }
        if self.writer.end() / WRITEBACK_STEP != step {
            self.start_writeback();
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<(), Problem> {
        (self.draft.file().and_then(|file| self.writer.flush(file)))
            .map_err(|error| self.failure("Write error", &error))
    }

    pub(super) fn start_writeback(&self) {
        if let (Durability::Synced, Ok(file)) = (self.durability, self.draft.file()) {
            files::start_writeback(file);
        }
    }

    /// Ends the writing. A file that has a name is also synced and closed; the others wait for their group.
    pub(super) fn seal(
        &mut self,
        attributes: &Attributes,
        report: &mut Report,
    ) -> Result<(), Problem> {
        let file = self.file()?;
        attributes.give_all_but_owner(file, &self.place.path, report);
        if self.is_unnamed() {
            return Ok(());
        }
        attributes.give_owner(file, &self.place.path, report);
        if self.durability == Durability::Synced {
            files::sync(file)
                .map_err(|error| self.failure("Synchronizing the file failed", &error))?;
        }
        (self.draft.close()).map_err(|error| self.failure("Closing the file failed", &error))
    }

    /// Lets `read` at the contents of a file that is unnamed or sealed.
    pub(super) fn read_back<T>(
        &mut self,
        read: impl FnOnce(&mut dyn BufRead) -> T,
    ) -> io::Result<T> {
        read_back(&mut self.draft, read)
    }

    /// Proves that a file which could not be read while it was written holds what it was given.
    pub(super) fn compare(&mut self) -> io::Result<()> {
        let Some(written) = &self.written else {
            return Ok(());
        };
        let mut stored = Fingerprint::new();
        read_back(&mut self.draft, |contents| drain(contents, &mut stored))??;
        if stored != *written {
            return Err(io::Error::other("The file does not hold what was written"));
        }
        Ok(())
    }

    /// Gives a sealed file its name, and if it has none yet its owner: one that was given away may not be linked.
    pub(super) fn name(
        &mut self,
        attributes: &Attributes,
        report: &mut Report,
    ) -> Result<(), Problem> {
        while (self.draft.name()).map_err(|error| Problem::io(&self.place.path, &error))?
            == NamingResult::Impossible
        {
            let mut old = self.step_down()?;
            // The copy meets the same warnings.
            *report = Report::default();
            if let Err(error) = old.discard() {
                let problem = self.failure("Cannot remove its temporary file", &error);
                report.add(problem.with_status(attributes.status));
            }
            self.seal(attributes, report)?;
            (self.compare()).map_err(|error| self.failure("Verification failed", &error))?;
        }
        if self.is_unnamed() {
            attributes.give_owner(self.file()?, &self.place.path, report);
        }
        Ok(())
    }

    /// Moves the contents of a file that cannot be named into one that is made the next best way. Returns the first.
    fn step_down(&mut self) -> Result<FileDraft, Problem> {
        let next =
            (self.draft.successor()).map_err(|error| Problem::io(&self.place.path, &error))?;
        let mut old = std::mem::replace(&mut self.draft, next);
        let len = std::mem::replace(&mut self.writer, SparseWriter::new(self.zeros)).end();
        let earlier = self.written.replace(Fingerprint::new());
        let deferral = signals::defer();
        let copied = read_back(&mut old, |contents| {
            while let data @ [_, ..] = contents.fill_buf()?
                && !deferral.is_signal_waiting()
            {
                let len = data.len();
                self.write(data).map_err(io::Error::other)?;
                contents.consume(len);
            }
            Ok(())
        });
        copied
            .flatten()
            .map_err(|error: io::Error| Problem::coding(&self.place.path, error))?;
        if deferral.is_signal_waiting() {
            return Err(Problem::error("Interrupted").about(&self.place.path));
        }
        if self.writer.end() != len || (earlier.is_some() && earlier != self.written) {
            return Err(
                Problem::error("The file does not hold what was written").about(&self.place.path)
            );
        }
        self.flush().map(|()| old)
    }

    pub(super) fn sync_folder(&self) -> io::Result<()> {
        self.place.folder.sync(self.draft.file().map(Arc::as_ref))
    }

    /// Closes a named file for the last time, which is what a watcher of the folder waits for.
    pub(super) fn close(mut self) -> Result<(), Problem> {
        let closed = self.draft.close();
        if self.is_unnamed() {
            return closed.map_err(|error| self.failure("Closing the file failed", &error));
        }
        // This one was complete at its first close. An object store may object to the second, but must not act on it.
        match self.place.folder.entry(&self.place.name) {
            Ok(FolderEntry::Other { len }) if len < self.writer.end() => Err(Problem::error(
                "The file was cut short after it was written",
            )
            .about(&self.place.path)),
            _ => Ok(()),
        }
    }
}

fn read_back<T>(draft: &mut FileDraft, read: impl FnOnce(&mut dyn BufRead) -> T) -> io::Result<T> {
    let is_at_end = draft.file().is_ok();
    draft.read_back(|mut file| {
        if is_at_end {
            file.rewind()?;
        }
        Ok(read(&mut BufReader::with_capacity(READ_SIZE, file)))
    })?
}
