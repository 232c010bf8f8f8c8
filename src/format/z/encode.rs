//! Encodes .Z, in block mode.

use super::header::{BLOCK_MODE, MAGIC};
use crate::error::Result;
use crate::format::coder::Action;
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::{EncodeStatus, StreamEncoder};
use crate::lzma::encode::{Advance, Output};
use crate::lzw::{CodeWidth, encode};

/// Input is taken, and output is worth passing on, in pieces of about this size.
pub(crate) const PIECE: usize = 64 << 10;

/// Room for a piece of output that is not yet passed on, and for the most that the next piece of input can add.
const OUTPUT_CAPACITY: usize = 4 * PIECE;

#[derive(Debug)]
pub(crate) struct ZEncoder {
    width: CodeWidth,
    lzw: encode::Encoder,
    /// The finished groups of codes. Whoever passes them on removes them.
    pub(crate) output: Vec<u8>,
    is_finished: bool,
    progress: Progress,
}

impl ZEncoder {
    pub(crate) fn new(width: CodeWidth) -> Result<Self> {
        let mut output = Vec::new();
        output.try_reserve(OUTPUT_CAPACITY)?;
        output.extend(header(width));
        Ok(Self {
            width,
            lzw: encode::Encoder::new(width)?,
            output,
            is_finished: false,
            progress: Progress::default(),
        })
    }

    /// Takes a piece of `data`, or nothing once it is finished, and returns the length.
    pub(crate) fn write(&mut self, data: &[u8]) -> usize {
        let most = if self.is_finished { 0 } else { PIECE };
        let piece = &data[..data.len().min(most)];
        self.lzw.encode(piece, &mut self.output);
        piece.len()
    }

    pub(crate) fn finish(&mut self) {
        if !std::mem::replace(&mut self.is_finished, true) {
            self.lzw.finish(&mut self.output);
        }
    }
}

fn header(width: CodeWidth) -> [u8; 3] {
    [MAGIC[0], MAGIC[1], BLOCK_MODE | width.bits()]
}

impl StreamEncoder for ZEncoder {
    fn advance(
        &mut self,
        input: &mut &[u8],
        action: Action,
        out: &mut Output,
    ) -> Result<EncodeStatus> {
        let len = self.write(input);
        *input = &input[len..];
        if input.is_empty() && action == Action::Finish {
            self.finish();
        }
        out(&self.output)?;
        self.progress.add(Advance {
            worked: len as u64,
            coded: len as u64,
            written: self.output.len() as u64,
        });
        self.output.clear();
        Ok(match (self.is_finished, input.is_empty()) {
            (true, _) => EncodeStatus::Finished,
            (false, true) => EncodeStatus::Idle,
            (false, false) => EncodeStatus::Going,
        })
    }

    fn restart(&mut self) {
        self.lzw.restart();
        self.output.clear();
        self.output.extend(header(self.width));
        self.is_finished = false;
        self.progress.clear();
    }

    fn progress(&self) -> &Progress {
        &self.progress
    }

    fn memory_usage(&self) -> u64 {
        (encode::Encoder::MEMORY_USAGE + 2 * OUTPUT_CAPACITY) as u64
    }
}
