//! Compressing one file.

use super::amend;
use super::feed::{EncoderInput, FedEncoder};
use super::fitting::{self, TightLimit};
use super::progress::ProgressMeter;
use super::read_ahead::ReadAhead;
use super::rsyncable::{self, Cutter};
use super::settings::{Container, OutputBytes, XzSettings};
use super::values::Threads;
use super::{figures, limits};
use crate::cli::batch::BatchBudget;
use crate::cli::message::{self, Problem, Report, Verbosity};
use crate::cli::options::numbers::at_most;
use crate::cli::os::limits::memory_for_threads;
use crate::cli::replace::{FileWork, SourceFile};
use crate::push::Decoder;
use crate::xz::{self, BlockSpan, EncoderOptions, Threading};
use crate::{
    DecoderOptions, Error, Filter, FilterChain, Format, MatchFinder, Progress, lzma_alone, raw,
};
use std::io::{self, Seek};
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

/// The threaded encoder refuses larger blocks, as that of xz does.
const MAX_THREADED_BLOCK: u64 = u64::MAX >> 14;

/// The bytes that are left in `source`, for `--lzma-size`.
fn size_to_store(source: &mut SourceFile) -> crate::Result<u64> {
    let size = source.size().ok_or(Error::InvalidOptions(
        "--lzma-size needs a regular file, whose size is known in advance",
    ))?;
    Ok(size.saturating_sub(source.stream_position()?))
}

/// The checked settings of compression.
pub(super) struct XzPacker {
    container: Container,
    /// The formats without blocks use only its filters, with [`Threading::Single`].
    options: EncoderOptions,
    flush_timeout: Option<Duration>,
    threads: NonZeroUsize,
    limit: Option<u64>,
    tight_limit: Option<TightLimit>,
    /// What a cgroup or `ulimit` leaves for coders.
    system_room: Option<u64>,
    verifies: bool,
    output: OutputBytes,
    smallest: bool,
    rsyncable: bool,
    stores_size: bool,
}

/// Chain `number`, if the format and the flushing allow it.
fn usable_chain(settings: &XzSettings, number: usize) -> Result<FilterChain, Problem> {
    let is_lzma = settings.container == Container::Only(Format::Lzma);
    let chain = match settings.chains.plain_preset() {
        Some(preset) if is_lzma => {
            let options = settings.chains.with_long_range(preset.into());
            FilterChain::new(&[Filter::Lzma1(options)]).map_err(Problem::error)?
        }
        _ => settings.chains.get(number)?,
    };
    let reason = if is_lzma && !matches!(chain.filters(), [Filter::Lzma1(_)]) {
        "The .lzma format supports only the LZMA1 filter".to_owned()
    } else if settings.container.writes_xz() && !chain.is_lzma2() {
        "LZMA1 cannot be used with the .xz format".to_owned()
    } else if settings.container == Container::Raw && chain.is_automatic() {
        "--filters=auto works only with the .xz format".to_owned()
    } else if settings.flush_timeout.is_some() && !chain.can_flush() {
        format!("Filter chain {number} is incompatible with --flush-timeout")
    } else {
        return Ok(chain);
    };
    Err(Problem::error(reason))
}

