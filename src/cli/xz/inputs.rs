//! The names to work on: the operands, then those of `--files`, with `-r` what lies below them.

use super::settings::{ListName, Operation, XzSettings};
use super::suffix::Suffixes;
use crate::cli::batch::BatchInput;
use crate::cli::message::Problem;
use crate::cli::os::files::{self, BlockingReader};
use crate::cli::walk::walk;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::os::unix::ffi::OsStringExt;

pub(super) const TERMINAL_OUTPUT: &str = "Compressed data cannot be written to a terminal";

/// An open list, which is read only as far as the work has come.
struct NameList {
    name: OsString,
    /// `None` after the end or an error.
    reader: Option<BufReader<BlockingReader>>,
    terminator: u8,
}

impl NameList {
    fn open(list: &ListName) -> Result<Self, Problem> {
        let file = (list.file.as_ref()).map_or_else(|| files::duplicate(io::stdin()), File::open);
        let name = list.file.clone().unwrap_or_else(|| "(stdin)".into());
        Ok(Self {
            reader: Some(BufReader::new(
                file.map(BlockingReader)
                    .map_err(|error| Problem::io(&name, &error))?,
            )),
            name,
            terminator: list.terminator,
        })
    }

    fn read_name(
        &self,
        reader: &mut BufReader<BlockingReader>,
    ) -> Result<Option<OsString>, Problem> {
        let list = &self.name;
        let mut name = Vec::new();
        while name.is_empty() || name == [self.terminator] {
            name.clear();
            (reader.read_until(self.terminator, &mut name))
                .map_err(|error| Problem::failed(list, "Error reading filenames", &error))?;
            if name.is_empty() {
                return Ok(None);
            }
        }
        let terminated = name.pop_if(|last| *last == self.terminator).is_some();
        let fault = if name.contains(&0) {
            "Null character found when reading filenames; maybe you meant to use '--files0' instead of '--files'?"
        } else if terminated {
            return Ok(Some(OsString::from_vec(name)));
        } else {
            "Unexpected end of input when reading filenames"
        };
        Err(Problem::error(fault).about(list))
    }
}

impl Iterator for NameList {
    type Item = BatchInput;

    fn next(&mut self) -> Option<BatchInput> {
        let mut reader = self.reader.take()?;
        Some(match self.read_name(&mut reader) {
            Ok(name) => {
                let name = name?;
                self.reader = Some(reader);
                BatchInput::File(name.into())
            }
            Err(problem) => BatchInput::Problem(problem),
        })
    }
}

/// Why standard input cannot be a source, if so.
fn stdin_refusal(settings: &XzSettings) -> Option<&'static str> {
    match settings.operation {
        Operation::List => None,
        Operation::Compress if settings.target.is_none() && io::stdout().is_terminal() => {
            Some(TERMINAL_OUTPUT)
        }
        Operation::Decompress | Operation::Test if io::stdin().is_terminal() => {
            Some("Compressed data cannot be read from a terminal")
        }
        _ if settings
            .name_list
            .as_ref()
            .is_some_and(|list| list.file.is_none()) =>
        {
            Some("Cannot read data from standard input when reading filenames from standard input")
        }
        _ => None,
    }
}

/// All inputs in order.
pub(super) fn inputs(
    settings: &XzSettings,
) -> Result<Box<dyn Iterator<Item = BatchInput> + '_>, Problem> {
    let list = settings
        .name_list
        .as_ref()
        .map(NameList::open)
        .transpose()?;
    let operands = settings.operands.iter().map(|operand| {
        if operand != "-" {
            return BatchInput::File(operand.into());
        }
        stdin_refusal(settings).map_or(BatchInput::Stdin, |reason| {
            BatchInput::Problem(Problem::error(reason))
        })
    });
    // A lone file gets all threads and the tightest sandbox, which takes an exact `size_hint`.
    let named: Box<dyn Iterator<Item = BatchInput>> = match list {
        Some(list) => Box::new(operands.chain(list)),
        None => Box::new(operands),
    };
    if !settings.recursive {
        return Ok(named);
    }
    let suffixes = Suffixes::new(settings);
    Ok(Box::new(walk(named, move |name| suffixes.wanted(name))))
}

/// The number of inputs, if it is known in advance.
pub(super) fn total(settings: &XzSettings) -> Option<u64> {
    (settings.name_list.is_none() && !settings.recursive).then_some(settings.operands.len() as u64)
}
