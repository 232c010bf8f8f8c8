//! What a batch has to do and may use, and how it does one file.

use crate::cli::message::{Problem, RunStatus};
use crate::cli::replace::{
    self, Conversion, Destination, Folders, OnShortage, Outcome, Policy, ResourceShare, Route,
    SourceFile,
};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// One item of work.
#[derive(Clone, Debug)]
pub(crate) enum BatchInput {
    Stdin,
    File(PathBuf),
    /// A regular file that the walk came upon. If it is no longer one in its turn, it is passed over.
    Found(PathBuf),
    /// Trouble in finding the inputs, to be printed in its turn.
    Problem(Problem),
    /// The next input cannot be found until the files in flight have given back their descriptors.
    Barrier,
}

/// An input with all that it takes to open it, for the first time or again.
#[derive(Clone, Debug)]
pub(super) struct Ticket {
    pub(super) input: BatchInput,
    /// Its place among the inputs, from 1.
    number: u64,
    /// The time of access from before our first try read the file.
    pub(super) accessed: Option<SystemTime>,
}

impl Ticket {
    pub(super) fn new((input, number): (BatchInput, u64)) -> Self {
        Self {
            input,
            number,
            accessed: None,
        }
    }
}

/// What all files together may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BatchBudget {
    pub(crate) threads: NonZeroUsize,
    /// Bytes. With none, each file is finished before the next is opened, as a progress display needs.
    pub(crate) memory: u64,
}

fn is_gone(file: &Path) -> bool {
    match std::fs::symlink_metadata(file) {
        Ok(found) => !found.is_file(),
        Err(error) => error.kind() == std::io::ErrorKind::NotFound,
    }
}

#[derive(Clone, Copy)]
pub(super) struct FileBatch<'a> {
    pub(super) conversion: &'a dyn Conversion,
    pub(super) policy: &'a Policy,
    pub(super) budget: BatchBudget,
}

impl FileBatch<'_> {
    pub(super) fn open(&self, ticket: &Ticket) -> Result<SourceFile, Problem> {
        let passed_over = || Err(Problem::silent(RunStatus::Success));
        let mut source = match &ticket.input {
            BatchInput::Stdin => SourceFile::stdin(),
            BatchInput::Found(name) if is_gone(name) => passed_over(),
            BatchInput::File(name) | BatchInput::Found(name) => self.conversion.open(name),
            BatchInput::Problem(problem) => Err(problem.clone()),
            BatchInput::Barrier => passed_over(),
        }?;
        source.number = ticket.number;
        source.accessed = ticket.accessed.or(source.accessed);
        Ok(source)
    }

    pub(super) fn route(&self, source: &SourceFile, folders: &mut Folders) -> Route<'static> {
        match self.policy.destination {
            Destination::Nowhere => Route::Nowhere,
            Destination::File if !source.is_stdin() || self.conversion.has_target_for_stdin() => {
                let name = self.conversion.target_name(source.name());
                Route::File(name.and_then(|name| folders.place(name)))
            }
            Destination::File | Destination::Stdout => Route::Stdout(None),
        }
    }

    /// Takes one file from start to end on this thread, with the whole budget.
    pub(super) fn run_alone(&self, source: Result<SourceFile, Problem>) {
        let outcome = source.map_or_else(Outcome::from, |source| {
            let route = self.route(&source, &mut Folders::default());
            let share = ResourceShare {
                threads: self.budget.threads,
                memory: None,
            };
            replace::convert(self.conversion, self.policy, source, route, share)
        });
        replace::commit(&mut vec![outcome], self.policy, OnShortage::Fail);
    }
}
