//! A container whose format is chosen at run time: by the caller, or by the first bytes.

use super::decode::input::{Attempt, Halt, Input};
use super::decode::options::{Conventions, DecoderOptions};
use super::decode::stream_decoder::{DecodeStatus, StreamDecoder};
use super::detect::Format;
use super::xz::decode::file_index::Index;
use super::xz::decode::layout::XzLayout;
use super::xz::decode::pipeline::Pipeline;
use super::{lzip, lzma_alone, xz};
use crate::check::Check;
use crate::error::Error;
use std::time::Instant;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Detection {
    ByCaller,
    Undetected,
    /// The first byte was that of no other format, and the rest of the header has yet to look like .lzma.
    Guessed,
    Detected,
}

pub(crate) struct AnyStream {
    detection: Detection,
    /// The format of `stream`, or of the one about to be opened. Raw and .Z streams have none.
    format: Option<Format>,
    /// The format's decoder. After a reset it is kept until the next file's format is known, to reuse its memory.
    stream: Option<Box<dyn StreamDecoder>>,
    index: Option<Index>,
    deadline: Option<Instant>,
}

impl AnyStream {
    /// Without a format it detects one.
    pub(crate) fn new(format: Option<Format>) -> Self {
        Self {
            detection: format.map_or(Detection::Undetected, |_| Detection::ByCaller),
            format,
            stream: None,
            index: None,
            deadline: None,
        }
    }

    pub(crate) fn of(stream: impl StreamDecoder + 'static) -> Self {
        Self {
            detection: Detection::ByCaller,
            format: None,
            stream: Some(Box::new(stream)),
            index: None,
            deadline: None,
        }
    }

    pub(crate) fn format(&self) -> Option<Format> {
        self.format
            .filter(|_| self.detection != Detection::Undetected)
    }

    /// Names the format of the next file, or leaves it to detection. The memory is kept if it turns out the same.
    pub(crate) fn expect(&mut self, format: Option<Format>) {
        match format {
            Some(format) => self.choose(format, Detection::ByCaller),
            None => self.detection = Detection::Undetected,
        }
    }

    fn choose(&mut self, format: Format, detection: Detection) {
        if self.format.replace(format) != Some(format) {
            self.stream = None;
        }
        self.detection = detection;
    }

    fn detect(&mut self, input: &mut Input, conventions: Conventions) -> Attempt<()> {
        let format = match (self.detection, conventions) {
            (Detection::ByCaller | Detection::Detected, _) => return Ok(()),
            (_, Conventions::Commands) => {
                Format::detect(input.peek(Format::DETECT_LEN)?).ok_or(Error::UnknownFormat)?
            }
            (Detection::Undetected, Conventions::Liblzma) => match input.peek_exactly(1)?[0] {
                byte if byte == xz::header_footer::MAGIC[0] => Format::Xz,
                byte if byte == lzip::MAGIC[0] => Format::Lzip,
                _ => {
                    self.choose(Format::Lzma, Detection::Guessed);
                    return Err(Halt::StreamStart(Check::None.id()));
                }
            },
            (Detection::Guessed, Conventions::Liblzma) => {
                lzma_alone::decode::judge_guessed_header(input)?;
                Format::Lzma
            }
        };
        self.choose(format, Detection::Detected);
        Ok(())
    }

    pub(crate) fn use_index(&mut self, index: Index) {
        self.index = Some(index);
    }

    fn open(&mut self, options: &DecoderOptions) -> Option<Box<dyn StreamDecoder>> {
        Some(match self.format? {
            Format::Xz => Box::new(Pipeline::new(XzLayout::new(options, self.index.take()))),
            Format::Lzma => Box::new(lzma_alone::decode::AloneDecoder::new()),
            Format::Lzip => Box::new(lzip::LzipDecoder::new()),
        })
    }
}

impl StreamDecoder for AnyStream {
    fn advance(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<DecodeStatus> {
        self.detect(input, options.conventions)?;
        if let Some(stream) = &mut self.stream {
            stream.set_deadline(self.deadline);
            return stream.advance(input, options);
        }
        self.stream = self.open(options);
        Ok(DecodeStatus::More)
    }

    fn output(&self) -> &[u8] {
        self.stream.as_deref().map_or(&[], StreamDecoder::output)
    }

    fn reset(&mut self) {
        if self.detection != Detection::ByCaller {
            self.detection = Detection::Undetected;
        }
        if let Some(stream) = &mut self.stream {
            stream.reset();
        }
    }

    fn input_room(&mut self) -> &mut [u8] {
        (self.stream.as_deref_mut()).map_or(&mut [], StreamDecoder::input_room)
    }

    fn take_input_room(&mut self, len: usize) {
        if let Some(stream) = &mut self.stream {
            stream.take_input_room(len);
        }
    }

    fn lagging_offset(&self) -> Option<u64> {
        self.stream.as_ref()?.lagging_offset()
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }

    fn memory_usage(&self) -> u64 {
        self.stream
            .as_deref()
            .map_or(0, StreamDecoder::memory_usage)
    }

    fn streams_before_trailing_data(&self) -> Option<u64> {
        self.stream.as_ref()?.streams_before_trailing_data()
    }

    fn is_after_stream(&self) -> bool {
        (self.stream.as_deref()).is_some_and(StreamDecoder::is_after_stream)
    }

    fn take_unsupported_check(&mut self) -> Option<u8> {
        self.stream.as_mut()?.take_unsupported_check()
    }

    fn is_ambiguous(&self) -> bool {
        (self.stream.as_deref()).is_some_and(StreamDecoder::is_ambiguous)
    }
}
