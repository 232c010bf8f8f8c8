//! Codes to bytes.
//!
//! Each string of the table is an earlier output string and the byte after it. So the output that
//! filled the table is kept, and a code is a place in it to copy from. That output can reach 2 GB on
//! very repetitive data; strings defined past [`KEPT_LIMIT`] are kept as chains of short tails.

use super::{CodeWidth, LITERALS, TableMode};
use crate::Result;
use crate::sys::memory::Pages;

/// The most output that is kept for copying.
const KEPT_LIMIT: usize = 7 << 19;
/// About this much output is handed out at a time.
const BATCH: usize = 128 << 10;
/// Strings up to this long are copied in one move of this size.
const WIDE_COPY: usize = 32;
const MAX_CODES: usize = CodeWidth::MAX.codes();
const TEXT_LEN: usize = KEPT_LIMIT + 2 * (BATCH + MAX_CODES) + WIDE_COPY;
const TAIL_LEN: usize = 29;

/// A string's length, and its place in the kept output if it has one.
#[derive(Clone, Copy, Debug)]
struct Span(u64);

impl Span {
    fn new(start: usize, len: usize) -> Self {
        Self((len as u64) << 32 | start as u64)
    }

    fn start(self) -> usize {
        self.0 as u32 as usize
    }

    fn len(self) -> usize {
        (self.0 >> 32) as usize
    }
}

/// A string that is not in the kept output: the string of `head`, then a few bytes.
#[derive(Clone, Copy, Debug)]
struct Link {
    head: u16,
    tail_len: u8,
    tail: [u8; TAIL_LEN],
}

#[derive(Debug)]
pub(crate) struct Expander {
    /// The single bytes, the kept output, and room for a batch.
    text: Pages<u8>,
    spans: Pages<u64>,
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
            spans: Pages::zeroed(MAX_CODES + 1)?,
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
        for byte in 0..LITERALS {
            expander.text[byte] = byte as u8;
            expander.spans[byte] = Span::new(byte, 1).0;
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
        let text = &mut self.text[..TEXT_LEN];
        let spans = &mut self.spans[..=MAX_CODES];
        let (mut end, mut pending, mut count) = (self.end, self.pending, 0);
        let batch_end = (self.start + BATCH).min(TEXT_LEN - WIDE_COPY);
        while count < codes.len() && end < batch_end {
            let code = usize::from(codes[count]);
            let span = Span(spans[code]);
            let (start, len) = (span.start(), span.len());
            if len <= WIDE_COPY {
                text.copy_within(start..start + WIDE_COPY, end);
            } else {
                text.copy_within(start..start + len, end);
            }
            if DEFINES {
                // The pending string ends in the first byte of this one, which is only now written.
                if code == pending {
                    text[end + len - 1] = text[start];
                }
                pending += 1;
                spans[pending] = Span::new(end, len + 1).0;
            }
            end += len;
            count += 1;
        }
        if DEFINES && count > 0 {
            (self.kept, self.pending, self.previous) = (end, pending, codes[count - 1]);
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

    /// Writes a string after the output, from its last tail to its head, and returns its length.
    fn write_linked(&mut self, mut code: u16) -> usize {
        let len = Span(self.spans[usize::from(code)]).len();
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
        let head = Span(self.spans[usize::from(code)]);
        (self.text).copy_within(head.start()..head.start() + head.len(), self.end);
        len
    }

    fn define_link(&mut self, byte: u8) {
        let mut link = match self.link(self.previous) {
            Some(&link) if usize::from(link.tail_len) < TAIL_LEN => link,
            _ => Link {
                head: self.previous,
                tail_len: 0,
                tail: [0; TAIL_LEN],
            },
        };
        link.tail[usize::from(link.tail_len)] = byte;
        link.tail_len += 1;
        self.links.push(link);
        let len = Span(self.spans[usize::from(self.previous)]).len() + 1;
        self.spans[self.pending] = Span::new(0, len).0;
        self.pending += 1;
    }
}
