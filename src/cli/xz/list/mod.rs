//! `--list`: what the indexes and block headers of .xz files say.

mod listing;
mod robot;
mod table;

use super::progress::Ordinal;
use super::settings::{Container, XzSettings};
use crate::Format;
use crate::cli::batch::BatchInput;
use crate::cli::message::{self, Problem, Verbosity};
use crate::cli::os::sandbox::{self, Rights};
use crate::cli::output_style::OutputStyle;
use crate::cli::replace::{AcceptedFiles, SourceFile, Stdout, Zeros};
use listing::{Depth, Listing, Summary};
use std::io::{self, BufWriter, Write};
use std::path::Path;

fn check_format(settings: &XzSettings) -> Result<(), Problem> {
    let rule = "--list works only on .xz files (--format=xz or --format=auto)";
    match settings.container {
        Container::Auto | Container::Only(Format::Xz) => Ok(()),
        Container::Only(Format::Lzma) => Err(Problem::error(format_args!(
            "{rule}\n{}: Try 'lzmainfo' with .lzma files.",
            message::program()
        ))),
        _ => Err(Problem::error(rule)),
    }
}

/// Lists every input.
pub(super) fn run(
    settings: &XzSettings,
    inputs: impl Iterator<Item = BatchInput>,
) -> Result<(), Problem> {
    check_format(settings)?;
    if settings.range.is_some() || settings.recover {
        return Err(Problem::error(
            "--range and --recover cannot be used with --list",
        ));
    }
    let total = super::inputs::total(settings);
    sandbox::restrict(Rights::ReadFiles);
    let mut lister = Lister {
        out: BufWriter::new(Stdout::new(Zeros::Written)),
        style: settings.style,
        depth: match message::verbosity() {
            Verbosity::Debug => Depth::Headers,
            Verbosity::Verbose => Depth::Blocks,
            _ => Depth::Files,
        },
        memory_limit: settings.limits.decompress.unwrap_or(u64::MAX),
        listed: 0,
        totals: Some(Summary::EMPTY),
    };
    (lister.list(inputs, total)).map_err(|error| Problem::coding("(stdout)", error))
}

struct Lister {
    out: BufWriter<Stdout>,
    style: OutputStyle,
    depth: Depth,
    memory_limit: u64,
    listed: u64,
    /// `None` once they have overflowed.
    totals: Option<Summary>,
}

impl Lister {
    fn list(
        &mut self,
        inputs: impl Iterator<Item = BatchInput>,
        total: Option<u64>,
    ) -> io::Result<()> {
        for (number, input) in (1..).zip(inputs) {
            match input {
                BatchInput::File(name) | BatchInput::Found(name) => {
                    self.file(&name, Ordinal { number, total })?
                }
                BatchInput::Stdin => {
                    Problem::error("--list does not support reading from standard input").print()
                }
                BatchInput::Problem(problem) => problem.print(),
                BatchInput::Barrier => {}
            }
        }
        self.totals()
    }

    fn file(&mut self, name: &Path, ordinal: Ordinal) -> io::Result<()> {
        let out = &mut self.out;
        if self.style == OutputStyle::Human && self.depth > Depth::Files {
            table::heading(out, name, ordinal)?;
        }
        let source =
            SourceFile::open(name, AcceptedFiles::Regular).map_err(|refusal| refusal.problem(name));
        let listing =
            match source.and_then(|source| Listing::read(&source, self.depth, self.memory_limit)) {
                Ok(listing) => listing,
                Err(problem) => {
                    out.flush()?;
                    problem.print();
                    return Ok(());
                }
            };
        match (self.style, self.depth) {
            (OutputStyle::Machine, depth) => robot::file(out, name, &listing, depth)?,
            (OutputStyle::Human, Depth::Files) => {
                table::row(out, name, &listing.summary(), self.listed)?
            }
            (OutputStyle::Human, depth) => table::file(out, &listing, depth)?,
        }
        out.flush()?;
        match listing.failure {
            Some(problem) => problem.print(),
            None => {
                self.listed += 1;
                self.totals = self.totals.and_then(|totals| totals.with(&listing));
            }
        }
        Ok(())
    }

    fn totals(&mut self) -> io::Result<()> {
        let Some(totals) = &self.totals else {
            Problem::error("The totals overflow: the sizes add up to 2^64 bytes or more").print();
            return Ok(());
        };
        match self.style {
            OutputStyle::Machine => robot::totals(&mut self.out, totals, self.depth)?,
            OutputStyle::Human if totals.files > 1 => {
                table::totals(&mut self.out, totals, self.depth)?
            }
            OutputStyle::Human => {}
        }
        self.out.flush()
    }
}
