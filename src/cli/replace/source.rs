//! Opening and vetting an input, reading it, and noticing that it changed meanwhile.

use super::fingerprint::Fingerprint;
use crate::cli::message::Problem;
use crate::cli::os::files::{self, Links, PipeWidener, Readiness};
use crate::cli::os::signals;
use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

const SETUID_OR_SETGID: u32 = 0o6000;
const STICKY: u32 = 0o1000;

/// How much of a source is read again between two looks for a signal.
const REREAD_STEP: u64 = 1 << 20;

/// Which files may be opened. A directory never is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AcceptedFiles {
    /// Only what a replacement stands in for fully: regular, with one name and no special mode bit.
    Replaceable,
    /// Any regular file, but no symbolic link to one.
    RegularItself,
    /// Any regular file, also through a symbolic link: xz's `-f` and `-k`.
    Regular,
    /// FIFOs and devices too: xz's `-c` and `-t`.
    Readable,
}

/// Why a file was not opened.
#[derive(Debug)]
pub(crate) enum Refusal {
    EmptyName,
    SymbolicLink,
    Directory,
    NotRegular,
    SetuidOrSetgid,
    Sticky,
    HardLinks,
    Io(io::Error),
}

impl Refusal {
    /// The message and the status that xz gives.
    pub(crate) fn problem(self, name: &Path) -> Problem {
        let reason = match self {
            Self::EmptyName => return Problem::error("Empty filename, skipping"),
            Self::Io(error) => return Problem::io(name, &error),
            Self::SymbolicLink => "Is a symbolic link",
            Self::Directory => "Is a directory",
            Self::NotRegular => "Not a regular file",
            Self::SetuidOrSetgid => "File has setuid or setgid bit set",
            Self::Sticky => "File has sticky bit set",
            Self::HardLinks => "Input file has more than one hard link",
        };
        Problem::warning(format_args!("{reason}, skipping")).about(name)
    }
}

/// How a source compares with what was opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SourceCondition {
    Intact,
    /// Its name is gone, or leads to another file.
    Moved,
    Changed,
}

/// How far a file system's inode numbers and times can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StampTrust {
    Exact,
    /// A mounted store may change them by itself, as its caches settle.
    Drifting,
}

/// An open input. Its read errors carry a [`Problem`] that names it.
#[derive(Debug)]
pub(crate) struct SourceFile {
    name: PathBuf,
    file: File,
    metadata: Metadata,
    /// The time of access that the target is to get.
    pub(crate) accessed: Option<SystemTime>,
    /// Its place among the command's inputs, from 1.
    pub(crate) number: u64,
    /// `None` for standard input, which was not opened by name.
    links: Option<Links>,
    /// Of what was read, if the source is to be verified or removed.
    pub(super) fingerprint: Option<Fingerprint>,
    has_ended: bool,
    widener: PipeWidener,
}

impl SourceFile {
    pub(crate) fn open(name: &Path, accept: AcceptedFiles) -> Result<Self, Refusal> {
        if name.as_os_str().is_empty() {
            return Err(Refusal::EmptyName);
        }
        let links = match accept {
            AcceptedFiles::Replaceable | AcceptedFiles::RegularItself => Links::Refuse,
            AcceptedFiles::Regular | AcceptedFiles::Readable => Links::Follow,
        };
        let file = files::open_input(name, links).map_err(|error| {
            if links == Links::Refuse && name.is_symlink() {
                Refusal::SymbolicLink
            } else {
                Refusal::Io(error)
            }
        })?;
        let metadata = file.metadata().map_err(Refusal::Io)?;
        vet(&metadata, accept)?;
        if !metadata.is_file() {
            // A FIFO reads as empty until its first writer comes.
            files::wait(&file, Readiness::Readable, None).map_err(Refusal::Io)?;
        }
        Ok(Self {
            name: name.to_owned(),
            file,
            accessed: metadata.accessed().ok(),
            number: 1,
            metadata,
            links: Some(links),
            fingerprint: None,
            has_ended: false,
            widener: PipeWidener::default(),
        })
    }

    pub(crate) fn stdin() -> Result<Self, Problem> {
        let name = PathBuf::from("(stdin)");
        let failed = |error| Problem::io(&name, &error);
        let file = files::duplicate(io::stdin()).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        Ok(Self {
            name,
            file,
            accessed: None,
            number: 1,
            metadata,
            links: None,
            fingerprint: None,
            has_ended: false,
            widener: PipeWidener::default(),
        })
    }

    /// The size of the regular file that an operand names, which may be `-`, without opening it.
    pub(crate) fn size_of(operand: &OsStr) -> Option<u64> {
        if operand == "-" {
            return Self::stdin().ok()?.size();
        }
        let metadata = std::fs::metadata(operand).ok()?;
        metadata.is_file().then_some(metadata.len())
    }

    /// The name for messages: `(stdin)` for standard input.
    pub(crate) fn name(&self) -> &Path {
        &self.name
    }

    pub(crate) fn is_stdin(&self) -> bool {
        self.links.is_none()
    }

