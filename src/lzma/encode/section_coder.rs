//! Cutting a span into sections, choosing the properties of each, and having them parsed and range-coded.

use super::contest::{Contest, MAX_HEAT_LEN};
use super::parser::{ParserInput, ParserKind, Parsing};
use super::plan::{TableShapes, index_limit};
use super::presets::EsaSearch;
use super::property_trials::{PropertyTrials, SAMPLED_BYTES};
use super::report::Advance;
use super::runs::code_run;
use super::sink::SymbolSink;
use super::slices::{self, HASHED_SLICE, Matches, PlannedSection, Span};
use super::source::AnySource;
use super::span_context::SpanContext;
use super::symbols::{Framing, SymbolEncoder};
use crate::error::{Error, Result};
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::EsaIndex;
use crate::matchfinder::repeats::Repeat;
use crate::matchfinder::runs::long_runs;
use crate::matchfinder::survey::Survey;
use crate::runtime::scheduler::Cores;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Input between two reports of progress.
pub(super) const STRIDE: usize = 1 << 18;
/// When the output must fit a fixed size, strides shrink with the room that is left, so that little is parsed in vain.
/// They stay this long, since the end of each cuts the parser's search short.
const MIN_STRIDE: usize = 256;
/// Beside a survey's own repeats, a shorter one from far back loses about as often as it gains.
const MIN_FAR_REPEAT: usize = 64;

/// A span with all its history, of which the finder searches only the end.
#[derive(Clone, Copy)]
pub(super) struct SpanData<'a> {
    pub(super) data: &'a [u8],
    /// Where that end starts.
    pub(super) near_start: usize,
    pub(super) window: u32,
    /// What a long range has found from there on.
    pub(super) far: &'a [Repeat],
}

impl SpanData<'_> {
    /// What stands in for a survey of the bytes from `position` on, if none is made.
    pub(super) fn unsurveyed(self, position: usize) -> Result<Survey> {
        let far = &self.far[self
            .far
            .partition_point(|repeat| repeat.bytes.end <= position)..];
        let mut survey = Survey::default();
        survey.repeats.try_reserve_exact(far.len())?;
        survey.repeats.extend_from_slice(far);
        Ok(survey)
    }
}

pub(super) struct SectionCoder {
    options: LzmaOptions,
    framing: Framing,
    pub(super) parsing: Parsing,
    pub(super) coder: Box<SymbolEncoder>,
    /// Bytes to code before the properties are chosen again.
    section_left: usize,
    has_chosen: bool,
}

impl SectionCoder {
    pub(super) fn new(options: &LzmaOptions, framing: Framing, parsing: Parsing) -> Result<Self> {
        Ok(Self {
            options: *options,
            framing,
            parsing,
            coder: SymbolEncoder::new(framing, options.fixed_properties())?,
            section_left: 0,
            has_chosen: false,
        })
    }

    pub(super) fn change_properties(&mut self, data: &[u8], options: &LzmaOptions) {
        self.options = *options;
        (self.section_left, self.has_chosen) = (0, false);
        self.coder
            .change_properties(data, options.fixed_properties());
    }

    pub(super) fn survey(
        &self,
        span: SpanData,
        unindexed_repeat: usize,
        cores: &Cores,
    ) -> Result<Survey> {
        let near = &span.data[span.near_start..];
        // The fast parser crosses runs quickly by itself.
        let runs = match self.parsing.kind {
            ParserKind::Fast => Vec::new(),
            _ => long_runs(near)?,
        };
        let mut survey = Survey::of(near, runs, span.window, unindexed_repeat, cores)?;
        survey.move_to(span.near_start);
        if !span.far.is_empty() {
            let adds_something =
                |far: &&Repeat| far.distance > span.window && far.bytes.len() >= MIN_FAR_REPEAT;
            survey.add_far_repeats(span.far.iter().filter(adds_something))?;
        }
        if self.framing != Framing::Lzma2 {
            survey.noise.clear();
        }
        Ok(survey)
    }

