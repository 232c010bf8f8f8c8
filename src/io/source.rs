//! A reader's bytes, buffered so that a starved decoder can be offered them again.

use crate::error::{Error, Result};
use crate::format::coder::Action;
use crate::format::decode::ahead::INPUT_AHEAD;
use crate::format::decode::input::{Attempt, Halt, Input};
use crate::lzw::dialect::LOOKAHEAD;
use std::io::{self, Read, Seek, SeekFrom};

const CAPACITY: usize = 64 << 10;

// The .Z dialect detector needs more input at once than any other decoder.
const _: () = assert!(CAPACITY >= LOOKAHEAD);

/// What the last read told of the rest of the file.
enum ReaderState {
    Open,
    Ended,
    Failed(io::Error),
}

pub(super) struct ReadBuffer<R: ?Sized> {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The offset in the file of `buffer[start]`.
    offset: u64,
    state: ReaderState,
    /// Whether the decoder has asked for input ahead of its need. The buffer then grows to hold that.
    is_wanted_ahead: bool,
    pub(super) reader: R,
}

/// Whether the read can be retried. A socket's timeout is `WouldBlock` on some systems, and `TimedOut` on others.
pub(super) fn is_temporary(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut
    )
}

impl<R> ReadBuffer<R> {
    pub(super) fn new(reader: R) -> Self {
        Self::for_len(reader, u64::MAX)
    }

    /// For a reader of which at most `len` bytes are wanted.
    pub(super) fn for_len(reader: R, len: u64) -> Self {
        Self {
            buffer: vec![0; len.min(CAPACITY as u64) as usize],
            start: 0,
            end: 0,
            offset: 0,
            state: ReaderState::Open,
            is_wanted_ahead: false,
            reader,
        }
    }
}

impl<R: ?Sized> ReadBuffer<R> {
    /// The offset of the next byte.
    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    /// What has been read and not consumed.
    pub(super) fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub(super) fn consume(&mut self, len: usize) {
        debug_assert!(len <= self.end - self.start);
        self.start += len;
        self.offset += len as u64;
    }

    /// Lets `step` consume from what is buffered.
    pub(super) fn offer<T>(&mut self, step: impl FnOnce(&mut Input) -> T) -> T {
        let action = match self.state {
            ReaderState::Open => Action::Run,
            ReaderState::Failed(_) => Action::Flush,
            ReaderState::Ended => Action::Finish,
        };
        let mut input = Input::new(self.buffered(), self.offset, action);
        let result = step(&mut input);
        let consumed = (input.offset() - self.offset) as usize;
        self.is_wanted_ahead = input.is_wanted_ahead();
        self.consume(consumed);
        result
    }

    /// Whether the decoder wants input ahead, and has used half of it.
    pub(super) fn is_running_low(&self) -> bool {
        self.is_wanted_ahead
            && matches!(self.state, ReaderState::Open)
            && self.buffered().len() < self.buffer.len().min(INPUT_AHEAD / 2)
    }

    /// The error of the last read.
    pub(super) fn take_error(&mut self) -> Option<io::Error> {
        match std::mem::replace(&mut self.state, ReaderState::Open) {
            ReaderState::Failed(error) => return Some(error),
            state => self.state = state,
        }
        None
    }

    pub(super) fn forget_temporary_error(&mut self) {
        if matches!(&self.state, ReaderState::Failed(error) if is_temporary(error)) {
            self.state = ReaderState::Open;
        }
    }
}

impl<R: Read + ?Sized> ReadBuffer<R> {
    /// Reads once: into `room`, if that has any length and nothing is buffered, else into the buffer.
    /// Returns how many bytes went to `room`, and keeps an error for [`take_error`](Self::take_error).
    pub(super) fn read_more(&mut self, room: &mut [u8]) -> usize {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.is_wanted_ahead {
            self.grow();
        }
        let is_direct = self.end == 0 && !room.is_empty();
        let target = if is_direct {
            room
        } else {
            &mut self.buffer[self.end..]
        };
        match self.reader.read(target) {
            Ok(0) => self.state = ReaderState::Ended,
            Ok(len) if is_direct => {
                self.offset += len as u64;
                return len;
            }
            Ok(len) => self.end += len,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => self.state = ReaderState::Failed(error),
        }
        0
    }

    /// Doubles the buffer, up to what the decoder can use. One that is refused memory works as it is.
    fn grow(&mut self) {
        let more = (INPUT_AHEAD.saturating_sub(self.buffer.len())).min(self.buffer.len());
        if self.buffer.try_reserve_exact(more).is_ok() {
            self.buffer.resize(self.buffer.len() + more, 0);
        }
    }

    /// Repeats `attempt` with more input for as long as it is starved.
    pub(super) fn feed<T>(
        &mut self,
        mut attempt: impl FnMut(&mut Input) -> Attempt<T>,
    ) -> Result<T> {
        loop {
            match self.offer(&mut attempt) {
                Ok(value) => return Ok(value),
                Err(Halt::Failed(error)) => return Err(error),
                Err(_) => match self.take_error() {
                    Some(error) => return Err(Error::Io(error)),
                    None => _ = self.read_more(&mut []),
                },
            }
        }
    }

    /// What is buffered: at least `len` bytes, a few thousand at most, unless the file ends first.
    pub(super) fn peek(&mut self, len: usize) -> Result<&[u8]> {
        self.feed(|input| input.peek(len).map(drop))?;
        Ok(self.buffered())
    }
}

impl<R: Seek> ReadBuffer<R> {
    /// Goes to `offset` from the start of the file, wherever the reader is.
    pub(super) fn seek_to(&mut self, offset: u64) -> Result<()> {
        (self.reader.seek(SeekFrom::Start(offset))).map_err(Error::Io)?;
        (self.start, self.end, self.offset) = (0, 0, offset);
        self.state = ReaderState::Open;
        Ok(())
    }
}