fn encoder_options(settings: &XzSettings, notices: &mut Report) -> Result<EncoderOptions, Problem> {
    let writes_xz = settings.container.writes_xz();
    let items = if writes_xz {
        &settings.block_list[..]
    } else {
        &[]
    };
    let first_chain = items.first().map_or(0, |item| item.chain);
    let mut options = EncoderOptions::new(usable_chain(settings, first_chain)?, Threading::Single);
    for item in items {
        let own = (item.chain != first_chain).then(|| usable_chain(settings, item.chain));
        options
            .block_list
            .push(BlockSpan::new(item.size, own.transpose()?));
    }
    options.check = settings.check;
    options.block_size = (settings.block_size)
        .or_else(|| (settings.rsyncable).then(|| rsyncable::default_block_size(&options.filters)));
    if writes_xz && settings.threads != Threads::Single {
        if settings.flush_timeout.is_some() {
            notices.note(
                Verbosity::Warnings,
                "Switching to single-threaded mode due to --flush-timeout",
            );
        } else if settings
            .block_size
            .is_some_and(|size| size.get() > MAX_THREADED_BLOCK)
        {
            return Err(Problem::error(
                "The block size is too large for threads; use --threads=1",
            ));
        } else if options.block_size.is_none() && (settings.smallest || has_long_range(&options)) {
            options.threading = Threading::Streamed(settings.threads.count());
        } else {
            options.threading = Threading::Blocks(settings.threads.count());
        }
    }
    Ok(options)
}

fn has_long_range(options: &EncoderOptions) -> bool {
    options.filters.lzma_options().near_window.is_some()
}

impl XzPacker {
    pub(super) fn new(settings: &XzSettings, notices: &mut Report) -> Result<Self, Problem> {
        let mut packer = Self {
            container: settings.container,
            options: encoder_options(settings, notices)?,
            flush_timeout: settings.flush_timeout,
            threads: settings.threads.count(),
            limit: settings.limits.compress,
            tight_limit: None,
            system_room: fitting::system_room(),
            verifies: settings.verifies(),
            output: settings.output,
            smallest: settings.smallest,
            rsyncable: settings.rsyncable,
            stores_size: settings.stores_size,
        };
        if message::verbosity() == Verbosity::Debug {
            let need = packer.memory(u64::MAX);
            describe(
                &packer.options,
                need,
                packer.limit.unwrap_or(u64::MAX),
                notices,
            );
        }
        fitting::fit_default_threads(&mut packer.options, settings, notices);
        packer.tight_limit = TightLimit::of(&packer.options, settings)?;
        Ok(packer)
    }

    pub(super) fn budget(&self) -> BatchBudget {
        let memory = self.limit.unwrap_or_else(memory_for_threads);
        BatchBudget {
            threads: self.threads,
            memory: match self.flush_timeout {
                Some(_) => 0,
                None => memory.min(self.system_room.unwrap_or(u64::MAX)),
            },
        }
    }

    /// The threads of a .lzma or raw encoder.
    fn stream_threads(&self, options: &EncoderOptions, size: u64) -> NonZeroUsize {
        let room = (self.budget().memory).saturating_sub(options.decoder_memory_usage_for(size));
        (options.filters).encoder_threads_within(room, fitting::useful_threads(self.threads, size))
    }

    /// What a file of `size` bytes takes, with its verification.
    pub(super) fn memory(&self, size: u64) -> u64 {
        let options = &self.options;
        let encoder = if self.container.writes_xz() {
            options.memory_usage_for(size)
        } else {
            (options.filters).encoder_memory_usage_for(size, self.stream_threads(options, size))
        };
        let decoders = match options.threading {
            _ if !self.verifies => 0,
            Threading::Blocks(threads) => self.verifier_threads(threads).get() as u64,
            _ => 1,
        };
        // Their windows hold different blocks, so together no more than the file.
        let share = size.div_ceil(decoders.max(1));
        // Side by side, each also holds its block, packed and unpacked.
        let block = u64::from(decoders > 1) * options.largest_block().min(share);
        let decoder = options.decoder_memory_usage_for(share) + 2 * block;
        encoder.saturating_add(decoder.saturating_mul(decoders))
    }

    fn verifier_threads(&self, threads: NonZeroUsize) -> NonZeroUsize {
        // The last blocks end at about the same time. One thread needs no buffers for whole blocks.
        match (self.limit, self.system_room) {
            (None, None) => at_most(threads, threads.get() as u64 - 1),
            _ => NonZeroUsize::MIN,
        }
    }

