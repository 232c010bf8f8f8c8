//! Decodes the .Z format: a header, then codes up to the end of the file.

use super::header::{self, HEADER_LEN};
use crate::error::{Error, Result};
use crate::format::decode::input::{Attempt, Halt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::{DecodeStatus, StreamDecoder};
use crate::lzw::dialect::DialectDetector;
use crate::lzw::expand::Expander;
use crate::lzw::unpack::{Supply, UnpackStop, Unpacker};
use crate::lzw::{CodeWidth, TableMode};
use std::ops::Range;

const CODES_AT_ONCE: usize = 2048;

#[derive(Default)]
pub(crate) struct ZDecoder {
    /// `None` until the header is read.
    codes: Option<Codes>,
    /// Kept from one stream to the next, to reuse its memory.
    expander: Option<Expander>,
    batch: Vec<u16>,
}

/// How far the codes have been unpacked.
struct Codes {
    unpacker: Unpacker,
    /// For 9-bit codes only.
    dialect: Option<DialectDetector>,
    /// The part of the batch that is not yet expanded.
    unexpanded: Range<usize>,
    /// What comes after it.
    stop: UnpackStop,
    /// How many bytes at the front of the input are unpacked but not yet consumed. The last byte is consumed only after
    /// all its output, since a caller who pushes input may assume that the data is complete once all input is consumed.
    withheld: usize,
}

impl ZDecoder {
    pub(crate) fn read_header(&mut self, input: &mut Input) -> Attempt<()> {
        let (width, mode) = header::parse(input.peek(HEADER_LEN)?)?;
        input.consume(HEADER_LEN);
        Ok(self.start(width, mode)?)
    }

    fn start(&mut self, width: CodeWidth, mode: TableMode) -> Result<()> {
        match &mut self.expander {
            Some(expander) => expander.restart(width, mode),
            None => self.expander = Some(Expander::new(width, mode)?),
        }
        self.batch.resize(CODES_AT_ONCE, 0);
        self.codes = Some(Codes {
            unpacker: Unpacker::new(width, mode),
            dialect: (width == CodeWidth::MIN).then(|| DialectDetector::new(mode)),
            unexpanded: 0..0,
            stop: UnpackStop::OutputFull,
            withheld: 0,
        });
        Ok(())
    }
}

impl Codes {
    fn unpack(&mut self, input: &mut Input, batch: &mut [u16]) {
        let supply = if input.is_last() {
            Supply::Ended
        } else {
            Supply::Open
        };
        let offered = input.bytes();
        let mut bytes = offered.get(self.withheld..).unwrap_or_default();
        let count;
        (count, self.stop) = match &mut self.dialect {
            Some(dialect) => dialect.unpack(&mut self.unpacker, &mut bytes, supply, batch),
            None => self.unpacker.unpack(&mut bytes, supply, batch),
        };
        if !offered.is_empty() {
            self.withheld = usize::from(bytes.is_empty());
            input.consume(offered.len() - bytes.len() - self.withheld);
        }
        self.unexpanded = 0..count;
    }

    fn expand(
        &mut self,
        input: &mut Input,
        batch: &mut [u16],
        expander: &mut Expander,
    ) -> Attempt<DecodeStatus> {
        expander.begin_batch();
        while !expander.is_batch_done() {
            if !self.unexpanded.is_empty() {
                self.unexpanded.start += expander.expand(&batch[self.unexpanded.clone()])?;
                continue;
            }
            let has_output = !expander.output().is_empty();
            match self.stop {
                UnpackStop::OutputFull | UnpackStop::Fork => {}
                UnpackStop::Clear => expander.clear(),
                // What is good goes out before an error, and before the caller waits for input.
                _ if has_output => break,
                UnpackStop::UndefinedCode => {
                    return Err(Error::Corrupt("a code is not yet defined").into());
                }
                UnpackStop::NoDialect => {
                    return Err(Error::Corrupt("9-bit codes fit neither dialect").into());
                }
                UnpackStop::InputNeeded => {}
            }
            if !has_output {
                expander.begin_batch();
            }
            self.unpack(input, batch);
            if !has_output && self.unexpanded.is_empty() && self.stop == UnpackStop::InputNeeded {
                if !input.bytes().is_empty() {
                    input.consume(std::mem::take(&mut self.withheld));
                }
                return input
                    .is_last()
                    .then_some(DecodeStatus::Finished)
                    .ok_or(Halt::Starved);
            }
        }
        Ok(DecodeStatus::More)
    }
}

impl StreamDecoder for ZDecoder {
    fn advance(&mut self, input: &mut Input, _: &DecoderOptions) -> Attempt<DecodeStatus> {
        match (&mut self.codes, &mut self.expander) {
            (Some(codes), Some(expander)) => codes.expand(input, &mut self.batch, expander),
            _ => self.read_header(input).map(|()| DecodeStatus::More),
        }
    }

    fn output(&self) -> &[u8] {
        match (&self.codes, &self.expander) {
            (Some(_), Some(expander)) => expander.output(),
            _ => &[],
        }
    }

    fn reset(&mut self) {
        self.codes = None;
    }

    fn is_ambiguous(&self) -> bool {
        self.codes.as_ref().is_some_and(|codes| {
            (codes.dialect.as_ref()).is_some_and(|dialect| dialect.is_in_doubt(&codes.unpacker))
        })
    }
}
