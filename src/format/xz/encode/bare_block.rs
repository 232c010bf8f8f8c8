//! One block without its header, for a caller who builds the stream.

use super::options::{suited_to, validate_chain};
use crate::check::{Check, Hasher};
use crate::error::Result;
use crate::filter::FilterChain;
use crate::format::coder::Action;
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::{EncodeStatus, FinishedBlock, StreamEncoder};
use crate::format::raw;
use crate::format::raw::parameters::Parameters;
use crate::format::xz::block::padding;
use crate::lzma::encode::Output;
use std::num::NonZeroUsize;

/// The compressed data, its padding and the check.
pub(crate) struct BareBlockEncoder {
    data: raw::encode::RawStreamEncoder,
    check: Check,
    hasher: Hasher,
    finished: Option<FinishedBlock>,
}

impl BareBlockEncoder {
    pub(crate) fn new(filters: &FilterChain, check: Check) -> Result<Self> {
        validate_chain(filters)?;
        Ok(Self {
            data: raw::encode::RawStreamEncoder::new(
                &suited_to(check, *filters),
                Parameters::default(),
            )?,
            check,
            hasher: Hasher::new(check),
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
        let offered = *input;
        let outcome = self.data.advance(input, action, out)?;
        self.hasher.update(&offered[..offered.len() - input.len()]);
        if outcome == EncodeStatus::Finished && self.finished.is_none() {
            let (sizes, check_value) = (self.data.sizes(), self.hasher.finish());
            (self.progress()).put(&[0; 3][..padding(sizes.compressed)], out)?;
            self.progress().put(&check_value, out)?;
            self.finished = Some(FinishedBlock {
                compressed_size: sizes.compressed,
                uncompressed_size: sizes.uncompressed,
                check_value: check_value.to_vec(),
            });
        }
        Ok(outcome)
    }

    fn restart(&mut self) {
        self.data.restart();
        (self.hasher, self.finished) = (Hasher::new(self.check), None);
    }

    fn progress(&self) -> &Progress {
        self.data.progress()
    }

    fn memory_usage(&self) -> u64 {
        self.data.memory_usage()
    }

    fn set_filters(&mut self, filters: &FilterChain) -> Result<()> {
        self.data.set_filters(&suited_to(self.check, *filters))
    }

    fn set_threads(&mut self, threads: NonZeroUsize) {
        self.data.set_threads(threads);
    }

    fn finished_block(&self) -> Option<&FinishedBlock> {
        self.finished.as_ref()
    }
}
