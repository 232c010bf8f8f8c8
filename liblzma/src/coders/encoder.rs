//! The encoders of streams, blocks, .lzma files and raw streams.

use super::coder::{Call, CallOutcome, StreamCoder, reusable};
use crate::border::ret::{Result, lzma_ret, require};
use lzbox::push::{self, Action, Status};
use lzbox::raw::Parameters;
use lzbox::xz::{EncoderOptions, Threading};
use lzbox::{Check, FilterChain, LzmaOptions};

/// What an encoder is made from.
#[derive(Clone, PartialEq)]
pub(crate) enum Recipe {
    Stream(EncoderOptions),
    Block(FilterChain, Check),
    Alone(LzmaOptions),
    Raw(FilterChain, Parameters),
}

impl Recipe {
    pub(crate) fn encoder(&self) -> Result<push::Encoder> {
        Ok(match self {
            Self::Stream(options) => push::Encoder::xz(options),
            Self::Block(filters, check) => push::Encoder::xz_block(filters, *check),
            Self::Alone(options) => push::Encoder::lzma_alone(options, None),
            Self::Raw(filters, parameters) => push::Encoder::raw(filters, parameters.clone()),
        }?)
    }

    fn can_flush(&self) -> bool {
        match self {
            Self::Stream(EncoderOptions { filters, .. })
            | Self::Block(filters, _)
            | Self::Raw(filters, _) => filters.can_flush(),
            Self::Alone(_) => false,
        }
    }

    fn has_threads(&self) -> bool {
        matches!(self, Self::Stream(options) if options.threading != Threading::Single)
    }
}

pub(crate) struct EncodingCoder {
    pub(crate) encoder: push::Encoder,
    recipe: Recipe,
    /// Whether the current filters allow `LZMA_SYNC_FLUSH`.
    can_flush: bool,
    /// Whether a stream has had no input since its last block ended. Then there is nothing to flush.
    is_between_blocks: bool,
}

impl EncodingCoder {
    pub(crate) fn start(old: Option<Box<dyn StreamCoder>>, recipe: Recipe) -> Result<Self> {
        Self::renew(reusable(old).map(|old| *old), recipe)
    }

    pub(crate) fn renew(old: Option<Self>, recipe: Recipe) -> Result<Self> {
        let encoder = match old.filter(|old| old.recipe == recipe) {
            Some(mut old) => {
                old.encoder.reset();
                old.encoder
            }
            None => recipe.encoder()?,
        };
        Ok(Self {
            encoder,
            can_flush: recipe.can_flush(),
            is_between_blocks: matches!(recipe, Recipe::Stream(_)),
            recipe,
        })
    }
}

impl StreamCoder for EncodingCoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        let (action, offered) = (call.action, call.input.len());
        if action == Action::Flush {
            let is_idle = self.is_between_blocks && offered == 0;
            require(self.can_flush || is_idle, lzma_ret::OptionsError)?;
        }
        let status = call.drive(&mut self.encoder, action)?;
        self.is_between_blocks &= call.input.len() == offered;
        if status != Status::NeedsInput || action == Action::Run {
            return Ok(status.into());
        }
        self.is_between_blocks |= action != Action::Flush;
        Ok(CallOutcome::Done)
    }

    fn supports(&self, action: Action) -> bool {
        match action {
            Action::Flush => !self.recipe.has_threads() && !matches!(self.recipe, Recipe::Alone(_)),
            Action::FullFlush | Action::EndBlock => matches!(self.recipe, Recipe::Stream(_)),
            _ => true,
        }
    }

    fn progress(&self, _: u64) -> Option<(u64, u64)> {
        let progress = self.recipe.has_threads().then(|| self.encoder.progress())?;
        // The progress is an estimate, and must not exceed the input so far.
        let read = progress.uncompressed().min(self.encoder.total_in());
        Some((read, progress.compressed()))
    }

    fn set_filters(&mut self, filters: Result<FilterChain>) -> Result<()> {
        let filters = &filters?;
        // The filters are valid, so an error means that they cannot change at this point of the stream.
        self.encoder
            .set_filters(filters)
            .map_err(|_| lzma_ret::ProgError)?;
        self.can_flush = filters.can_flush();
        Ok(())
    }
}
