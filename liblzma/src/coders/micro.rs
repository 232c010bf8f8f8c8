//! The coders of MicroLZMA.

use super::coder::{Call, CallOutcome, StreamCoder};
use crate::border::ret::{Result, lzma_ret, require};
use lzbox::LzmaOptions;
use lzbox::parts::{MicroDecoder, encode_micro};
use lzbox::push::Action;

/// The least room that the encoder may be given.
const MIN_ROOM: usize = 6;

pub(crate) struct MicroEncoder(pub(crate) LzmaOptions);

impl StreamCoder for MicroEncoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        require(call.output.len() >= MIN_ROOM, lzma_ret::ProgError)?;
        let (read, written) = encode_micro(call.input, call.output, &self.0)?;
        call.advance(read, written);
        Ok(CallOutcome::Done)
    }

    fn supports(&self, action: Action) -> bool {
        action == Action::Finish
    }
}

impl StreamCoder for MicroDecoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        Ok(call.drive(self, Action::Run)?.into())
    }
}
