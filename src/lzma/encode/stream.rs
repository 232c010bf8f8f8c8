//! One stream in progress: it codes a span at a time, with the finder and the parser of its plan.

use super::model::MAX_LEN;
use super::parser::{Parser, Parsing};
use super::plan::{Finder, Plan, index_limit};
use super::presets::TreeSearch;
use super::report::{Advance, Output, Progress};
use super::sink::Sink;
use super::slices::{self, HASHED_SLICE, Matches, Span};
use super::source::{Classic, Source};
use super::symbols::{Framing, SymbolEncoder};
use super::tuning::{SAMPLED_BYTES, Trials};
use crate::error::{Error, Result};
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;
use crate::matchfinder::buckets::{Buckets, TableShape};
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::Index;
use crate::matchfinder::survey::Survey;
use crate::matchfinder::{BinaryTree, HashChain};
use crate::runtime::memory::try_box;
use crate::runtime::scheduler::Cores;
use crate::runtime::work_size;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Input between two reports of progress.
const STRIDE: usize = 1 << 18;
/// Toward the end of a fixed size, strides shrink with the room, so that little is parsed in vain. Each cuts a search short.
const MIN_STRIDE: usize = 256;

/// On less, starting a thread would take a good part of what it saves.
const WORTH_THREADS: usize = work_size(1 << 15);

/// A finder, with the parser that lasts as long as it does.
enum Engine {
    Buckets(Box<Buckets>, Parser),
    Classic(Classic, Parser),
    /// Its index and its parsers are made anew for each span.
    Esa(TreeSearch, &'static [TableShape]),
    /// The memory for a new finder was refused.
    Freed,
}

/// What the encoder lends to a stream for one span.
pub(super) struct Surroundings<'a, 'b> {
    pub(super) cores: &'a Cores,
    pub(super) progress: Option<&'a Progress>,
    pub(super) out: &'a mut Output<'b>,
}

pub(super) struct Stream {
    window: u32,
    engine: Engine,
    writer: Writer,
}

/// The coder and the choice of its properties, which work the same with any finder.
struct Writer {
    options: LzmaOptions,
    framing: Framing,
    parsing: Parsing,
    coder: Box<SymbolEncoder>,
    /// Bytes to code before the properties are chosen again.
    section_left: usize,
    has_chosen: bool,
}

impl Engine {
    fn new(plan: &Plan) -> Result<Self> {
        let parser = || Parser::new(plan.parsing);
        Ok(match &plan.finder {
            Finder::Buckets(tables) => Self::Buckets(
                try_box(Buckets::new(tables, plan.window, MAX_LEN)?)?,
                parser()?,
            ),
            Finder::Chain(search) => {
                Self::Classic(Classic::Chain(HashChain::new(search)?), parser()?)
            }
            Finder::Tree(search) => {
                Self::Classic(Classic::Tree(BinaryTree::new(search)?), parser()?)
            }
            Finder::Esa(tree, tables) => Self::Esa(*tree, tables),
        })
    }
}

impl Stream {
    pub(super) fn new(options: &LzmaOptions, framing: Framing, plan: &Plan) -> Result<Self> {
        Ok(Self {
            window: plan.window,
            engine: Engine::new(plan)?,
            writer: Writer {
                options: *options,
                framing,
                parsing: plan.parsing,
                coder: SymbolEncoder::new(framing, options.fixed_properties())?,
                section_left: 0,
                has_chosen: false,
            },
        })
    }

    /// Takes the start of the buffer as a preset dictionary: as bytes that were stored, but are not put out.
    pub(super) fn start_after(&mut self, history: &[u8]) -> Result<()> {
        let coder = &mut self.writer.coder;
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
        self.writer.options = *options;
        (self.writer.section_left, self.writer.has_chosen) = (0, false);
        (self.writer.coder).change_properties(data, options.fixed_properties());
    }

