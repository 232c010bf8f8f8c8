//! Writing to an open file, leaving holes for stretches of zeros where that changes nothing that is read back.

use super::Zeros;
use crate::sys::files::{self, Readiness};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

/// The smallest hole, and its alignment: one block of most file systems.
const BLOCK: usize = 4096;
static ZERO_BLOCK: [u8; BLOCK] = [0; BLOCK];

/// The state of one output. Every call must pass the same file.
#[derive(Debug)]
pub(super) struct SparseWriter {
    zeros: Zeros,
    accepted: u64,
    /// Zeros that were accepted and have not reached the file.
    pending: u64,
}

impl SparseWriter {
    pub(super) fn new(zeros: Zeros) -> Self {
        Self {
            zeros,
            accepted: 0,
            pending: 0,
        }
    }

    pub(super) fn accepted(&self) -> u64 {
        self.accepted
    }

    pub(super) fn write(&mut self, file: &File, mut data: &[u8]) -> io::Result<()> {
        while !data.is_empty() {
            let (len, is_hole) = self.first_stretch(data);
            if is_hole {
                self.pending += len as u64;
            } else {
                self.flush(file)?;
                write_all(file, &data[..len])?;
            }
            self.accepted += len as u64;
            data = &data[len..];
        }
        Ok(())
    }

    /// The length of the leading blocks that are all zeros, or that all are not, and which of the two.
    fn first_stretch(&self, data: &[u8]) -> (usize, bool) {
        if self.zeros == Zeros::Written {
            return (data.len(), false);
        }
        let is_zeros = |block: &[u8]| *block == ZERO_BLOCK[..block.len()];
        let to_boundary = BLOCK - (self.accepted % BLOCK as u64) as usize;
        let (first, rest) = data.split_at(to_boundary.min(data.len()));
        let is_hole = is_zeros(first);
        let alike = rest
            .chunks(BLOCK)
            .take_while(|block| is_zeros(block) == is_hole);
        (first.len() + alike.map(<[u8]>::len).sum::<usize>(), is_hole)
    }

    /// Makes the file hold all that was accepted.
    pub(super) fn flush(&mut self, file: &File) -> io::Result<()> {
        let mut left = std::mem::take(&mut self.pending);
        if left >= BLOCK as u64 {
            if append_hole(file, left)? {
                return Ok(());
            }
            self.zeros = Zeros::Written;
        }
        while left > 0 {
            let len = left.min(BLOCK as u64);
            write_all(file, &ZERO_BLOCK[..len as usize])?;
            left -= len;
        }
        Ok(())
    }
}

/// Lengthens a regular file that is being written at its end, and says whether that was possible.
fn append_hole(mut file: &File, len: u64) -> io::Result<bool> {
    let metadata = file.metadata()?;
    let is_at_end =
        metadata.is_file() && (files::appends(file)? || file.stream_position()? == metadata.len());
    let end = metadata.len() + len;
    // If the cause of a refusal is a real limit, writing the zeros meets it again and reports it.
    if !is_at_end || file.set_len(end).is_err() {
        return Ok(false);
    }
    file.seek(SeekFrom::Start(end)).map(|_| true)
}

fn write_all(file: &File, mut data: &[u8]) -> io::Result<()> {
    while !data.is_empty() {
        match files::patiently(file, Readiness::Writable, |mut file| file.write(data))? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            len => data = &data[len..],
        }
    }
    Ok(())
}