    /// Codes the rest of `data` on this core, with a finder that indexes as it goes.
    pub(super) fn code_in_turn(
        &mut self,
        source: &mut AnySource,
        contest: &mut Contest,
        survey: &Survey,
        data: &[u8],
        context: &mut SpanContext,
    ) -> Result<()> {
        let content = Content::of(&data[self.coder.position()..]);
        while self.coder.position() < data.len()
            && let Some(room) = self.coder.room()
        {
            let start = self.coder.position();
            let stride = start..data.len().min(start + room.clamp(MIN_STRIDE, STRIDE));
            self.coder
                .reserve((stride.len() + MAX_HEAT_LEN).min(data.len() - start))?;
            if self.section_left == 0 {
                self.choose_properties(data, survey, &stride)?;
            }
            let (coder, cancellation) = (&mut *self.coder, &context.cores.cancellation);
            let input = ParserInput {
                data,
                survey,
                content,
                cancellation,
            };
            match room < STRIDE {
                // A heat could go far beyond the end of the room.
                true => contest.parse_unopposed(source, input, coder, stride.end)?,
                false => contest.parse(source, input, coder, stride.end)?,
            }
            let coded = self.coder.position() - start;
            self.section_left = self.section_left.saturating_sub(coded);
            context.pass_on(&mut self.coder, coded, coded as u64)?;
        }
        Ok(())
    }

    /// Codes the rest of `data` on all cores, with a suffix array or with hash tables for each slice.
    pub(super) fn code_in_slices(
        &mut self,
        esa: EsaSearch,
        tables: &TableShapes,
        span: SpanData,
        context: &mut SpanContext,
    ) -> Result<()> {
        let (data, near, window) = (span.data, &span.data[span.near_start..], span.window);
        let (new, cores) = (self.coder.position()..data.len(), context.cores);
        let survey = &self.survey(span, esa.unindexed_repeat, cores)?;
        let is_hashed = esa.gives_way_to_tables(survey, near);
        let mut slices = slices::cut(
            new.clone(),
            if is_hashed {
                HASHED_SLICE
            } else {
                esa.slice_lens(new.len(), survey.long_match_percent)
            },
        );
        slices.retain(|slice| {
            survey
                .run_around(&(slice.start.saturating_sub(1)..slice.end))
                .is_none()
        });
        let slices = self.with_properties(&slices, data, survey, cores)?;

        // Finding the matches is about half the work, so it counts for half the bytes.
        let (progress, counted) = (context.progress, AtomicU64::new(0));
        let on_progress = |done: usize, of: usize| {
            let share = (new.len() / 2) as u64 * done as u64 / of as u64;
            counted.fetch_add(share, Relaxed);
            progress.inspect(|report| {
                report(Advance {
                    worked: share,
                    ..Advance::default()
                })
            });
        };
        // The survey and the choice of properties take about an eighth as long, and come on top.
        on_progress(1, 8);
        let content = Content::of(&data[new.clone()]);
        let index;
        let matches = if is_hashed {
            Matches::Hashed {
                tables: tables.for_content(content),
                window,
                content,
            }
        } else {
            let search = esa.search(window, content);
            let (gaps, limit) = (&survey.gaps, index_limit(&self.options));
            let first = new.start - span.near_start;
            index = EsaIndex::new(near, first, gaps, search, limit, cores, &on_progress)?;
            Matches::Indexed(&index)
        };
        let (mut uncounted, mut left) = (new.len() as u64 - counted.into_inner(), new.len() as u64);
        let span = Span {
            input: ParserInput {
                data,
                survey,
                content,
                cancellation: &cores.cancellation,
            },
            matches,
            parsing: self.parsing,
        };
        let mut pass_on = |coder: &mut SymbolEncoder| {
            let len = left - (data.len() - coder.position()) as u64;
            let share = uncounted * len / left;
            (uncounted, left) = (uncounted - share, left - len);
            context.pass_on(coder, len as usize, share)
        };
        span.code(&slices, &mut self.coder, cores, &mut pass_on)?;
        if self.coder.position() < data.len() {
            span.code_run_before(data.len(), &mut self.coder)?;
            pass_on(&mut self.coder)?;
        }
        Ok(())
    }

