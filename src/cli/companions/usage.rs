//! Help, version, misuse and the exit status, which are alike in all the tools.

use crate::cli::message::{self, Problem};
use crate::cli::print::print_text;
use std::ffi::OsStr;
use std::process::ExitCode;

/// What grep, diff and cmp exit with after an error.
pub(super) const TROUBLE: u8 = 2;

pub(super) fn misuse(reason: impl std::fmt::Display) -> Problem {
    let name = message::program();
    Problem::error(format_args!(
        "{reason}\n{name}: {}",
        message::help_hint(name)
    ))
}

pub(super) fn print_help(text: &str) -> ExitCode {
    let name = message::program();
    print_text(name, &format!("Usage: {name} {text}"))
}

pub(super) fn print_version() -> ExitCode {
    let name = message::program();
    print_text(name, &crate::cli::version::of_xz_utils(name))
}

/// Answers `--help` and `--version`, for the tools that pass other options on.
pub(super) fn answer(option: &OsStr, help: &str) -> Option<ExitCode> {
    let prefix = option.to_str()?.strip_prefix("--")?;
    if !prefix.is_empty() && "help".starts_with(prefix) {
        Some(print_help(help))
    } else {
        (!prefix.is_empty() && "version".starts_with(prefix)).then(print_version)
    }
}

/// Prints the problem, if there is one, and then exits with `failure`.
pub(super) fn conclude(result: Result<ExitCode, Problem>, failure: u8) -> ExitCode {
    result.unwrap_or_else(|problem| {
        problem.print();
        ExitCode::from(failure)
    })
}
