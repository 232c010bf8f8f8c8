//! Runs the BCJ and delta filters of a chain over a stream, in place.

use super::bcj::{Architecture, Bcj};
use super::chain::FilterChain;
use super::definition::Filter;
use super::delta::Delta;
use super::direction::Direction;

/// The state of every filter of a chain but the last.
#[derive(Clone, Debug)]
pub(crate) struct Converters {
    stages: Vec<Stage>,
    direction: Direction,
    /// `Stage::encode` or `Stage::decode`. Through this pointer, a program that only decodes links only that half.
    advance: fn(&mut Stage, &mut [u8]),
}

#[derive(Clone, Debug)]
struct Stage {
    kind: Converter,
    /// How many of the held bytes this stage has converted already.
    ahead: usize,
}

#[derive(Clone, Debug)]
enum Converter {
    Bcj(Bcj),
    Delta(Delta),
}

impl Converters {
    /// The most bytes that `convert` holds back: less than an IA-64 bundle for each of three stages.
    pub(crate) const MAX_HELD: usize = 3 * 15;

    #[inline(always)]
    pub(crate) fn new(chain: &FilterChain, direction: Direction) -> Self {
        let advance = match direction {
            Direction::Encode => Stage::encode,
            Direction::Decode => Stage::decode,
        };
        let mut converters = Self {
            stages: Vec::new(),
            direction,
            advance,
        };
        converters.restart(chain);
        converters
    }

    /// Starts on another stream, in the same direction.
    pub(crate) fn restart(&mut self, chain: &FilterChain) {
        let kinds = chain.filters().iter().filter_map(|filter| match *filter {
            Filter::Bcj {
                architecture,
                start_offset,
            } => Some(Converter::Bcj(Bcj::new(architecture, start_offset))),
            Filter::Delta { distance } => Some(Converter::Delta(Delta::new(distance.into()))),
            Filter::Lzma1(_) | Filter::Lzma2(_) | Filter::Auto => None,
        });
        self.stages.clear();
        (self.stages).extend(kinds.map(|kind| Stage { kind, ahead: 0 }));
        if self.direction == Direction::Decode {
            self.stages.reverse();
        }
    }

    /// Runs one BCJ filter over `code`, and returns how many of its bytes are final.
    pub(crate) fn convert_branches(
        architecture: Architecture,
        address: u32,
        code: &mut [u8],
        direction: Direction,
    ) -> usize {
        let aligned = address - address % architecture.alignment();
        let kind = Converter::Bcj(Bcj::new(architecture, aligned));
        let mut stage = Stage { kind, ahead: 0 };
        match direction {
            Direction::Encode => stage.encode(code),
            Direction::Decode => stage.decode(code),
        }
        stage.ahead
    }

    /// Whether the data passes unchanged.
    pub(crate) fn is_empty(&self) -> bool {
        self.stages.is_empty()
    }

    /// Converts `data` and returns how many of its bytes are final. The rest may be the start of an
    /// instruction: pass them again, as they are now, at the front of the next call.
    pub(crate) fn convert(&mut self, data: &mut [u8]) -> usize {
        let mut done = data.len();
        for stage in &mut self.stages {
            (self.advance)(stage, &mut data[..done]);
            done = stage.ahead;
        }
        for stage in &mut self.stages {
            stage.ahead -= done;
        }
        debug_assert!(data.len() - done <= Self::MAX_HELD);
        done
    }

    /// Converts the last bytes of the stream, or the whole of it. All of them are final.
    pub(crate) fn finish(&mut self, data: &mut [u8]) {
        for stage in &mut self.stages {
            (self.advance)(stage, data);
            stage.ahead = 0;
        }
    }
}

impl Stage {
    fn encode(&mut self, data: &mut [u8]) {
        self.advance(data, Direction::Encode);
    }

    fn decode(&mut self, data: &mut [u8]) {
        self.advance(data, Direction::Decode);
    }

    /// Each direction gets its own copy of the loops, free of the test.
    #[inline(always)]
    fn advance(&mut self, data: &mut [u8], direction: Direction) {
        let fresh = &mut data[self.ahead..];
        self.ahead += match &mut self.kind {
            Converter::Bcj(bcj) => bcj.convert(fresh, direction),
            Converter::Delta(delta) => delta.convert(fresh, direction),
        };
    }
}
