//! Codes to bytes.
//!
//! Each string of the table is an earlier output string and the byte after it. So the output that
//! filled the table is kept, and a code is a place in it to copy from. That output can reach 2 GB on
//! very repetitive data; strings defined past [`KEPT_LIMIT`] are kept as chains of short tails.

use super::{CodeWidth, LITERALS, TableMode};
use crate::Result;
use crate::sys::memory::Pages;
use std::ops::Range;

/// The most output that is kept for copying.
const KEPT_LIMIT: usize = 7 << 19;
/// About this much output is handed out at a time.
const BATCH: usize = 128 << 10;
/// Strings up to this long are copied in one move of this size.
const WIDE_COPY: usize = 32;
const MAX_CODES: usize = CodeWidth::MAX.codes();
const TEXT_LEN: usize = KEPT_LIMIT + 2 * (BATCH + MAX_CODES) + WIDE_COPY;
/// Codes are looked up this many at a time, before any of their strings is copied. That lets the
/// cache misses of the look-ups overlap, and then those of the copies.
const LOOKAHEAD: usize = 512;
const TAIL_LEN: usize = 27;

/// A string's place in the kept output.
#[derive(Clone, Copy, Debug, Default)]
struct Span {
    start: u32,
    len: u32,
}

impl Span {
    /// A string runs from its own start to the first byte of the next code's, inclusive.
    #[inline(always)]
    fn of(code: u16, starts: &[u32]) -> Self {
        let code = usize::from(code);
        let start = starts[code];
        let len = starts[code + 1] - start + u32::from(code >= LITERALS);
        Self { start, len }
    }

    fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

/// A string that is not in the kept output: the string of `head`, then a few bytes.
#[derive(Clone, Copy, Debug)]
struct Link {
    head: u16,
    len: u16,
    tail_len: u8,
    tail: [u8; TAIL_LEN],
}

#[derive(Debug)]
pub(crate) struct Expander {
    /// The single bytes, the kept output, and room for a batch.
    text: Pages<u8>,
    /// Where in `text` each code's string starts.
    starts: Pages<u32>,
    /// The strings from `first_link` on.
    links: Vec<Link>,
    first_link: usize,
    first_string: usize,
    table_len: usize,
    /// The code that the next string of output will complete, by giving it a last byte.
    pending: usize,
    previous: u16,
    kept: usize,
    /// The output that is not yet taken.
    start: usize,
    end: usize,
}

impl Expander {
    pub(crate) fn new(width: CodeWidth, mode: TableMode) -> Result<Self> {
        let mut expander = Self {
            text: Pages::zeroed(TEXT_LEN)?,
            starts: Pages::zeroed(MAX_CODES + 1)?,
            links: Vec::new(),
            first_link: usize::MAX,
            first_string: mode.first_string(),
            table_len: width.codes(),
            pending: 0,
            previous: 0,
            kept: LITERALS,
            start: LITERALS,
            end: LITERALS,
        };
        for code in 0..=LITERALS {
            expander.text[code] = code as u8;
            expander.starts[code] = code as u32;
        }
        expander.clear();
        Ok(expander)
    }

    pub(crate) fn output(&self) -> &[u8] {
        &self.text[self.start..self.end]
    }

    pub(crate) fn consume(&mut self, len: usize) {
        self.start += len.min(self.end - self.start);
    }

    /// Makes room for more output. All of it must have been consumed.
    pub(crate) fn begin_batch(&mut self) {
        (self.start, self.end) = (self.kept, self.kept);
    }

    /// Whether the output should be taken before more codes are expanded.
    pub(crate) fn is_batch_done(&self) -> bool {
        let can_rewind = self.pending < self.first_string;
        self.end >= self.start + BATCH || (can_rewind && self.end >= BATCH)
    }

    /// Empties the table.
    pub(crate) fn clear(&mut self) {
        self.pending = self.first_string - 1;
        self.first_link = usize::MAX;
        self.links.clear();
        self.kept = LITERALS;
    }

