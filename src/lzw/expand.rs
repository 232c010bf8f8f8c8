//! Codes to bytes.
//!
//! Each string of the table is an earlier output string plus the byte after it. So the output that filled the table is
//! kept, and a code is an offset and a length in it, as in LZ77. That output can reach 2 GB on very repetitive data, so
//! a string that is defined past [`KEPT_LIMIT`] is stored as a [`Link`]: an earlier code and a few more bytes.

use super::{CodeWidth, LITERALS, TableMode};
use crate::error::Result;
use crate::runtime::memory::Pages;
use std::cell::Cell;

/// The kept output, a batch and the longest string fit in this many bytes.
const TEXT_LIMIT: usize = 1 << 22;
/// The most output that is kept for copying.
const KEPT_LIMIT: usize = TEXT_LIMIT - 2 * (BATCH + 2 * MAX_CODES);
/// About this much output is handed out at a time.
const BATCH: usize = 256 << 10;
/// Strings up to this long are copied in one move of this size.
const WIDE_COPY: usize = 32;
const MAX_CODES: usize = CodeWidth::MAX.codes();
/// Codes are looked up this many at a time, before any of their strings is copied. That lets the
/// cache misses of the look-ups overlap, and then those of the copies.
const LOOKAHEAD: usize = 1024;
const TAIL_LEN: usize = 29;

/// A string's place in the kept output, and its length if that is short.
///
/// Every offset that fits its bits is within the buffer, so copying needs no bounds check.
#[derive(Clone, Copy, Debug)]
struct KeptString(u32);

impl KeptString {
    const LEN_LIMIT: usize = (u32::MAX as usize / TEXT_LIMIT) + 1;

    fn new(start: usize, len: usize) -> Self {
        Self((start * Self::LEN_LIMIT + len.min(Self::LEN_LIMIT - 1)) as u32)
    }

    fn start(self) -> usize {
        self.0 as usize / Self::LEN_LIMIT
    }

    fn short_len(self) -> Option<usize> {
        Some(self.0 as usize % Self::LEN_LIMIT).filter(|&len| len <= WIDE_COPY)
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
    spans: Pages<u32>,
    /// The lengths of the strings that are not short.
    long_lens: Pages<u16>,
    looked_up: Box<[KeptString; LOOKAHEAD]>,
    /// The strings from `first_link` on.
    links: Vec<Link>,
    first_link: usize,
    first_string: usize,
    table_len: usize,
    /// The code that the next string of output will complete, by giving it a last byte.
    pending: usize,
    previous: u16,
    kept: usize,
    /// The output of this batch.
    start: usize,
    end: usize,
}

impl Expander {
    pub(crate) fn new(width: CodeWidth, mode: TableMode) -> Result<Self> {
        let mut expander = Self {
            text: Pages::zeroed(TEXT_LIMIT + WIDE_COPY)?,
            spans: Pages::zeroed(MAX_CODES + 1)?,
            long_lens: Pages::zeroed(MAX_CODES + 1)?,
            looked_up: Box::new([KeptString(0); LOOKAHEAD]),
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
            expander.spans[byte] = KeptString::new(byte, 1).0;
        }
        expander.restart(width, mode);
        Ok(expander)
    }

    /// Starts on another stream.
    pub(crate) fn restart(&mut self, width: CodeWidth, mode: TableMode) {
        (self.first_string, self.table_len) = (mode.first_string(), width.codes());
        self.clear();
        self.begin_batch();
    }

    pub(crate) fn output(&self) -> &[u8] {
        &self.text[self.start..self.end]
    }

