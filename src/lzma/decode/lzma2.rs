//! An LZMA2 stream: chunks that are stored or range-coded, each of which may reset some of the state.

use super::range::Interval;
use super::state::{BAD_DISTANCE, DecoderState, LoopExit, LzmaStatus};
use super::symbols;
use crate::error::{Error, Result};
use crate::lzma::properties::Properties;

const END: u8 = 0x00;
const STORED_WITH_RESET: u8 = 0x01;
const STORED: u8 = 0x02;
const CODED: u8 = 0x80;
const CODED_WITH_NEW_STATE: u8 = 0xA0;
const CODED_WITH_PROPERTIES: u8 = 0xC0;
const CODED_WITH_RESET: u8 = 0xE0;

const NO_PROPERTIES: Error = Error::Corrupt("LZMA2 chunk lacks valid properties");
const WRONG_SIZE: Error = Error::Corrupt("LZMA2 chunk differs from its declared size");

/// What is left of the current chunk.
#[derive(Clone, Copy, Default)]
enum Chunk {
    #[default]
    None,
    /// Its first byte has been read, and announces so many more bytes of header.
    Header {
        control: u8,
        len: usize,
    },
    Stored {
        size: usize,
    },
    /// The first bytes of the range coder come next. `packed` does not count them.
    RangeStart {
        packed: usize,
        unpacked: usize,
    },
    Coded {
        packed: usize,
        unpacked: usize,
    },
}

#[derive(Default)]
pub(super) struct Lzma2 {
    chunk: Chunk,
    pub(super) has_dictionary: bool,
    /// Set by a coded chunk, and void after a dictionary reset.
    properties: Option<Properties>,
}

impl Lzma2 {
    pub(super) fn step(
        &mut self,
        symbols: &mut DecoderState,
        input: &mut &[u8],
        wanted_end: usize,
    ) -> Result<LzmaStatus> {
        let is_full = wanted_end == symbols.window.position;
        match &mut self.chunk {
            Chunk::None => self.read_control(input),
            Chunk::Header { .. } | Chunk::Stored { size: 1.. } if input.is_empty() => {
                Ok(LzmaStatus::Starved)
            }
            // The next block is not begun for a caller who may want no more than the last.
            Chunk::Header { control, .. } if is_full && resets_dictionary(*control) => {
                Ok(LzmaStatus::Full)
            }
            &mut Chunk::Header { control, len } => match input.split_off(..len) {
                Some(header) => self.start_chunk(symbols, control, header),
                None => Ok(LzmaStatus::Starved),
            },
            Chunk::Stored { size: 0 } => {
                self.chunk = Chunk::None;
                Ok(LzmaStatus::Ready)
            }
            Chunk::Stored { .. } if is_full => Ok(LzmaStatus::Full),
            Chunk::Stored { size } => {
                let limit = wanted_end.min(symbols.window.room_end());
                let (bytes, rest) =
                    input.split_at(input.len().min(*size).min(limit - symbols.window.position));
                symbols.window.extend(bytes);
                *size -= bytes.len();
                *input = rest;
                Ok(LzmaStatus::Ready)
            }
            Chunk::RangeStart { .. } if !symbols.start(input)? => Ok(LzmaStatus::Starved),
            &mut Chunk::RangeStart { packed, unpacked } => {
                self.chunk = Chunk::Coded { packed, unpacked };
                Ok(LzmaStatus::Ready)
            }
            Chunk::Coded { packed, unpacked } => {
                let offered = input.len().min(*packed);
                let mut data = &input[..offered];
                let limit = symbols.window.symbol_limit(wanted_end);
                let status = run_chunk(symbols, &mut data, limit, unpacked);
                let is_whole = offered == *packed;
                *input = &input[offered - data.len()..];
                *packed -= offered - data.len();
                match status? {
                    LzmaStatus::Starved if is_whole => Err(WRONG_SIZE),
                    LzmaStatus::Finished if *packed > 0 => Err(WRONG_SIZE),
                    LzmaStatus::Finished => {
                        self.chunk = Chunk::None;
                        Ok(LzmaStatus::Ready)
                    }
                    status => Ok(status),
                }
            }
        }
    }

    fn read_control(&mut self, input: &mut &[u8]) -> Result<LzmaStatus> {
        let Some(&control) = input.split_off_first() else {
            return Ok(LzmaStatus::Starved);
        };
        let len = match control {
            END => return Ok(LzmaStatus::Finished),
            _ if !resets_dictionary(control) && !self.has_dictionary => {
                return Err(Error::Corrupt(
                    "first LZMA2 chunk does not reset the dictionary",
                ));
            }
            STORED_WITH_RESET | STORED => 2,
            CODED_WITH_PROPERTIES.. => 5,
            CODED.. if self.properties.is_none() => return Err(NO_PROPERTIES),
            CODED.. => 4,
            _ => return Err(Error::Corrupt("unknown kind of LZMA2 chunk")),
        };
        self.chunk = Chunk::Header { control, len };
        Ok(LzmaStatus::Ready)
    }

    /// `header` follows `control`: the unpacked size, and for a coded chunk the packed size and perhaps the properties.
    fn start_chunk(
        &mut self,
        symbols: &mut DecoderState,
        control: u8,
        header: &[u8],
    ) -> Result<LzmaStatus> {
        if resets_dictionary(control) {
            symbols.window.reset(symbols.window.dict_size);
            self.has_dictionary = true;
            self.properties = None;
        }
        let size_at = |at: usize| usize::from(u16::from_be_bytes([header[at], header[at + 1]])) + 1;
        if control < CODED {
            self.chunk = Chunk::Stored { size: size_at(0) };
            return Ok(LzmaStatus::Ready);
        }
        if control >= CODED_WITH_PROPERTIES {
            self.properties = Properties::from_byte(header[4]).filter(Properties::fits_lzma2);
        }
        let properties = self.properties.ok_or(NO_PROPERTIES)?;
        if control >= CODED_WITH_NEW_STATE {
            symbols.reset(properties)?;
        }
        self.chunk = Chunk::RangeStart {
            packed: size_at(2)
                .checked_sub(Interval::HEADER_LEN)
                .ok_or(WRONG_SIZE)?,
            unpacked: (usize::from(control & 0x1F) << 16) + size_at(0),
        };
        Ok(LzmaStatus::Ready)
    }
}

fn resets_dictionary(control: u8) -> bool {
    control == STORED_WITH_RESET || control >= CODED_WITH_RESET
}

/// Goes on with a coded chunk of which `unpacked` bytes are still to come.
fn run_chunk(
    symbols: &mut DecoderState,
    input: &mut &[u8],
    limit: usize,
    unpacked: &mut usize,
) -> Result<LzmaStatus> {
    if *unpacked == 0 {
        return match symbols.finish(input) {
            None => Ok(LzmaStatus::Starved),
            Some(true) => Ok(LzmaStatus::Finished),
            Some(false) => Err(WRONG_SIZE),
        };
    }
    let end = symbols.window.position + *unpacked;
    let stop = symbols::run(symbols, input, limit.min(end));
    if symbols.window.position > end {
        symbols.window.position = end;
        return Err(WRONG_SIZE);
    }
    *unpacked = end - symbols.window.position;
    match stop {
        LoopExit::Limit => Ok(LzmaStatus::Ready),
        LoopExit::Starved => Ok(LzmaStatus::Starved),
        LoopExit::BadDistance => Err(BAD_DISTANCE),
        LoopExit::EndMarker => Err(Error::Corrupt("end marker inside an LZMA2 chunk")),
    }
}
