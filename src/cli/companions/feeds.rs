//! Feeding unpacked files to a running program.

use super::content::OpenedOperand;
use super::tool::ended_by;
use crate::cli::message::Problem;
use crate::cli::os::child::lost_its_reader;
use crate::cli::os::signals;
use std::io::{PipeReader, PipeWriter};
use std::process::Child;
use std::thread::JoinHandle;
use std::{io, thread};

/// The files that one run of a program reads through pipes.
#[derive(Default)]
pub(super) struct Feeds(Vec<(OpenedOperand, PipeWriter)>);

impl Feeds {
    pub(super) fn add(&mut self, content: OpenedOperand) -> Result<PipeReader, Problem> {
        let (reader, writer) = io::pipe().map_err(|error| Problem::io("pipe", &error))?;
        self.0.push((content, writer));
        Ok(reader)
    }

    /// Unpacks each file on a thread of its own, since the program reads them in its own order.
    pub(super) fn start(self) -> FeederThreads {
        let start = |(content, pipe): (OpenedOperand, PipeWriter)| {
            thread::Builder::new().spawn(move || content.pour(pipe))
        };
        FeederThreads(self.0.into_iter().map(start).collect())
    }
}

pub(super) struct FeederThreads(Vec<io::Result<JoinHandle<Result<(), Problem>>>>);

/// How a program that was fed ended.
pub(super) struct ToolExit {
    pub(super) status: u8,
    /// Whether a file could not be unpacked, which has been reported.
    pub(super) missed_input: bool,
}

impl FeederThreads {
    pub(super) fn wait_for(self, mut child: Child) -> Result<ToolExit, Problem> {
        let status = child.wait().map_err(|error| Problem::io("wait", &error))?;
        if lost_its_reader(status) {
            signals::end_by_broken_pipe();
        }
        let finish = |thread: io::Result<JoinHandle<_>>| match thread {
            Ok(thread) => (thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(error) => Err(Problem::io("Cannot start a thread", &error)),
        };
        let problems = self.0.into_iter().map(finish).filter_map(Result::err);
        Ok(ToolExit {
            status: ended_by(status),
            missed_input: problems.map(Problem::print).count() > 0,
        })
    }
}
