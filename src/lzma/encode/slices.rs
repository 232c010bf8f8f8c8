//! Coding a span on all cores: slices are parsed side by side into drafts, which one range coder follows in order.
//!
//! The real model never starts again, so this serves LZMA1 too. Where the cuts lie depends on the data alone.

use super::draft::{Draft, MAX_DRAFT_LEN};
use super::model::MAX_LEN;
use super::parser::{Parser, Parsing};
use super::sink::Sink;
use super::source::Indexed;
use super::symbols::SymbolEncoder;
use crate::error::Result;
use crate::lzma::properties::Properties;
use crate::matchfinder::buckets::{Buckets, TableShape};
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::{Cursor, Index};
use crate::matchfinder::survey::Survey;
use crate::runtime::cancellation::Cancellation;
use crate::runtime::lanes::with_isa;
use crate::runtime::memory::{try_box, try_box_with};
use crate::runtime::scheduler::{Cores, lock};
use crate::runtime::work_size;
use std::num::NonZeroUsize;
use std::ops::{Range, RangeInclusive};
use std::sync::Mutex;

/// A span is cut into this many slices if they are not too short or too long for it.
const SLICES: usize = 16;
/// A slice that fills its own tables must be long enough to pay for that.
pub(super) const HASHED_SLICE: RangeInclusive<usize> = work_size(3 << 19)..=work_size(3 << 20);
/// The bytes from which the model of a draft learns literals. They save most of what a cut would cost in text.
const LESSON: usize = work_size(16 << 10);
const _: () = assert!(*HASHED_SLICE.end() < MAX_DRAFT_LEN);

/// Cuts `span` into parts of the same length, give or take a byte.
pub(super) fn cut(span: Range<usize>, lens: RangeInclusive<usize>) -> Vec<Range<usize>> {
    let count = count(span.len(), lens);
    let bound =
        |number: usize| span.start + (span.len() as u64 * number as u64 / count as u64) as usize;
    Vec::from_iter((0..count).map(|number| bound(number)..bound(number + 1)))
}

pub(super) fn count(len: usize, lens: RangeInclusive<usize>) -> usize {
    (len / lens.start())
        .clamp(1, SLICES)
        .max(len.div_ceil(*lens.end()))
}

/// How many drafts may be under way or waiting: enough that no core idles behind a slow slice.
fn lead(cores: usize) -> NonZeroUsize {
    NonZeroUsize::MIN.saturating_add(3 * (cores - 1))
}

/// The memory that parsing `len` bytes takes on `cores` cores.
pub(super) fn memory_usage(
    len: usize,
    lens: RangeInclusive<usize>,
    parsing: Parsing,
    cores: usize,
) -> u64 {
    let count = count(len, lens);
    let drafts = lead(cores).get().min(count) * Draft::memory_usage(len.div_ceil(count));
    let parsers = cores.min(count) * (parsing.memory_usage() + Cursor::MEMORY_USAGE);
    (drafts + parsers + len.div_ceil(count) * 9 / 8) as u64
}

/// Where the slices of a span get their matches.
#[derive(Clone, Copy)]
pub(super) enum Matches<'a> {
    Indexed(&'a Index),
    /// Each slice fills tables of its own, which know only a sample of what lies far behind it.
    Hashed {
        tables: &'a [TableShape],
        window: u32,
        content: Content,
    },
}

/// What a core keeps from one slice to the next.
enum SliceFinder<'a> {
    Indexed(Box<Indexed<'a>>),
    Hashed(Box<Buckets>, Content),
}

/// What the slices of a span share.
pub(super) struct Span<'a> {
    pub(super) data: &'a [u8],
    pub(super) survey: &'a Survey,
    pub(super) matches: Matches<'a>,
    pub(super) parsing: Parsing,
    pub(super) cancellation: &'a Cancellation,
}

impl<'a> Span<'a> {
    fn new_worker(&self) -> Result<(Parser, SliceFinder<'a>)> {
        let finder = match self.matches {
            Matches::Indexed(index) => SliceFinder::Indexed(Box::new(Indexed {
                index,
                cursor: Cursor::new(index)?,
            })),
            Matches::Hashed {
                tables,
                window,
                content,
            } => SliceFinder::Hashed(try_box(Buckets::new(tables, window, MAX_LEN)?)?, content),
        };
        Ok((Parser::new(self.parsing)?, finder))
    }

    fn parse(
        &self,
        parser: &mut Parser,
        finder: &mut SliceFinder,
        sink: &mut impl Sink,
        end: usize,
    ) -> Result<()> {
        let (data, survey) = (&self.data[..end], self.survey);
        match finder {
            SliceFinder::Indexed(indexed) => {
                indexed.cursor.forget();
                parser.parse(&mut **indexed, survey, sink, data, end, self.cancellation)
            }
            SliceFinder::Hashed(buckets, content) => {
                buckets.prepare_for(*content)?;
                buckets.set_gaps(&survey.gaps)?;
                with_isa!(|isa| buckets.start_at(isa, data, sink.position()));
                parser.parse(&mut **buckets, survey, sink, data, end, self.cancellation)
            }
        }
    }

    fn prepare(&self, coder: &mut SymbolEncoder, len: usize, properties: Properties) -> Result<()> {
        coder.reserve(len)?;
        if properties != coder.model().properties {
            coder.change_properties(self.data, properties);
        }
        Ok(())
    }

    /// Codes each slice with its properties, and calls `after_slice` with its length.
    pub(super) fn code(
        &self,
        slices: &[(Range<usize>, Properties)],
        coder: &mut SymbolEncoder,
        cores: &Cores,
        mut after_slice: impl FnMut(&mut SymbolEncoder, usize) -> Result<()>,
    ) -> Result<()> {
        // A lone slice needs no draft, and its symbols then pass through one model only.
        if let [(bytes, properties)] = slices {
            let (mut parser, mut finder) = self.new_worker()?;
            self.prepare(coder, bytes.len(), *properties)?;
            coder.model().forget_prices();
            self.parse(&mut parser, &mut finder, coder, bytes.end)?;
            return after_slice(coder, bytes.len());
        }
        let (idle, spare_drafts) = (Mutex::new(Vec::new()), Mutex::new(Vec::new()));
        let first_model = try_box_with(|| *coder.model())?;
        let draft = |number: usize| {
            self.cancellation.check()?;
            let (bytes, properties) = &slices[number];
            let reused = lock(&idle).pop();
            let (mut parser, mut finder) = reused.map_or_else(|| self.new_worker(), Ok)?;
            let reused = lock(&spare_drafts).pop();
            // Slices differ by a byte at most.
            let mut draft = reused.map_or_else(|| Draft::new(bytes.len() + 1), Ok)?;
            if number == 0 && first_model.properties == *properties {
                *draft.model() = *first_model;
            } else {
                draft.model().reset(*properties);
            }
            draft.restart(bytes.start);
            if number > 0 {
                draft
                    .model()
                    .learn_literals(self.data, bytes.start..bytes.start + LESSON);
            }
            self.parse(&mut parser, &mut finder, &mut draft, bytes.end)?;
            lock(&idle).push((parser, finder));
            Ok((draft, *properties))
        };
        cores.in_order(
            slices.len(),
            lead(cores.count()),
            draft,
            |drafted: Result<_>| {
                let (draft, properties): (Draft, _) = drafted?;
                self.prepare(coder, draft.len(), properties)?;
                with_isa!(|_isa| draft.replay(coder, self.data));
                let len = draft.len();
                lock(&spare_drafts).push(draft);
                after_slice(coder, len)
            },
        )
    }
}
