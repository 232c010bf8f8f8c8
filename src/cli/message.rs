//! Diagnostics on standard error, and the exit status that they add up to.

use crate::Error;
use crate::cli::mutex::lock;
use std::ffi::OsStr;
use std::fmt::{self, Display, Write as _};
use std::io::{self, Write as _};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;
use std::sync::{Mutex, OnceLock};

/// How much is said. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verbosity {
    Silent,
    Errors,
    Warnings,
    Verbose,
    Debug,
}

/// How things went, from best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum RunStatus {
    #[default]
    Success,
    Warning,
    Error,
}

impl From<RunStatus> for ExitCode {
    fn from(status: RunStatus) -> Self {
        Self::from(match status {
            RunStatus::Success => 0,
            RunStatus::Error => 1,
            RunStatus::Warning => 2,
        })
    }
}

static PROGRAM: OnceLock<String> = OnceLock::new();
static VERBOSITY: Mutex<Verbosity> = Mutex::new(Verbosity::Warnings);
static STATUS: Mutex<RunStatus> = Mutex::new(RunStatus::Success);

/// Sets the name that messages start with, if it is not empty. Only the first call counts.
pub(crate) fn set_program(name: impl AsRef<OsStr>) {
    PROGRAM.get_or_init(|| masked(&name).to_string());
}

pub(crate) fn program() -> &'static str {
    PROGRAM.get().map_or("lzbox", String::as_str)
}

/// What follows the message about a wrong command line.
pub(crate) fn help_hint(command: &str) -> String {
    format!("Try '{command} --help' for more information.")
}

pub(crate) fn set_verbosity(verbosity: Verbosity) {
    *lock(&VERBOSITY) = verbosity;
}

pub(crate) fn verbosity() -> Verbosity {
    *lock(&VERBOSITY)
}

/// The worst of all that has been printed, or would have been at a higher verbosity.
pub(crate) fn status() -> RunStatus {
    *lock(&STATUS)
}

/// Shows a name with `?` for each byte that is not UTF-8 and each character that could steer a terminal.
pub(crate) fn masked(name: &(impl AsRef<OsStr> + ?Sized)) -> impl Display + '_ {
    Masked(name.as_ref())
}

struct Masked<'a>(&'a OsStr);

impl Display for Masked<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        for chunk in self.0.as_bytes().utf8_chunks() {
            let characters = chunk.valid().chars();
            text.extend(characters.map(|c| if steers_terminal(c) { '?' } else { c }));
            text.extend(chunk.invalid().iter().map(|_| '?'));
        }
        f.pad(&text)
    }
}

/// Control characters, line separators, and the marks that reverse the direction of text.
fn steers_terminal(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// An I/O error in the words of `strerror`, without the number that Rust appends.
pub(crate) fn cause(error: &io::Error) -> String {
    let mut text = error.to_string();
    text.truncate(text.rfind(" (os error ").unwrap_or(text.len()));
    text
}

/// Whether the system has run out of something that other files may be holding: blocks, inodes, quota, descriptors or
/// memory.
pub(crate) fn is_shortage(error: &io::Error) -> bool {
    use libc::{EDQUOT, EMFILE, ENFILE, ENOMEM, ENOSPC};
    matches!(
        error.raw_os_error(),
        Some(ENOSPC | EDQUOT | EMFILE | ENFILE | ENOMEM)
    )
}

/// An error or a warning that has yet to be printed.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    status: RunStatus,
    text: String,
    is_shortage: bool,
}

impl Problem {
    fn new(status: RunStatus, text: impl Display) -> Self {
        Self {
            status,
            text: text.to_string(),
            is_shortage: false,
        }
    }

    pub(crate) fn error(text: impl Display) -> Self {
        Self::new(RunStatus::Error, text)
    }

    pub(crate) fn warning(text: impl Display) -> Self {
        Self::new(RunStatus::Warning, text)
    }

    /// Affects the exit status and prints nothing.
    pub(crate) fn silent(status: RunStatus) -> Self {
        Self::new(status, "")
    }

    /// Whether its cause [`is_shortage`], so that the work may succeed with nothing beside it.
    pub(crate) fn is_shortage(&self) -> bool {
        self.is_shortage
    }

