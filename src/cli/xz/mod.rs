//! The xz command, also known as unxz, xzcat, lzma, unlzma and lzcat.

mod about;
mod amend;
mod conversion;
mod feed;
mod figures;
mod fitting;
mod inputs;
mod limits;
mod list;
mod output;
mod pack;
mod progress;
mod read_ahead;
mod rsyncable;
mod settings;
mod suffix;
mod table;
mod unpack;
mod values;

pub(super) use table::OPTIONS;

use super::batch;
use super::message::{self, Problem, Report, RunStatus, Verbosity};
use super::output_style::OutputStyle;
use super::print::print_text;
use super::replace::Stdout;
use crate::cli::options::parse::ParseError;
use crate::cli::os::signals;
use conversion::XzConverter;
use settings::{EarlyExit, Operation, XzSettings};
use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::process::ExitCode;

pub(super) const NAMES: &[&str] = &["xz", "unxz", "xzcat", "lzma", "unlzma", "lzcat"];

/// The name that a command of any other name acts as, such as `pxz` or `myunxz`.
pub(super) fn name_within(called: &str) -> &'static str {
    let mut names = ["xzcat", "unxz", "lzcat", "unlzma", "lzma"].into_iter();
    names.find(|name| called.contains(name)).unwrap_or("xz")
}

pub(super) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    if let ("xz", [first, words @ ..]) = (name, &arguments[..])
        && first == "bench"
        && super::bench::claims(words)
    {
        return super::bench::run("bench", words.to_vec());
    }
    message::set_program(name);
    signals::listen_for_progress_requests();
    let read = XzSettings::read(name, arguments);
    let settings = match read
        .and_then(|mut settings| Ok(output::prepare(&mut settings).map(|()| settings)?))
    {
        Ok(settings) => settings,
        Err(EarlyExit::Print(text)) => return print_text(name, &text),
        Err(EarlyExit::Usage(error)) => {
            let mut report = Report::default();
            // That is what `--long=27`, as zstd has it, comes to.
            let may_mean_long_range = error == ParseError::UnwantedValue("long-help");
            report.note(Verbosity::Silent, error);
            if may_mean_long_range {
                report.note(
                    Verbosity::Silent,
                    "To find far repeats, use --long-range=SIZE. zstd's --long=27 is --long-range=128MiB.",
                );
            }
            return refuse(report);
        }
        Err(EarlyExit::Invalid(problem)) => {
            problem.print();
            return ExitCode::FAILURE;
        }
    };
    let all_to_stdout =
        settings.to_stdout || (settings.operands == ["-"] && settings.target.is_none());
    if settings.operation == Operation::Compress && all_to_stdout && io::stdout().is_terminal() {
        return refuse(Problem::error(inputs::TERMINAL_OUTPUT).into());
    }
    if let Err(problem) = work(&settings) {
        problem.print();
    }
    match message::status() {
        RunStatus::Warning if !settings.warnings_count => ExitCode::SUCCESS,
        status => status.into(),
    }
}

fn refuse(mut report: Report) -> ExitCode {
    let hint = message::help_hint(message::program());
    report.note(Verbosity::Warnings, hint);
    report.print();
    ExitCode::FAILURE
}

fn work(settings: &XzSettings) -> Result<(), Problem> {
    let inputs = inputs::inputs(settings)?;
    let lists = settings.operation == Operation::List;
    if settings.style == OutputStyle::Human && (lists || message::verbosity() >= Verbosity::Verbose)
    {
        figures::follow_locale();
    }
    if lists {
        return list::run(settings, inputs);
    }
    let mut notices = Report::default();
    let converter = XzConverter::new(settings, &mut notices);
    notices.print();
    let converter = converter?;
    batch::run(&converter, &converter.policy(), converter.budget(), inputs);
    Stdout::close()
}

/// Takes `arguments` as far as checked settings, and changes no file.
#[cfg(fuzzing)]
pub fn fuzz_options(command: &str, arguments: Vec<OsString>) {
    let mut settings = XzSettings::implied_by(command);
    if settings.read_words(arguments).is_ok() {
        drop(XzConverter::new(&settings, &mut Report::default()));
    }
}