    /// The first byte of the buffer that is not yet coded.
    pub(super) fn position(&self) -> usize {
        self.writer.coder.position()
    }

    pub(super) fn coder(&mut self) -> &mut SymbolEncoder {
        &mut self.writer.coder
    }

    pub(super) fn indexes_each_span(&self) -> bool {
        matches!(self.engine, Engine::Esa(..))
    }

    /// Goes on with the finder of another plan, which learns the history when it is first asked.
    pub(super) fn change_finder(&mut self, plan: &Plan) -> Result<()> {
        // The old one goes first, to make room.
        self.engine = Engine::Freed;
        self.engine = Engine::new(plan)?;
        self.writer.parsing = plan.parsing;
        self.writer.coder.model().forget_prices();
        Ok(())
    }

    /// Follows the dropping of the buffer's first `count` bytes.
    pub(super) fn slide(&mut self, count: usize) {
        self.writer.coder.slide(count);
        match &mut self.engine {
            Engine::Buckets(buckets, _) => buckets.slide(count),
            Engine::Classic(classic, _) => classic.slide(count),
            Engine::Esa(..) | Engine::Freed => {}
        }
    }

    /// Codes the rest of `data`. If memory is refused, another finder can go on from where this one stopped.
    pub(super) fn code_span(&mut self, data: &[u8], around: &mut Surroundings) -> Result<()> {
        let new = &data[self.position()..];
        if new.is_empty() {
            return Ok(());
        }
        let (writer, alone) = (&mut self.writer, around.cores.alone());
        match &mut self.engine {
            Engine::Buckets(buckets, parser) => {
                // The fast parser crosses repeats quickly by itself.
                let is_worth_it = new.len() >= data.len() / 4
                    && (!matches!(parser, Parser::Fast(_)) || Survey::sees_noise(data));
                let survey = match is_worth_it {
                    true => writer.survey(data, self.window, &alone)?,
                    false => Survey::default(),
                };
                buckets.prepare_for(Content::of(new))?;
                buckets.set_gaps(&survey.gaps)?;
                writer.code_in_turn(&mut **buckets, parser, &survey, data, around)
            }
            Engine::Classic(classic, parser) => {
                writer.code_in_turn(classic, parser, &Survey::default(), data, around)
            }
            Engine::Esa(tree, tables) => {
                let around = &mut Surroundings {
                    cores: if data.len() >= WORTH_THREADS {
                        around.cores
                    } else {
                        &alone
                    },
                    progress: around.progress,
                    out: around.out,
                };
                writer.code_in_slices(*tree, tables, self.window, data, around)
            }
            Engine::Freed => Err(Error::OutOfMemory),
        }
    }

    pub(super) fn flush(&mut self, data: &[u8], out: &mut Output) -> Result<()> {
        self.writer.coder.flush(data);
        deliver(&mut self.writer.coder, out)
    }

    pub(super) fn finish(mut self, data: &[u8], out: &mut Output) -> Result<()> {
        self.writer.coder.end_stream(data);
        deliver(&mut self.writer.coder, out)
    }
}

impl Surroundings<'_, '_> {
    /// Reports `coded` bytes, and passes on what they have become.
    fn pass_on(&mut self, coder: &mut SymbolEncoder, coded: usize, worked: u64) -> Result<()> {
        if let Some(report) = self.progress {
            report(Advance {
                worked,
                coded: coded as u64,
                written: coder.out.len() as u64,
            });
        }
        deliver(coder, self.out)
    }
}

fn deliver(coder: &mut SymbolEncoder, out: &mut Output) -> Result<()> {
    out(&coder.out)?;
    coder.out.clear();
    Ok(())
}

impl Writer {
    fn survey(&self, data: &[u8], window: u32, cores: &Cores) -> Result<Survey> {
        let mut survey = Survey::of(data, window, cores)?;
        if self.framing != Framing::Lzma2 {
            survey.noise.clear();
        }
        Ok(survey)
    }

