//! What compress does with one file.

use super::names;
use super::options::{CompressMode, CompressSettings};
use crate::cli::diagnosis::{self, Sampling};
use crate::cli::drain::drain_z;
use crate::cli::message::{self, Problem, RunStatus, Verbosity, masked};
use crate::cli::options::numbers::at_most;
use crate::cli::packing::HEAD_LEN;
use crate::cli::replace::{
    AcceptedFiles, Conversion, Destination, FileWork, SourceFate, SourceFile,
};
use crate::z::{CodeWidth, Encoder, SEGMENT_LEN};
use crate::{Error, push};
use std::fs;
use std::io::{self, BufReader, Read, Write};
use std::num::NonZeroUsize;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Large enough to make system calls rare, and small enough to leave the cache to the table.
const READ_SIZE: usize = 64 << 10;

/// The tables and buffers of an encoder and a decoder, generously.
const MEMORY_PER_FILE: u64 = 12 << 20;

/// What each thread that shares a file adds, with its part of the segments that wait. Noise takes most.
pub(super) const MEMORY_PER_THREAD: u64 = 20 << 20;

pub(super) struct CompressConverter {
    settings: CompressSettings,
    threads: NonZeroUsize,
    has_worked: AtomicBool,
}

impl Conversion for CompressConverter {
    fn open(&self, name: &Path) -> Result<SourceFile, Problem> {
        let CompressSettings {
            direction,
            policy,
            is_forced,
            is_recursive,
            ..
        } = self.settings;
        let refuse = |why: &str| Problem::error(format_args!("{} {why}", masked(name)));
        // What `*` brings along is no error, as long as some file is left to work on.
        let pass_over = |problem: Problem| Err(problem.with_status(RunStatus::Success));
        let replaces = policy.destination == Destination::File;
        let (found, accept) = if replaces {
            (fs::symlink_metadata(name), AcceptedFiles::RegularItself)
        } else {
            (fs::metadata(name), AcceptedFiles::Regular)
        };
        if let Ok(found) = found {
            if found.is_dir() {
                return pass_over(refuse("is a directory -- ignored"));
            } else if !found.is_file() {
                return pass_over(refuse("is not a directory or a regular file - ignored"));
            }
            match self.target_name(name) {
                Err(problem) if replaces && direction == CompressMode::Unpack && !is_recursive => {
                    return Err(problem);
                }
                Err(problem) if replaces => return pass_over(problem),
                _ => {}
            }
        }
        let source = SourceFile::open(name, accept)
            .map_err(|refusal| refusal.problem(name).with_status(RunStatus::Error))?;
        let others = source.metadata().nlink().saturating_sub(1);
        if replaces && others > 0 && direction != CompressMode::Unpack && !is_forced {
            return Err(refuse(&format!("has {others} other links: unchanged")));
        }
        Ok(source)
    }

    fn target_name(&self, source: &Path) -> Result<PathBuf, Problem> {
        match self.settings.direction {
            CompressMode::Pack(_) if names::has_suffix(source) => {
                Err(Problem::error("already has .Z suffix -- no change").about(source))
            }
            CompressMode::Pack(_) => Ok(names::with_suffix(source)),
            CompressMode::Unpack => names::without_suffix(source)
                .ok_or_else(|| Problem::error(format_args!("{} - no .Z suffix", masked(source)))),
        }
    }

    fn memory(&self, source: &SourceFile) -> u64 {
        match self.threads_for(source).get() {
            1 => MEMORY_PER_FILE,
            threads => MEMORY_PER_FILE + threads as u64 * MEMORY_PER_THREAD,
        }
    }

