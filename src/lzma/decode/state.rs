//! All that the symbol loops work on.

use super::model::{DecoderModel, RecentSymbols};
use super::range::{Interval, RangeDecoder};
use super::window::Window;
use crate::error::{Error, Result};
use crate::lzma::properties::Properties;

/// No symbol takes more input than this, with room to spare for loads that run ahead.
pub(crate) const SYMBOL_INPUT: usize = 32;

pub(super) const BAD_DISTANCE: Error = Error::Corrupt("match starts before the dictionary");

/// What a step of decoding ended with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LzmaStatus {
    /// Another step can follow at once.
    Ready,
    /// The next step needs what is left of the input, and more.
    Starved,
    /// The next step needs room for output.
    Full,
    /// The stream is over.
    Finished,
}

/// Why a symbol loop stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LoopExit {
    /// The window has reached the limit; a match may have passed it.
    Limit,
    /// The rest of the input is less than a symbol.
    Starved,
    EndMarker,
    BadDistance,
}

pub(super) struct DecoderState {
    pub(super) model: Box<DecoderModel>,
    pub(super) recent: RecentSymbols,
    pub(super) interval: Interval,
    pub(super) window: Window,
}

impl DecoderState {
    pub(super) fn new() -> Self {
        Self {
            model: Box::new(DecoderModel::empty()),
            recent: RecentSymbols::default(),
            interval: Interval::default(),
            window: Window::default(),
        }
    }

    /// Forgets the model, and keeps the history.
    pub(super) fn reset(&mut self, properties: Properties) -> Result<()> {
        self.recent = RecentSymbols::default();
        self.model.reset(properties)
    }

    /// Takes the range coder's first bytes, or returns `false` if `input` lacks them.
    pub(super) fn start(&mut self, input: &mut &[u8]) -> Result<bool> {
        if input.first().is_some_and(|&byte| byte != 0) {
            return Err(Error::Corrupt("range coder does not start with zero"));
        }
        let Some((header, rest)) = input.split_first_chunk() else {
            return Ok(false);
        };
        self.interval = Interval::start(*header);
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
}
