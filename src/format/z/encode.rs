//! Encodes .Z, in block mode. The table is cleared at the end of every segment, with threads or without.

use super::header::{BLOCK_MODE, MAGIC};
use super::segments::{SEGMENT_LEN, Segment, SegmentEnd, SegmentQueue};
use crate::error::Result;
use crate::format::coder::Action;
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::{EncodeStatus, StreamEncoder};
use crate::lzma::encode::{Advance, Output};
use crate::lzw::CodeWidth;
use crate::lzw::encode::LzwEncoder;
use crate::runtime::work_size;
use std::fmt;
use std::num::NonZeroUsize;
use std::time::Instant;

/// The caller's thread codes input in pieces of this size.
pub(crate) const PIECE: usize = work_size(64 << 10);

/// The most output of one call: a piece of input as codes of 16 bits, and those held back from the last piece.
pub(crate) const MAX_OUTPUT: usize = 2 * PIECE + (16 << 10);

/// Input that goes straight into a segment comes in pieces that its reader can still find in the cache.
const DIRECT_PIECE: usize = 4 * PIECE;

/// The start of a stream is coded as it comes, so that a short one takes none of the memory that threads need.
const GATHERED_FROM: u64 = 2 * PIECE as u64;

pub(crate) struct ZEncoder {
    width: CodeWidth,
    /// It is in the open segment, before any input that is `gathering`.
    lzw: LzwEncoder,
    /// What the caller's thread has coded. It is passed on before the call returns.
    output: Vec<u8>,
    /// How much more input the open segment takes.
    segment_room: usize,
    total_in: u64,
    /// The input of the open segment, while it is kept for another thread.
    gathering: Option<Segment>,
    /// `None` until threads are asked for.
    queue: Option<SegmentQueue>,
    /// A coded segment, and how much of its output has been passed on.
    leaving: Option<(Segment, usize)>,
    /// Whether the last segment has been ended. It may still be in the queue.
    has_ended: bool,
    deadline: Option<Instant>,
    progress: Progress,
}

impl ZEncoder {
    pub(crate) fn new(width: CodeWidth) -> Result<Self> {
        let mut output = Vec::new();
        output.try_reserve(MAX_OUTPUT)?;
        output.extend(header(width));
        Ok(Self {
            width,
            lzw: LzwEncoder::new(width)?,
            output,
            segment_room: SEGMENT_LEN,
            total_in: 0,
            gathering: None,
            queue: None,
            leaving: None,
            has_ended: false,
            deadline: None,
            progress: Progress::default(),
        })
    }

    /// Where input can be put without a copy, before a call of [`filled`](Self::filled). It may be empty.
    pub(crate) fn room(&mut self) -> &mut [u8] {
        let len = self.segment_room.min(DIRECT_PIECE);
        (self.gathering.as_mut()).map_or(&mut [], |segment| &mut segment.input.room()[..len])
    }

    pub(crate) fn filled(&mut self, len: usize) {
        if let Some(segment) = &mut self.gathering {
            segment.input.advance(len);
        }
        self.segment_room -= len;
        self.total_in += len as u64;
    }

    /// The queue, if it holds segments. The caller's thread codes nothing then, since that output would overtake theirs.
    fn busy_queue(&self) -> Option<&SegmentQueue> {
        self.queue.as_ref().filter(|queue| !queue.is_empty())
    }

    /// Waits for a segment of the queue, or gives `None` if there is none.
    fn wait_for_queue(&self) -> Option<EncodeStatus> {
        Some(match self.busy_queue()?.wait(self.deadline) {
            Ok(()) => EncodeStatus::Going,
            Err(_) => EncodeStatus::TimedOut,
        })
    }

    fn count_coded(&self, len: usize) {
        self.progress.add(Advance {
            worked: len as u64,
            coded: len as u64,
            written: 0,
        });
    }

    /// Passes on a piece of the oldest segment if that is coded, and says whether it did.
    fn pass_on_segment(&mut self, out: &mut Output) -> Result<bool> {
        let Some(queue) = &mut self.queue else {
            return Ok(false);
        };
        let Some((segment, start)) = (self.leaving.take()).or_else(|| Some((queue.try_next()?, 0)))
        else {
            return Ok(false);
        };
        let end = segment.output.len().min(start + 2 * PIECE);
        self.progress.put(&segment.output[start..end], out)?;
        if end < segment.output.len() {
            self.leaving = Some((segment, end));
        } else {
            let len = segment.input.len();
            // After the end, memory is freed here, while the threads are still busy with the last segments.
            if !self.has_ended {
                queue.recycle(segment);
            }
            self.count_coded(len);
        }
        Ok(true)
    }

