//! Decompressing or testing one file: all of it, a part of it, or what is left of it.

use super::fitting::limit_too_low;
use super::progress::ProgressMeter;
use super::settings::{Container, Operation, XzSettings};
use super::values::ByteRange;
use crate::cli::batch::BatchBudget;
use crate::cli::diagnosis;
use crate::cli::message::{Problem, Report};
use crate::cli::options::numbers::at_most;
use crate::cli::os::limits;
use crate::cli::replace::{FileWork, SourceFile};
use crate::xz::{self, Index, SeekableDecoder};
use crate::{Decoder, DecoderOptions, Error, FilterChain, Format, Result};
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom, Write};
use std::num::NonZeroUsize;

const COPY_SIZE: usize = 256 << 10;

/// Below this compressed size, preparing for threads costs more than they gain.
const THREADED_FROM: u64 = 16 << 10;

/// The same threshold for a file that runs beside others, which leave few cores free.
const THREADED_IN_COMPANY_FROM: u64 = 256 << 10;

/// The most memory for an .xz index that is read only so that threads can share the blocks.
const INDEX_MEMORY: u64 = 32 << 20;

/// The checked settings of decompression.
pub(super) struct XzUnpacker {
    container: Container,
    /// The filters of `--format=raw`.
    raw_filters: Option<FilterChain>,
    options: DecoderOptions,
    part: Option<ByteRange>,
    recovers: bool,
    /// `-dcf`.
    passes_foreign_data: bool,
}

impl XzUnpacker {
    pub(super) fn new(settings: &XzSettings) -> std::result::Result<Self, Problem> {
        let mut options = DecoderOptions {
            memory_limit: settings.limits.decompress.unwrap_or(u64::MAX),
            single_stream: settings.single_stream,
            ignore_check: settings.ignore_check,
            ..DecoderOptions::default()
        };
        // Finding out what the machine allows takes as long as decoding a small file.
        if !is_one_small_file(settings) {
            options.threads = settings.threads.count();
            options.threading_memory_limit =
                (settings.limits.for_threaded_decompression()).min(limits::usable_memory() / 4 * 3);
        }
        let raw_filters = (settings.container == Container::Raw)
            .then(|| settings.chains.get(0))
            .transpose()?;
        match raw_filters.map(|filters| Decoder::raw(io::empty(), &filters, &options)) {
            Some(Err(Error::MemoryLimit { needed, limit })) => {
                return Err(limit_too_low(needed, limit));
            }
            Some(Err(error)) => return Err(Problem::error(error)),
            _ => {}
        }
        Ok(Self {
            container: settings.container,
            raw_filters,
            options,
            part: settings.range,
            recovers: settings.recover,
            passes_foreign_data: settings.force
                && settings.to_stdout
                && settings.operation == Operation::Decompress,
        })
    }

    pub(super) fn budget(&self) -> BatchBudget {
        // Each file may take all of a hard limit, so under one they take turns.
        let limited = self.options.memory_limit != u64::MAX;
        BatchBudget {
            threads: self.options.threads,
            memory: if limited {
                0
            } else {
                self.options.threading_memory_limit
            },
        }
    }

    /// An estimate from the compressed size alone, since the headers are not read yet.
    pub(super) fn memory(&self, size: u64) -> u64 {
        const BEST_RATIO: u64 = 8192;
        const BLOCK_AT_LEVEL_9: u64 = 256 << 20;
        let blocks = at_most(self.options.threads, size >> 20).get() as u64;
        (size
            .saturating_mul(BEST_RATIO)
            .clamp(1 << 20, BLOCK_AT_LEVEL_9))
        .saturating_mul(blocks)
    }

    fn options_for(&self, work: &FileWork<'_, '_>) -> DecoderOptions {
        let mut options = self.options;
        if let Some(memory) = work.share.memory {
            options.threading_memory_limit = memory;
            if work.source.size() < Some(THREADED_IN_COMPANY_FROM) {
                options.threads = NonZeroUsize::MIN;
            }
        }
        options
    }

