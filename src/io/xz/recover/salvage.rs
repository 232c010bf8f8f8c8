//! Decodes blocks as far as they go, and reports what is lost.

use super::report::{Damage, Recovery};
use crate::check::{self, Check, Hasher};
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::payload::{self, Payload};
use crate::format::decode::stream_decoder::DecodeStatus;
use crate::format::xz::block::{BlockHeader, padding};
use crate::format::xz::decode::block::Block;
use crate::format::xz::decode::file_index::{BlockInfo, Index};
use crate::io::source::ReadBuffer;
use crate::lzma::options::LzmaOptions;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;

/// The sizes that encoders give block headers, to try where one is unreadable.
const USUAL_HEADER_LENS: [usize; 6] = [12, 16, 20, 24, 28, 32];

/// Separates damage, which recovery passes over, from the errors that end it.
pub(super) fn damage_apart<T>(result: Result<T>) -> Result<Result<T>> {
    match result {
        Err(error @ (Error::Io(_) | Error::OutOfMemory | Error::MemoryLimit { .. })) => Err(error),
        result => Ok(result),
    }
}

/// How far a block could be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// To its end, and its check agrees. The input is after the check.
    Sound,
    /// To its end, where no check agrees. The input is after the padding.
    Unconfirmed,
    /// To a fault, where the input is.
    Broken,
}

pub(super) struct Salvage<R> {
    pub(super) source: ReadBuffer<R>,
    pub(super) payload: Payload,
    options: DecoderOptions,
    pub(super) report: Recovery,
}

impl<R: Read + Seek> Salvage<R> {
    pub(super) fn new(file: R, options: &DecoderOptions) -> Self {
        Self {
            source: ReadBuffer::new(file),
            payload: Payload::new(),
            options: *options,
            report: Recovery::default(),
        }
    }

    pub(super) fn follow(&mut self, index: &Index, output: &mut dyn Write) -> Result<()> {
        let dict_size = u32::try_from(self.options.memory_limit / 2).unwrap_or(u32::MAX);
        let mut likely_filters = LzmaOptions {
            dict_size,
            ..LzmaOptions::default()
        }
        .into();
        for info in index.blocks() {
            let checks = Check::from_id(info.check_id).filter(|&check| check != Check::None);
            self.source.seek_to(info.offset)?;
            let block = damage_apart(self.source.feed(|input| Block::read(input, info.check_id)))?
                .ok()
                .flatten();
            let block = match block.and_then(|block| block.with_sizes(info.record())) {
                Some(block) => Some(block),
                None => self.guess_header(info, likely_filters, checks.as_slice())?,
            };
            let before = self.report.written;
            if let Some(block) = block {
                likely_filters = block.header.filters;
                self.save(&block.header, checks.as_slice(), output)?;
            }
            let Range { start, end } = info.uncompressed_range();
            let missing = start + (self.report.written - before)..end;
            if !missing.is_empty() {
                let fault = if block.is_some() {
                    self.source.offset()
                } else {
                    info.offset
                };
                self.lose(fault..info.offset + info.size(), Some(missing));
            }
        }
        Ok(())
    }

    /// Finds a header with which the block passes its check, and leaves the input after it.
    fn guess_header(
        &mut self,
        info: &BlockInfo,
        filters: FilterChain,
        checks: &[Check],
    ) -> Result<Option<Block>> {
        let header = BlockHeader {
            compressed_size: None,
            uncompressed_size: None,
            filters,
        };
        let guesses = USUAL_HEADER_LENS.map(|header_len| Block {
            header,
            header_len,
            check_id: info.check_id,
        });
        for block in guesses
            .iter()
            .filter_map(|block| block.with_sizes(info.record()))
        {
            let start = info.offset + block.header_len as u64;
            self.source.seek_to(start)?;
            if self.decode(&block.header, checks, &mut io::sink())? == Verdict::Sound {
                self.source.seek_to(start)?;
                return Ok(Some(block));
            }
        }
        Ok(None)
    }

    /// Writes and reports the block whose data the input is at.
    pub(super) fn save(
        &mut self,
        header: &BlockHeader,
        checks: &[Check],
        output: &mut dyn Write,
    ) -> Result<Verdict> {
        let verdict = self.decode(header, checks, output)?;
        let output = self.report.written..self.report.written + self.payload.total_out();
        self.report.written = output.end;
        if verdict != Verdict::Sound && !output.is_empty() {
            match self.report.damage.last_mut() {
                Some(Damage::Unchecked { output: last }) if last.end == output.start => {
                    last.end = output.end
                }
                _ => self.report.damage.push(Damage::Unchecked { output }),
            }
        }
        Ok(verdict)
    }

    /// Decodes the block whose data the input is at, and whose check is one of `checks`.
    fn decode(
        &mut self,
        header: &BlockHeader,
        checks: &[Check],
        output: &mut dyn Write,
    ) -> Result<Verdict> {
        payload::admit(&header.filters, &self.options)?;
        let start = self.source.offset();
        let end = header
            .compressed_size
            .map(|size| start.saturating_add(size));
        self.payload
            .start(&header.filters, header.uncompressed_size, end);
        let mut hashers: Vec<_> = checks.iter().map(|&check| Hasher::new(check)).collect();
        loop {
            let step = damage_apart(self.source.feed(|input| self.payload.advance(input)))?;
            let is_too_long = self
                .payload
                .cut_at(header.uncompressed_size.unwrap_or(u64::MAX));
            output.write_all(self.payload.output())?;
            hashers
                .iter_mut()
                .for_each(|hasher| hasher.update(self.payload.output()));
            match step {
                Ok(DecodeStatus::More) if !is_too_long => {}
                Ok(DecodeStatus::Finished) if !is_too_long => break,
                _ => return Ok(Verdict::Broken),
            }
        }
        let padding = padding(self.source.offset() - start);
        let trailer = self
            .source
            .peek(padding + check::field_size(Check::Sha256.id()))?;
        let (zeros, stored) = trailer.split_at(padding.min(trailer.len()));
        let agreeing = hashers
            .iter()
            .map(Hasher::finish)
            .find(|value| stored.starts_with(value));
        let len = zeros.len() + agreeing.map_or(0, |value| value.len());
        self.source.consume(len);
        Ok(if agreeing.is_some() {
            Verdict::Sound
        } else {
            Verdict::Unconfirmed
        })
    }

    pub(super) fn lose(&mut self, input: Range<u64>, original: Option<Range<u64>>) {
        self.report.damage.push(Damage::Lost {
            input,
            output_offset: self.report.written,
            original,
        });
    }
}
