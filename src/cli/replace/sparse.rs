//! Writing to an open file, leaving holes for stretches of zeros where that changes nothing that is read back.

use super::policy::Zeros;
use crate::cli::os::files::{self, Readiness};
use std::fs::{File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};

/// The smallest hole, and its alignment: one block of most file systems.
const BLOCK: usize = 4096;
static ZERO_BLOCK: [u8; BLOCK] = [0; BLOCK];

/// A write of at least twice this size is split into writes of this size: on a virtual machine, Linux took about twice
/// as long to copy one large write into its page cache. Splitting shorter writes would only add system calls.
const WRITE_STEP: usize = 128 << 10;

/// How stretches of zeros get into the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum HoleMethod {
    /// Holes are wanted, and the file has not been looked at yet.
    Undecided,
    Write,
    /// A seek, if the file proves that it can be lengthened. An object store takes the seek and fails the next write.
    TrySeek,
    Seek,
    /// A file that is open for appending ignores seeks.
    Lengthen,
}

/// The state of one output. Every call must pass the same file.
#[derive(Debug)]
pub(super) struct SparseWriter {
    method: HoleMethod,
    /// The offset in the file after all that was accepted.
    end: u64,
    /// Zeros that were accepted and have not reached the file.
    pending: u64,
}

impl SparseWriter {
    pub(super) fn new(zeros: Zeros) -> Self {
        let method = match zeros {
            Zeros::Written => HoleMethod::Write,
            Zeros::Holes => HoleMethod::Undecided,
        };
        Self {
            method,
            end: 0,
            pending: 0,
        }
    }

    pub(super) fn end(&self) -> u64 {
        self.end
    }

    pub(super) fn write(&mut self, file: &File, mut data: &[u8]) -> io::Result<()> {
        if self.method == HoleMethod::Undecided && !data.is_empty() {
            (self.method, self.end) = way_to_holes(file).unwrap_or((HoleMethod::Write, 0));
        }
        while !data.is_empty() {
            let (len, is_hole) = self.first_stretch(data);
            if is_hole {
                self.pending += len as u64;
            } else {
                self.skip(file, self.pending)?;
                write_all(file, &data[..len])?;
            }
            self.end += len as u64;
            data = &data[len..];
        }
        Ok(())
    }

    /// The length of the leading blocks that are all zeros, or that all are not, and which of the two.
    fn first_stretch(&self, data: &[u8]) -> (usize, bool) {
        if self.method == HoleMethod::Write {
            return (data.len(), false);
        }
        let is_zeros = |block: &[u8]| *block == ZERO_BLOCK[..block.len()];
        let to_boundary = BLOCK - (self.end % BLOCK as u64) as usize;
        let (first, rest) = data.split_at(to_boundary.min(data.len()));
        let is_hole = is_zeros(first);
        let alike = rest
            .chunks(BLOCK)
            .take_while(|block| is_zeros(block) == is_hole);
        (first.len() + alike.map(<[u8]>::len).sum::<usize>(), is_hole)
    }

    /// Makes the file hold all that was accepted.
    pub(super) fn flush(&mut self, file: &File) -> io::Result<()> {
        if self.pending == 0 {
            return Ok(());
        }
        // A seek alone does not make the file longer.
        self.skip(file, self.pending - 1)?;
        write_all(file, &[0])
    }

    /// Settles the pending zeros by moving `len` bytes on. A write must follow.
    fn skip(&mut self, mut file: &File, len: u64) -> io::Result<()> {
        self.pending = 0;
        let lengthen = || Ok::<_, io::Error>(file.set_len(file.metadata()?.len() + len).is_ok());
        let is_hole = len >= BLOCK as u64 - 1;
        if is_hole && self.method == HoleMethod::TrySeek {
            self.method = if lengthen()? {
                HoleMethod::Seek
            } else {
                HoleMethod::Write
            };
        }
        let has_hole = match self.method {
            HoleMethod::Seek if is_hole => {
                return file.seek(SeekFrom::Current(len.cast_signed())).map(drop);
            }
            // An append-only file refuses this. If the cause is a real limit, the writes meet it again.
            HoleMethod::Lengthen => is_hole && lengthen()?,
            _ => false,
        };
        if !has_hole {
            for at in (0..len).step_by(BLOCK) {
                write_all(file, &ZERO_BLOCK[..(len - at).min(BLOCK as u64) as usize])?;
            }
        }
        Ok(())
    }
}

/// The method and the offset, for a regular file that is being written at its end.
fn way_to_holes(mut file: &File) -> Option<(HoleMethod, u64)> {
    let len = file.metadata().ok().filter(Metadata::is_file)?.len();
    if files::appends(file).ok()? {
        return Some((HoleMethod::Lengthen, len));
    }
    (file.stream_position().ok()? == len).then_some((HoleMethod::TrySeek, len))
}

fn write_all(file: &File, mut data: &[u8]) -> io::Result<()> {
    while !data.is_empty() {
        let step = match data.len() / WRITE_STEP {
            0 | 1 => data,
            _ => &data[..WRITE_STEP],
        };
        match files::patiently(file, Readiness::Writable, |mut file| file.write(step))? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            len => data = &data[len..],
        }
    }
    Ok(())
}
