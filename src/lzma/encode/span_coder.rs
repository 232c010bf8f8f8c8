//! Coding one stream a span at a time, with the finder and the parser of its plan.

use super::contest::Contest;
use super::model::MAX_LEN;
use super::parser::ParserKind;
use super::plan::{FinderPlan, Plan, TableShapes};
use super::presets::EsaSearch;
use super::report::Output;
use super::section_coder::{STRIDE, SectionCoder, SpanData};
use super::sink::SymbolSink;
use super::source::{AnySource, ClassicFinder};
use super::span_context::{SpanContext, deliver};
use super::symbols::{Framing, SymbolEncoder};
use crate::error::{Error, Result};
use crate::lzma::options::LzmaOptions;
use crate::matchfinder::buckets::Buckets;
use crate::matchfinder::content::Content;
use crate::matchfinder::long_range::LongRange;
use crate::matchfinder::runs::run_to_end;
use crate::matchfinder::survey::{MIN_REPEAT, Survey};
use crate::matchfinder::{BinaryTree, HashChain};
use crate::runtime::memory::try_box;
use crate::runtime::work_size;

/// A shorter span is coded on one core, since starting a thread would take much of the time that it saves.
const WORTH_THREADS: usize = work_size(1 << 15);

/// A finder, with the parser that lasts as long as it does.
enum ActiveFinder {
    /// The tables are made once the kind of data is known.
    Buckets(TableShapes, Option<Box<Buckets>>, Contest),
    Classic(ClassicFinder, Contest),
    /// Its index and its parsers are made anew for each span.
    Esa(EsaSearch, TableShapes),
    /// The memory for a new finder was refused.
    Freed,
}

/// The state of one stream that lasts from span to span.
pub(super) struct SpanCoder {
    plan: Plan,
    finder: ActiveFinder,
    long_range: Option<LongRange>,
    sections: SectionCoder,
}

impl ActiveFinder {
    fn new(plan: &Plan) -> Result<Self> {
        let contest = || Contest::new(plan.parsing);
        Ok(match &plan.finder {
            FinderPlan::Buckets(tables) => Self::Buckets(tables.clone(), None, contest()?),
            FinderPlan::HashChain(search) => Self::Classic(
                ClassicFinder::HashChain(HashChain::new(search)?),
                contest()?,
            ),
            FinderPlan::BinaryTree(search) => Self::Classic(
                ClassicFinder::BinaryTree(BinaryTree::new(search)?),
                contest()?,
            ),
            FinderPlan::Esa(esa, tables) => Self::Esa(*esa, tables.clone()),
        })
    }
}

impl SpanCoder {
    pub(super) fn new(options: &LzmaOptions, framing: Framing, plan: &Plan) -> Result<Self> {
        Ok(Self {
            plan: plan.clone(),
            finder: ActiveFinder::new(plan)?,
            long_range: plan.far_reach().map(LongRange::new).transpose()?,
            sections: SectionCoder::new(options, framing, plan.parsing)?,
        })
    }

    /// Takes the start of the buffer as a preset dictionary: as bytes that were stored, but are not put out.
    pub(super) fn start_after(&mut self, history: &[u8]) -> Result<()> {
        let coder = &mut self.sections.coder;
        while coder.position() < history.len() {
            let end = history.len().min(coder.position() + STRIDE);
            coder.reserve(end - coder.position())?;
            coder.store(history, end);
            coder.flush(history);
            coder.out.clear();
        }
        Ok(())
    }

    /// Starts a new model, and chooses among the properties that `options` allow from now on. LZMA2 only.
    pub(super) fn change_properties(&mut self, data: &[u8], options: &LzmaOptions) {
        self.sections.change_properties(data, options);
    }

    /// The first byte of the buffer that is not yet coded.
    pub(super) fn position(&self) -> usize {
        self.sections.coder.position()
    }

    pub(super) fn coder(&mut self) -> &mut SymbolEncoder {
        &mut self.sections.coder
    }

    /// How many coded bytes the finder would index again for the next span.
    pub(super) fn indexed_again(&self) -> usize {
        match self.finder {
            ActiveFinder::Esa(..) => self.position() - self.plan.indexed_at(self.position()).start,
            _ => 0,
        }
    }

    /// Goes on with the finder of another plan, which learns the history when it is first asked.
    pub(super) fn change_finder(&mut self, plan: &Plan) -> Result<()> {
        // The old one goes first, to make room.
        self.finder = ActiveFinder::Freed;
        self.finder = ActiveFinder::new(plan)?;
        if let ActiveFinder::Classic(classic, _) = &mut self.finder {
            classic.start_at(plan.indexed_at(self.sections.coder.position()).start);
        }
        (self.plan.finder, self.sections.parsing) = (plan.finder.clone(), plan.parsing);
        self.sections.coder.model().forget_prices();
        Ok(())
    }

