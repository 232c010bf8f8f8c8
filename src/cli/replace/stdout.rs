//! Standard output, failing the way a filter is expected to.

use super::policy::Zeros;
use super::sparse::SparseWriter;
use crate::cli::message::{Problem, RunStatus};
use crate::cli::os::{files, signals};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static LOST_READER: AtomicBool = AtomicBool::new(false);
static WAS_WRITTEN: AtomicBool = AtomicBool::new(false);

/// Unbuffered standard output. Its errors carry a [`Problem`].
///
/// A closed pipe ends the process by SIGPIPE. If that is ignored, the problem is silent and, as in xz, no failure.
///
/// Zeros at the end arrive only with `flush`.
#[derive(Debug)]
pub(crate) struct Stdout {
    writer: SparseWriter,
    widener: files::PipeWidener,
}

impl Stdout {
    pub(crate) fn new(zeros: Zeros) -> Self {
        Self {
            writer: SparseWriter::new(zeros),
            widener: files::PipeWidener::default(),
        }
    }

    /// Whether any write has met a closed pipe.
    pub(crate) fn has_lost_reader() -> bool {
        LOST_READER.load(Relaxed)
    }

    /// Like `flush`.
    pub(crate) fn finish(&mut self) -> Result<(), Problem> {
        (self.writer.flush(files::standard_output())).map_err(|error| problem(&error))
    }

    /// After the last write of all, reports the errors that a network file system holds back until a close.
    pub(crate) fn close() -> Result<(), Problem> {
        if !WAS_WRITTEN.load(Relaxed) {
            return Ok(());
        }
        (files::duplicate(files::standard_output()).and_then(files::close))
            .map_err(|error| problem(&error))
    }
}

fn problem(error: &io::Error) -> Problem {
    if error.kind() == io::ErrorKind::BrokenPipe {
        signals::end_by_broken_pipe();
        LOST_READER.store(true, Relaxed);
        return Problem::silent(RunStatus::Success);
    }
    Problem::failed("(stdout)", "Write error", error)
}

fn carried(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), problem(&error))
}

impl Write for Stdout {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let file = files::standard_output();
        self.writer.write(file, data).map_err(carried)?;
        WAS_WRITTEN.store(true, Relaxed);
        self.widener.count(file, data.len());
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush(files::standard_output()).map_err(carried)
    }
}