    /// Expands codes that are known to be defined, and returns how many went into this batch.
    pub(crate) fn expand(&mut self, codes: &[u16]) -> Result<usize> {
        let has_links = self.first_link != usize::MAX;
        if self.pending == self.table_len && !has_links {
            Ok(self.copy_strings::<false>(codes))
        } else if self.kept < KEPT_LIMIT {
            Ok(self.copy_strings::<true>(&codes[..codes.len().min(self.table_len - self.pending)]))
        } else {
            self.follow_links(codes)
        }
    }

    fn copy_strings<const DEFINES: bool>(&mut self, codes: &[u16]) -> usize {
        let starts = &mut self.starts[..=MAX_CODES];
        let mut spans = [Span::default(); LOOKAHEAD];
        let (mut end, mut count) = (self.end, 0);
        for (span, &code) in spans.iter_mut().zip(codes) {
            if end >= self.start + BATCH {
                break;
            }
            count += 1;
            if DEFINES {
                starts[self.pending + count] = end as u32;
            }
            *span = Span::of(code, starts);
            end += span.len as usize;
        }
        copy_spans::<DEFINES>(&mut self.text, &spans[..count], self.end);
        if DEFINES && count > 0 {
            self.pending += count;
            (self.kept, self.previous) = (end, codes[count - 1]);
        }
        self.end = end;
        count
    }

    /// The way for a table whose output was too long to keep.
    fn follow_links(&mut self, codes: &[u16]) -> Result<usize> {
        if self.first_link == usize::MAX {
            self.links.try_reserve(self.table_len - self.pending)?;
            self.first_link = self.pending;
        }
        let mut count = 0;
        while count < codes.len() && !self.is_batch_done() {
            let code = codes[count];
            let is_pending = usize::from(code) == self.pending;
            let len = self.write_linked(if is_pending { self.previous } else { code });
            let first_byte = self.text[self.end];
            self.text[self.end + len] = first_byte;
            self.end += len + usize::from(is_pending);
            if self.pending < self.table_len {
                self.define_link(first_byte);
            }
            self.previous = code;
            count += 1;
        }
        Ok(count)
    }

    fn link(&self, code: u16) -> Option<&Link> {
        self.links
            .get(usize::from(code).checked_sub(self.first_link)?)
    }

    fn len_of(&self, code: u16) -> u16 {
        (self.link(code)).map_or_else(|| Span::of(code, &self.starts).len as u16, |link| link.len)
    }

    /// Writes a string after the output, from its last tail to its head, and returns its length.
    fn write_linked(&mut self, mut code: u16) -> usize {
        let len = usize::from(self.len_of(code));
        let mut at = self.end + len;
        while let Some(&link) = self.link(code) {
            if let Ok(whole) = <[u8; TAIL_LEN]>::try_from(&link.tail[..link.tail_len.into()]) {
                self.text[at - TAIL_LEN..at].copy_from_slice(&whole);
                at -= TAIL_LEN;
            } else {
                let tail = &link.tail[..link.tail_len.into()];
                self.text[at - tail.len()..at].copy_from_slice(tail);
                at -= tail.len();
            }
            code = link.head;
        }
        (self.text).copy_within(Span::of(code, &self.starts).range(), self.end);
        len
    }

    fn define_link(&mut self, byte: u8) {
        let mut link = match self.link(self.previous) {
            Some(&link) if usize::from(link.tail_len) < TAIL_LEN => link,
            _ => Link {
                head: self.previous,
                len: self.len_of(self.previous),
                tail_len: 0,
                tail: [0; TAIL_LEN],
            },
        };
        link.tail[usize::from(link.tail_len)] = byte;
        link.tail_len += 1;
        link.len += 1;
        self.links.push(link);
        self.pending += 1;
    }
}

/// Writes the strings one after another from `end`.
#[inline(always)]
fn copy_spans<const DEFINES: bool>(text: &mut [u8], spans: &[Span], mut end: usize) {
    let text = &mut text[..TEXT_LEN];
    for span in spans {
        let (start, len) = (span.start as usize, span.len as usize);
        if len <= WIDE_COPY {
            text.copy_within(start..start + WIDE_COPY, end);
        } else {
            text.copy_within(span.range(), end);
        }
        // The newest string ends in the first byte of this very output.
        if DEFINES && start + len > end {
            text[end + len - 1] = text[start];
        }
        end += len;
    }
}
