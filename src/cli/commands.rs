//! The table of all commands.

use super::{bench, companions, compress, options, xz};
use std::ffi::{OsStr, OsString};
use std::process::ExitCode;

/// One command of the program, with every name that it answers to.
pub(super) struct Command {
    pub(super) names: &'static [&'static str],
    pub(super) summary: &'static str,
    /// Takes the name called and the arguments after it.
    pub(super) run: fn(&'static str, Vec<OsString>) -> ExitCode,
    pub(super) options: Option<&'static dyn options::OptionReference>,
}

pub(super) const COMMANDS: &[Command] = &[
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
        summary: "time presets on your files, or run the SPEC CPU workloads",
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

pub(super) fn all_names() -> impl Iterator<Item = (&'static Command, &'static str)> {
    (COMMANDS.iter()).flat_map(|command| command.names.iter().map(move |&name| (command, name)))
}

pub(super) fn find(called: &OsStr) -> Option<(&'static Command, &'static str)> {
    all_names().find(|&(_, name)| called == name)
}
