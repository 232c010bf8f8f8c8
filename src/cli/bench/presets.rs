//! The size and the speed of presets and filter chains on the user's own files.

use super::json::json_string;
use super::meter::megabytes_per_second;
use super::options::BenchSettings;
use super::workload::level_name;
use crate::cli::message::{Problem, masked};
use crate::cli::os::limits;
use crate::cli::output_style::OutputStyle;
use crate::cli::print::print;
use crate::xz::{self, EncoderOptions, Threading};
use crate::{DecoderOptions, Error, FilterChain, Latitude};
use std::ffi::OsString;
use std::io::{BufRead, Write};
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

/// Short work is repeated for this long, so that its best time is not that of a cold cache.
const LEAST_TIME: Duration = Duration::from_millis(500);

const HEADING: &str = "preset        packed    ratio  compress MB/s  decompress MB/s\n";

pub(super) fn run(
    files: &[OsString],
    chains: &[FilterChain],
    settings: &BenchSettings,
) -> Result<(), Problem> {
    let threads = settings.threads.unwrap_or_else(limits::cores);
    for file in files {
        let data = match std::fs::read(file) {
            Ok(data) => data,
            Err(error) => {
                Problem::io(file, &error).print();
                continue;
            }
        };
        let len = data.len();
        if settings.style == OutputStyle::Human {
            let unit = if threads.get() == 1 {
                "thread"
            } else {
                "threads"
            };
            print(format!(
                "{}: {len} bytes, {threads} {unit}\n{HEADING}",
                masked(file)
            ))?;
        }
        for &chain in chains {
            let Figures {
                packed,
                compress,
                decompress,
            } = measure(&data, chain, threads).map_err(|error| Problem::coding(file, error))?;
            let preset = chain.lzma_options().preset;
            let (level, ratio) = (level_name(preset), len as f64 / packed as f64);
            print(match settings.style {
                OutputStyle::Human => {
                    let filters = match chain == preset.into() {
                        true => String::new(),
                        false => format!("  {chain:#}"),
                    };
                    format!(
                        "-{level:<5}{packed:14}{ratio:9.3}{compress:15.1}{decompress:17.1}{filters}\n"
                    )
                }
                OutputStyle::Machine => format!(
                    "{{\"input\":{},\"bytes\":{len},\"threads\":{threads},\"level\":\"{level}\",\
                     \"compressed_bytes\":{packed},\"compress_mb_per_second\":{compress:.2},\
                     \"decompress_mb_per_second\":{decompress:.2},\"filters\":\"{chain}\"}}\n",
                    json_string(file)
                ),
            })?;
        }
    }
    Ok(())
}

/// The packed size, and the two speeds in MB of unpacked data a second.
struct Figures {
    packed: usize,
    compress: f64,
    decompress: f64,
}

fn measure(data: &[u8], chain: FilterChain, threads: NonZeroUsize) -> crate::Result<Figures> {
    // The other half is left to the packed data.
    let memory = limits::usable_memory().saturating_sub(data.len() as u64) / 2;
    let mut encoding = EncoderOptions::new(chain, Threading::Blocks(threads));
    // Failing leaves one thread, and changes nothing that would change the output.
    let _ = encoding.fit(memory, Latitude::Threads);
    let (packed, compress) = fastest(|| {
        let mut encoder = xz::Encoder::new(Vec::new(), &encoding)?;
        encoder.write_all(data)?;
        encoder.finish()
    })?;
    let decoding = DecoderOptions {
        threads,
        threading_memory_limit: memory,
        ..DecoderOptions::default()
    };
    let ((), decompress) = fastest(|| restore(&packed, data, &decoding))?;
    let speed = |time: Duration| megabytes_per_second(data.len() as u64, time.as_secs_f64());
    Ok(Figures {
        packed: packed.len(),
        compress: speed(compress),
        decompress: speed(decompress),
    })
}

fn restore(packed: &[u8], mut expected: &[u8], options: &DecoderOptions) -> crate::Result<()> {
    const DIFFERS: Error = Error::Corrupt("the result differs from the input");
    let mut decoder = xz::Decoder::new(packed, options);
    while let piece @ [_, ..] = decoder.fill_buf()? {
        let len = piece.len();
        expected = expected.strip_prefix(piece).ok_or(DIFFERS)?;
        decoder.consume(len);
    }
    expected.is_empty().then_some(()).ok_or(DIFFERS)
}

/// The result of `work`, and the shortest time that it took.
fn fastest<T>(mut work: impl FnMut() -> crate::Result<T>) -> crate::Result<(T, Duration)> {
    let (first_start, mut best) = (Instant::now(), Duration::MAX);
    loop {
        let start = Instant::now();
        let result = work()?;
        best = best.min(start.elapsed());
        if first_start.elapsed() >= LEAST_TIME {
            return Ok((result, best));
        }
    }
}
