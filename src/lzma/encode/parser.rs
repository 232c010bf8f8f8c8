//! Running the parser that a strategy names, and storing the noise between the stretches that it parses.

use super::fast::Fast;
use super::optimal::{Effort, ManyArrivals, SingleArrival};
use super::prices::{BIT, Bias};
use super::runs;
use super::sink::SymbolSink;
use super::source::{AnySource, Repeats};
use super::strategy::{self, Strategy};
use crate::error::Result;
use crate::lzma::options::Mode;
use crate::matchfinder::content::Content;
use crate::matchfinder::survey::Survey;
use crate::runtime::cancellation::Cancellation;
use crate::runtime::lanes::with_isa;
use crate::runtime::memory::Pages;

/// In a table, a dearer arrival may hold the distances that the next fields need. So [`Strategy::Thorough`] passes over a
/// position only if the next is four bits cheaper to reach.
const THOROUGH_SKIP_MARGIN: i32 = -4 * BIT as i32;
/// Even [`Strategy::Lazy`] takes a copy this long at once. A later one is then seldom enough better to pay for a literal.
const LAZY_NICE_LEN: usize = 32;
/// The fast parser settles into its rut at once, and the parser of `-e` into a better one only after a heat has ended.
/// Where the fast one is truly better, it wins by far more than this many thousandths.
const DISTRUST_OF_FAST: u64 = 250;

/// Which parser, and how hard it looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Parsing {
    pub(super) kind: ParserKind,
    pub(super) trials: TrialBudget,
    /// The length at which the finder cuts its matches.
    pub(super) finder_len: usize,
    /// A match this long is taken without a closer look.
    pub(super) nice_len: usize,
}

/// What a preset can afford for trying properties and strategies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TrialBudget {
    /// They are tried on about one in this many bytes. The quicker the encoder, the fewer it can afford.
    pub(super) thinning: usize,
    /// By how many thousandths a slower strategy must be smaller to win a heat. That is a little more than it saves on
    /// ordinary files, which therefore keep the quick one.
    pub(super) handicap: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ParserKind {
    Fast,
    SingleArrival(SkipMargins),
    ManyArrivals(SkipMargins),
}

/// The [`Effort::skip_margin`] for each kind of data. Binary data has more reps, which a skipped position can lose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SkipMargins {
    pub(super) text: i32,
    pub(super) binary: i32,
}

impl ParserKind {
    fn skip_margin(self, content: Content) -> i32 {
        match (self, content) {
            (Self::Fast, _) => 0,
            (Self::SingleArrival(margins) | Self::ManyArrivals(margins), Content::Text) => {
                margins.text
            }
            (Self::SingleArrival(margins) | Self::ManyArrivals(margins), _) => margins.binary,
        }
    }

    pub(super) fn mode(self) -> Mode {
        match self {
            Self::Fast => Mode::Fast,
            Self::SingleArrival(_) | Self::ManyArrivals(_) => Mode::Normal,
        }
    }
}

impl Parsing {
    pub(super) fn memory_usage(self) -> usize {
        size_of::<Fast>()
            + match self.kind {
                ParserKind::Fast => 0,
                ParserKind::SingleArrival(_) => size_of::<SingleArrival>(),
                ParserKind::ManyArrivals(_) => size_of::<ManyArrivals>(),
            }
    }

    /// What the strategies other than the usual one take besides.
    pub(super) fn memory_usage_of_challengers(self) -> usize {
        match self.kind {
            ParserKind::SingleArrival(_) => size_of::<ManyArrivals>(),
            ParserKind::Fast | ParserKind::ManyArrivals(_) => 0,
        }
    }
}

/// The bytes to parse with their history, and what is known of them.
#[derive(Clone, Copy)]
pub(super) struct ParserInput<'a> {
    pub(super) data: &'a [u8],
    pub(super) survey: &'a Survey,
    pub(super) content: Content,
    pub(super) cancellation: &'a Cancellation,
}

pub(super) struct Parser {
    parsing: Parsing,
    /// Each is made when a strategy first asks for it.
    fast: Option<Box<Fast>>,
    single_arrival: Option<Pages<SingleArrival>>,
    many_arrivals: Option<Pages<ManyArrivals>>,
}

/// `Option::get_or_insert_with`, for a constructor that can fail.
fn get_or_make<T>(place: &mut Option<T>, make: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    match place {
        Some(made) => Ok(made),
        none => Ok(none.insert(make()?)),
    }
}

