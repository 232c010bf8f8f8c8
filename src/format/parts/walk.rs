//! Finds the streams and blocks of an .xz file from its end, and leaves reading and seeking to the caller.

use super::flags::StreamFlags;
use super::index::{IndexDecoder, IndexItem};
use crate::error::{Error, Result};
use crate::format::xz::decode::layout::BAD_PADDING;
use crate::format::xz::header_footer::{self, EDGE_LEN, Footer};
use crate::format::xz::index::Record;
use crate::format::xz::totals::Totals;
use crate::format::xz::varint;

const EDGE: u64 = EDGE_LEN as u64;
/// A header and a footer.
const BOTH_EDGES: u64 = 2 * EDGE;
const OUT_OF_BOUNDS: Error = Error::Corrupt("index gives sizes that do not fit the file");

/// The most that is read at once to find a footer. For a short stream this covers the index and the header too, which
/// saves seeks.
const TAIL_LEN: u64 = 8 << 10;

/// What a [`FileWalk`] has come upon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// It needs the bytes from [`FileWalk::position`] on.
    NeedsInput,
    /// The index of the stream before those that were found claims this many blocks.
    Index(u64),
    /// The next of them.
    Block(Record),
    /// That stream is sound.
    Stream {
        /// What its header and its footer say.
        flags: StreamFlags,
        /// The number of zeros after it.
        padding: u64,
    },
    /// That stream was the first.
    Finished,
}

#[derive(Debug)]
enum WalkPhase {
    FileHeader,
    /// Before this offset lie a footer and perhaps padding.
    Tail(u64),
    Index {
        decoder: Box<IndexDecoder>,
        footer: Footer,
        end: u64,
    },
    Header {
        footer: Footer,
        offset: u64,
    },
}

/// Walks an .xz file from its last stream to its first.
#[derive(Debug)]
pub struct FileWalk {
    file_size: u64,
    phase: WalkPhase,
    /// The least that is read to find a footer.
    min_tail_len: u64,
    position: u64,
    /// Where the bytes that it needs from `position` on end.
    wanted_end: u64,
    /// A copy of the bytes that were gathered last, which start at `kept_offset`.
    kept: Vec<u8>,
    kept_offset: u64,
    /// The padding after the current stream, and below, the sums of its index so far.
    padding: u64,
    totals: Totals,
}

impl FileWalk {
    /// For a file of this size.
    pub fn new(file_size: u64) -> Self {
        Self {
            file_size,
            phase: WalkPhase::FileHeader,
            min_tail_len: TAIL_LEN,
            position: 0,
            wanted_end: 0,
            kept: Vec::new(),
            kept_offset: 0,
            padding: 0,
            totals: Totals::default(),
        }
    }

    /// For a caller whose seeks are cheap. It reads only headers, indexes and footers, except that a search through
    /// stream padding may overshoot.
    pub(crate) fn reading_little(file_size: u64) -> Self {
        Self {
            min_tail_len: EDGE,
            ..Self::new(file_size)
        }
    }

    /// After [`Finding::NeedsInput`], how many bytes it can use.
    pub(crate) fn wanted_len(&self) -> u64 {
        self.wanted_end - self.position
    }

    /// After [`Finding::Stream`], the size of that stream without its padding.
    pub(crate) fn stream_size(&self) -> u64 {
        self.totals.stream_size()
    }

    /// The offset in the file at which the input of the next step has to start.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Goes on to the next finding. `input` is any part of the file, and starts at `offset`.
    ///
    /// # Errors
    /// If it is no .xz file, or a stream's header, index or footer is damaged, unsupported or missing.
    pub fn step(&mut self, input: &[u8], offset: u64) -> Result<Finding> {
        loop {
            match self.phase {
                WalkPhase::FileHeader if self.file_size < EDGE => return Err(Error::UnknownFormat),
                WalkPhase::FileHeader => {
                    let Some(header) = self.gather_edge(0, input, offset) else {
                        return Ok(Finding::NeedsInput);
                    };
                    StreamFlags::from_header(&header)?;
                    if self.file_size > varint::MAX || !self.file_size.is_multiple_of(4) {
                        return Err(BAD_PADDING);
                    }
                    self.phase = WalkPhase::Tail(self.file_size);
                }
                WalkPhase::Tail(0) => return Ok(Finding::Finished),
                WalkPhase::Tail(..BOTH_EDGES) => return Err(OUT_OF_BOUNDS),
                WalkPhase::Tail(end) => {
                    let is_kept = self.kept_part(end - EDGE, end).is_some();
                    // The longer the padding has been, the longer it is likely to go on.
                    let len = self.padding.clamp(self.min_tail_len, TAIL_LEN);
                    let start = end.saturating_sub(len).max(EDGE);
                    if !is_kept && !self.gather(start, end, input, offset) {
                        return Ok(Finding::NeedsInput);
                    }
                    self.read_tail(end)?;
                }
                WalkPhase::Index { .. } => {
                    if let Some(finding) = self.read_index(input, offset)? {
                        return Ok(finding);
                    }
                }
                WalkPhase::Header {
                    footer,
                    offset: start,
                } => {
                    let Some(header) = self.gather_edge(start, input, offset) else {
                        return Ok(Finding::NeedsInput);
                    };
                    footer.confirm(
                        header_footer::parse_header(&header)?,
                        self.totals.index_size(),
                    )?;
                    self.phase = WalkPhase::Tail(start);
                    return Ok(Finding::Stream {
                        flags: StreamFlags::from_header(&header)?,
                        padding: std::mem::take(&mut self.padding),
                    });
                }
            }
        }
    }

