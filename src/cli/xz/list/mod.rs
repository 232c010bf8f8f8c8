//! `--list`: what the indexes and block headers of .xz files say.

mod listing;
mod robot;
mod table;

use super::audience::Audience;
use super::progress::Ordinal;
use super::settings::{Container, Settings};
use crate::Format;
use crate::cli::batch::Input;
use crate::cli::message::{self, Problem, Verbosity};
use crate::cli::os::sandbox::{self, Rights};
use crate::cli::replace::{Accept, Source, Stdout, Zeros};
use listing::{Depth, Listing, Summary};
use std::io::{self, BufWriter, Write};
use std::path::Path;

fn check_format(settings: &Settings) -> Result<(), Problem> {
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
pub(super) fn run(settings: &Settings, inputs: impl Iterator<Item = Input>) -> Result<(), Problem> {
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
        audience: settings.audience,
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
    audience: Audience,
    depth: Depth,
    memory_limit: u64,
    listed: u64,
    /// `None` once they have overflowed.
    totals: Option<Summary>,
}

impl Lister {
    fn list(&mut self, inputs: impl Iterator<Item = Input>, total: Option<u64>) -> io::Result<()> {
        for (number, input) in (1..).zip(inputs) {
            match input {
                Input::File(name) | Input::Found(name) => {
                    self.file(&name, Ordinal { number, total })?
                }
                Input::Stdin => {
                    Problem::error("--list does not support reading from standard input").print()
                }
                Input::Problem(problem) => problem.print(),
                Input::Barrier => {}
            }
        }
        self.totals()
    }

    fn file(&mut self, name: &Path, ordinal: Ordinal) -> io::Result<()> {
        let out = &mut self.out;
        if self.audience == Audience::People && self.depth > Depth::Files {
            table::heading(out, name, ordinal)?;
        }
        let source = Source::open(name, Accept::Regular).map_err(|refusal| refusal.problem(name));
        let listing =
            match source.and_then(|source| Listing::read(&source, self.depth, self.memory_limit)) {
                Ok(listing) => listing,
                Err(problem) => {
                    out.flush()?;
                    problem.print();
                    return Ok(());
                }
            };
        match (self.audience, self.depth) {
            (Audience::Scripts, depth) => robot::file(out, name, &listing, depth)?,
            (Audience::People, Depth::Files) => {
                table::row(out, name, &listing.summary(), self.listed)?
            }
            (Audience::People, depth) => table::file(out, &listing, depth)?,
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
        match self.audience {
            Audience::Scripts => robot::totals(&mut self.out, totals, self.depth)?,
            Audience::People if totals.files > 1 => {
                table::totals(&mut self.out, totals, self.depth)?
            }
            Audience::People => {}
        }
        self.out.flush()
    }
}