    fn take(&mut self, input: &mut &[u8]) -> Result<EncodeStatus> {
        // A full segment ends only now, since the last of a stream ends differently.
        if self.segment_room == 0 {
            self.end_segment(SegmentEnd::Clear);
            return Ok(EncodeStatus::Going);
        }
        if self.gathering.is_none() && self.total_in >= GATHERED_FROM {
            self.gathering = (self.queue.as_mut()).and_then(|queue| queue.vacant(self.width));
        }
        let mut piece = &input[..input.len().min(self.segment_room)];
        if let Some(segment) = &mut self.gathering {
            segment.input.append(piece, SEGMENT_LEN as u64)?;
        } else if let Some(status) = self.wait_for_queue() {
            return Ok(status);
        } else {
            piece = &piece[..piece.len().min(PIECE)];
            self.lzw.encode(piece, &mut self.output);
            self.count_coded(piece.len());
        }
        *input = &input[piece.len()..];
        self.segment_room -= piece.len();
        self.total_in += piece.len() as u64;
        Ok(EncodeStatus::Going)
    }

    fn end_segment(&mut self, end: SegmentEnd) {
        match (self.gathering.take(), &mut self.queue) {
            (Some(segment), Some(queue)) => queue.submit(segment, &mut self.lzw, end),
            _ => end.write(&mut self.lzw, &mut self.output),
        }
        self.segment_room = SEGMENT_LEN;
    }

    /// Works toward having all input coded and passed on, and with [`Action::Finish`] the stream ended.
    fn complete(&mut self, action: Action) -> EncodeStatus {
        let should_end = action == Action::Finish && !self.has_ended;
        // The last segment goes to a thread only if it can run beside others.
        if should_end && self.gathering.is_some() == self.busy_queue().is_some() {
            self.end_segment(SegmentEnd::EndOfStream);
            self.has_ended = true;
        } else if let Some(status) = self.wait_for_queue() {
            return status;
        } else if let Some(mut segment) = self.gathering.take() {
            self.lzw.encode(&segment.input, &mut segment.output);
            self.leaving = Some((segment, 0));
        } else if self.has_ended {
            return EncodeStatus::Finished;
        } else {
            return EncodeStatus::Idle;
        }
        EncodeStatus::Going
    }
}

fn header(width: CodeWidth) -> [u8; 3] {
    [MAGIC[0], MAGIC[1], BLOCK_MODE | width.bits()]
}

impl StreamEncoder for ZEncoder {
    fn advance(
        &mut self,
        input: &mut &[u8],
        action: Action,
        out: &mut Output,
    ) -> Result<EncodeStatus> {
        let status = match action {
            _ if self.pass_on_segment(out)? => EncodeStatus::Going,
            _ if self.has_ended => self.complete(Action::Finish),
            _ if !input.is_empty() => self.take(input)?,
            Action::Run => EncodeStatus::Idle,
            action => self.complete(action),
        };
        self.progress.put(&self.output, out)?;
        self.output.clear();
        Ok(status)
    }

    fn restart(&mut self) {
        self.queue.iter_mut().for_each(SegmentQueue::clear);
        (self.gathering, self.leaving) = (None, None);
        self.lzw.restart();
        self.output.clear();
        self.output.extend(header(self.width));
        (self.segment_room, self.total_in, self.has_ended) = (SEGMENT_LEN, 0, false);
        self.progress.clear();
    }

    fn progress(&self) -> &Progress {
        &self.progress
    }

    fn memory_usage(&self) -> u64 {
        let threads = self.queue.as_ref().map_or(0, SegmentQueue::memory_usage);
        threads.saturating_add((LzwEncoder::MEMORY_USAGE + 3 * MAX_OUTPUT) as u64)
    }

    fn set_threads(&mut self, threads: NonZeroUsize) {
        match &mut self.queue {
            Some(queue) => queue.set_threads(threads),
            None => self.queue = (threads.get() > 1).then(|| SegmentQueue::new(threads)),
        }
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }
}

impl fmt::Debug for ZEncoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ZEncoder")
            .field("width", &self.width)
            .field("total_in", &self.total_in)
            .finish_non_exhaustive()
    }
}
