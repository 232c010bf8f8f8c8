//! The xz workload of SPEC CPU. Scripts match on the lines that it prints.

use super::json::json_string;
use super::meter::{PhaseTimer, TimedPhase, tell};
use super::options::BenchSettings;
use super::workload::{Sha512Sum, Workload, WorkloadInput, level_name};
use crate::cli::message::{Problem, masked};
use crate::cli::os::limits;
use crate::cli::output_style::OutputStyle;
use crate::cli::print::print;
use crate::xz::{self, EncoderOptions, Threading};
use crate::{DecoderOptions, Error, Latitude, Preset};
use memmap2::MmapMut;
use sha2::{Digest, Sha512};
use std::fmt;
use std::io::{self, BufRead, Write};
use std::num::{NonZeroU64, NonZeroUsize};
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const MIB: u64 = 1 << 20;
/// Progress is counted after each piece of this size.
const PIECE: usize = 1 << 20;

pub(super) fn run(workload: &Workload, settings: &BenchSettings) -> Result<(), Problem> {
    let input = &workload.input;
    let prints_lines = settings.style == OutputStyle::Human;
    let mut driver = Driver {
        prints_lines,
        ..Driver::new(input, settings)
    };
    let result = driver.test(workload);
    if settings.style == OutputStyle::Machine {
        let sizes = (input.levels.iter().zip(&driver.sizes)).map(|(&level, size)| {
            format!(
                "{{\"level\":\"{}\",\"compressed_bytes\":{size}}}",
                level_name(level)
            )
        });
        let error = result
            .as_ref()
            .err()
            .map(|problem| json_string(problem.to_string()));
        print(format!(
            "{{\"input\":{},\"mib\":{},\"threads\":{},\"ok\":{},\"error\":{},\"levels\":[{}],\"phases\":{}}}\n",
            json_string(&input.file),
            input.mib,
            driver.threads,
            result.is_ok(),
            error.as_deref().unwrap_or("null"),
            sizes.collect::<Vec<_>>().join(","),
            driver.meter.json(),
        ))?;
    }
    result
}

/// The workload for `input` whose MIN and MAX lie 1% outside the sizes that we write.
pub(super) fn describe(
    input: WorkloadInput,
    settings: &BenchSettings,
) -> Result<Workload, Problem> {
    let mut driver = Driver::new(&input, settings);
    let mut buffer = driver.allocate()?;
    let contents = driver.load(&mut buffer)?;
    driver.fill(&mut buffer, contents.len)?;
    let (mut min, mut max) = (u64::MAX, 0);
    for &level in &input.levels {
        let size = driver.compress(&buffer, level)?.len() as u64;
        (min, max) = (min.min(size), max.max(size));
    }
    Ok(Workload {
        input,
        sum: contents.sum,
        sizes: Some(min - min.div_ceil(100)..=max + max.div_ceil(100)),
    })
}

/// What some packed data unpacked to.
struct Unpacked {
    packed_len: usize,
    len: u64,
    sum: Sha512Sum,
}

struct Driver<'a> {
    input: &'a WorkloadInput,
    threads: NonZeroUsize,
    allows_smaller: bool,
    prints_lines: bool,
    meter: PhaseTimer,
    /// The packed size at each level so far.
    sizes: Vec<u64>,
}

impl<'a> Driver<'a> {
    fn new(input: &'a WorkloadInput, settings: &BenchSettings) -> Self {
        Self {
            input,
            threads: settings.threads.unwrap_or_else(limits::cores),
            allows_smaller: settings.allows_smaller,
            prints_lines: false,
            meter: PhaseTimer::new(settings.style),
            sizes: Vec::new(),
        }
    }

