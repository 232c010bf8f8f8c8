//! One block without its header, as a stream of its own, for a caller who builds the .xz stream around it.

use super::block_writer::StreamedBlock;
use super::options::{suited_to, validate_chain};
use crate::check::Check;
use crate::error::Result;
use crate::filter::FilterChain;
use crate::format::coder::Action;
use crate::format::encode::chain::take_piece;
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::{EncodeStatus, FinishedBlock, StreamEncoder};
use crate::lzma::encode::Output;
use std::num::NonZeroUsize;

pub(crate) struct BareBlockEncoder {
    block: StreamedBlock,
    check: Check,
    finished: Option<FinishedBlock>,
}

impl BareBlockEncoder {
    pub(crate) fn new(filters: &FilterChain, check: Check) -> Result<Self> {
        validate_chain(filters)?;
        Ok(Self {
            block: StreamedBlock::new(&suited_to(check, *filters), check, &Progress::default())?,
            check,
            finished: None,
        })
    }
}

impl StreamEncoder for BareBlockEncoder {
    fn advance(
        &mut self,
        input: &mut &[u8],
        action: Action,
        out: &mut Output,
    ) -> Result<EncodeStatus> {
        match action {
            _ if self.finished.is_some() => Ok(EncodeStatus::Finished),
            _ if !input.is_empty() => {
                take_piece(input, u64::MAX, |piece| self.block.write(piece, out))?;
                Ok(EncodeStatus::Going)
            }
            Action::Run | Action::EndBlock => Ok(EncodeStatus::Idle),
            Action::Flush | Action::FullFlush => {
                self.block.encoder.flush(out)?;
                Ok(EncodeStatus::Idle)
            }
            Action::Finish => {
                self.finished = Some(self.block.finish(out)?);
                Ok(EncodeStatus::Finished)
            }
        }
    }

    fn restart(&mut self) {
        let chain = *self.block.encoder.chain();
        self.block.restart(&chain);
        self.progress().clear();
        self.finished = None;
    }

    fn progress(&self) -> &Progress {
        self.block.encoder.progress()
    }

    fn memory_usage(&self) -> u64 {
        let encoder = &self.block.encoder;
        encoder.chain().pushed_memory_usage(encoder.threads())
    }

    fn set_filters(&mut self, filters: &FilterChain) -> Result<()> {
        (self.block.encoder).change_properties(&suited_to(self.check, *filters))
    }

    fn set_threads(&mut self, threads: NonZeroUsize) {
        self.block.encoder.set_threads(threads);
    }

    fn finished_block(&self) -> Option<&FinishedBlock> {
        self.finished.as_ref()
    }
}
