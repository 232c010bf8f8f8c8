//! Decodes a file stream by stream, and judges what lies before each one a byte at a time.

use super::flags::StreamFlags;
use crate::check::Check;
use crate::error::{Error, Result};
use crate::format::coder::{Action, Coder, Status, Step};
use crate::format::decode::options::DecoderOptions;
use crate::format::decoder::Decoder;
use crate::format::detect::Format;
use crate::format::lzip;
use crate::format::lzma_alone::decode::{HEADER_LEN, MAX_PLAUSIBLE_SIZE};
use crate::format::xz::decode::layout::BAD_PADDING;
use crate::format::xz::stream;
use crate::lzma::properties::Properties;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Undetected,
    /// The first bytes of a stream are being gathered.
    Head(Format),
    /// They are sound, and the decoder has had so many of them.
    Handover(usize),
    Data,
    /// After a stream, and so many zeros.
    Gap(u64),
    End,
}

/// A decoder that keeps to the conventions of liblzma, where [`push::Decoder`](Decoder) follows those of the commands.
///
/// It stops at the start of each stream until [`take_check_id`](Self::take_check_id) is called. It tells the formats
/// apart by one byte, and refuses a .lzma header at the first byte that is wrong, or if `lc + lp` is above 4. Of what
/// follows a .lz file it reads only the bytes that match the magic.
#[derive(Debug)]
pub struct Sequence {
    named_format: Option<Format>,
    options: DecoderOptions,
    /// That of the last stream's format.
    decoder: Option<(Format, Decoder)>,
    phase: Phase,
    head: Vec<u8>,
    is_first: bool,
    check_id: Option<u8>,
    failure: Option<Error>,
    timeout: Option<Duration>,
    /// The input before the current stream, or after its end, all of it.
    passed: u64,
}

impl Sequence {
    /// Without a format it detects one.
    pub fn new(format: Option<Format>, options: &DecoderOptions) -> Self {
        Self {
            named_format: format,
            options: *options,
            decoder: None,
            phase: format.map_or(Phase::Undetected, Phase::Head),
            head: Vec::new(),
            is_first: true,
            check_id: None,
            failure: None,
            timeout: None,
            passed: 0,
        }
    }

    /// Like [`new`](Self::new), but keeps the memory if the options and the format turn out to be the same.
    pub fn restart(&mut self, format: Option<Format>, options: &DecoderOptions) {
        self.set_memory_limit(options.memory_limit);
        let mut decoder = self.decoder.take().filter(|_| self.options == *options);
        decoder.iter_mut().for_each(|(_, decoder)| decoder.reset());
        *self = Self {
            decoder,
            ..Self::new(format, options)
        };
    }

    /// The kind of check of a stream that has just started, once. A .lzma file says so only when it is detected.
    pub fn take_check_id(&mut self) -> Option<u8> {
        self.check_id.take()
    }

    /// As [`Decoder::set_memory_limit`].
    pub fn set_memory_limit(&mut self, limit: u64) {
        self.options.memory_limit = limit;
        self.failure
            .take_if(|error| matches!(error, Error::MemoryLimit { .. }));
        if let Some((_, decoder)) = &mut self.decoder {
            decoder.set_memory_limit(limit);
        }
    }

