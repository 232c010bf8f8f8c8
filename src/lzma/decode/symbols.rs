//! Runs the symbols of one range-coded stream into a window.

use super::model::{Model, Recent};
use super::portable::Symbol;
use super::range::{Interval, RangeDecoder};
use super::window::Window;
use crate::lzma::properties::Properties;
use crate::{Error, Result};

/// No symbol takes more input than this, with room to spare for loads that run ahead.
pub(super) const SYMBOL_INPUT: usize = 32;

pub(super) const BAD_DISTANCE: Error = Error::Corrupt("match starts before the dictionary");

/// Why [`Symbols::run`] stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// The window has reached the limit; a match may have passed it.
    Limit,
    /// The rest of the input is less than a symbol.
    Starved,
    EndMarker,
    BadDistance,
}

pub(super) struct Symbols {
    pub(super) model: Box<Model>,
    pub(super) recent: Recent,
    pub(super) interval: Interval,
}

impl Symbols {
    pub(super) fn new(properties: Properties) -> Self {
        Self {
            model: Box::new(Model::new(properties)),
            recent: Recent::default(),
            interval: Interval::default(),
        }
    }

    pub(super) fn reset(&mut self, properties: Properties) {
        *self.model = Model::new(properties);
        self.recent = Recent::default();
    }

    /// Takes the range coder's first bytes, or returns `false` if `input` lacks them.
    pub(super) fn start(&mut self, input: &mut &[u8]) -> Result<bool> {
        let Some((header, rest)) = input.split_first_chunk() else {
            return Ok(false);
        };
        self.interval = Interval::start(*header)?;
        *input = rest;
        Ok(true)
    }

    /// Takes the range coder's last byte, and tells whether a stream can end here; `None` if `input` lacks it.
    pub(super) fn finish(&mut self, input: &mut &[u8]) -> Option<bool> {
        let mut decoder = RangeDecoder::<false>::new(self.interval, input);
        decoder.normalize();
        *input = input.get(decoder.used..)?;
        self.interval = decoder.interval;
        Some(self.interval.code == 0)
    }

    /// Decodes whole symbols from the front of `input` while the window is below `limit`.
    pub(super) fn run(&mut self, input: &mut &[u8], window: &mut Window, limit: usize) -> Stop {
        self.run_portable(input, window, limit)
    }

    pub(super) fn run_portable(
        &mut self,
        input: &mut &[u8],
        window: &mut Window,
        limit: usize,
    ) -> Stop {
        let mut decoder = RangeDecoder::<true>::new(self.interval, input);
        let mut recent = self.recent;
        let stop = loop {
            if window.position >= limit {
                break Stop::Limit;
            }
            let rest = &input[decoder.used..];
            if rest.len() < SYMBOL_INPUT
                && !self.holds_symbol(decoder.interval, recent, rest, window)
            {
                break Stop::Starved;
            }
            match decoder.symbol(&mut self.model, &mut recent, window) {
                Symbol::Literal(byte) => window.push(byte),
                Symbol::Match(len) => match window.source(recent.distances[0]) {
                    Some(source) => window.repeat(source, len),
                    None => break Stop::BadDistance,
                },
                Symbol::EndMarker => break Stop::EndMarker,
            }
        };
        self.interval = decoder.interval;
        self.recent = recent;
        *input = &input[decoder.used..];
        stop
    }

    #[cold]
    fn holds_symbol(
        &mut self,
        interval: Interval,
        mut recent: Recent,
        input: &[u8],
        window: &Window,
    ) -> bool {
        let mut dry_run = RangeDecoder::<false>::new(interval, input);
        dry_run.symbol(&mut self.model, &mut recent, window);
        dry_run.used <= input.len()
    }
}
