//! Proving that what was written restores to what was read.
//!
//! The source is summed as it is read. The output is read back from the target, decoded and summed too: on a
//! thread beside the encoder, or afterwards if the file is small or that thread cannot be had.

use super::{Conversion, Sink, Source, amend};
use crate::Error;
use crate::cli::message::{self, Problem};
use crate::sys::process;
use crc_fast::{CrcAlgorithm, Digest};
use std::fs::File;
use std::io::{self, Read, Write};
use std::num::NonZeroUsize;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, Scope, ScopedJoinHandle};

/// A smaller source reaches its target in one piece, which leaves a thread nothing to overlap.
const WORTH_A_THREAD: u64 = 256 << 10;

/// How many pieces the encoder may be ahead.
const BACKLOG: usize = 32;

/// The length and a 64-bit CRC of some data. The polynomial is not that of the .xz check, so the two are independent.
#[derive(Debug)]
pub(super) struct Fingerprint(Box<Digest>);

impl Fingerprint {
    fn new() -> Self {
        Self(Box::new(Digest::new(CrcAlgorithm::Crc64Nvme)))
    }

    pub(super) fn add(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    pub(super) fn len(&self) -> u64 {
        self.0.get_amount()
    }

    fn value(&self) -> (u64, u64) {
        (self.len(), self.0.finalize())
    }
}

impl Write for Fingerprint {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.add(data);
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The next stretch of output.
pub(super) enum Piece {
    /// So many more bytes of this file.
    Stored(Arc<File>, usize),
    /// Standard output cannot be read back.
    Copied(Vec<u8>),
}

/// Reads pieces one after another.
struct Playback<I> {
    pieces: I,
    current: Piece,
    /// How much of the current piece has been read, and how much in all.
    used: usize,
    offset: u64,
}

impl<I: Iterator<Item = Piece>> Read for Playback<I> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let left = match &self.current {
                Piece::Stored(_, len) => len - self.used,
                Piece::Copied(data) => data.len() - self.used,
            };
            if left > 0 {
                let len = left.min(buffer.len());
                match &self.current {
                    Piece::Stored(file, _) => {
                        file.read_exact_at(&mut buffer[..len], self.offset)?
                    }
                    Piece::Copied(data) => buffer[..len].copy_from_slice(&data[self.used..][..len]),
                }
                self.used += len;
                self.offset += len as u64;
                return Ok(len);
            }
            let Some(next) = self.pieces.next() else {
                return Ok(0);
            };
            (self.current, self.used) = (next, 0);
        }
    }
}

pub(super) struct Verifier<'scope> {
    decoder: Decoder<'scope>,
    beside: Option<ScopedJoinHandle<'scope, crate::Result<Fingerprint>>>,
}

#[derive(Clone, Copy)]
struct Decoder<'a> {
    conversion: &'a dyn Conversion,
    threads: NonZeroUsize,
}

impl Decoder<'_> {
    fn restore(self, pieces: impl Iterator<Item = Piece>) -> crate::Result<Fingerprint> {
        let current = Piece::Copied(Vec::new());
        let mut packed = Playback {
            pieces,
            current,
            used: 0,
            offset: 0,
        };
        let mut restored = Fingerprint::new();
        self.conversion
            .restore(&mut packed, &mut restored, self.threads)?;
        Ok(restored)
    }

    fn restore_file(self, file: &Arc<File>) -> crate::Result<Fingerprint> {
        let len = file.metadata()?.len();
        let starts = (0..len).step_by(1 << 30);
        self.restore(
            starts.map(|at| Piece::Stored(Arc::clone(file), (len - at).min(1 << 30) as usize)),
        )
    }
}

impl<'scope> Verifier<'scope> {
    pub(super) fn start(
        scope: &'scope Scope<'scope, '_>,
        conversion: &'scope dyn Conversion,
        source: &mut Source,
        sink: &mut Sink<'_>,
        threads: NonZeroUsize,
    ) -> Self {
        source.fingerprint = Some(Fingerprint::new());
        let decoder = Decoder {
            conversion,
            threads,
        };
        // Under a limit on memory the decoder waits until the encoder has given its share back.
        let runs_beside = sink.is_stdout()
            || (source.size() >= Some(WORTH_A_THREAD) && !process::address_space_is_limited());
        let mut beside = None;
        if runs_beside {
            let (sender, receiver): (_, Receiver<Piece>) = mpsc::sync_channel(BACKLOG);
            let restore = move || decoder.restore(receiver.into_iter());
            beside = thread::Builder::new().spawn_scoped(scope, restore).ok();
            sink.verifier = beside.is_some().then_some(sender);
        }
        Self { decoder, beside }
    }

    /// Passes on the result of a conversion whose sink is finished, unless its output is wrong.
    pub(super) fn conclude(
        self,
        converted: Result<(), Problem>,
        source: &Source,
        sink: &Sink<'_>,
    ) -> Result<(), Problem> {
        let beside = match self.beside.map(ScopedJoinHandle::join) {
            Some(Ok(restored)) => restored,
            Some(Err(panic)) => std::panic::resume_unwind(panic),
            None => Err(Error::OutOfMemory),
        };
        converted?;
        let restored = match (beside, sink.target()) {
            (Err(Error::OutOfMemory), Some(target)) => self.decoder.restore_file(&target.file),
            (restored, _) => restored,
        };
        let restored = restored.map_err(|error| failure(error, source))?;
        if Some(restored.value()) != source.fingerprint.as_ref().map(Fingerprint::value) {
            return Err(because("The output does not restore to the input", source));
        }
        (sink.target()).map_or(Ok(()), |target| {
            amend::apply(&sink.amendments, target, source)
        })
    }
}

/// What the user hears when the output of `source` cannot be read back.
pub(super) fn failure(error: Error, source: &Source) -> Problem {
    match error {
        Error::Io(error) => because(&message::cause(&error), source),
        error => because(&error.to_string(), source),
    }
}

fn because(cause: &str, source: &Source) -> Problem {
    Problem::error(format_args!("Verification failed: {cause}")).about(source.name())
}