    /// As [`Decoder::set_timeout`].
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
    }

    /// As [`Decoder::memory_usage`]; after [`Error::MemoryLimit`], what would be needed.
    pub fn memory_usage(&self) -> u64 {
        match (&self.failure, &self.decoder) {
            (Some(Error::MemoryLimit { needed, .. }), _) => *needed,
            (_, Some((_, decoder))) => decoder.memory_usage(),
            _ => 0,
        }
    }

    /// As [`Decoder::total_in`].
    pub fn total_in(&self) -> u64 {
        match (self.phase, &self.decoder) {
            (Phase::Data, Some((_, decoder))) => self.passed + decoder.total_in(),
            _ => self.passed + self.head.len() as u64,
        }
    }

    /// Whether the file would be cut off if it ended with the input that was read.
    pub fn is_inside_stream(&self) -> bool {
        !matches!(self.phase, Phase::Gap(_) | Phase::End)
    }

    /// Takes one byte of a stream's head, unless it cannot be one.
    fn read_head(&mut self, format: Format, input: &mut &[u8]) -> Result<()> {
        let (byte, at) = (input[0], self.head.len());
        match format {
            Format::Lzip if lzip::MAGIC.get(at).is_some_and(|&magic| magic != byte) => {
                self.phase = Phase::End;
                return (!self.is_first).then_some(()).ok_or(Error::UnknownFormat);
            }
            Format::Lzma
                if at == 0 && !Properties::from_byte(byte).is_some_and(|p| p.fits_lzma2()) =>
            {
                return Err(Error::UnknownFormat);
            }
            _ => {}
        }
        self.head.push(byte);
        if format == Format::Lzma && self.named_format.is_none() && self.has_odd_dictionary() {
            return Err(Error::UnknownFormat);
        }
        *input = &input[1..];
        let is_whole = match format {
            Format::Xz => self.judge_xz_head()?,
            Format::Lzip => self.judge_lzip_head()?,
            Format::Lzma => self.judge_lzma_head()?,
        };
        if is_whole {
            match &mut self.decoder {
                Some((last, decoder)) if *last == format => decoder.reset(),
                other => {
                    let single = DecoderOptions {
                        single_stream: true,
                        ..self.options
                    };
                    *other = Some((format, Decoder::with_format(format, &single)));
                }
            }
            self.phase = Phase::Handover(0);
        }
        Ok(())
    }

    fn judge_xz_head(&mut self) -> Result<bool> {
        if let Some(header) = self.head.first_chunk() {
            self.check_id = Some(match self.is_first {
                true => StreamFlags::from_header(header)?.check_id(),
                false => stream::parse_header(header)?,
            });
        }
        Ok(self.check_id.is_some())
    }

    fn judge_lzip_head(&mut self) -> Result<bool> {
        match self.head.get(lzip::MAGIC.len()) {
            None => {}
            Some(0 | 1) => self.check_id = Some(Check::Crc32.id()),
            Some(_) => return Err(Error::Unsupported("version of the .lz format")),
        }
        Ok(self.check_id.is_some())
    }

    /// Whether the head ends with a dictionary size that no encoder of .lzma files writes.
    fn has_odd_dictionary(&self) -> bool {
        let [_, a, b, c, d] = self.head[..] else {
            return false;
        };
        let size = u32::from_le_bytes([a, b, c, d]);
        !matches!(
            size.unbounded_shr(size.trailing_zeros()),
            0 | 1 | 3 | u32::MAX
        )
    }

    fn judge_lzma_head(&self) -> Result<bool> {
        let Some([_, _, _, _, _, size @ ..]) = self.head.first_chunk::<HEADER_LEN>() else {
            return Ok(false);
        };
        let is_odd = (MAX_PLAUSIBLE_SIZE..u64::MAX).contains(&u64::from_le_bytes(*size));
        if is_odd && self.named_format.is_none() {
            return Err(Error::UnknownFormat);
        }
        Ok(true)
    }

    /// What it means that the input is used up outside a stream's data.
    fn run_dry(&mut self, action: Action) -> Result<Option<Status>> {
        match self.phase {
            _ if action != Action::Finish => return Ok(Some(Status::NeedsInput)),
            Phase::Gap(zeros) if !zeros.is_multiple_of(4) => return Err(BAD_PADDING),
            Phase::Gap(_) => {}
            Phase::Head(Format::Lzip) if !self.is_first && self.head.len() < lzip::MAGIC.len() => {}
            _ => return Err(Error::Truncated),
        }
        self.phase = Phase::End;
        Ok(None)
    }

    /// Reads one byte after a stream, or finds that the next starts with it.
    fn read_gap(&mut self, format: Format, zeros: u64, input: &mut &[u8]) -> Result<()> {
        self.phase = match format {
            Format::Lzma => return Err(Error::Corrupt("other data follows the stream")),
            Format::Xz if input[0] == 0 || !zeros.is_multiple_of(4) => {
                if input.split_off_first() != Some(&0) {
                    return Err(BAD_PADDING);
                }
                self.passed += 1;
                Phase::Gap(zeros + 1)
            }
            _ => Phase::Head(format),
        };
        Ok(())
    }

    /// Does a little. Gives a status if the step has to end.
    fn advance(
        &mut self,
        input: &mut &[u8],
        output: &mut &mut [u8],
        action: Action,
    ) -> Result<Option<Status>> {
        match (self.phase, &mut self.decoder) {
            _ if self.check_id.is_some() => return Ok(Some(Status::HasMore)),
            (Phase::End, _) => return Ok(Some(Status::Finished)),
            (Phase::Handover(given), Some((_, decoder))) => {
                let given = given
                    + decoder
                        .step(&self.head[given..], &mut [], Action::Run)?
                        .read;
                self.phase = if given < self.head.len() {
                    Phase::Handover(given)
                } else {
                    Phase::Data
                };
            }
            (Phase::Data, Some((_, decoder))) => {
                // All the input is read before its end is, even if it ends too early.
                let now = if input.is_empty() {
                    action
                } else {
                    Action::Run
                };
                decoder.set_timeout(self.timeout);
                let step = decoder.step(input, output, now)?;
                *input = &input[step.read..];
                *output = &mut std::mem::take(output)[step.written..];
                match step.status {
                    Status::NeedsInput if now != action => {}
                    Status::Finished => {
                        self.passed += decoder.total_in();
                        self.head.clear();
                        self.is_first = false;
                        self.phase = if self.options.single_stream {
                            Phase::End
                        } else {
                            Phase::Gap(0)
                        };
                    }
                    status => return Ok(Some(status)),
                }
            }
            _ if input.is_empty() => return self.run_dry(action),
            (Phase::Gap(zeros), &mut Some((format, _))) => self.read_gap(format, zeros, input)?,
            (Phase::Head(format), _) => self.read_head(format, input)?,
            _ => {
                let format = match input[0] {
                    byte if byte == stream::MAGIC[0] => Format::Xz,
                    byte if byte == lzip::MAGIC[0] => Format::Lzip,
                    _ => Format::Lzma,
                };
                self.check_id = (format == Format::Lzma).then_some(Check::None.id());
                self.phase = Phase::Head(format);
            }
        }
        Ok(None)
    }
}

impl Coder for Sequence {
    fn step(&mut self, input: &[u8], output: &mut [u8], action: Action) -> Result<Step> {
        let (mut rest, output_len, mut room) = (input, output.len(), output);
        let mut status = None;
        while status.is_none() && self.failure.is_none() {
            match self.advance(&mut rest, &mut room, action) {
                Ok(next) => status = next,
                Err(error) => self.failure = Some(error),
            }
        }
        let (read, written) = (input.len() - rest.len(), output_len - room.len());
        match &self.failure {
            Some(error) if read + written == 0 => Err(error.repeated()),
            _ => Ok(Step {
                read,
                written,
                status: status.unwrap_or(Status::HasMore),
            }),
        }
    }
}