    /// The size of a regular file when it was opened.
    pub(crate) fn size(&self) -> Option<u64> {
        self.metadata.is_file().then_some(self.metadata.len())
    }

    /// The file itself, for a look at its headers. What is read this way is not verified.
    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    pub(crate) fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// Whether a read would not block.
    pub(crate) fn is_ready(&self) -> bool {
        self.metadata.is_file() || self.wait_readable(Duration::ZERO).unwrap_or(false)
    }

    /// Waits until a read would not block, and says whether that came before the timeout.
    pub(crate) fn wait_readable(&self, timeout: Duration) -> io::Result<bool> {
        files::wait(&self.file, Readiness::Readable, Some(timeout))
            .map_err(|error| self.failure("Read error", &error))
    }

    fn failure(&self, action: &str, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), Problem::failed(&self.name, action, error))
    }

    pub(super) fn condition(&mut self, stamps: StampTrust) -> io::Result<SourceCondition> {
        let condition = self.condition_by_stamps()?;
        if condition != SourceCondition::Intact
            && stamps == StampTrust::Drifting
            && self.reads_the_same().unwrap_or(false)
        {
            return Ok(SourceCondition::Intact);
        }
        Ok(condition)
    }

    /// Whether the name still leads to what was read. If so, that file and its stamps are the source from now on.
    fn reads_the_same(&mut self) -> io::Result<bool> {
        let (Some(links), Some(read)) = (self.links, &self.fingerprint) else {
            return Ok(false);
        };
        let file = files::open_input(&self.name, links)?;
        let (named, held) = (file.metadata()?, self.file.metadata()?);
        // A new file, such as a log after its rotation, has a new time too.
        let is_akin =
            |other: &Metadata| named.ino() == other.ino() || named.mtime() == other.mtime();
        if !named.is_file()
            || named.len() != self.metadata.len()
            || self.was_cut_short(&named)
            || !(is_akin(&held) || is_akin(&self.metadata))
        {
            return Ok(false);
        }
        let (mut again, deferral) = (Fingerprint::new(), signals::defer());
        while !deferral.is_signal_waiting() {
            let step = REREAD_STEP.min(read.len() - again.len());
            if io::copy(&mut (&file).take(step), &mut again)? == 0 {
                break;
            }
        }
        let is_same = again == *read;
        if is_same {
            (self.file, self.metadata) = (file, named);
        }
        Ok(is_same)
    }

    fn was_cut_short(&self, now: &Metadata) -> bool {
        self.has_ended && (self.fingerprint.as_ref()).is_some_and(|read| read.len() < now.len())
    }

    fn condition_by_stamps(&self) -> io::Result<SourceCondition> {
        let (then, now) = (&self.metadata, self.file.metadata()?);
        let contents = |of: &Metadata| (of.len(), of.mtime(), of.mtime_nsec());
        if contents(then) != contents(&now) || self.was_cut_short(&now) {
            return Ok(SourceCondition::Changed);
        }
        let named = match self.links {
            Some(Links::Refuse) => fs::symlink_metadata(&self.name),
            _ => fs::metadata(&self.name),
        };
        let named = match named {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(SourceCondition::Moved);
            }
            named => named?,
        };
        // The time of the last status change gives away a writer that put the modification time back.
        let status_time = |of: &Metadata| (of.ctime(), of.ctime_nsec());
        Ok(if (named.dev(), named.ino()) != (then.dev(), then.ino()) {
            SourceCondition::Moved
        } else if status_time(then) != status_time(&named) && then.nlink() == named.nlink() {
            SourceCondition::Changed
        } else {
            SourceCondition::Intact
        })
    }
}

fn vet(metadata: &Metadata, accept: AcceptedFiles) -> Result<(), Refusal> {
    match accept {
        _ if metadata.is_dir() => Err(Refusal::Directory),
        AcceptedFiles::Readable => Ok(()),
        _ if !metadata.is_file() => Err(Refusal::NotRegular),
        AcceptedFiles::Regular | AcceptedFiles::RegularItself => Ok(()),
        _ if metadata.mode() & SETUID_OR_SETGID != 0 => Err(Refusal::SetuidOrSetgid),
        _ if metadata.mode() & STICKY != 0 => Err(Refusal::Sticky),
        _ if metadata.nlink() > 1 => Err(Refusal::HardLinks),
        AcceptedFiles::Replaceable => Ok(()),
    }
}

impl Read for SourceFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = files::patiently(&self.file, Readiness::Readable, |mut file| {
            file.read(buffer)
        })
        .map_err(|error| self.failure("Read error", &error))?;
        self.widener.count(&self.file, len);
        self.has_ended |= len == 0 && !buffer.is_empty();
        if let Some(fingerprint) = &mut self.fingerprint {
            fingerprint.add(&buffer[..len]);
        }
        Ok(len)
    }
}

impl Seek for SourceFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        (&self.file)
            .seek(to)
            .map_err(|error| self.failure("Error seeking the file", &error))
    }
}
