//! Proving that what was written restores to what was read.
//!
//! The source gets a checksum as it is read, and so does the decoded output. The decoder runs on a thread beside the
//! encoder, or afterwards if the file is small or that thread is refused, and reads the target back. A target that cannot
//! be read while it is open is decoded from a copy of each write, and compared with those copies' checksum once closed.
//! Standard output cannot be read back at all, so without a thread the writer itself decodes it.

use super::conversion::Conversion;
use super::fingerprint::Fingerprint;
use super::restorer::Restorer;
use super::sink::{OutputPiece, OutputSink};
use super::source::SourceFile;
use super::target::Target;
use crate::Error;
use crate::cli::drain::drain;
use crate::cli::message::Problem;
use crate::cli::os::process;
use std::io::{self, BufRead, Write};
use std::num::NonZeroUsize;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, Scope, ScopedJoinHandle};

/// A smaller source reaches its target in one piece, which leaves a thread nothing to overlap.
const WORTH_A_THREAD: u64 = 256 << 10;

/// How many pieces the encoder may be ahead.
const BACKLOG: usize = 32;

/// How much of a stored piece is read at a time.
const READ_SIZE: usize = 128 << 10;

pub(super) struct Verifier<'scope> {
    decoding: DecoderRecipe<'scope>,
    beside: Option<ScopedJoinHandle<'scope, crate::Result<Fingerprint>>>,
}

/// How a conversion's output is decoded.
#[derive(Clone, Copy)]
struct DecoderRecipe<'a> {
    conversion: &'a dyn Conversion,
    threads: NonZeroUsize,
}

impl DecoderRecipe<'_> {
    fn start(self) -> crate::Result<Restorer> {
        Restorer::new(self.conversion.decoder(self.threads)?)
    }

    fn restore(self, packed: &mut dyn BufRead) -> crate::Result<Fingerprint> {
        let mut restorer = self.start()?;
        drain(packed, &mut restorer)?;
        restorer.finish()
    }

    fn follow(self, pieces: Receiver<OutputPiece>) -> crate::Result<Fingerprint> {
        let (mut restorer, mut buffer, mut offset) = (self.start()?, Vec::new(), 0);
        for piece in pieces {
            match piece {
                OutputPiece::Copied(data) => restorer.write_all(&data)?,
                OutputPiece::Stored(file, len) => {
                    for start in (0..len).step_by(READ_SIZE) {
                        buffer.resize(READ_SIZE.min(len - start), 0);
                        file.read_exact_at(&mut buffer, offset)?;
                        restorer.write_all(&buffer)?;
                        offset += buffer.len() as u64;
                    }
                }
            }
        }
        restorer.finish()
    }
}

impl<'scope> Verifier<'scope> {
    pub(super) fn start(
        scope: &'scope Scope<'scope, '_>,
        conversion: &'scope dyn Conversion,
        source: &SourceFile,
        sink: &mut OutputSink<'_>,
        threads: NonZeroUsize,
    ) -> Result<Self, Problem> {
        let decoding = DecoderRecipe {
            conversion,
            threads,
        };
        // Under a limit on memory the decoder waits until the encoder has given its share back.
        let runs_beside = sink.is_stdout()
            || (source.size() >= Some(WORTH_A_THREAD) && !process::address_space_is_limited());
        let mut beside = None;
        if runs_beside {
            let (sender, receiver) = mpsc::sync_channel(BACKLOG);
            let restore = move || decoding.follow(receiver);
            beside = thread::Builder::new().spawn_scoped(scope, restore).ok();
            sink.verifier = beside.is_some().then_some(sender);
        }
        if beside.is_none() && sink.is_stdout() {
            sink.restorer = Some(decoding.start().map_err(|error| failure(error, source))?);
        }
        Ok(Self { decoding, beside })
    }

    /// Checks the output of a conversion whose sink is finished. `inline` is the sink's own restorer, if it had one.
    pub(super) fn conclude(
        self,
        source: &SourceFile,
        inline: Option<Restorer>,
        target: Option<&mut Target>,
    ) -> Result<(), Problem> {
        let beside = match self.beside.map(ScopedJoinHandle::join) {
            Some(Ok(restored)) => restored,
            Some(Err(panic)) => std::panic::resume_unwind(panic),
            None => inline.map_or(Err(Error::OutOfMemory), Restorer::finish),
        };
        let restored = match (beside, target) {
            (Err(Error::OutOfMemory), Some(target)) => (target
                .read_back(|packed| self.decoding.restore(packed)))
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
pub(super) fn failure(error: Error, source: &SourceFile) -> Problem {
    Problem::coding("Verification failed", error).about(source.name())
}
