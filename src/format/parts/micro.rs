//! MicroLZMA, as in EROFS: LZMA1 without an end marker, whose first byte, always zero, holds the inverted properties.

use super::filters::{lzma1_chain_from_byte, properties_byte};
use crate::error::{Error, Result};
use crate::format::coder::{Action, Coder, Status, Step};
use crate::format::decode::options::DecoderOptions;
use crate::format::push_decoder::Decoder;
use crate::format::raw::parameters::Parameters;
use crate::format::raw::prefix::encode_prefix;
use crate::lzma::options::LzmaOptions;

const WRONG_SIZE: Error = Error::Corrupt("stream differs from its known sizes");

/// Packs as much of `input` as fits into `output`, and returns the bytes read and written.
///
/// # Errors
/// As [`raw::encode_prefix`](crate::raw::encode_prefix).
pub fn encode_micro(
    input: &[u8],
    output: &mut [u8],
    options: &LzmaOptions,
) -> Result<(usize, usize)> {
    let sizes = encode_prefix(input, output, options)?;
    output[0] = !properties_byte(options).unwrap_or_default();
    Ok(sizes)
}

/// What is known of the size of the unpacked data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MicroSize {
    /// The stream has to end there.
    Exactly(u64),
    /// So much of its start is wanted.
    AtLeast(u64),
}

/// Decodes a MicroLZMA stream.
#[derive(Debug)]
pub struct MicroDecoder {
    /// `None` before the first byte.
    decoder: Option<Decoder>,
    compressed_size: u64,
    size: MicroSize,
    dict_size: u32,
    total_in: u64,
}

impl MicroDecoder {
    /// For a stream of `compressed_size` bytes.
    pub fn new(compressed_size: u64, size: MicroSize, dict_size: u32) -> Self {
        Self {
            decoder: None,
            compressed_size,
            size,
            dict_size,
            total_in: 0,
        }
    }

    fn open(&self, first_byte: u8) -> Result<Decoder> {
        let (MicroSize::Exactly(size) | MicroSize::AtLeast(size)) = self.size;
        let parameters = Parameters {
            size: Some(size),
            omit_end_marker: true,
            ..Parameters::default()
        };
        let options = DecoderOptions {
            single_stream: true,
            ..DecoderOptions::default()
        };
        let filters = lzma1_chain_from_byte(!first_byte, self.dict_size)?;
        let mut decoder = Decoder::raw(&filters, parameters, &options)?;
        decoder.step(&[0], &mut [], Action::Run)?;
        Ok(decoder)
    }
}

impl Coder for MicroDecoder {
    fn step(&mut self, input: &[u8], output: &mut [u8], action: Action) -> Result<Step> {
        let missing = self.compressed_size - self.total_in;
        let input = &input[..missing.min(input.len() as u64) as usize];
        let step = |read, status| Step {
            read,
            written: 0,
            status,
        };
        let Some(decoder) = &mut self.decoder else {
            return match input.first() {
                None if action == Action::Finish => Err(Error::Truncated),
                None => Ok(step(0, Status::NeedsInput)),
                Some(&first_byte) => {
                    (self.decoder, self.total_in) = (Some(self.open(first_byte)?), 1);
                    Ok(step(1, Status::HasMore))
                }
            };
        };
        if self.size == MicroSize::AtLeast(decoder.total_out()) {
            return Ok(step(0, Status::Finished));
        }
        let mut step = decoder.step(input, output, action)?;
        self.total_in += step.read as u64;
        if self.size == MicroSize::AtLeast(decoder.total_out()) {
            step.status = Status::Finished;
        } else if step.status == Status::Finished && self.total_in < self.compressed_size {
            if step.read + step.written == 0 {
                return Err(WRONG_SIZE);
            }
            step.status = Status::HasMore;
        }
        Ok(step)
    }
}