    pub(super) fn pack(
        &self,
        work: &mut FileWork<'_, '_>,
        meter: &mut ProgressMeter,
    ) -> crate::Result<()> {
        let stored_size = (self.stores_size.then(|| size_to_store(work.source))).transpose()?;
        work.sink.open().map_err(io::Error::other)?;
        let most = work.source.size().unwrap_or(u64::MAX);
        let mut source = ReadAhead::new(&mut *work.source);
        let (mut options, mut len) = (self.options.clone(), u64::MAX);
        if let Some(limit) = &self.tight_limit {
            // A file's size is not trusted, since it may grow, and those of /proc have none.
            if let Some(far_enough) = limit.read_ahead {
                len = source.len_within(far_enough)?.unwrap_or(len);
            }
            options = limit.fit(&self.options, len, work.report)?;
        }
        let explain = |error| match &self.tight_limit {
            Some(limit) => limit.explain(error, &self.options, len),
            None => error,
        };
        let cutter = (options.block_size.filter(|_| self.rsyncable)).map(Cutter::new);
        let mut input = EncoderInput::new(source, cutter);
        // The three encoders have the same methods, but no trait for them.
        macro_rules! run {
            ($encoder:expr, $finish:ident) => {{
                let mut encoder = $encoder?;
                let progress = encoder.progress();
                meter.follow(progress.clone());
                self.feed(&mut input, &mut encoder, &mut |total| {
                    meter.update(0, total);
                    self.check_finder(&progress)
                })
                .map_err(explain)?;
                (encoder.$finish().map_err(explain)?, progress)
            }};
        }
        let (sink, lzma) = (&mut *work.sink, options.filters.lzma_options());
        let threads = || self.stream_threads(&options, most);
        let progress = match self.container {
            Container::Raw => {
                let encoder = raw::Encoder::new(sink, &options.filters);
                run!(
                    encoder.map(|encoder| encoder.with_threads(threads())),
                    finish
                )
                .1
            }
            Container::Only(Format::Lzma) => {
                let encoder = match stored_size {
                    None => lzma_alone::Encoder::new(sink, lzma),
                    Some(size) => lzma_alone::Encoder::with_size(sink, lzma, size),
                };
                run!(
                    encoder.map(|encoder| encoder.with_threads(threads())),
                    finish
                )
                .1
            }
            // A block that is partly written could not start again with a leaner finder.
            _ if sink.is_followed() && self.tight_limit.is_none() => {
                let ((sink, amendments), progress) =
                    run!(xz::Encoder::new(sink, &options), finish_eagerly);
                if !amendments.is_empty() {
                    sink.revision = Some(Box::new(move |file| amend::apply(&amendments, file)));
                }
                progress
            }
            _ => run!(xz::Encoder::new(sink, &options), finish).1,
        };
        self.check_finder(&progress)?;
        match self.smallest {
            true => tell_chosen_filters(&progress, "--smallest", Verbosity::Verbose, work),
            false => tell_chosen_filters(&progress, "--filters=auto", Verbosity::Debug, work),
        }
        if self.smallest || has_long_range(&self.options) {
            tell_cost_of_reading(&progress, &options, work);
        }
        if progress.used_leaner_finder() {
            (work.report).note(
                Verbosity::Warnings,
                "Switched to a leaner match finder for lack of memory",
            );
        }
        Ok(())
    }

    /// Fails if the output is fixed and the encoder, refused memory, has changed it.
    fn check_finder(&self, progress: &Progress) -> crate::Result<()> {
        if self.output == OutputBytes::Fixed && progress.used_leaner_finder() {
            return Err(Error::OutOfMemory);
        }
        Ok(())
    }

