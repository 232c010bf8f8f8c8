//! The parser that a plan names, run over the stretches that are worth coding.

use super::fast::Fast;
use super::optimal::{Effort, ManyArrivals, SingleArrival};
use super::sink::Sink;
use super::source::{Repeats, Source};
use crate::error::Result;
use crate::matchfinder::survey::Survey;
use crate::runtime::cancellation::Cancellation;
use crate::runtime::lanes::with_isa;
use crate::runtime::memory::Pages;

/// Which parser, and how hard it looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parsing {
    Fast(Fast),
    SingleArrival(Effort),
    ManyArrivals(Effort),
}

impl Parsing {
    pub(super) fn memory_usage(self) -> usize {
        match self {
            Self::Fast(_) => 0,
            Self::SingleArrival(_) => size_of::<SingleArrival>(),
            Self::ManyArrivals(_) => size_of::<ManyArrivals>(),
        }
    }

    /// Properties are tried on one in this many bytes, which is a few percent of the parser's time.
    pub(super) fn thinning(self) -> usize {
        match self {
            Self::Fast(_) => 128,
            Self::SingleArrival(_) => 32,
            Self::ManyArrivals(_) => 8,
        }
    }
}

pub(super) enum Parser {
    Fast(Fast),
    SingleArrival(Pages<SingleArrival>),
    ManyArrivals(Pages<ManyArrivals>),
}

impl Parser {
    pub(super) fn new(parsing: Parsing) -> Result<Self> {
        Ok(match parsing {
            Parsing::Fast(fast) => Self::Fast(fast),
            Parsing::SingleArrival(effort) => Self::SingleArrival(SingleArrival::new(effort)?),
            Parsing::ManyArrivals(effort) => Self::ManyArrivals(ManyArrivals::new(effort)?),
        })
    }

    /// Codes up to `end` or a little beyond, and stores what `survey` calls noise.
    pub(super) fn parse(
        &mut self,
        source: &mut impl Source,
        survey: &Survey,
        sink: &mut impl Sink,
        data: &[u8],
        end: usize,
        cancellation: &Cancellation,
    ) -> Result<()> {
        let repeats = &mut Repeats::new(&survey.repeats, sink.position(), data.len());
        while sink.position() < end {
            cancellation.check()?;
            let start = sink.position();
            let noise = &survey.noise;
            let end = match noise.get(noise.partition_point(|stretch| stretch.end <= start)) {
                Some(stretch) if stretch.start <= start => {
                    sink.store(data, stretch.end.min(end));
                    continue;
                }
                next => next.map_or(end, |stretch| stretch.start.min(end)),
            };
            // The fast parser soon reaches its end anyway.
            let until = (end, cancellation);
            match self {
                Self::Fast(fast) => {
                    with_isa!(|isa| fast.encode(isa, source, repeats, sink, data, end))
                }
                Self::SingleArrival(parser) => {
                    with_isa!(|isa| parser[0].encode(isa, source, repeats, sink, data, until))
                }
                Self::ManyArrivals(parser) => {
                    with_isa!(|isa| parser[0].encode(isa, source, repeats, sink, data, until))
                }
            }
        }
        Ok(())
    }
}