    fn code_in_turn(
        &mut self,
        source: &mut impl Source,
        parser: &mut Parser,
        survey: &Survey,
        data: &[u8],
        around: &mut Surroundings,
    ) -> Result<()> {
        while self.coder.position() < data.len()
            && let Some(room) = self.coder.room()
        {
            let start = self.coder.position();
            let stride = start..data.len().min(start + room.clamp(MIN_STRIDE, STRIDE));
            self.coder.reserve(stride.len())?;
            if self.section_left == 0 {
                let section = start..data.len().min(start + self.section_len());
                if let Some(trials) = self.try_properties(data, survey, section.clone(), &stride)? {
                    let chosen = trials.choose(data, self.chosen_properties());
                    if chosen != self.coder.model().properties {
                        self.coder.change_properties(data, chosen);
                    }
                    (self.section_left, self.has_chosen) = (section.len().max(STRIDE), true);
                }
            }
            let (coder, cancellation) = (&mut *self.coder, &around.cores.cancellation);
            parser.parse(source, survey, coder, data, stride.end, cancellation)?;
            let coded = self.coder.position() - start;
            self.section_left = self.section_left.saturating_sub(coded);
            around.pass_on(&mut self.coder, coded, coded as u64)?;
        }
        Ok(())
    }

    fn code_in_slices(
        &mut self,
        tree: TreeSearch,
        tables: &[TableShape],
        window: u32,
        data: &[u8],
        around: &mut Surroundings,
    ) -> Result<()> {
        let (new, cores) = (self.coder.position()..data.len(), around.cores);
        let survey = &self.survey(data, window, cores)?;
        let is_hashed = tree.gives_way_to_tables(survey, data.len());
        let slices = slices::cut(
            new.clone(),
            if is_hashed {
                HASHED_SLICE
            } else {
                tree.slice_lens()
            },
        );
        let slices = self.with_properties(&slices, data, survey, cores)?;

        // Finding the matches is about half the work, so it counts for half the bytes.
        let (progress, counted) = (around.progress, AtomicU64::new(0));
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
                tables,
                window,
                content,
            }
        } else {
            let search = tree.search(window, content);
            let (gaps, limit) = (&survey.gaps, index_limit(&self.options));
            index = Index::new(data, new.start, gaps, search, limit, cores, &on_progress)?;
            Matches::Indexed(&index)
        };
        let (mut uncounted, mut left) = (new.len() as u64 - counted.into_inner(), new.len() as u64);
        let span = Span {
            data,
            survey,
            matches,
            parsing: self.parsing,
            cancellation: &cores.cancellation,
        };
        span.code(&slices, &mut self.coder, cores, |coder, len| {
            let share = uncounted * len as u64 / left;
            (uncounted, left) = (uncounted - share, left - len as u64);
            around.pass_on(coder, len, share)
        })
    }

    /// Chooses properties for every few of `slices`.
    fn with_properties(
        &mut self,
        slices: &[Range<usize>],
        data: &[u8],
        survey: &Survey,
        cores: &Cores,
    ) -> Result<Vec<(Range<usize>, Properties)>> {
        let sections = slices.chunks((self.section_len() / slices[0].len()).max(1));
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
            planned.extend(
                section
                    .iter()
                    .map(|slice| (slice.clone(), chosen.unwrap_or(unchosen))),
            );
            Ok::<_, Error>(())
        })?;
        (self.section_left, self.has_chosen) = (0, chosen.is_some());
        Ok(planned)
    }

    /// The bytes that one choice of properties is for.
    fn section_len(&self) -> usize {
        self.parsing.thinning() * SAMPLED_BYTES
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
    ) -> Result<Option<Trials>> {
        if self.framing != Framing::Lzma2 || survey.is_noise(next) {
            return Ok(None);
        }
        Trials::run(data, section, &self.options, self.parsing.thinning()).map(Some)
    }
}
