//! compress, uncompress and zcat.

mod conversion;
mod names;
mod options;
mod prompt;

pub(super) use options::OPTIONS;

use super::batch::{self, BatchBudget, BatchInput};
use super::message::{self, Problem, RunStatus};
use super::options::numbers::at_most;
use super::os::limits;
use super::print::print_text;
use super::replace::{SourceFile, Stdout};
use super::{version, walk};
use crate::z::SEGMENT_LEN;
use conversion::{CompressConverter, MEMORY_PER_THREAD};
use options::{CompressMode, CompressRequest, CompressSettings};
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// What files that run side by side may take together. One that needs more for its threads runs alone.
const MEMORY: u64 = 256 << 20;

pub(super) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    // The messages of compress start with the file's name, not the program's.
    message::set_program("");
    match options::parse(name, arguments) {
        Ok(CompressRequest::Help) => return print_text(name, &help(name)),
        Ok(CompressRequest::Version) => return print_text(name, &version::of_compress()),
        Ok(CompressRequest::Convert(settings, files)) => convert(settings, files),
        Err(reason) => {
            Problem::error(format_args!("{name}: {reason}\n{}", help(name).trim_end())).print()
        }
    }
    if Stdout::has_lost_reader() {
        Problem::error("(stdout): Write error: Broken pipe").print();
    }
    message::status().into()
}

fn help(name: &str) -> String {
    format!(
        "Usage: {name} [OPTION]... [--] [FILE]...\n\
         compress replaces each FILE by FILE.Z, uncompress restores it, and zcat prints it.\n\
         With no FILE, or for -, standard input goes to standard output.\n{}\n\
         The exit status is 1 after an error or with nothing to do, else 2 if a file\n\
         would not shrink, else 0.\n",
        OPTIONS.help()
    )
}

fn convert(settings: CompressSettings, mut files: Vec<OsString>) {
    message::set_verbosity(settings.verbosity);
    if files.is_empty() {
        files.push("-".into());
    }
    let budget = BatchBudget {
        threads: thread_count(&settings, &files),
        memory: MEMORY,
    };
    let inputs = files.into_iter().map(|file| input(file.into(), &settings));
    let converter = CompressConverter::new(settings, budget.threads);
    if settings.is_recursive {
        let wanted =
            |path: &Path| names::has_suffix(path) == (settings.direction == CompressMode::Unpack);
        batch::run(
            &converter,
            &settings.policy,
            budget,
            walk::walk(inputs, wanted),
        );
    } else {
        batch::run(&converter, &settings.policy, budget, inputs);
    }
    Stdout::close().unwrap_or_else(Problem::print);
    match message::status() {
        RunStatus::Success if converter.has_worked() => {}
        RunStatus::Success if settings.is_recursive => {
            Problem::error("No file to work on was found").print()
        }
        // Each has had its message.
        RunStatus::Success => Problem::silent(RunStatus::Error).print(),
        RunStatus::Warning | RunStatus::Error => {}
    }
}

fn thread_count(settings: &CompressSettings, files: &[OsString]) -> NonZeroUsize {
    // Asking what the machine has reads several files, which takes as long as a short job.
    if let [name] = files
        && !settings.is_recursive
        && (settings.direction == CompressMode::Unpack
            || SourceFile::size_of(name).is_some_and(|size| size <= SEGMENT_LEN as u64))
    {
        return NonZeroUsize::MIN;
    }
    let affordable = limits::memory_for_threads() / MEMORY_PER_THREAD;
    at_most(settings.threads.count(), affordable)
}

fn input(operand: PathBuf, settings: &CompressSettings) -> BatchInput {
    if operand.as_os_str() == "-" {
        BatchInput::Stdin
    } else if settings.direction != CompressMode::Unpack
        || (settings.is_recursive && walk::is_directory(&operand))
    {
        BatchInput::File(operand)
    } else {
        BatchInput::File(names::find_packed(operand))
    }
}
