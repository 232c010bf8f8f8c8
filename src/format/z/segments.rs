//! Coding the segments of a .Z stream side by side.
//!
//! After a clear code the table is empty and the output is on a byte boundary. So a stream that is cleared at fixed
//! offsets falls into *segments*, which can be coded apart and then joined.

use crate::error::Result;
use crate::lzw::CodeWidth;
use crate::lzw::encode::LzwEncoder;
use crate::runtime::buffer::Buffer;
use crate::runtime::memory::Prefault;
use crate::runtime::scheduler::{OrderedTasks, TimedOut};
use crate::runtime::work_size;
use std::num::NonZeroUsize;
use std::time::Instant;

/// The input between two forced clear codes. Each one throws away a table that has to be learned again. On real files
/// that costs about 0.5% in size at this length. At 2 MiB it is over 1%, which makes us larger than ncompress.
/// Longer segments leave the cores of a large machine idle, unless the file has hundreds of megabytes.
pub const SEGMENT_LEN: usize = work_size(3 << 20);

/// The most output for a segment: a code of 16 bits for every byte, and the padding of the clear codes.
const OUTPUT_CAPACITY: usize = 2 * SEGMENT_LEN + SEGMENT_LEN / 64;

/// When all segments are in use, this many times as many are added.
const GROWTH: usize = 3;

/// How a segment's codes end.
#[derive(Clone, Copy)]
pub(super) enum SegmentEnd {
    Clear,
    EndOfStream,
}

impl SegmentEnd {
    pub(super) fn write(self, lzw: &mut LzwEncoder, output: &mut Vec<u8>) {
        match self {
            Self::Clear => lzw.cut(output),
            Self::EndOfStream => lzw.finish(output),
        }
    }
}

/// All the memory for coding one segment. It is taken before the task starts, which therefore cannot fail.
pub(super) struct Segment {
    pub(super) input: Buffer,
    pub(super) output: Vec<u8>,
    /// Its table is empty whenever the segment is vacant.
    lzw: LzwEncoder,
}

impl Segment {
    fn new(width: CodeWidth) -> Result<Self> {
        let mut output = Vec::new();
        output.try_reserve_exact(OUTPUT_CAPACITY)?;
        let mut input = Buffer::with_capacity(SEGMENT_LEN)?;
        Prefault::of(input.room()).run();
        Ok(Self {
            input,
            output,
            lzw: LzwEncoder::new(width)?,
        })
    }
}

/// Lends segments to be filled, and gives them back coded, in order.
pub(super) struct SegmentQueue {
    tasks: OrderedTasks<'static, Segment>,
    spare: Vec<Segment>,
    /// The most segments that are filled, coded or waiting at once.
    capacity: usize,
}

/// One segment for each thread, one being filled, and some that keep the threads busy while a slower one is awaited.
fn capacity_for(threads: NonZeroUsize) -> usize {
    match threads.get() {
        1 => 0,
        threads => threads.saturating_add(1 + threads.div_ceil(8)),
    }
}

impl SegmentQueue {
    /// Starts no thread and takes no large memory yet.
    pub(super) fn new(threads: NonZeroUsize) -> Self {
        Self {
            tasks: OrderedTasks::new(threads),
            spare: Vec::new(),
            capacity: capacity_for(threads),
        }
    }

    pub(super) fn set_threads(&mut self, threads: NonZeroUsize) {
        self.tasks.set_threads(threads);
        self.capacity = capacity_for(threads);
    }

    pub(super) fn memory_usage(&self) -> u64 {
        let segment = SEGMENT_LEN + OUTPUT_CAPACITY + LzwEncoder::MEMORY_USAGE;
        (self.capacity as u64).saturating_mul(segment as u64)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tasks.len() == 0
    }

    /// A segment to fill, unless all are in use. If memory is refused, those that exist have to do from then on.
    pub(super) fn vacant(&mut self, width: CodeWidth) -> Option<Segment> {
        let in_use = self.tasks.len();
        if in_use >= self.capacity {
            return None;
        }
        if self.spare.is_empty() {
            // The kernel can take longer to clear a segment's pages than the caller takes to fill it. So several are
            // made at once, on all idle cores.
            let count = (GROWTH * in_use).clamp(1, self.capacity - in_use);
            let made = self.tasks.cores().map(0..count, |_| Segment::new(width));
            self.spare.extend(made.into_iter().flatten());
            if self.spare.len() < count {
                self.capacity = in_use + self.spare.len();
            }
        }
        self.spare.pop()
    }

    /// Queues a segment whose input goes on from where `lzw` is. That is exchanged for an encoder with an empty table.
    pub(super) fn submit(&mut self, mut segment: Segment, lzw: &mut LzwEncoder, end: SegmentEnd) {
        std::mem::swap(&mut segment.lzw, lzw);
        self.tasks.push(move || {
            segment.lzw.encode(&segment.input, &mut segment.output);
            end.write(&mut segment.lzw, &mut segment.output);
            segment
        });
    }

    /// The oldest segment, if it is coded.
    pub(super) fn try_next(&mut self) -> Option<Segment> {
        self.tasks.try_next()
    }

    /// Sleeps until a segment is coded.
    pub(super) fn wait(&self, deadline: Option<Instant>) -> std::result::Result<(), TimedOut> {
        self.tasks.wait(deadline)
    }

    /// Takes back a segment that has not ended the stream.
    pub(super) fn recycle(&mut self, mut segment: Segment) {
        segment.input.clear();
        segment.output.clear();
        self.spare.push(segment);
    }

    pub(super) fn clear(&mut self) {
        self.tasks.clear();
    }
}
