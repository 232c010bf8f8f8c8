//! Where one file's output goes.

use super::place::FilePlace;
use super::policy::Policy;
use super::restorer::Restorer;
use super::stdout::Stdout;
use super::target::Target;
use crate::Error;
use crate::cli::message::Problem;
use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::mpsc::SyncSender;

/// The most that one write passes on at a time, so that the verifier can start on a long one.
const PIECE: usize = 1 << 20;

/// The next stretch of output, for the verifier.
pub(super) enum OutputPiece {
    /// This many more bytes have been written to the target, and can be read back from it.
    Stored(Arc<File>, usize),
    /// The bytes themselves, for an output that cannot be read back while it is written.
    Copied(Vec<u8>),
}

/// A last change to a target that has been verified. It must read back what it writes, and prove that it does no harm.
pub(crate) type Revision = Box<dyn FnOnce(&File) -> Result<(), RevisionError>>;

pub(crate) enum RevisionError {
    Write(io::Error),
    Unproven(Error),
}

/// The destination of one file.
pub(crate) enum Route<'a> {
    File(Result<FilePlace, Problem>),
    /// With a `Turn`, the output of earlier files may still be to come.
    Stdout(Option<&'a dyn Turn>),
    Nowhere,
}

/// A file's place in the queue for standard output.
pub(crate) trait Turn: Sync {
    /// Says whether output must go on being held, with `held` bytes in all. Waits for the turn if that is too many.
    fn must_hold(&self, held: usize) -> bool;
}

enum SinkState<'a> {
    Unopened(FilePlace),
    Failed(Problem),
    File(Target),
    Stdout(Stdout, Option<&'a dyn Turn>),
    Nowhere,
}

/// An unbuffered output. Its errors carry a [`Problem`] that names it.
pub(crate) struct OutputSink<'a> {
    state: SinkState<'a>,
    policy: &'a Policy,
    /// What waits for its turn on standard output.
    held: Vec<u8>,
    pub(super) verifier: Option<SyncSender<OutputPiece>>,
    /// Verifies standard output as it leaves, where the verifier was refused a thread.
    pub(super) restorer: Option<Restorer>,
    /// Only a sink that [`is_followed`](Self::is_followed) takes one.
    pub(crate) revision: Option<Revision>,
}

impl<'a> OutputSink<'a> {
    pub(super) fn new(route: Route<'a>, policy: &'a Policy) -> Self {
        let state = match route {
            Route::File(place) => place.map_or_else(SinkState::Failed, SinkState::Unopened),
            Route::Stdout(turn) => SinkState::Stdout(Stdout::new(policy.zeros), turn),
            Route::Nowhere => SinkState::Nowhere,
        };
        Self {
            state,
            policy,
            held: Vec::new(),
            verifier: None,
            restorer: None,
            revision: None,
        }
    }

    pub(crate) fn is_stdout(&self) -> bool {
        matches!(self.state, SinkState::Stdout(..))
    }

    /// Whether this is a file that a verifier reads as it grows.
    pub(crate) fn is_followed(&self) -> bool {
        self.verifier.is_some()
            && matches!(&self.state, SinkState::File(target) if target.is_unnamed())
    }

    /// Creates the target, so that trouble with its name shows before any work is done. Writing does it too.
    pub(crate) fn open(&mut self) -> Result<(), Problem> {
        self.state = match std::mem::replace(&mut self.state, SinkState::Nowhere) {
            SinkState::Unopened(place) => {
                Target::create(place, self.policy).map_or_else(SinkState::Failed, SinkState::File)
            }
            state => state,
        };
        match &self.state {
            SinkState::Failed(problem) => Err(problem.clone()),
            _ => Ok(()),
        }
    }

    /// Runs one operation on the open output. A failure is final, even if a codec were to overlook it.
    fn attempt(
        &mut self,
        operation: impl FnOnce(&mut Self) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        self.open()?;
        operation(self).inspect_err(|problem| self.state = SinkState::Failed(problem.clone()))
    }

    fn deliver(&mut self, data: &[u8]) -> Result<(), Problem> {
        let failed = |error| Problem::coding("(stdout)", error);
        match &mut self.state {
            SinkState::File(target) => target.write(data)?,
            SinkState::Stdout(_, Some(turn)) if turn.must_hold(self.held.len() + data.len()) => {
                self.held.extend_from_slice(data);
            }
            SinkState::Stdout(stdout, turn) => {
                *turn = None;
                stdout
                    .write_all(&std::mem::take(&mut self.held))
                    .map_err(failed)?;
                stdout.write_all(data).map_err(failed)?;
            }
            SinkState::Unopened(_) | SinkState::Failed(_) | SinkState::Nowhere => {}
        }
        if let Some(restorer) = &mut self.restorer {
            // It gives its reason at the end.
            let _ = restorer.write_all(data);
        }
        let Some(verifier) = &self.verifier else {
            return Ok(());
        };
        let piece = match &mut self.state {
            SinkState::File(target) if target.is_unnamed() => {
                target.flush()?;
                OutputPiece::Stored(Arc::clone(target.file()?), data.len())
            }
            _ => OutputPiece::Copied(data.to_vec()),
        };
        // A verifier that has hung up gives its reason at the end.
        let _ = verifier.send(piece);
        Ok(())
    }

    /// Completes the output. Standard output gets all that was written even if the conversion failed.
    pub(super) fn finish(&mut self, converted: Result<(), Problem>) -> Result<(), Problem> {
        self.verifier = None;
        if converted.is_err() && !self.is_stdout() {
            return converted;
        }
        converted.and(self.attempt(|sink| match &mut sink.state {
            SinkState::File(target) => target.flush(),
            SinkState::Stdout(stdout, _) => stdout.finish(),
            _ => Ok(()),
        }))
    }

    pub(super) fn take_held_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.held)
    }

    pub(super) fn into_target(self) -> Option<Target> {
        match self.state {
            SinkState::File(target) => Some(target),
            _ => None,
        }
    }
}

impl Write for OutputSink<'_> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let data = &data[..data.len().min(PIECE)];
        self.attempt(|sink| sink.deliver(data))
            .map_err(io::Error::other)?;
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.state {
            SinkState::Stdout(stdout, None) => stdout.flush(),
            _ => Ok(()),
        }
    }
}
