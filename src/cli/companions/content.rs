//! A file's unpacked contents, whatever it is packed with.

use super::operand::{open, shown_name};
use super::tool::{ended_by, spawn};
use crate::cli::diagnosis;
use crate::cli::drain::{drain, drain_z};
use crate::cli::message::Problem;
use crate::cli::os::child::lost_its_reader;
use crate::cli::os::files::BlockingReader;
use crate::cli::packing::{HEAD_LEN, Packing};
use crate::{Decoder, DecoderOptions};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::fd::OwnedFd;
use std::process::{Command, Stdio};

const PIECE: usize = 64 << 10;

/// An open file whose first bytes have told how it is packed.
pub(super) struct OpenedOperand {
    name: OsString,
    file: BlockingReader,
    head: Vec<u8>,
    packing: Packing,
    can_be_reopened: bool,
}

impl OpenedOperand {
    /// Opens an operand. A folder counts as plain and empty, so that `*` can name the files.
    pub(super) fn open(operand: &OsStr) -> Result<Self, Problem> {
        let name = shown_name(operand).to_owned();
        let file = open(operand)?;
        let failed = |error| Problem::io(&name, &error);
        let kind = file.0.metadata().map_err(failed)?.file_type();
        let mut file = if kind.is_dir() {
            open("/dev/null".as_ref())?
        } else {
            file
        };
        let mut head = Vec::new();
        ((&mut file).take(HEAD_LEN as u64).read_to_end(&mut head)).map_err(failed)?;
        Ok(Self {
            packing: Packing::detect(&head),
            can_be_reopened: operand != "-" && (kind.is_file() || kind.is_dir()),
            name,
            file,
            head,
        })
    }

    /// Whether another program can just be given the name.
    pub(super) fn is_readable_by_name(&self) -> bool {
        self.packing == Packing::Plain && self.can_be_reopened
    }

    /// Writes the contents to `pipe`, until they end or its reader has seen enough.
    pub(super) fn pour(self, pipe: impl Into<OwnedFd>) -> Result<(), Problem> {
        let pipe = File::from(pipe.into());
        let packed = self.head.chain(self.file);
        let poured = match self.packing {
            Packing::Plain => drain(BufReader::with_capacity(PIECE, packed), pipe),
            Packing::Lzma(_) => {
                let mut decoder = Decoder::new(packed, &DecoderOptions::default());
                drain(&mut decoder, pipe)
                    .map_err(|error| diagnosis::with_trailing_data(error, &decoder).into())
            }
            Packing::Lzw => drain_z(packed, pipe),
            Packing::Foreign(program) => {
                return unpack_with(program, packed, pipe).map_err(|error| error.about(self.name));
            }
        };
        (poured.map(drop).or_else(forgive_broken_pipe))
            .map_err(|error| Problem::coding(self.name, error))
    }
}

fn forgive_broken_pipe(error: io::Error) -> io::Result<()> {
    match error.kind() {
        io::ErrorKind::BrokenPipe => Ok(()),
        _ => Err(error),
    }
}

fn unpack_with(program: &str, packed: impl Read, pipe: File) -> Result<(), Problem> {
    let mut command = Command::new(program);
    command.arg("-dcq").stdin(Stdio::piped()).stdout(pipe);
    let mut child = spawn(command)?;
    let reader = BufReader::with_capacity(PIECE, packed);
    let fed = child
        .stdin
        .take()
        .map_or(Ok(()), |input| drain(reader, input).map(drop));
    let status = child.wait().map_err(|error| Problem::io(program, &error))?;
    (fed.or_else(forgive_broken_pipe)).map_err(|error| Problem::io("Read error", &error))?;
    if status.success() || lost_its_reader(status) {
        return Ok(());
    }
    Err(Problem::error(format_args!(
        "{program} ended with status {}",
        ended_by(status)
    )))
}
