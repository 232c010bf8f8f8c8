//! Coding a span on all cores: slices are parsed side by side into drafts, which one range coder follows in order.
//!
//! The real model never starts again, so this serves LZMA1 too. Where the cuts lie depends on the data alone.

use super::contest::{Contest, MAX_HEAT_LEN, Standing};
use super::draft::{Draft, MAX_DRAFT_LEN};
use super::model::{MAX_LEN, Model};
use super::parser::{ParserInput, Parsing};
use super::property_trials;
use super::runs::code_run;
use super::sink::SymbolSink;
use super::source::{AnySource, IndexReader};
use super::symbols::SymbolEncoder;
use crate::error::Result;
use crate::lzma::properties::Properties;
use crate::matchfinder::buckets::{Buckets, TableShape};
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::{Cursor, EsaIndex};
use crate::runtime::lanes::with_isa;
use crate::runtime::memory::{try_box, try_box_with};
use crate::runtime::scheduler::{Cores, lock};
use crate::runtime::work_size;
use std::num::NonZeroUsize;
use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, Mutex};

/// A span is cut into this many slices, unless that would make them shorter or longer than the preset allows.
const SLICES: usize = 16;
/// A slice that fills its own tables must be long enough to pay for that.
pub(super) const HASHED_SLICE: RangeInclusive<usize> = work_size(3 << 19)..=work_size(3 << 20);
/// A slice's model is primed with the literals of its first so many bytes. In text, that saves most of what a cut costs.
const PRIMING_LEN: usize = work_size(16 << 10);
/// The start of a section that is parsed before its slices are. From a blank model each of them would find a rut of its own,
/// and the real model would have to learn that. A longer opening gains little more, and keeps the other cores waiting.
const OPENING_LEN: usize = work_size(64 << 10);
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
    let opening = Draft::memory_usage(len.min(OPENING_LEN + MAX_HEAT_LEN));
    let parsers =
        cores.min(count) * (Contest::memory_usage(parsing, len) + Cursor::MEMORY_USAGE + opening);
    (drafts + parsers + len.div_ceil(count) * 9 / 8) as u64
}

/// Where the slices of a span get their matches.
#[derive(Clone, Copy)]
pub(super) enum Matches<'a> {
    Indexed(&'a EsaIndex),
    /// Each slice fills tables of its own, which know only a sample of what lies far behind it.
    Hashed {
        tables: &'a [TableShape],
        window: u32,
        content: Content,
    },
}

enum SliceFinder<'a> {
    Indexed(Box<IndexReader<'a>>),
    Hashed(Box<Buckets>, Content),
}

/// Slices in a row that are coded with the same properties.
pub(super) struct PlannedSection {
    pub(super) slices: Vec<Range<usize>>,
    pub(super) properties: Properties,
    /// The properties to use instead, if they turn out to code the opening better.
    pub(super) fallback: Properties,
}

/// The parsed start of a section. Each of its slices goes on from this model and this standing.
struct Opening {
    draft: Draft,
    standing: Standing,
}

/// What a core keeps from one slice to the next.
struct SliceWorker<'a> {
    contest: Contest,
    finder: SliceFinder<'a>,
}

impl SliceWorker<'_> {
    /// Makes what the finder reports from `position` on independent of the slices that it has seen.
    fn start_at(&mut self, input: ParserInput, position: usize) -> Result<()> {
        match &mut self.finder {
            SliceFinder::Indexed(indexed) => indexed.cursor.forget(),
            SliceFinder::Hashed(buckets, content) => {
                buckets.prepare_for(*content)?;
                buckets.set_gaps(input.survey.gaps_in_data())?;
                with_isa!(fill_buckets, |isa| buckets
                    .start_at(isa, input.data, position));
            }
        }
        Ok(())
    }

    /// Parses from where `sink` stands up to `end` or a little beyond.
    fn parse(&mut self, input: ParserInput, sink: &mut dyn SymbolSink, end: usize) -> Result<()> {
        let mut source = match &mut self.finder {
            SliceFinder::Indexed(indexed) => AnySource::Indexed(indexed),
            SliceFinder::Hashed(buckets, _) => AnySource::Buckets(buckets),
        };
        self.contest.parse(&mut source, input, sink, end)
    }
}

/// What the slices of a span share.
pub(super) struct Span<'a> {
    pub(super) input: ParserInput<'a>,
    pub(super) matches: Matches<'a>,
    pub(super) parsing: Parsing,
}