    /// Codes the rest of `data`, which is the first pattern of `run` and then that.
    pub(super) fn code_whole_run(
        &mut self,
        data: &[u8],
        run: &Repeat,
        context: &mut SpanContext,
    ) -> Result<()> {
        context.cores.cancellation.check()?;
        let start = self.coder.position();
        self.coder.reserve_for_run(data.len() - start)?;
        if !self.has_chosen {
            self.choose_properties(data, &Survey::default(), &run.bytes)?;
        }
        // A run that began in the span before needs no literals.
        let period = run.distance as usize;
        if !data[..start].ends_with(&data[start..run.bytes.start]) {
            (0..period).for_each(|_| self.coder.literal(data));
        }
        code_run(&mut *self.coder, data, run, data.len());
        context.pass_on(
            &mut self.coder,
            data.len() - start,
            (data.len() - start) as u64,
        )
    }

    /// Chooses the properties of the section that starts here, unless all of the `next` bytes will be stored.
    fn choose_properties(
        &mut self,
        data: &[u8],
        survey: &Survey,
        next: &Range<usize>,
    ) -> Result<()> {
        let start = self.coder.position();
        let section = start..data.len().min(start + self.section_len());
        if let Some(trials) = self.try_properties(data, survey, section.clone(), next)? {
            let chosen = trials.choose(data, self.chosen_properties());
            if chosen != self.coder.model().properties {
                self.coder.change_properties(data, chosen);
            }
            (self.section_left, self.has_chosen) = (section.len().max(STRIDE), true);
        }
        Ok(())
    }

    /// Groups `slices` into sections, and chooses the properties of each.
    fn with_properties(
        &mut self,
        slices: &[Range<usize>],
        data: &[u8],
        survey: &Survey,
        cores: &Cores,
    ) -> Result<Vec<PlannedSection>> {
        let slice_len = slices.first().map_or(1, Range::len);
        let sections = slices.chunks((self.section_len() / slice_len).max(1));
        let mut planned = Vec::new();
        let mut chosen = self.chosen_properties();
        let unchosen = self.coder.model().properties;
        let sections = Vec::from_iter(sections);
        let trials = |number: usize| {
            let section: &[Range<usize>] = sections[number];
            let bytes = section[0].start..section[section.len() - 1].end;
            Ok((
                section,
                self.try_properties(data, survey, bytes.clone(), &bytes)?,
            ))
        };
        let lead = std::num::NonZeroUsize::MIN.saturating_add(cores.count() - 1);
        cores.in_order(sections.len(), lead, trials, |tried: Result<_>| {
            cores.cancellation.check()?;
            let (section, trials) = tried?;
            chosen = trials.map(|trials| trials.choose(data, chosen)).or(chosen);
            planned.push(PlannedSection {
                slices: section.to_vec(),
                properties: chosen.unwrap_or(unchosen),
                fallback: self.options.fixed_properties(),
            });
            Ok::<_, Error>(())
        })?;
        (self.section_left, self.has_chosen) = (0, chosen.is_some());
        Ok(planned)
    }

    /// The bytes that one choice of properties is for.
    fn section_len(&self) -> usize {
        self.parsing.trials.thinning * SAMPLED_BYTES
    }

    fn chosen_properties(&mut self) -> Option<Properties> {
        self.has_chosen.then(|| self.coder.model().properties)
    }

    /// Tries properties on `section`, unless they cannot change or all that comes `next` will be stored.
    fn try_properties(
        &self,
        data: &[u8],
        survey: &Survey,
        section: Range<usize>,
        next: &Range<usize>,
    ) -> Result<Option<PropertyTrials>> {
        if self.framing != Framing::Lzma2 || survey.is_noise(next) {
            return Ok(None);
        }
        PropertyTrials::run(data, section, &self.options, self.parsing.trials.thinning).map(Some)
    }
}
