//! Decodes the .lzma format: a header of 13 bytes, then raw LZMA1.

use crate::error::{Error, Result};
use crate::filter::{Filter, FilterChain};
use crate::format::decode::input::{Attempt, Input};
use crate::format::decode::options::{Conventions, DecoderOptions};
use crate::format::decode::stream_decoder::{DecodeStatus, StreamDecoder};
use crate::format::raw;
use crate::format::raw::parameters::Parameters;
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;

pub(crate) const HEADER_LEN: usize = 13;

/// A header that declares more than this is taken for something else.
pub(super) const MAX_PLAUSIBLE_SIZE: u64 = 1 << 38;

struct AloneHeader {
    properties: Properties,
    dict_size: u32,
    size: Option<u64>,
}

impl AloneHeader {
    fn parse(head: &[u8]) -> Option<Self> {
        let [properties, a, b, c, d, size @ ..] = *head.first_chunk::<HEADER_LEN>()?;
        Some(Self {
            properties: Properties::from_byte(properties)?,
            dict_size: u32::from_le_bytes([a, b, c, d]),
            size: Some(u64::from_le_bytes(size)).filter(|&size| size != u64::MAX),
        })
    }
}

/// Whether `head` starts with a header such as encoders write: the dictionary is 2^n or 3 * 2^n bytes, or the largest.
pub(crate) fn is_plausible(head: &[u8]) -> bool {
    AloneHeader::parse(head).is_some_and(|header| {
        let dict_size = header.dict_size;
        let is_usual = if header.properties.fits_lzma2() {
            is_round(dict_size) || dict_size == u32::MAX
        } else {
            // Only the LZMA SDK writes `lc + lp` above 4. Accepting that triples the first bytes that pass for .lzma,
            // so the dictionary size is checked more strictly.
            is_round(dict_size) && dict_size >= LzmaOptions::MIN_DICT_SIZE
        };
        is_usual && header.size.is_none_or(|size| size <= MAX_PLAUSIBLE_SIZE)
    })
}

fn is_round(dict_size: u32) -> bool {
    matches!(dict_size.unbounded_shr(dict_size.trailing_zeros()), 1 | 3)
}

/// liblzma refuses `lc + lp` above 4, and leaves that byte unread.
fn judge_properties(input: &Input) -> Attempt<()> {
    match Properties::from_byte(input.peek_exactly(1)?[0]) {
        Some(properties) if properties.fits_lzma2() => Ok(()),
        _ => Err(Error::UnknownFormat.into()),
    }
}

/// liblzma's version of [`is_plausible`]. It checks each field as it arrives, and on failure consumes as many bytes as
/// liblzma does. A header that passes is left unread.
pub(crate) fn judge_guessed_header(input: &mut Input) -> Attempt<()> {
    judge_properties(input)?;
    if let [_, a, b, c, d, ..] = *input.bytes()
        && let dict_size = u32::from_le_bytes([a, b, c, d])
        && !(is_round(dict_size) || matches!(dict_size, 0 | u32::MAX))
    {
        input.consume(size_of::<u32>());
        return Err(Error::UnknownFormat.into());
    }
    let size = AloneHeader::parse(input.peek_exactly(HEADER_LEN)?).and_then(|header| header.size);
    if size >= Some(MAX_PLAUSIBLE_SIZE) {
        input.consume(HEADER_LEN);
        return Err(Error::UnknownFormat.into());
    }
    Ok(())
}

/// LZMA1 alone, as a header describes it.
pub(crate) fn lzma1_chain(
    Properties { lc, lp, pb }: Properties,
    dict_size: u32,
) -> Result<FilterChain> {
    FilterChain::from_header(&[Filter::Lzma1(LzmaOptions {
        dict_size,
        lc: Some(lc),
        lp: Some(lp),
        pb: Some(pb),
        ..LzmaOptions::default()
    })])
}

pub(crate) struct AloneDecoder {
    has_header: bool,
    raw: raw::decode::RawStreamDecoder,
}

impl AloneDecoder {
    pub(crate) fn new() -> Self {
        Self {
            has_header: false,
            raw: raw::decode::RawStreamDecoder::new(FilterChain::default(), Parameters::default()),
        }
    }
}

impl StreamDecoder for AloneDecoder {
    fn advance(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<DecodeStatus> {
        if !self.has_header {
            if options.conventions == Conventions::Liblzma {
                judge_properties(input)?;
            }
            let header = AloneHeader::parse(input.take(HEADER_LEN)?).ok_or(Error::UnknownFormat)?;
            let filters = lzma1_chain(header.properties, header.dict_size)?;
            self.raw.describe(filters, header.size);
            self.has_header = true;
        }
        self.raw.advance(input, options)
    }

    fn output(&self) -> &[u8] {
        self.raw.output()
    }

    fn streams_before_trailing_data(&self) -> Option<u64> {
        self.raw.streams_before_trailing_data()
    }

    fn is_after_stream(&self) -> bool {
        self.raw.is_after_stream()
    }

    fn memory_usage(&self) -> u64 {
        self.raw.memory_usage()
    }

    fn reset(&mut self) {
        self.raw.reset();
        self.has_header = false;
    }
}