    fn kept_part(&self, start: u64, end: u64) -> Option<&[u8]> {
        part(&self.kept, self.kept_offset, start).get(..(end - start) as usize)
    }

    /// Copies what it can of `start..end` into `kept`, and returns whether that is whole.
    fn gather(&mut self, start: u64, end: u64, input: &[u8], offset: u64) -> bool {
        if self.kept_offset != start {
            self.kept.clear();
            self.kept_offset = start;
        }
        let kept_end = start + self.kept.len() as u64;
        let fresh = part(input, offset, kept_end);
        let len = fresh.len().min(end.saturating_sub(kept_end) as usize);
        self.kept.extend_from_slice(&fresh[..len]);
        (self.position, self.wanted_end) = (kept_end + len as u64, end);
        self.position >= end
    }

    fn gather_edge(&mut self, start: u64, input: &[u8], offset: u64) -> Option<[u8; EDGE_LEN]> {
        let end = start + EDGE;
        if self.kept_part(start, end).is_none() {
            self.gather(start, end, input, offset);
        }
        self.kept_part(start, end)?.try_into().ok()
    }

    /// Steps back from `end` over padding, or reads the footer there. At least a footer's length is kept before it.
    fn read_tail(&mut self, end: u64) -> Result<()> {
        let tail = &self.kept[..(end - self.kept_offset) as usize];
        let zeros = tail.iter().rev().take_while(|&&byte| byte == 0).count() as u64;
        if !zeros.is_multiple_of(4) {
            return Err(BAD_PADDING);
        }
        if zeros > 0 {
            self.padding += zeros;
            self.phase = WalkPhase::Tail(end - zeros);
            return Ok(());
        }
        let footer = Footer::parse(tail.last_chunk().ok_or(OUT_OF_BOUNDS)?)?;
        let end = end - EDGE;
        let start = end
            .checked_sub(footer.index_size)
            .filter(|&start| start >= EDGE);
        (self.position, self.wanted_end) = (start.ok_or(OUT_OF_BOUNDS)?, end);
        self.totals = Totals::default();
        let decoder = Box::new(IndexDecoder::within(footer.index_size));
        self.phase = WalkPhase::Index {
            decoder,
            footer,
            end,
        };
        Ok(())
    }

    /// Gives `None` if there is nothing to tell yet.
    fn read_index(&mut self, input: &[u8], offset: u64) -> Result<Option<Finding>> {
        let WalkPhase::Index {
            ref mut decoder,
            footer,
            end,
        } = self.phase
        else {
            return Ok(None);
        };
        let known = match part(&self.kept, self.kept_offset, self.position) {
            [] => part(input, offset, self.position),
            kept => kept,
        };
        let offered = &known[..(end - self.position).min(known.len() as u64) as usize];
        let mut rest = offered;
        let item = decoder.next_item(&mut rest)?;
        self.position += (offered.len() - rest.len()) as u64;
        match item {
            None if self.position == end => Err(OUT_OF_BOUNDS),
            None => Ok(offered.is_empty().then_some(Finding::NeedsInput)),
            Some(IndexItem::Count(count)) => Ok(Some(Finding::Index(count))),
            Some(IndexItem::Record(record)) => {
                self.totals = self.totals.with(record)?;
                Ok(Some(Finding::Block(record)))
            }
            Some(IndexItem::End) if self.position < end => Err(OUT_OF_BOUNDS),
            Some(IndexItem::End) => {
                let offset = (end + EDGE).checked_sub(self.totals.stream_size());
                let offset = offset.ok_or(OUT_OF_BOUNDS)?;
                self.phase = WalkPhase::Header { footer, offset };
                Ok(None)
            }
        }
    }
}

/// What `bytes`, which start at `offset` in the file, hold from `start` on.
fn part(bytes: &[u8], offset: u64, start: u64) -> &[u8] {
    let skipped = start
        .checked_sub(offset)
        .and_then(|len| usize::try_from(len).ok());
    skipped.and_then(|len| bytes.get(len..)).unwrap_or_default()
}