    /// Puts a file's name, masked, in front of the text.
    pub(crate) fn about(mut self, name: impl AsRef<OsStr>) -> Self {
        self.text = format!("{}: {}", masked(&name), self.text);
        self
    }

    /// The error `NAME: CAUSE`.
    pub(crate) fn io(name: impl AsRef<OsStr>, error: &io::Error) -> Self {
        Self {
            is_shortage: is_shortage(error),
            ..Self::error(cause(error)).about(name)
        }
    }

    /// The error `NAME: ACTION: CAUSE`.
    pub(crate) fn failed(name: impl AsRef<OsStr>, action: &str, error: &io::Error) -> Self {
        Self::io(action, error).about(name)
    }

    /// A failure while coding the file `name`. One that came from a `SourceFile` or a `OutputSink` keeps its own text.
    pub(crate) fn coding(name: impl AsRef<OsStr>, error: impl Into<Error>) -> Self {
        match error.into() {
            Error::Io(error) => error
                .downcast()
                .unwrap_or_else(|error| Self::io(name, &error)),
            error => Self {
                is_shortage: matches!(error, Error::OutOfMemory),
                ..Self::error(error).about(name)
            },
        }
    }

    /// The same text with another effect on the exit status.
    pub(crate) fn with_status(mut self, status: RunStatus) -> Self {
        self.status = status;
        self
    }

    /// Prints it now, if the verbosity allows, and counts it in the exit status.
    pub(crate) fn print(self) {
        Report::from(self).print();
    }
}

impl Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Problem {}

/// The messages about one file, held back until those of the files before it are printed.
#[derive(Debug, Default)]
pub(crate) struct Report {
    status: RunStatus,
    text: String,
    has_shortage: bool,
}

impl Report {
    /// Whether any of its problems [is a shortage](Problem::is_shortage).
    pub(crate) fn has_shortage(&self) -> bool {
        self.has_shortage
    }

    pub(crate) fn add(&mut self, problem: Problem) {
        self.has_shortage |= problem.is_shortage;
        self.status = self.status.max(problem.status);
        let level = match problem.status {
            RunStatus::Error => Verbosity::Errors,
            RunStatus::Success | RunStatus::Warning => Verbosity::Warnings,
        };
        if !problem.text.is_empty() {
            self.note(level, problem);
        }
    }

    /// Adds `PROGRAM: TEXT` from the given verbosity on, with no effect on the exit status.
    pub(crate) fn note(&mut self, level: Verbosity, text: impl Display) {
        match program() {
            "" => self.line(level, text),
            program => self.line(level, format_args!("{program}: {text}")),
        }
    }

    /// Like `note`, without the program's name.
    pub(crate) fn line(&mut self, level: Verbosity, text: impl Display) {
        if verbosity() >= level {
            // Writing to a string cannot fail.
            let _ = writeln!(self.text, "{text}");
        }
    }

    pub(crate) fn append(&mut self, later: Self) {
        self.status = self.status.max(later.status);
        self.text += &later.text;
        self.has_shortage |= later.has_shortage;
    }

    /// Prints and forgets the lines so far, and counts them in the exit status.
    pub(crate) fn print(&mut self) {
        let mut status = lock(&STATUS);
        *status = self.status.max(*status);
        // There is nowhere left to report a failure of standard error.
        let _ = io::stderr().write_all(self.text.as_bytes());
        self.text.clear();
    }
}

impl From<Problem> for Report {
    fn from(problem: Problem) -> Self {
        let mut report = Self::default();
        report.add(problem);
        report
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn masks_what_could_steer_a_terminal() {
        let name = OsStr::from_bytes(b"a\x1b[2J\n\x7f\xff\xc2\x9b\xe2\x80\xae \xc3\xa9");
        assert_eq!(masked(name).to_string(), "a?[2J????? é");
    }

    #[test]
    fn a_problem_survives_the_trip_through_a_codec() {
        let problem = Problem::failed("out", "Write error", &io::Error::from_raw_os_error(28));
        let carried = io::Error::from(Error::from(io::Error::other(problem)));
        assert_eq!(
            Problem::coding("in", carried).to_string(),
            "out: Write error: No space left on device"
        );
    }
}
