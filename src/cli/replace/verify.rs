//! Proving that what was written restores to what was read.
//!
//! The source is summed as it is read. The output is decoded and summed too: on a thread beside the encoder, or
//! afterwards if the file is small or that thread cannot be had. It is read back from the target for that. One that
//! cannot be read while it is open is decoded on its way out, and compared with that once it is closed.

use super::conversion::Conversion;
use super::fingerprint::Fingerprint;
use super::sink::{Piece, Sink};
use super::source::Source;
use super::target::Target;
use crate::Error;
use crate::cli::message::Problem;
use crate::cli::os::process;
use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, Scope, ScopedJoinHandle};

/// A smaller source reaches its target in one piece, which leaves a thread nothing to overlap.
const WORTH_A_THREAD: u64 = 256 << 10;

/// How many pieces the encoder may be ahead.
const BACKLOG: usize = 32;

/// Reads pieces one after another.
struct Playback {
    pieces: Receiver<Piece>,
    current: Piece,
    /// How much of the current piece has been read, and how much in all.
    used: usize,
    offset: u64,
}

impl Read for Playback {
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
            let Ok(next) = self.pieces.recv() else {
                return Ok(0);
            };
            (self.current, self.used) = (next, 0);
        }
    }
}

pub(super) struct Verifier<'scope> {
    restorer: Restorer<'scope>,
    beside: Option<ScopedJoinHandle<'scope, crate::Result<Fingerprint>>>,
}

#[derive(Clone, Copy)]
struct Restorer<'a> {
    conversion: &'a dyn Conversion,
    threads: NonZeroUsize,
}

impl Restorer<'_> {
    fn restore(self, packed: &mut dyn Read) -> crate::Result<Fingerprint> {
        let mut restored = Fingerprint::new();
        self.conversion
            .restore(packed, &mut restored, self.threads)?;
        Ok(restored)
    }

    fn follow(self, pieces: Receiver<Piece>) -> crate::Result<Fingerprint> {
        self.restore(&mut Playback {
            pieces,
            current: Piece::Copied(Vec::new()),
            used: 0,
            offset: 0,
        })
    }
}

impl<'scope> Verifier<'scope> {
    pub(super) fn start(
        scope: &'scope Scope<'scope, '_>,
        conversion: &'scope dyn Conversion,
        source: &Source,
        sink: &mut Sink<'_>,
        threads: NonZeroUsize,
    ) -> Self {
        let restorer = Restorer {
            conversion,
            threads,
        };
        // Under a limit on memory the decoder waits until the encoder has given its share back.
        let runs_beside = sink.is_stdout()
            || (source.size() >= Some(WORTH_A_THREAD) && !process::address_space_is_limited());
        let mut beside = None;
        if runs_beside {
            let (sender, receiver) = mpsc::sync_channel(BACKLOG);
            let restore = move || restorer.follow(receiver);
            beside = thread::Builder::new().spawn_scoped(scope, restore).ok();
            sink.verifier = beside.is_some().then_some(sender);
        }
        Self { restorer, beside }
    }

    /// Checks the output of a conversion whose sink is finished.
    pub(super) fn conclude(
        self,
        source: &Source,
        target: Option<&mut Target>,
    ) -> Result<(), Problem> {
        let beside = match self.beside.map(ScopedJoinHandle::join) {
            Some(Ok(restored)) => restored,
            Some(Err(panic)) => std::panic::resume_unwind(panic),
            None => Err(Error::OutOfMemory),
        };
        let restored = match (beside, target) {
            (Err(Error::OutOfMemory), Some(target)) => (target
                .read_back(|packed| self.restorer.restore(packed)))
            .unwrap_or_else(|error| Err(error.into())),
            (Ok(restored), Some(target)) => target.compare().map(|()| restored).map_err(Error::Io),
            (restored, _) => restored,
        };
        let restored = restored.map_err(|error| failure(error, source))?;
        if Some(&restored) != source.fingerprint.as_ref() {
            let difference = io::Error::other("The output does not restore to the input");
            return Err(failure(difference.into(), source));
        }
        Ok(())
    }
}

/// What the user hears when the output of `source` cannot be read back.
pub(super) fn failure(error: Error, source: &Source) -> Problem {
    Problem::coding("Verification failed", error).about(source.name())
}
