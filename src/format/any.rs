//! A container whose format is chosen at run time: by the caller, or by the first bytes.

use super::decode::input::{Attempt, Input};
use super::decode::options::DecoderOptions;
use super::decode::stream::{DecodeStatus, StreamDecoder};
use super::detect::Format;
use super::xz::decode::layout::Layout;
use super::xz::decode::listing::Index;
use super::xz::decode::pipeline::Pipeline;
use super::{lzip, lzma_alone};
use crate::error::Error;
use std::time::Instant;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Detection {
    ByCaller,
    Undetected,
    Detected,
}

pub(crate) struct AnyStream {
    detection: Detection,
    /// That of `stream`, or of the one to come. Raw and .Z streams have none.
    format: Option<Format>,
    /// That of the last file, until the next one's format is known.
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

    pub(crate) fn use_index(&mut self, index: Index) {
        self.index = Some(index);
    }

    fn open(&mut self, options: &DecoderOptions) -> Option<Box<dyn StreamDecoder>> {
        Some(match self.format? {
            Format::Xz => Box::new(Pipeline::new(Layout::new(options, self.index.take()))),
            Format::Lzma => Box::new(lzma_alone::decode::Stream::new()),
            Format::Lzip => Box::new(lzip::Members::new()),
        })
    }
}

impl StreamDecoder for AnyStream {
    fn advance(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<DecodeStatus> {
        if self.detection == Detection::Undetected {
            let head = input.peek(Format::DETECT_LEN)?;
            let format = Format::detect(head).ok_or(Error::UnknownFormat)?;
            if self.format.replace(format) != Some(format) {
                self.stream = None;
            }
            self.detection = Detection::Detected;
        }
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
        if self.detection == Detection::Detected {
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

    fn take_unsupported_check(&mut self) -> Option<u8> {
        self.stream.as_mut()?.take_unsupported_check()
    }

    fn is_ambiguous(&self) -> bool {
        (self.stream.as_deref()).is_some_and(StreamDecoder::is_ambiguous)
    }
}
