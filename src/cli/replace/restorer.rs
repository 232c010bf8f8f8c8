//! Unpacking what was packed, piece by piece, and summing the result.

use super::fingerprint::Fingerprint;
use crate::push::{Action, Coder, Decoder, Status};
use crate::{Error, Result};
use std::io::{self, Write};

/// Output is summed in pieces that stay in the cache.
const ROOM: usize = 128 << 10;

/// Takes packed data through [`Write`].
pub(super) struct Restorer {
    decoder: Decoder,
    room: Vec<u8>,
    restored: Fingerprint,
}

impl Restorer {
    pub(super) fn new(decoder: Decoder) -> Result<Self> {
        let mut room = Vec::new();
        room.try_reserve_exact(ROOM)?;
        room.resize(ROOM, 0);
        Ok(Self {
            decoder,
            room,
            restored: Fingerprint::new(),
        })
    }

    fn decode(&mut self, mut packed: &[u8], action: Action) -> Result<()> {
        loop {
            let step = self.decoder.step(packed, &mut self.room, action)?;
            self.restored.add(&self.room[..step.written]);
            packed = &packed[step.read..];
            if matches!(step.status, Status::NeedsInput | Status::Finished) {
                return Ok(());
            }
        }
    }

    /// The sum of all that was restored. After a failed write it gives that error again.
    pub(super) fn finish(mut self) -> Result<Fingerprint> {
        self.decode(&[], Action::Finish)?;
        if self.decoder.is_ambiguous() {
            return Err(Error::Corrupt("9-bit codes have more than one meaning"));
        }
        Ok(self.restored)
    }
}

impl Write for Restorer {
    fn write(&mut self, packed: &[u8]) -> io::Result<usize> {
        self.decode(packed, Action::Run)?;
        Ok(packed.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_that_was_ignored_fails_the_end() {
        let mut packed = crate::compress(b"some data", crate::Preset::default()).unwrap();
        packed[30] ^= 1;
        let mut restorer = Restorer::new(Decoder::new(&Default::default())).unwrap();
        let failures = packed
            .chunks(5)
            .filter(|piece| restorer.write_all(piece).is_err());
        assert!(failures.count() > 0);
        assert!(matches!(restorer.finish(), Err(Error::Corrupt(_))));
    }
}