    fn test(&mut self, workload: &Workload) -> Result<(), Problem> {
        let (WorkloadInput { file, mib, levels }, len) = (self.input, self.len());
        let mut buffer = self.allocate()?;
        self.say(format_args!(
            "SPEC CPU XZ driver: input={} insize={mib}",
            masked(file)
        ))?;
        self.say("Loading Input Data")?;
        let contents = self.load(&mut buffer)?;
        self.say(format_args!(
            "Compressed size: {}; Uncompressed size: {}",
            contents.packed_len, contents.len
        ))?;
        if contents.sum != workload.sum {
            return Err(self.failure(format_args!(
                "The SHA-512 of the contents is {}, not {}",
                contents.sum, workload.sum
            )));
        }
        self.say("SHA-512 of decompressed data compared successfully!")?;
        if contents.len > len {
            self.say(format_args!(
                "Decompressed data too large; truncating to requested size {len}"
            ))?;
        }
        let sum = self.fill(&mut buffer, contents.len)?;
        self.say(format_args!("SHA-512 of input file: {sum}"))?;
        self.say(format_args!("Input data {len} bytes in length"))?;

        for &level in levels {
            let extreme = if level.is_extreme() { " (extreme)" } else { "" };
            self.say(format_args!(
                "Compressing Input Data, level {}{extreme}",
                level.level()
            ))?;
            let packed = self.compress(&buffer, level)?;
            self.sizes.push(packed.len() as u64);
            self.say(format_args!(
                "Compressed data {} bytes in length",
                packed.len()
            ))?;
            if let Some(sizes) = &workload.sizes {
                self.check_size(packed.len() as u64, sizes)?;
            }
            self.say("Finished compressing data")?;
            self.say("Uncompressing previously compressed data")?;
            let restored = self.unpack(&self.phase("uncompress", Some(level)), &packed, &mut [])?;
            self.say(format_args!(
                "Uncompressed data {} bytes in length",
                restored.len
            ))?;
            if restored.sum != sum {
                return Err(self.failure("The uncompressed data differs from the input"));
            }
            self.say("Uncompressed data compared correctly")?;
        }
        self.say(format_args!("Tested {mib} MiB buffer: OK!"))
    }

    fn len(&self) -> u64 {
        self.input.mib * MIB
    }

    fn say(&self, line: impl fmt::Display) -> Result<(), Problem> {
        if self.prints_lines {
            print(format!("{line}\n"))
        } else {
            Ok(())
        }
    }

    fn failure(&self, cause: impl fmt::Display) -> Problem {
        Problem::error(cause).about(&self.input.file)
    }

    fn phase(&self, name: &'static str, level: Option<Preset>) -> TimedPhase {
        TimedPhase {
            name,
            level: level.map(level_name),
            bytes: self.len(),
        }
    }

    /// The memory that the buffer leaves.
    fn spare_memory(&self) -> u64 {
        limits::usable_memory().saturating_sub(self.len())
    }

    /// The encoder may take half of the spare memory if it can do with that, leaving the rest for its output.
    fn encoder_options(&self, level: Preset) -> Option<EncoderOptions> {
        let mut options = EncoderOptions::from(level);
        options.threading = Threading::Blocks(self.threads);
        // A buffer shorter than a block needs less, once the encoder knows of it.
        options.block_size =
            NonZeroU64::new(self.len()).filter(|len| len.get() < options.largest_block());
        // Failing leaves one thread, and changes nothing that would change the output.
        let _ = options.fit(self.spare_memory() / 2, Latitude::Threads);
        (options.memory_usage() <= self.spare_memory()).then_some(options)
    }

    fn no_room(&self) -> Problem {
        self.failure(format_args!(
            "A buffer of {} MiB and its encoder do not fit in {} MiB of memory",
            self.input.mib,
            limits::usable_memory() / MIB
        ))
    }

    fn allocate(&self) -> Result<MmapMut, Problem> {
        let fits = self
            .input
            .levels
            .iter()
            .all(|&level| self.encoder_options(level).is_some());
        let len = usize::try_from(self.len()).ok().filter(|_| fits);
        let buffer = len
            .and_then(|len| MmapMut::map_anon(len).ok())
            .ok_or_else(|| self.no_room())?;
        // Only a hint, which saves page faults.
        #[cfg(target_os = "linux")]
        let _ = buffer.advise(memmap2::Advice::HugePage);
        Ok(buffer)
    }

    fn load(&mut self, buffer: &mut [u8]) -> Result<Unpacked, Problem> {
        let file = &self.input.file;
        let packed = std::fs::read(file).map_err(|error| Problem::io(file, &error))?;
        self.unpack(&self.phase("load", None), &packed, buffer)
    }

