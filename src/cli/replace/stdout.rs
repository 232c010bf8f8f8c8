//! Standard output, failing the way a filter is expected to.

use super::Zeros;
use super::sparse::SparseWriter;
use crate::cli::message::{Problem, Status};
use crate::sys::{files, signals};
use std::fs::File;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static LOST_READER: AtomicBool = AtomicBool::new(false);

/// Unbuffered standard output. Its errors carry a [`Problem`].
///
/// A closed pipe ends the process by SIGPIPE. If that is ignored, the problem is silent and, as in xz, no failure.
///
/// Zeros at the end arrive only with `flush`.
#[derive(Debug)]
pub(crate) struct Stdout {
    file: Option<File>,
    writer: SparseWriter,
    widener: files::PipeWidener,
}

impl Stdout {
    pub(crate) fn new(zeros: Zeros) -> Self {
        Self {
            file: None,
            writer: SparseWriter::new(zeros),
            widener: files::PipeWidener::default(),
        }
    }

    /// Whether any write has met a closed pipe.
    pub(crate) fn has_lost_reader() -> bool {
        LOST_READER.load(Relaxed)
    }

    fn with_file(
        &mut self,
        action: impl FnOnce(&mut SparseWriter, &File) -> io::Result<()>,
    ) -> io::Result<()> {
        let file = self
            .file
            .take()
            .map_or_else(|| files::duplicate(io::stdout()), Ok);
        file.and_then(|file| action(&mut self.writer, self.file.insert(file)))
            .map_err(|error| io::Error::new(error.kind(), problem(&error)))
    }

    /// Flushes, and reports the errors that a network file system holds back until a close.
    pub(crate) fn close(&mut self) -> Result<(), Problem> {
        let Some(file) = self.file.take() else {
            return Ok(());
        };
        (self.writer.flush(&file))
            .and_then(|()| files::close(file))
            .map_err(|error| problem(&error))
    }
}

fn problem(error: &io::Error) -> Problem {
    if error.kind() == io::ErrorKind::BrokenPipe {
        signals::end_by_broken_pipe();
        LOST_READER.store(true, Relaxed);
        return Problem::silent(Status::Success);
    }
    Problem::failed("(stdout)", "Write error", error)
}

impl Write for Stdout {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.with_file(|writer, file| writer.write(file, data))?;
        if let Some(file) = &self.file {
            self.widener.count(file, data.len());
        }
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_file(SparseWriter::flush)
    }
}