impl<'a> Span<'a> {
    fn new_worker(&self) -> Result<SliceWorker<'a>> {
        let finder = match self.matches {
            Matches::Indexed(index) => SliceFinder::Indexed(Box::new(IndexReader {
                index,
                start: self.input.survey.start,
                cursor: Cursor::new(index)?,
            })),
            Matches::Hashed {
                tables,
                window,
                content,
            } => SliceFinder::Hashed(try_box(Buckets::new(tables, window, MAX_LEN)?)?, content),
        };
        let contest = Contest::new(self.parsing)?;
        Ok(SliceWorker { contest, finder })
    }

    /// The input, cut so that no symbol passes `end`.
    fn input_to(&self, end: usize) -> ParserInput<'a> {
        let data = &self.input.data[..end];
        ParserInput { data, ..self.input }
    }

    /// Parses the opening of `section`, and settles its properties. `inherited` is the model before it, if that is known.
    fn open(
        &self,
        section: &PlannedSection,
        inherited: Option<&Model>,
        worker: &mut SliceWorker,
    ) -> Result<Opening> {
        let (first, data) = (&section.slices[0], self.input.data);
        let end = first.end.min(first.start + OPENING_LEN);
        let new_draft = |properties: Properties| {
            let mut draft = Draft::new(first.len().min(end - first.start + MAX_HEAT_LEN))?;
            match inherited {
                Some(model) if model.properties == properties => *draft.model() = *model,
                _ => draft.model().reset(properties),
            }
            if inherited.is_none() {
                (draft.model()).learn_literals(data, first.start..first.start + PRIMING_LEN);
            }
            draft.restart(first.start);
            Result::Ok(draft)
        };
        let mut draft = new_draft(section.properties)?;
        worker.contest.restart(first.start);
        worker.start_at(self.input, first.start)?;
        worker.parse(self.input_to(first.end), &mut draft, end)?;
        let rest = section.slices[section.slices.len() - 1].end - draft.position();
        if property_trials::is_refuted(&draft, data, rest, section.fallback)? {
            let parsed = std::mem::replace(&mut draft, new_draft(section.fallback)?);
            parsed.replay(&mut draft, data);
        }
        let standing = worker.contest.standing;
        Ok(Opening { draft, standing })
    }

    /// Parses a slice of a section into `draft`, going on from the section's `opening`.
    fn follow(
        &self,
        opening: &Opening,
        slice: &Range<usize>,
        worker: &mut SliceWorker,
        draft: &mut Draft,
    ) -> Result<()> {
        worker.contest.standing = opening.standing;
        if opening.draft.bytes().start == slice.start {
            draft.copy_from(&opening.draft);
        } else {
            *draft.model() = *opening.draft.final_model();
            (draft.model()).learn_literals(self.input.data, slice.start..slice.start + PRIMING_LEN);
            draft.restart(slice.start);
            worker.contest.standing = opening
                .standing
                .after(slice.start - opening.draft.position());
        }
        worker.parse(self.input_to(slice.end), draft, slice.end)
    }

    /// Codes the run that lies between `coder` and `end`, if there is one. No slice covers it.
    pub(super) fn code_run_before(&self, end: usize, coder: &mut SymbolEncoder) -> Result<()> {
        let bytes = coder.position()..end;
        if let Some(run) = (self.input.survey.run_around(&bytes)).filter(|_| !bytes.is_empty()) {
            coder.reserve_for_run(bytes.len())?;
            code_run(coder, &self.input.data[..end], run, end);
        }
        Ok(())
    }

    /// Codes `draft`, and makes room for `len` bytes from its start.
    fn replay(&self, draft: &Draft, len: usize, coder: &mut SymbolEncoder) -> Result<()> {
        self.code_run_before(draft.bytes().start, coder)?;
        coder.reserve(len)?;
        let properties = draft.final_model().properties;
        if properties != coder.model().properties {
            coder.change_properties(self.input.data, properties);
        }
        with_isa!(range_code, |isa| draft.replay_quickly(
            isa,
            coder,
            self.input.data
        ));
        Ok(())
    }

    /// Codes each slice with the properties of its section, and calls `after_slice`.
    pub(super) fn code(
        &self,
        sections: &[PlannedSection],
        coder: &mut SymbolEncoder,
        cores: &Cores,
        mut after_slice: impl FnMut(&mut SymbolEncoder) -> Result<()>,
    ) -> Result<()> {
        // A lone slice needs no draft, and its symbols then pass through one model only.
        if let [section] = sections
            && let [bytes] = &section.slices[..]
        {
            let mut worker = self.new_worker()?;
            let opening = self.open(section, Some(coder.model()), &mut worker)?;
            self.replay(&opening.draft, bytes.len(), coder)?;
            coder.model().forget_prices();
            worker.parse(self.input, coder, bytes.end)?;
            return after_slice(coder);
        }
        let slices =
            Vec::from_iter(sections.iter().enumerate().flat_map(|(number, section)| {
                section.slices.iter().map(move |slice| (number, slice))
            }));
        let openings = Vec::from_iter(sections.iter().map(|_| Mutex::new(None::<Arc<Opening>>)));
        let (idle, spare_drafts) = (Mutex::new(Vec::new()), Mutex::new(Vec::new()));
        let first_model = try_box_with(|| *coder.model())?;
        let parse_slice = |index: usize| {
            self.input.cancellation.check()?;
            let (number, slice) = slices[index];
            let (section, inherited) = (&sections[number], (number == 0).then_some(&*first_model));
            let reused = lock(&idle).pop();
            let mut worker = reused.map_or_else(|| self.new_worker(), Ok)?;
            let reused = lock(&spare_drafts).pop();
            // Slices differ by a byte at most.
            let mut draft = reused.map_or_else(|| Draft::new(slice.len() + 1), Ok)?;
            // The first slice to come here parses the opening, and the others wait for it.
            let opening = match &mut *lock(&openings[number]) {
                Some(opening) => Arc::clone(opening),
                none => {
                    Arc::clone(none.insert(Arc::new(self.open(section, inherited, &mut worker)?)))
                }
            };
            // Which slice came first depends on timing, so its finder must forget the opening like any other.
            if section.slices.len() > 1 {
                worker.start_at(self.input, slice.start.max(opening.draft.position()))?;
            }
            self.follow(&opening, slice, &mut worker, &mut draft)?;
            lock(&idle).push(worker);
            Ok((number, draft))
        };
        cores.in_order(
            slices.len(),
            lead(cores.count()),
            parse_slice,
            |drafted: Result<_>| {
                let (number, draft): (usize, Draft) = drafted?;
                if sections[number].slices.last() == Some(&draft.bytes()) {
                    *lock(&openings[number]) = None;
                }
                self.replay(&draft, draft.len(), coder)?;
                lock(&spare_drafts).push(draft);
                after_slice(coder)
            },
        )
    }
}
