//! One .xz block: the sizes of what surrounds its data, and a decoder for what follows its header.

use super::checks::check_size;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::coder::{Action, Coder, Step};
use crate::format::decode::carry::Carry;
use crate::format::decode::decoding::Decoding;
use crate::format::decode::input::{Attempt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::{DecodeStatus, StreamDecoder};
use crate::format::encode::stream_encoder::FinishedBlock;
use crate::format::push_decoder;
use crate::format::xz::block::{self, BlockHeader, MAX_HEADER_LEN, MAX_UNPADDED_SIZE};
use crate::format::xz::decode::block::{Block, BlockDataDecoder};
use crate::format::xz::varint;
use std::fmt;

/// The size of the block header that starts with this byte, or `None` if the index starts there.
pub fn block_header_len(first_byte: u8) -> Option<usize> {
    block::header_len(first_byte)
}

/// The header and the check around the data of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockFrame {
    header_len: usize,
    check_id: u8,
    check_len: usize,
}

impl BlockFrame {
    /// `None` if no header has this size, or no check this ID.
    pub fn new(header_len: usize, check_id: u8) -> Option<Self> {
        let fits = (8..=MAX_HEADER_LEN).contains(&header_len) && header_len.is_multiple_of(4);
        fits.then_some(Self {
            header_len,
            check_id,
            check_len: check_size(check_id)?,
        })
    }

    fn len(self) -> u64 {
        (self.header_len + self.check_len) as u64
    }

    /// The size that the index gives for a block with so much compressed data, if there can be one.
    pub fn unpadded_size(self, compressed_size: u64) -> Option<u64> {
        (1..=MAX_UNPADDED_SIZE - self.len())
            .contains(&compressed_size)
            .then(|| compressed_size + self.len())
    }

    /// The size of the compressed data in a block for which the index gives `unpadded_size`, if that leaves any.
    pub fn compressed_size(self, unpadded_size: u64) -> Option<u64> {
        unpadded_size
            .checked_sub(self.len())
            .filter(|&size| size > 0)
    }
}

struct BareBlockDecoder {
    decoder: BlockDataDecoder,
    frame: Option<BlockFrame>,
    finished: Option<FinishedBlock>,
}

impl StreamDecoder for BareBlockDecoder {
    fn advance(&mut self, input: &mut Input, _: &DecoderOptions) -> Attempt<DecodeStatus> {
        let frame = self
            .frame
            .ok_or(Error::InvalidOptions("No block has been started"))?;
        let offered = input.bytes();
        let Some(record) = self.decoder.advance(input)? else {
            return Ok(DecodeStatus::More);
        };
        let end = offered.len() - input.bytes().len();
        self.finished = Some(FinishedBlock {
            compressed_size: record.unpadded_size - frame.len(),
            uncompressed_size: record.uncompressed_size,
            check_value: offered[end - frame.check_len..end].to_vec(),
        });
        Ok(DecodeStatus::Finished)
    }

    fn output(&self) -> &[u8] {
        self.decoder.output()
    }

    fn reset(&mut self) {
        self.decoder.close();
        (self.frame, self.finished) = (None, None);
    }
}

/// Decodes and checks what follows a block header. It keeps its memory from one block to the next.
pub struct BlockDecoder {
    decoding: Decoding<BareBlockDecoder>,
    carry: Carry,
}

impl Default for BlockDecoder {
    fn default() -> Self {
        let block = BareBlockDecoder {
            decoder: BlockDataDecoder::new(),
            frame: None,
            finished: None,
        };
        Self {
            decoding: Decoding::new(block, &DecoderOptions::default()),
            carry: Carry::default(),
        }
    }
}

impl BlockDecoder {
    /// Starts on a block, which has to have the compressed and the uncompressed size in `sizes` where they are given.
    /// Of `options`, only [`ignore_check`](DecoderOptions::ignore_check) counts.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] if no block has these sizes, or the filters are automatic.
    pub fn start(
        &mut self,
        frame: BlockFrame,
        sizes: (Option<u64>, Option<u64>),
        filters: &FilterChain,
        options: &DecoderOptions,
    ) -> Result<()> {
        let (compressed_size, uncompressed_size) = sizes;
        if compressed_size.is_some_and(|size| frame.unpadded_size(size).is_none())
            || uncompressed_size > Some(varint::MAX)
            || filters.is_automatic()
            || super::filters::properties_byte(filters.lzma_options()).is_none()
        {
            return Err(Error::InvalidOptions(
                "No block has these sizes and filters",
            ));
        }
        self.decoding.reset();
        self.carry.clear();
        let block = Block {
            header: BlockHeader {
                compressed_size,
                uncompressed_size,
                filters: *filters,
            },
            header_len: frame.header_len,
            check_id: frame.check_id,
        };
        self.decoding.stream.decoder.start(&block, 0, options);
        self.decoding.stream.frame = Some(frame);
        Ok(())
    }

    /// The sizes and the stored check of the block, once it is finished.
    pub fn finished_block(&self) -> Option<FinishedBlock> {
        self.decoding.stream.finished.clone()
    }
}

impl Coder for BlockDecoder {
    fn step(&mut self, input: &[u8], output: &mut [u8], action: Action) -> Result<Step> {
        push_decoder::step(
            &mut self.decoding,
            &mut self.carry,
            input,
            output,
            action,
            None,
        )
    }
}

impl fmt::Debug for BlockDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockDecoder")
            .field("frame", &self.decoding.stream.frame)
            .finish_non_exhaustive()
    }
}
