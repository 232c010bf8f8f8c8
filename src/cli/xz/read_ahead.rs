//! Reading the start of an input before its encoder exists, to learn whether that is all of it.

use memmap2::MmapMut;
use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;

/// Each piece is a mapping of its own, so that it is back with the system as soon as the encoder has its copy.
const PIECE: usize = 256 << 10;

/// Gives what it has read ahead, and then the rest of `R`.
pub(super) struct ReadAhead<R> {
    pub(super) rest: R,
    /// With the bytes of each that are still to be given.
    pieces: VecDeque<(MmapMut, Range<usize>)>,
    /// A terminal would wait for a second end.
    has_ended: bool,
}

impl<R: Read> ReadAhead<R> {
    pub(super) fn new(rest: R) -> Self {
        Self {
            rest,
            pieces: VecDeque::new(),
            has_ended: false,
        }
    }

    /// Reads on until it holds more than `most` bytes. Returns the length of an input that ends before.
    pub(super) fn len_within(&mut self, most: u64) -> io::Result<Option<u64>> {
        let mut total = 0;
        while total <= most {
            let Ok(mut piece) = MmapMut::map_anon(PIECE) else {
                break;
            };
            let room = (most + 1 - total).min(PIECE as u64) as usize;
            let len = io::copy(&mut (&mut self.rest).take(room as u64), &mut &mut piece[..])?;
            total += len;
            self.pieces
                .extend((len > 0).then_some((piece, 0..len as usize)));
            if len < room as u64 {
                self.has_ended = true;
                return Ok(Some(total));
            }
        }
        Ok(None)
    }
}

impl<R: Read> Read for ReadAhead<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.pieces.front_mut() {
            None if self.has_ended => Ok(0),
            None => self.rest.read(buffer),
            Some((piece, unread)) => {
                let len = (&piece[unread.clone()]).read(buffer)?;
                unread.start += len;
                if unread.start == unread.end {
                    self.pieces.pop_front();
                }
                Ok(len)
            }
        }
    }
}