    /// Passes all input to `encoder`, flushing when it stalls past the timeout. `observe` gets the bytes so far.
    fn feed(
        &self,
        input: &mut EncoderInput<'_>,
        encoder: &mut dyn FedEncoder,
        observe: &mut dyn FnMut(u64) -> crate::Result<()>,
    ) -> crate::Result<()> {
        let (mut total, mut unflushed_since) = (0, None::<Instant>);
        loop {
            if let (Some(timeout), Some(since)) = (self.flush_timeout, unflushed_since)
                && !(input.source.rest).wait_readable(timeout.saturating_sub(since.elapsed()))?
            {
                encoder.flush()?;
                unflushed_since = None;
            }
            let len = encoder.take_from(input)?;
            if len == 0 {
                return Ok(());
            }
            unflushed_since.get_or_insert_with(Instant::now);
            total += len as u64;
            observe(total)?;
        }
    }

    pub(super) fn decoder(&self, threads: NonZeroUsize) -> crate::Result<Decoder> {
        let options = DecoderOptions {
            threads: self.verifier_threads(threads),
            threading_memory_limit: memory_for_threads(),
            ..DecoderOptions::default()
        };
        match self.container {
            Container::Raw => Decoder::raw(&self.options.filters, Default::default(), &options),
            Container::Only(format) => Ok(Decoder::with_format(format, &options)),
            Container::Auto => Ok(Decoder::with_format(Format::Xz, &options)),
        }
    }
}

/// What `-v` says after a file whose dictionary or blocks are not those of its preset.
fn tell_cost_of_reading(
    progress: &Progress,
    options: &EncoderOptions,
    work: &mut FileWork<'_, '_>,
) {
    let dictionary = progress.largest_dictionary();
    let blocks = match (progress.blocks(), options.threading) {
        (0, _) => return,
        (1, _) => "1 block".to_owned(),
        (count, Threading::Blocks(_)) => format!("{count} blocks"),
        (count, _) => format!("{count} blocks without sizes in their headers"),
    };
    let is_parallel = progress.blocks() > 1 && matches!(options.threading, Threading::Blocks(_));
    let (each, parallel) = match is_parallel {
        true => (" for each thread", ""),
        false => ("", ", and XZ Utils does it on one core"),
    };
    let is_far = (options.filters.lzma_options().near_window).is_some_and(|near| dictionary > near);
    let text = format!(
        "{}: {blocks}, a dictionary of {}{}. Decompressing needs {} MiB of memory{each}{parallel}.",
        message::masked(work.source.name()),
        figures::dictionary(dictionary),
        if is_far { " (long range)" } else { "" },
        figures::mebibytes(options.decoder_memory_usage_for(dictionary.into())),
    );
    work.report.note(Verbosity::Verbose, text);
}

/// What is said after a file, if `option` has chosen filters for it.
fn tell_chosen_filters(
    progress: &Progress,
    option: &str,
    level: Verbosity,
    work: &mut FileWork<'_, '_>,
) {
    let name = |filter: Option<Filter>| {
        filter.map_or("no filter".to_owned(), |filter| format!("{filter:#}"))
    };
    let mut chosen = Vec::from_iter(progress.chosen_filters().into_iter().map(name));
    if !chosen.is_empty() {
        chosen.sort();
        let file = message::masked(work.source.name());
        let text = format!("{file}: {option} chose {}", chosen.join(", "));
        work.report.note(level, text);
    }
}

/// What `-vv` says before the first file.
fn describe(options: &EncoderOptions, need: u64, limit: u64, notices: &mut Report) {
    let mut note = |text: String| notices.note(Verbosity::Debug, text);
    note(format!("Filter chain: {:#}", options.filters.resolved()));
    if options.filters.lzma_options().finder_for_long_matches() == Some(MatchFinder::Buckets) {
        note("Where most matches are long, mf=buckets takes over.".to_owned());
    }
    if options.threading != Threading::Single {
        note(format!(
            "Using up to {} threads.",
            options.threading.count()
        ));
    }
    note(limits::requirement(need, limit));
    let decoder = figures::mebibytes(options.decoder_memory_usage_for(u64::MAX));
    note(format!("Decompression will need {decoder} MiB of memory."));
}