    /// Hashes all that `packed` holds, and keeps as much of it as fits in `kept`.
    fn unpack(
        &mut self,
        phase: &TimedPhase,
        packed: &[u8],
        mut kept: &mut [u8],
    ) -> Result<Unpacked, Problem> {
        let options = DecoderOptions {
            threads: self.threads,
            threading_memory_limit: self.spare_memory().saturating_sub(packed.len() as u64) / 2,
            ..DecoderOptions::default()
        };
        let contents = self.meter.time(phase, |done| {
            let mut decoder = xz::Decoder::new(packed, &options);
            let mut hash = Sha512::new();
            while let piece @ [_, ..] = decoder.fill_buf()? {
                let len = piece.len();
                hash.update(piece);
                let _fitted = kept.write(piece)?;
                decoder.consume(len);
                done.fetch_add(len as u64, Relaxed);
            }
            io::Result::Ok(Unpacked {
                packed_len: packed.len(),
                len: decoder.total_out(),
                sum: Sha512Sum(hash.finalize().into()),
            })
        });
        contents.map_err(|error| Problem::coding(&self.input.file, error))
    }

    /// Repeats the first `period` bytes to the end of `buffer`, and hashes it.
    fn fill(&mut self, buffer: &mut [u8], period: u64) -> Result<Sha512Sum, Problem> {
        if period == 0 {
            return Err(self.failure("The file has no contents to repeat"));
        }
        let mut filled = period.min(self.len()) as usize;
        self.meter.time(&self.phase("fill and hash", None), |done| {
            while filled < buffer.len() {
                let len = filled.min(buffer.len() - filled);
                buffer.copy_within(..len, filled);
                filled += len;
            }
            let mut hash = Sha512::new();
            for piece in buffer.chunks(PIECE) {
                hash.update(piece);
                done.fetch_add(piece.len() as u64, Relaxed);
            }
            Ok(Sha512Sum(hash.finalize().into()))
        })
    }

    fn compress(&mut self, buffer: &[u8], level: Preset) -> Result<Vec<u8>, Problem> {
        let options = self.encoder_options(level).ok_or_else(|| self.no_room())?;
        if let Threading::Blocks(threads) = options.threading
            && threads < self.threads
        {
            tell(&format!(
                "Memory allows only {threads} of {} threads\n",
                self.threads
            ));
        }
        let store = BoundedBuffer {
            bytes: Vec::new(),
            limit: self.spare_memory() - options.memory_usage(),
        };
        let packed = self
            .meter
            .time(&self.phase("compress", Some(level)), |done: &AtomicU64| {
                let mut encoder = xz::Encoder::new(store, &options)?;
                let progress = encoder.progress();
                for piece in buffer.chunks(PIECE) {
                    encoder.write_all(piece)?;
                    done.store(progress.uncompressed(), Relaxed);
                }
                let store = encoder.finish()?;
                done.store(buffer.len() as u64, Relaxed);
                Ok(store.bytes)
            });
        packed.map_err(|error: Error| Problem::coding(&self.input.file, error))
    }

    fn check_size(&self, size: u64, sizes: &RangeInclusive<u64>) -> Result<(), Problem> {
        let (min, max) = (*sizes.start(), *sizes.end());
        let subject = format!("The compressed data has {size} bytes");
        if size > max {
            return Err(self.failure(format_args!("{subject}, more than MAX ({max})")));
        } else if size < min && !self.allows_smaller {
            return Err(self.failure(format_args!(
                "{subject}, fewer than MIN ({min}); --allow-smaller accepts that"
            )));
        } else if size < min {
            tell(&format!(
                "{subject}, fewer than MIN ({min}), which is allowed\n"
            ));
        }
        self.say(format_args!(
            "Compressed data is between {min} and {max} bytes in length"
        ))
    }
}

/// The packed data. It fails at the end of memory, where the system would rather kill us.
struct BoundedBuffer {
    bytes: Vec<u8>,
    limit: u64,
}

impl Write for BoundedBuffer {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let fits = (self.bytes.len() + data.len()) as u64 <= self.limit;
        let mut grow = |len| {
            self.bytes
                .try_reserve(len)
                .or_else(|_| self.bytes.try_reserve_exact(len))
        };
        if !fits || grow(data.len()).is_err() {
            return Err(Error::OutOfMemory.into());
        }
        self.bytes.write(data)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