impl Parser {
    pub(super) fn new(parsing: Parsing) -> Self {
        Self {
            parsing,
            fast: None,
            single_arrival: None,
            many_arrivals: None,
        }
    }

    pub(super) fn strategies(&self) -> &'static [Strategy] {
        match self.parsing.kind {
            ParserKind::Fast => strategy::FAST,
            ParserKind::SingleArrival(_) => strategy::PRICED,
            // Its usual strategy is the last one already.
            ParserKind::ManyArrivals(_) => &strategy::PRICED[..strategy::PRICED.len() - 1],
        }
    }

    /// The thousandths that are added to the size of `strategy` in a heat, because a short trial flatters it.
    pub(super) fn distrust(&self, strategy: Strategy) -> u64 {
        match (self.parsing.kind, strategy) {
            (ParserKind::ManyArrivals(_), Strategy::Fast(_)) => DISTRUST_OF_FAST,
            _ => 0,
        }
    }

    /// The usual strategy for an input that gets no heat unless it is a table. Starting up takes much of its time, so it can afford some care.
    pub(super) fn strategy_for_short_input(&self) -> Strategy {
        match self.parsing.kind {
            ParserKind::Fast => strategy::LAZY,
            ParserKind::SingleArrival(_) | ParserKind::ManyArrivals(_) => Strategy::Priced,
        }
    }

    /// Codes up to `end` or a little beyond, and stores what the survey calls noise.
    pub(super) fn parse(
        &mut self,
        strategy: Strategy,
        source: &mut AnySource,
        input: ParserInput,
        sink: &mut dyn SymbolSink,
        end: usize,
    ) -> Result<()> {
        let (data, noise) = (input.data, &input.survey.noise);
        let repeats = &mut Repeats::new(&input.survey.repeats, sink.position(), data.len());
        while sink.position() < end {
            input.cancellation.check()?;
            let start = sink.position();
            let end = match noise.get(noise.partition_point(|stretch| stretch.end <= start)) {
                Some(stretch) if stretch.start <= start => {
                    sink.store(data, stretch.end.min(end));
                    continue;
                }
                next => next.map_or(end, |stretch| stretch.start.min(end)),
            };
            let all = &input.survey.runs;
            let end = match all.get(all.partition_point(|run| runs::inside(run).end <= start)) {
                Some(run) if runs::inside(run).start <= start => {
                    runs::code_run(sink, data, run, runs::inside(run).end.min(end));
                    continue;
                }
                next => next.map_or(end, |run| runs::inside(run).start.min(end)),
            };
            let Parsing {
                kind,
                finder_len,
                nice_len,
                ..
            } = self.parsing;
            let (skip_margin, bias) = match strategy {
                Strategy::Fast(weights) | Strategy::Lazy(weights) => {
                    let nice_len = match strategy {
                        Strategy::Lazy(_) => nice_len.max(LAZY_NICE_LEN),
                        _ => nice_len,
                    };
                    let fast = get_or_make(&mut self.fast, || Fast::new(finder_len))?;
                    let end = fast.prepare(weights, nice_len, sink.model(), data, start..end);
                    with_isa!(parse_fast, |isa| {
                        fast.encode(isa, source, repeats, sink, data, end)
                    });
                    continue;
                }
                Strategy::Priced => (kind.skip_margin(input.content), Bias::NONE),
                Strategy::Thorough(bias) => (THOROUGH_SKIP_MARGIN, bias),
                Strategy::ManyArrivals => (THOROUGH_SKIP_MARGIN, Bias::NONE),
            };
            let effort = Effort {
                finder_len: finder_len as u32,
                nice_len: nice_len as u32,
                skip_margin,
            };
            let until = (end, input.cancellation);
            if strategy == Strategy::ManyArrivals || matches!(kind, ParserKind::ManyArrivals(_)) {
                let parser = &mut get_or_make(&mut self.many_arrivals, ManyArrivals::new)?[0];
                parser.prepare(effort, bias);
                with_isa!(parse_many_arrivals, |isa| {
                    parser.encode(isa, source, repeats, sink, data, until)
                });
            } else {
                let parser = &mut get_or_make(&mut self.single_arrival, SingleArrival::new)?[0];
                parser.prepare(effort, bias);
                with_isa!(parse_priced, |isa| {
                    parser.encode(isa, source, repeats, sink, data, until)
                });
            }
        }
        Ok(())
    }
}