    fn convert(&self, mut work: FileWork<'_, '_>) -> Result<(), Problem> {
        self.has_worked.store(true, Relaxed);
        work.sink.open()?;
        let name = if work.source.is_stdin() {
            Path::new("stdin")
        } else {
            work.source.name()
        }
        .to_owned();
        let failed = |error: Error| Problem::coding(&name, error);
        let mut saving = String::new();
        match self.settings.direction {
            CompressMode::Pack(width) => {
                let threads = self.threads_for(work.source);
                let sizes = pack(work.source, work.sink, width, threads).map_err(failed)?;
                self.judge(sizes, &mut work)?;
                saving = format!(" {sizes}");
            }
            CompressMode::Unpack => {
                let mut head = Vec::new();
                let read = work.source.take(HEAD_LEN as u64).read_to_end(&mut head);
                read.map_err(|error| failed(error.into()))?;
                // As a filter, ncompress makes nothing of nothing.
                if !(head.is_empty() && work.sink.is_stdout()) {
                    let mut input = Sampling::new(head.chain(&mut *work.source));
                    drain_z(&mut input, &mut *work.sink).map_err(|error| match error.into() {
                        Error::UnknownFormat => failed(diagnosis::with_kind(
                            "not in compressed format",
                            input.sample(),
                        )),
                        error => failed(error),
                    })?;
                }
            }
        }
        if !work.sink.is_stdout() {
            let target = self.target_name(&name)?;
            let verb = if self.settings.policy.original == SourceFate::Keep {
                "written to"
            } else {
                "replaced with"
            };
            let text = format!("{}:  -- {verb} {}{saving}", masked(&name), masked(&target));
            work.epilogue.line(Verbosity::Verbose, text);
        }
        Ok(())
    }

    fn decoder(&self, _threads: NonZeroUsize) -> crate::Result<push::Decoder> {
        Ok(push::Decoder::z())
    }
}

impl CompressConverter {
    pub(super) fn new(settings: CompressSettings, threads: NonZeroUsize) -> Self {
        Self {
            settings,
            threads,
            has_worked: AtomicBool::new(false),
        }
    }

    /// How many threads can share `source`.
    fn threads_for(&self, source: &SourceFile) -> NonZeroUsize {
        match (self.settings.direction, source.size()) {
            (CompressMode::Unpack, _) => NonZeroUsize::MIN,
            (CompressMode::Pack(_), None) => self.threads,
            (CompressMode::Pack(_), Some(size)) => {
                at_most(self.threads, size.div_ceil(SEGMENT_LEN as u64))
            }
        }
    }

    /// Whether any input was taken up, and not passed over.
    pub(super) fn has_worked(&self) -> bool {
        self.has_worked.load(Relaxed)
    }

    /// Deals with output that is no smaller than its input.
    fn judge(&self, sizes: Saving, work: &mut FileWork<'_, '_>) -> Result<(), Problem> {
        let is_pointless = sizes.packed >= sizes.plain && !self.settings.is_forced;
        if work.source.is_stdin() {
            work.report.line(Verbosity::Verbose, sizes);
            if is_pointless {
                work.report.add(Problem::silent(RunStatus::Warning));
            }
        } else if is_pointless && !work.sink.is_stdout() {
            let name = masked(work.source.name());
            if message::verbosity() >= Verbosity::Verbose {
                return Err(Problem::warning(format_args!(
                    "{name}: No compression -- {name} unchanged"
                )));
            }
            return Err(Problem::silent(RunStatus::Warning));
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Saving {
    plain: u64,
    packed: u64,
}

impl std::fmt::Display for Saving {
    /// The share saved, cut off after two decimals. Empty input counts as all saved.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (plain, packed) = (i128::from(self.plain), i128::from(self.packed));
        let saved = ((plain - packed) * 10_000)
            .checked_div(plain)
            .unwrap_or(10_000);
        let sign = if saved < 0 { "-" } else { "" };
        write!(
            f,
            "Compression: {sign}{}.{:02}%",
            saved.abs() / 100,
            saved.abs() % 100
        )
    }
}

struct Counted<T> {
    inner: T,
    bytes: u64,
}

impl<W: Write> Write for Counted<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.inner
            .write(data)
            .inspect(|&len| self.bytes += len as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

fn pack(
    plain: &mut SourceFile,
    packed: &mut dyn Write,
    width: CodeWidth,
    threads: NonZeroUsize,
) -> crate::Result<Saving> {
    let mut encoder = Encoder::new(
        Counted {
            inner: packed,
            bytes: 0,
        },
        width,
    )?
    .with_threads(threads);
    let (mut reader, mut plain) = (BufReader::with_capacity(READ_SIZE, plain), 0);
    while let len @ 1.. = encoder.read_from(&mut reader)? {
        plain += len as u64;
    }
    Ok(Saving {
        plain,
        packed: encoder.finish()?.bytes,
    })
}
