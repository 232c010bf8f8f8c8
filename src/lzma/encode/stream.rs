//! One stream in progress: it codes a span at a time, with the finder and the parser of its plan.

use super::contest::{Contest, MAX_HEAT_LEN};
use super::model::MAX_LEN;
use super::parser::{Input, ParserKind, Parsing};
use super::plan::{Finder, Plan, Tables, index_limit};
use super::presets::TreeSearch;
use super::report::{Advance, Output, Progress};
use super::sink::Sink;
use super::slices::{self, HASHED_SLICE, Matches, Section, Span};
use super::source::{Classic, Source};
use super::symbols::{Framing, SymbolEncoder};
use super::tuning::{SAMPLED_BYTES, Trials};
use crate::error::{Error, Result};
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;
use crate::matchfinder::buckets::Buckets;
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::Index;
use crate::matchfinder::survey::{MIN_REPEAT, Survey};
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
    /// The tables are made once the kind of data is known.
    Buckets(Tables, Option<Box<Buckets>>, Contest),
    Classic(Classic, Contest),
    /// Its index and its parsers are made anew for each span.
    Esa(TreeSearch, Tables),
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
        let contest = || Contest::new(plan.parsing);
        Ok(match &plan.finder {
            Finder::Buckets(tables) => Self::Buckets(tables.clone(), None, contest()?),
            Finder::Chain(search) => {
                Self::Classic(Classic::Chain(HashChain::new(search)?), contest()?)
            }
            Finder::Tree(search) => {
                Self::Classic(Classic::Tree(BinaryTree::new(search)?), contest()?)
            }
            Finder::Esa(tree, tables) => Self::Esa(*tree, tables.clone()),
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
            Engine::Buckets(_, Some(buckets), _) => buckets.slide(count),
            Engine::Classic(classic, _) => classic.slide(count),
            Engine::Buckets(_, None, _) | Engine::Esa(..) | Engine::Freed => {}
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
            Engine::Buckets(tables, buckets, contest) => {
                // A survey and new tables both go through all the history, which a flush every few bytes cannot afford.
                let is_long = new.len() >= data.len() / 4;
                // The fast parser crosses repeats quickly by itself.
                let survey = match is_long
                    && (writer.parsing.kind != ParserKind::Fast || Survey::sees_noise(data))
                {
                    true => writer.survey(data, self.window, MIN_REPEAT, &alone)?,
                    false => Survey::default(),
                };
                let content = Content::of(new);
                let shapes = tables.for_content(content);
                buckets.take_if(|buckets| is_long && !buckets.has_shapes(shapes));
                let buckets = match buckets {
                    Some(buckets) => buckets,
                    none => none.insert(try_box(Buckets::new(shapes, self.window, MAX_LEN)?)?),
                };
                buckets.prepare_for(content)?;
                buckets.set_gaps(&survey.gaps)?;
                writer.code_in_turn(&mut **buckets, contest, &survey, data, around)
            }
            Engine::Classic(classic, contest) => {
                writer.code_in_turn(classic, contest, &Survey::default(), data, around)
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
    fn survey(
        &self,
        data: &[u8],
        window: u32,
        unindexed_repeat: usize,
        cores: &Cores,
    ) -> Result<Survey> {
        let mut survey = Survey::of(data, window, unindexed_repeat, cores)?;
        if self.framing != Framing::Lzma2 {
            survey.noise.clear();
        }
        Ok(survey)
    }

    fn code_in_turn(
        &mut self,
        source: &mut impl Source,
        contest: &mut Contest,
        survey: &Survey,
        data: &[u8],
        around: &mut Surroundings,
    ) -> Result<()> {
        while self.coder.position() < data.len()
            && let Some(room) = self.coder.room()
        {
            let start = self.coder.position();
            let stride = start..data.len().min(start + room.clamp(MIN_STRIDE, STRIDE));
            self.coder
                .reserve((stride.len() + MAX_HEAT_LEN).min(data.len() - start))?;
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
            let input = Input {
                data,
                survey,
                cancellation,
            };
            match room < STRIDE {
                // A heat could go far beyond the end of the room.
                true => contest.parse_unopposed(source, input, coder, stride.end)?,
                false => contest.parse(source, input, coder, stride.end)?,
            }
            let coded = self.coder.position() - start;
            self.section_left = self.section_left.saturating_sub(coded);
            around.pass_on(&mut self.coder, coded, coded as u64)?;
        }
        Ok(())
    }

    fn code_in_slices(
        &mut self,
        tree: TreeSearch,
        tables: &Tables,
        window: u32,
        data: &[u8],
        around: &mut Surroundings,
    ) -> Result<()> {
        let (new, cores) = (self.coder.position()..data.len(), around.cores);
        let survey = &self.survey(data, window, tree.unindexed_repeat, cores)?;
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
                tables: tables.for_content(content),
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
            input: Input {
                data,
                survey,
                cancellation: &cores.cancellation,
            },
            matches,
            parsing: self.parsing,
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
    ) -> Result<Vec<Section>> {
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
            planned.push(Section {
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
    ) -> Result<Option<Trials>> {
        if self.framing != Framing::Lzma2 || survey.is_noise(next) {
            return Ok(None);
        }
        Trials::run(data, section, &self.options, self.parsing.trials.thinning).map(Some)
    }
}