    /// Makes room for more output. The old output is lost.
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
        let codes = &codes[..codes.len().min(LOOKAHEAD)];
        let has_links = self.first_link != usize::MAX;
        if self.pending == self.table_len && !has_links {
            let spans = &self.spans[..MAX_CODES];
            for (span, &code) in self.looked_up.iter_mut().zip(codes) {
                *span = KeptString(spans[usize::from(code)]);
            }
            Ok(self.copy_strings::<false>(codes))
        } else if self.kept < KEPT_LIMIT {
            let count = self.look_up_and_define(codes);
            Ok(self.copy_strings::<true>(&codes[..count]))
        } else {
            self.follow_links(codes)
        }
    }

    /// Adds a string for each code, until the table or the batch is full. Returns how many.
    fn look_up_and_define(&mut self, codes: &[u16]) -> usize {
        let spans = Cell::from_mut(&mut self.spans[..=MAX_CODES]).as_slice_of_cells();
        let new_spans = &spans[self.pending + 1..=self.table_len];
        let (mut end, mut count) = (self.end, 0);
        for ((span, &code), new_span) in self.looked_up.iter_mut().zip(codes).zip(new_spans) {
            *span = KeptString(spans[usize::from(code)].get());
            count += 1;
            if let Some(len @ ..WIDE_COPY) = span.short_len() {
                new_span.set(KeptString::new(end, len + 1).0);
                end += len;
                continue;
            }
            let len = span
                .short_len()
                .unwrap_or(self.long_lens[usize::from(code)].into());
            new_span.set(KeptString::new(end, len + 1).0);
            self.long_lens[self.pending + count] = len as u16 + 1;
            end += len;
            if end >= self.start + BATCH {
                break;
            }
        }
        (self.kept, self.previous) = (end, codes[count - 1]);
        self.pending += count;
        count
    }

    /// Copies the strings that were looked up to the output, and returns how many. With `ARE_NEW`, the codes have just
    /// defined strings at those places, so all of them are copied.
    #[inline(never)]
    fn copy_strings<const ARE_NEW: bool>(&mut self, codes: &[u16]) -> usize {
        let text = &mut self.text[..TEXT_LIMIT + WIDE_COPY];
        let limit = if ARE_NEW {
            self.kept
        } else {
            self.start + BATCH
        }
        .min(TEXT_LIMIT);
        let (mut end, mut count) = (self.end, 0);
        let spans = &self.looked_up[..codes.len()];
        while count < codes.len() && end < limit {
            let start = spans[count].start();
            if let Some(len) = spans[count].short_len()
                && !(ARE_NEW && start + len > end)
            {
                let mut wide = [0; WIDE_COPY];
                wide.copy_from_slice(&text[start..][..WIDE_COPY]);
                text[end..][..WIDE_COPY].copy_from_slice(&wide);
                end += len;
            } else {
                end += copy_exactly(
                    text,
                    spans[count],
                    self.long_lens[usize::from(codes[count])],
                    end,
                );
            }
            count += 1;
        }
        self.end = end;
        count
    }

    /// The slow path, for a table whose output has outgrown [`KEPT_LIMIT`].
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

    fn len_of(&self, code: u16) -> usize {
        let code = usize::from(code);
        (KeptString(self.spans[code]).short_len()).unwrap_or(self.long_lens[code].into())
    }

    /// Writes a string after the output, from its last tail to its head, and returns its length.
    fn write_linked(&mut self, mut code: u16) -> usize {
        let len = self.len_of(code);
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
        let head = KeptString(self.spans[usize::from(code)]).start();
        self.text.copy_within(head..head + at - self.end, self.end);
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
        let len = self.len_of(self.previous) + 1;
        self.spans[self.pending] = KeptString::new(0, len).0;
        self.long_lens[self.pending] = len as u16;
        self.links.push(link);
        self.pending += 1;
    }
}

#[inline(never)]
fn copy_exactly(text: &mut [u8], span: KeptString, long_len: u16, end: usize) -> usize {
    let (start, len) = (span.start(), span.short_len().unwrap_or(long_len.into()));
    // The newest string ends in the first byte of this very output.
    text[end] = text[start];
    text.copy_within(start..start + len, end);
    len
}
