//! An LZMA1 stream: one run of the range coder, ended by a marker or a known size.

use super::state::{BAD_DISTANCE, DecoderState, LoopExit, LzmaStatus};
use super::symbols;
use crate::error::{Error, Result};
use crate::lzma::properties::Properties;

#[derive(Clone, Copy)]
enum Phase {
    Start(Properties),
    Symbols,
    AfterMarker,
}

pub(super) struct Lzma1 {
    phase: Phase,
    /// The bytes still to come, if the size is known.
    remaining: Option<u64>,
    /// Whether the stream has to end at that size, without a marker.
    pub(super) is_unmarked: bool,
}

impl Lzma1 {
    pub(super) fn new(properties: Properties, size: Option<u64>) -> Self {
        Self {
            phase: Phase::Start(properties),
            remaining: size,
            is_unmarked: false,
        }
    }

    pub(super) fn step(
        &mut self,
        symbols: &mut DecoderState,
        input: &mut &[u8],
        wanted_end: usize,
    ) -> Result<LzmaStatus> {
        match self.phase {
            Phase::Start(_) if !symbols.start(input)? => Ok(LzmaStatus::Starved),
            Phase::Start(properties) => {
                symbols.reset(properties)?;
                self.phase = Phase::Symbols;
                Ok(LzmaStatus::Ready)
            }
            Phase::Symbols if self.remaining == Some(0) => match symbols.finish(input) {
                None => Ok(LzmaStatus::Starved),
                Some(true) => Ok(LzmaStatus::Finished),
                Some(false) if self.is_unmarked => {
                    Err(Error::Corrupt("stream goes on beyond its known size"))
                }
                // A marker may follow although the size is known.
                Some(false) => self.run(symbols, input, symbols.window.position + 1),
            },
            Phase::Symbols => {
                let limit = symbols.window.symbol_limit(wanted_end);
                let room = (limit - symbols.window.position) as u64;
                let wanted = self.remaining.map_or(room, |remaining| remaining.min(room));
                self.run(symbols, input, symbols.window.position + wanted as usize)
            }
            Phase::AfterMarker => match symbols.finish(input) {
                None => Ok(LzmaStatus::Starved),
                Some(true) => Ok(LzmaStatus::Finished),
                Some(false) => Err(Error::Corrupt("range coder does not end with zero")),
            },
        }
    }

    fn run(
        &mut self,
        symbols: &mut DecoderState,
        input: &mut &[u8],
        limit: usize,
    ) -> Result<LzmaStatus> {
        let start = symbols.window.position;
        let stop = symbols::run(symbols, input, limit);
        if let Some(remaining) = &mut self.remaining {
            let Some(rest) = remaining.checked_sub((symbols.window.position - start) as u64) else {
                symbols.window.position = start + *remaining as usize;
                return Err(Error::Corrupt("more data than the header declares"));
            };
            *remaining = rest;
        }
        match stop {
            LoopExit::Limit => Ok(LzmaStatus::Ready),
            LoopExit::Starved => Ok(LzmaStatus::Starved),
            LoopExit::BadDistance => Err(BAD_DISTANCE),
            LoopExit::EndMarker if self.remaining.is_some_and(|remaining| remaining > 0) => {
                Err(Error::Corrupt("less data than the header declares"))
            }
            LoopExit::EndMarker => {
                self.phase = Phase::AfterMarker;
                Ok(LzmaStatus::Ready)
            }
        }
    }
}
