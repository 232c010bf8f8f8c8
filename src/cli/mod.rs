//! The commands: all that knows the arguments, the environment, terminals and exit codes.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

mod batch;

mod bench;

mod companions;

mod compress;

mod drain;

mod front;

mod message;

mod options;

pub mod program;

mod replace;

mod scratch;

mod walk;

mod xz;

#[cfg(fuzzing)]
pub use bench::fuzz_control_file;
#[cfg(fuzzing)]
pub use xz::fuzz_options;

/// One command of the program, with every name that it answers to.
struct Command {
    names: &'static [&'static str],
    summary: &'static str,
    /// Takes the name called and the arguments after it.
    run: fn(&'static str, Vec<OsString>) -> ExitCode,
    options: Option<&'static dyn options::Reference>,
}

const COMMANDS: &[Command] = &[
    Command {
        names: xz::NAMES,
        summary: "pack and unpack .xz and .lzma files",
        run: xz::run,
        options: Some(&xz::OPTIONS),
    },
    Command {
        names: &["compress", "uncompress", "zcat"],
        summary: "pack and unpack .Z files",
        run: compress::run,
        options: Some(&compress::OPTIONS),
    },
    Command {
        names: &["bench"],
        summary: "run the SPEC CPU workloads and compare the match finders",
        run: bench::run,
        options: Some(&bench::OPTIONS),
    },
    Command {
        names: &["xzdec", "lzmadec"],
        summary: "unpack .xz or .lzma files to standard output",
        run: companions::dec::run,
        options: Some(&companions::dec::OPTIONS),
    },
    Command {
        names: &["lzmainfo"],
        summary: "print the header of a .lzma file",
        run: companions::info::run,
        options: Some(&companions::info::OPTIONS),
    },
    Command {
        names: &[
            "xzgrep", "xzegrep", "xzfgrep", "lzgrep", "lzegrep", "lzfgrep",
        ],
        summary: "search packed files",
        run: companions::grep::run,
        options: None,
    },
    Command {
        names: &["xzdiff", "xzcmp", "lzdiff", "lzcmp"],
        summary: "compare packed files",
        run: companions::diff::run,
        options: None,
    },
    Command {
        names: &["xzless", "xzmore", "lzless", "lzmore"],
        summary: "page through packed files",
        run: companions::pager::run,
        options: None,
    },
];

/// Runs the command that the program was called as.
fn main(mut arguments: impl Iterator<Item = OsString>) -> ExitCode {
    let called = arguments.next().unwrap_or_default();
    let called = Path::new(&called).file_name().unwrap_or_default();
    match find(called).or_else(|| find_within(called)) {
        Some((command, name)) => (command.run)(name, arguments.collect()),
        None => front::run(arguments.collect()),
    }
}

fn all_names() -> impl Iterator<Item = (&'static Command, &'static str)> {
    (COMMANDS.iter()).flat_map(|command| command.names.iter().map(move |&name| (command, name)))
}

fn find(called: &OsStr) -> Option<(&'static Command, &'static str)> {
    all_names().find(|&(_, name)| called == name)
}

/// Finds the command in a decorated name such as `unxz-5.8` or `x86_64-linux-gnu-xz`.
fn find_within(called: &OsStr) -> Option<(&'static Command, &'static str)> {
    let words = || called.to_str().unwrap_or("").split(['-', '.', '_']);
    if words().any(|word| word == "lzbox") {
        return None;
    }
    words().rev().find_map(|word| find(word.as_ref()))
}

/// Writes help or a like text to standard output.
fn print_text(program: &str, text: &str) -> ExitCode {
    let mut stdout = replace::Stdout::new(replace::Zeros::Written);
    message::set_program(program);
    match stdout.write_all(text.as_bytes()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            message::Problem::coding("(stdout)", error).print();
            ExitCode::FAILURE
        }
    }
}