    /// Follows the dropping of the buffer's first `count` bytes.
    pub(super) fn slide(&mut self, count: usize) {
        self.sections.coder.slide(count);
        if let Some(long_range) = &mut self.long_range {
            long_range.slide(count);
        }
        match &mut self.finder {
            ActiveFinder::Buckets(_, Some(buckets), _) => buckets.slide(count),
            ActiveFinder::Classic(classic, _) => classic.slide(count),
            ActiveFinder::Buckets(_, None, _) | ActiveFinder::Esa(..) | ActiveFinder::Freed => {}
        }
    }

    /// Codes the rest of `data`. If memory is refused, another finder can go on from where this one stopped.
    pub(super) fn code(&mut self, data: &[u8], context: &mut SpanContext) -> Result<()> {
        while self.position() < data.len() && self.sections.coder.room().is_some() {
            let indexed = self.plan.indexed_at(self.position());
            self.code_span(&data[..indexed.end.min(data.len())], indexed.start, context)?;
        }
        Ok(())
    }

    /// Codes the rest of `data` as one span. The finder needs to know nothing before `near_start`.
    fn code_span(
        &mut self,
        data: &[u8],
        near_start: usize,
        context: &mut SpanContext,
    ) -> Result<()> {
        // A classic finder has to index every byte, and a fixed size may end anywhere.
        let can_skip = !matches!(self.finder, ActiveFinder::Classic(..))
            && self.coder().room() > Some(data.len());
        if can_skip && let Some(run) = run_to_end(data, self.position()) {
            if let ActiveFinder::Buckets(_, Some(buckets), _) = &mut self.finder {
                buckets.pass_over(data.len());
            }
            return self.sections.code_whole_run(data, &run, context);
        }
        let (new, near) = (&data[self.position()..], &data[near_start..]);
        let (sections, alone) = (&mut self.sections, context.cores.alone());
        let is_shared = matches!(self.finder, ActiveFinder::Esa(..)) && near.len() >= WORTH_THREADS;
        let context = &mut SpanContext {
            cores: if is_shared { context.cores } else { &alone },
            progress: context.progress,
            out: context.out,
        };
        let far = match &mut self.long_range {
            Some(long_range) => long_range.repeats(data, near_start, context.cores)?,
            None => &[],
        };
        let window = self.plan.window;
        let span = SpanData {
            data,
            near_start,
            window,
            far,
        };
        match &mut self.finder {
            ActiveFinder::Buckets(tables, buckets, contest) => {
                // A survey and new tables both go through all the history, which a flush every few bytes cannot afford.
                let is_long = new.len() >= near.len() / 4;
                // The fast parser crosses repeats quickly by itself.
                let survey = match is_long
                    && (sections.parsing.kind != ParserKind::Fast || Survey::sees_noise(near))
                {
                    true => sections.survey(span, MIN_REPEAT, &alone)?,
                    false => span.unsurveyed(sections.coder.position())?,
                };
                let content = Content::of(new);
                let shapes = tables.for_content(content);
                buckets.take_if(|buckets| is_long && !buckets.has_shapes(shapes));
                let buckets = match buckets {
                    Some(buckets) => buckets,
                    none => none.insert(try_box(Buckets::new(shapes, window, MAX_LEN)?)?),
                };
                buckets.prepare_for(content)?;
                buckets.set_gaps(survey.gaps_in_data())?;
                buckets.pass_over(near_start);
                sections.code_in_turn(
                    &mut AnySource::Buckets(buckets),
                    contest,
                    &survey,
                    data,
                    context,
                )
            }
            ActiveFinder::Classic(classic, contest) => {
                let survey = span.unsurveyed(sections.coder.position())?;
                sections.code_in_turn(
                    &mut AnySource::Classic(classic),
                    contest,
                    &survey,
                    data,
                    context,
                )
            }
            ActiveFinder::Esa(esa, tables) => sections.code_in_slices(*esa, tables, span, context),
            ActiveFinder::Freed => Err(Error::OutOfMemory),
        }
    }

    pub(super) fn flush(&mut self, data: &[u8], out: &mut Output) -> Result<()> {
        self.sections.coder.flush(data);
        deliver(&mut self.sections.coder, out)
    }

    pub(super) fn finish(mut self, data: &[u8], out: &mut Output) -> Result<()> {
        self.sections.coder.end_stream(data);
        deliver(&mut self.sections.coder, out)
    }
}