    pub(super) fn unpack(
        &self,
        work: &mut FileWork<'_, '_>,
        meter: &mut ProgressMeter,
    ) -> Result<()> {
        let mut head = Vec::with_capacity(Format::DETECT_LEN);
        if self.raw_filters.is_none() {
            work.source
                .take(Format::DETECT_LEN as u64)
                .read_to_end(&mut head)?;
        }
        let format = match self.container {
            Container::Auto => Format::detect(&head),
            Container::Only(Format::Lzma) if Format::detect(&head).is_none() => {
                diagnosis::fill_sample(&mut head, &mut *work.source)?;
                diagnosis::decodes_as_lzma(&head, &self.options).then_some(Format::Lzma)
            }
            Container::Only(format) => format.matches(&head).then_some(format),
            Container::Raw => None,
        };
        // The damage may have hit the magic bytes.
        if self.recovers
            && self.container.writes_xz()
            && format.is_none_or(|format| format == Format::Xz)
        {
            return self.recover(&head, work, meter);
        }
        if format.is_none() && self.raw_filters.is_none() && !self.passes_foreign_data {
            diagnosis::fill_sample(&mut head, &mut *work.source)?;
            return Err(diagnosis::with_kind(Error::UnknownFormat, &head));
        }
        work.sink.open().map_err(io::Error::other)?;
        let options = self.options_for(work);
        let indexed = format == Some(Format::Xz) && !options.single_stream;
        if let Some(part) = self.part
            && indexed
            && starts_file(work.source, &head)
        {
            // Without a sound index the part can still be reached from the start.
            if let Ok(decoder) = SeekableDecoder::new(work.source.file(), &options) {
                return copy_indexed(decoder, part, work.sink, meter);
            }
            work.source.seek(SeekFrom::Start(head.len() as u64))?;
        }
        let worth_index =
            indexed && options.threads.get() > 1 && work.source.size() >= Some(THREADED_FROM);
        let index = if worth_index {
            read_index(work.source, &head, &options)?
        } else {
            None
        };

        let (name, part) = (
            work.source.name().to_owned(),
            self.part.unwrap_or(ByteRange::WHOLE),
        );
        let input = head.as_slice().chain(&mut *work.source);
        let mut decoder = match (format, &self.raw_filters) {
            (Some(format), _) => Decoder::with_format(input, format, &options),
            (None, Some(filters)) => Decoder::raw(input, filters, &options)?,
            (None, None) => {
                let mut input = BufReader::with_capacity(COPY_SIZE, input);
                return copy(&mut input, part, work.sink, |_, total| {
                    meter.update(total, total)
                });
            }
        };
        if let Some(index) = index {
            decoder.use_index(index);
        }
        copy(&mut decoder, part, work.sink, |decoder, total| {
            decoder.read_ahead(|input| input.get_ref().1.is_ready());
            meter.update(decoder.total_in(), total);
            if decoder.take_unsupported_check().is_some() {
                let warning = "Unsupported type of integrity check; not verifying file integrity";
                work.report.add(Problem::warning(warning).about(&name));
            }
        })
        .map_err(|error| diagnosis::with_trailing_data(error, &decoder))?;
        let (unread_head, _) = decoder.get_ref().get_ref();
        let unused = (decoder.unused_input().len() + unread_head.len()) as i64;
        drop(decoder);
        if unused > 0 {
            // The next reader of a shared descriptor goes on after the stream. A pipe cannot offer that.
            let _ = work.source.seek(SeekFrom::Current(-unused));
        }
        Ok(())
    }

    fn recover(
        &self,
        head: &[u8],
        work: &mut FileWork<'_, '_>,
        meter: &mut ProgressMeter,
    ) -> Result<()> {
        let options = self.options_for(work);
        let (recovery, size) = if starts_file(work.source, head) {
            work.source.rewind()?;
            let size = work.source.size().unwrap_or(0);
            (
                xz::recover(&mut *work.source, &mut *work.sink, &options)?,
                size,
            )
        } else {
            let mut input = head.to_vec();
            work.source.read_to_end(&mut input)?;
            let size = input.len() as u64;
            (
                xz::recover(Cursor::new(input), &mut *work.sink, &options)?,
                size,
            )
        };
        meter.update(size, recovery.written);
        report_damage(&recovery.damage, work.source, work.report);
        Ok(())
    }
}

fn is_one_small_file(settings: &XzSettings) -> bool {
    let size = match (&settings.operands[..], &settings.name_list) {
        ([name], None) => SourceFile::size_of(name),
        _ => None,
    };
    size.is_some_and(|size| size < THREADED_FROM)
}

fn report_damage(damage: &[xz::Damage], source: &SourceFile, report: &mut Report) {
    for range in damage {
        report.add(Problem::error(range).about(source.name()));
    }
}

/// Whether `head`, which was just read, is the start of a regular file.
fn starts_file(source: &mut SourceFile, head: &[u8]) -> bool {
    source.size().is_some()
        && source
            .stream_position()
            .is_ok_and(|position| position == head.len() as u64)
}

/// The index, which lets threads share blocks whose headers lack sizes. Damage is left for the decoder to name.
fn read_index(
    source: &mut SourceFile,
    head: &[u8],
    options: &DecoderOptions,
) -> io::Result<Option<Index>> {
    if !starts_file(source, head) {
        return Ok(None);
    }
    let index = Index::read(
        &mut source.file(),
        INDEX_MEMORY.min(options.threading_memory_limit / 4),
    );
    source.seek(SeekFrom::Start(head.len() as u64))?;
    Ok(index.ok())
}

fn past_the_end(size: u64) -> Error {
    io::Error::other(format!(
        "The range starts past the end of the data, which has {size} bytes"
    ))
    .into()
}

fn copy_indexed(
    mut decoder: SeekableDecoder<impl Read + Seek>,
    part: ByteRange,
    sink: &mut impl Write,
    meter: &mut ProgressMeter,
) -> Result<()> {
    let (packed, size) = (
        decoder.index().file_size(),
        decoder.index().uncompressed_size(),
    );
    if part.offset > size {
        return Err(past_the_end(size));
    }
    decoder.set_read_limit(part.offset.saturating_add(part.length));
    decoder.seek(SeekFrom::Start(part.offset))?;
    let ratio = packed as f64 / size as f64;
    let from_here = ByteRange { offset: 0, ..part };
    copy(&mut decoder, from_here, sink, |_, total| {
        meter.update((total as f64 * ratio) as u64, total)
    })?;
    decoder.verify()
}

/// Writes `part` of `reader` straight from its buffer. `observe` gets the bytes read so far, also after a failure.
fn copy<R: BufRead>(
    reader: &mut R,
    part: ByteRange,
    sink: &mut dyn Write,
    mut observe: impl FnMut(&mut R, u64),
) -> Result<()> {
    let end = part.offset.saturating_add(part.length);
    let mut total = 0;
    while total < end {
        let step = reader.fill_buf().and_then(|data| {
            let at = |position: u64| position.saturating_sub(total).min(data.len() as u64) as usize;
            sink.write_all(&data[at(part.offset)..at(end)])
                .map(|()| at(end))
        });
        let len = *step.as_ref().unwrap_or(&0);
        reader.consume(len);
        total += len as u64;
        observe(reader, total);
        if step? == 0 {
            break;
        }
    }
    if total < part.offset {
        Err(past_the_end(total))
    } else {
        Ok(())
    }
}
