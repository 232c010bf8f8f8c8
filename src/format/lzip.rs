//! Decodes the .lz format of lzip.

use super::decode::input::{Attempt, Halt, Input};
use super::decode::payload::{self, Payload};
use super::decode::stream_decoder::{DecodeStatus, StreamDecoder};
use super::lzma_alone::decode::lzma1_chain;
use crate::check::{Check, Hasher};
use crate::error::{Error, Result};
use crate::format::decode::options::{Conventions, DecoderOptions};
use crate::lzma::properties::Properties;

pub(crate) const MAGIC: [u8; 4] = *b"LZIP";

/// The magic, the version and the dictionary size.
const HEADER_LEN: usize = MAGIC.len() + 2;

#[derive(Clone, Copy)]
enum LzipPhase {
    Magic,
    Version,
    DictionarySize,
    /// The header has been read, and the memory limit may yet refuse this dictionary size.
    Start(u32),
    Data,
    Trailer,
}

/// The members of a file, one after another.
pub(crate) struct LzipDecoder {
    phase: LzipPhase,
    payload: Payload,
    crc: Hasher,
    /// The offset of the current member.
    start: u64,
    version: u8,
}

impl LzipDecoder {
    pub(crate) fn new() -> Self {
        Self {
            phase: LzipPhase::Magic,
            payload: Payload::new(),
            crc: Hasher::new(Check::None),
            start: 0,
            version: 0,
        }
    }

    /// Reads the magic bytes, or finds that the file is over.
    fn read_magic(&mut self, input: &mut Input, conventions: Conventions) -> Attempt<DecodeStatus> {
        self.start = input.offset();
        let head = input.bytes();
        let agreeing = head.iter().zip(&MAGIC).take_while(|(a, b)| a == b).count();
        let is_cut = agreeing == head.len();
        if agreeing < MAGIC.len() {
            if is_cut && !input.is_last() {
                return Err(Halt::Starved);
            }
            // liblzma stops at the first byte that differs, so it cannot tell a damaged member from trailing data.
            if conventions == Conventions::Commands
                && self.start > 0
                && is_shaped_like_member(input)?
            {
                return Err(Error::Corrupt("member lacks its magic bytes").into());
            }
            input.consume(agreeing);
            return match self.start {
                0 if is_cut => Err(Error::Truncated.into()),
                0 => Err(Error::UnknownFormat.into()),
                _ => Ok(DecodeStatus::Finished),
            };
        }
        self.phase = LzipPhase::Version;
        input.consume(MAGIC.len());
        Ok(DecodeStatus::More)
    }

    fn read_version(
        &mut self,
        input: &mut Input,
        conventions: Conventions,
    ) -> Attempt<DecodeStatus> {
        [self.version] = *input.take_array()?;
        if self.version > 1 {
            return Err(Error::Unsupported("version of the .lz format").into());
        }
        self.phase = LzipPhase::DictionarySize;
        match conventions {
            Conventions::Commands => Ok(DecodeStatus::More),
            Conventions::Liblzma => Err(Halt::StreamStart(Check::Crc32.id())),
        }
    }

    fn start_member(&mut self, dict_size: u32, options: &DecoderOptions) -> Attempt<DecodeStatus> {
        let filters = lzma1_chain(Properties::DEFAULT, dict_size)?;
        payload::admit(&filters, options)?;
        self.payload.start(&filters, None, None);
        self.payload.allow_thread(options);
        self.crc = Hasher::new(if options.ignore_check {
            Check::None
        } else {
            Check::Crc32
        });
        self.phase = LzipPhase::Data;
        Ok(DecodeStatus::More)
    }

    fn read_trailer(
        &mut self,
        input: &mut Input,
        options: &DecoderOptions,
    ) -> Attempt<DecodeStatus> {
        self.payload.clear_output();
        let trailer = input.take(if self.version == 0 { 12 } else { 20 })?;
        let (crc, sizes) = trailer.split_at(4);
        if !options.ignore_check && *crc != *self.crc.finish() {
            return Err(Error::Corrupt("data fails its integrity check").into());
        }
        let actual = [self.payload.total_out(), input.offset() - self.start].map(u64::to_le_bytes);
        if !actual.as_flattened().starts_with(sizes) {
            return Err(Error::Corrupt("member differs from the sizes in its trailer").into());
        }
        self.phase = LzipPhase::Magic;
        Ok(if options.single_stream {
            DecodeStatus::Finished
        } else {
            DecodeStatus::More
        })
    }
}

/// Whether the magic's place is followed by a version, a dictionary size and the zero that starts LZMA data.
///
/// Taking that for trailing data would drop all later members without a word.
fn is_shaped_like_member(input: &Input) -> Attempt<bool> {
    let rest = input.peek(HEADER_LEN + 1)?.get(MAGIC.len()..);
    Ok(matches!(rest, Some(&[0 | 1, code, 0, ..]) if dict_size(code).is_ok()))
}

/// A power of two, less up to seven sixteenths of it.
fn dict_size(code: u8) -> Result<u32> {
    let base = 1_u32 << (code & 0x1F);
    Some(base - base / 16 * u32::from(code >> 5))
        .filter(|size| (4 << 10..=512 << 20).contains(size))
        .ok_or(Error::Corrupt("dictionary size is out of range"))
}

impl StreamDecoder for LzipDecoder {
    fn advance(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<DecodeStatus> {
        match self.phase {
            LzipPhase::Magic => self.read_magic(input, options.conventions),
            LzipPhase::Version => self.read_version(input, options.conventions),
            LzipPhase::DictionarySize => {
                self.phase = LzipPhase::Start(dict_size(input.take(1)?[0])?);
                Ok(DecodeStatus::More)
            }
            LzipPhase::Start(dict_size) => self.start_member(dict_size, options),
            LzipPhase::Trailer => self.read_trailer(input, options),
            LzipPhase::Data => {
                if self.payload.advance(input)? == DecodeStatus::Finished {
                    self.phase = LzipPhase::Trailer;
                }
                self.crc.update(self.payload.output());
                Ok(DecodeStatus::More)
            }
        }
    }

    fn output(&self) -> &[u8] {
        self.payload.output()
    }

    fn is_after_stream(&self) -> bool {
        matches!(self.phase, LzipPhase::Magic) && self.start > 0
    }

    fn memory_usage(&self) -> u64 {
        self.payload.memory_usage()
    }

    fn reset(&mut self) {
        self.payload.clear_output();
        (self.phase, self.start) = (LzipPhase::Magic, 0);
    }
}
