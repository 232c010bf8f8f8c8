//! Progress: a line that updates on a terminal, one on request, and a summary after each file.

use super::figures::{self, Unit};
use crate::cli::message::{self, Report, Verbosity, masked};
use crate::cli::os::signals;
use crate::cli::replace::SourceFile;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// A file gets a thread to watch it only after this many bytes, which keeps small files cheap.
const WATCHED_AFTER: u64 = 64 << 10;
const POLL: Duration = Duration::from_millis(100);
/// Until then a speed says more about the start than about the work.
const SPEED_KNOWN_AFTER: Duration = Duration::from_secs(3);

/// Whether a line on the terminal follows the work.
pub(super) fn is_live() -> bool {
    message::verbosity() >= Verbosity::Verbose && io::stderr().is_terminal()
}

/// A file's place among the inputs.
#[derive(Clone, Copy)]
pub(super) struct Ordinal {
    pub(super) number: u64,
    pub(super) total: Option<u64>,
}

impl std::fmt::Display for Ordinal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.total {
            Some(total) => write!(f, "({}/{total})", self.number),
            None => write!(f, "({})", self.number),
        }
    }
}

/// How far the work on one file has come. The share, the speed and the ratio all follow from the same two sizes.
#[derive(Clone, Copy)]
struct Counts {
    /// Zero until an encoder has its first output.
    compressed: u64,
    uncompressed: u64,
    /// The share of the input that is done, if its size is known.
    share: Option<f64>,
    elapsed: Duration,
}

/// What the working thread shares with the watching one.
struct SharedCounts {
    name: String,
    /// `None` for a lone standard input, which needs no heading.
    ordinal: Option<Ordinal>,
    size: Option<u64>,
    started: Instant,
    live: bool,
    /// Takes the place of the two counts when compressing.
    encoder: OnceLock<crate::Progress>,
    compressed: AtomicU64,
    uncompressed: AtomicU64,
    shown: AtomicBool,
}

/// Follows the work on one file.
pub(super) struct ProgressMeter {
    shared: Arc<SharedCounts>,
    /// The thread ends when the sender is dropped.
    watcher: Option<(mpsc::Sender<()>, Option<JoinHandle<()>>)>,
}

impl ProgressMeter {
    pub(super) fn new(source: &SourceFile, ordinal: Ordinal) -> Self {
        let shared = SharedCounts {
            name: masked(source.name()).to_string(),
            ordinal: Some(ordinal).filter(|ordinal| !source.is_stdin() || ordinal.total != Some(1)),
            size: source.size(),
            started: Instant::now(),
            live: is_live(),
            encoder: OnceLock::new(),
            compressed: AtomicU64::new(0),
            uncompressed: AtomicU64::new(0),
            shown: AtomicBool::new(false),
        };
        Self {
            shared: Arc::new(shared),
            watcher: None,
        }
    }

    pub(super) fn follow(&self, encoder: crate::Progress) {
        self.shared.encoder.get_or_init(|| encoder);
    }

    /// Notes the bytes so far. An encoder that is followed knows both figures better.
    pub(super) fn update(&mut self, compressed: u64, uncompressed: u64) {
        self.shared.compressed.store(compressed, Relaxed);
        self.shared.uncompressed.store(uncompressed, Relaxed);
        if self.watcher.is_none() && (self.shared.live || uncompressed > WATCHED_AFTER) {
            let (sender, stop) = mpsc::channel();
            let shared = Arc::clone(&self.shared);
            let thread = thread::Builder::new()
                .stack_size(128 << 10)
                .spawn(move || shared.watch(&stop));
            self.watcher = Some((sender, thread.ok()));
        }
        if signals::progress_requested() {
            self.shared.show_running(&self.shared.read());
        }
    }

    /// Ends the display, and with `-v` sums up. A file that failed before any output gets no summary.
    pub(super) fn finish<E>(mut self, result: &Result<(), E>, report: &mut Report) {
        if let Some((sender, Some(thread))) = self.watcher.take() {
            drop(sender);
            let _ = thread.join();
        }
        let (shared, mut counts) = (&self.shared, self.shared.read());
        if message::verbosity() < Verbosity::Verbose
            || (result.is_err() && counts.uncompressed == 0)
        {
            return;
        }
        if result.is_ok() {
            counts.share = None;
        }
        if shared.live {
            let percent = if result.is_ok() {
                "100 %".to_owned()
            } else {
                counts.percent()
            };
            shared.show(
                &counts.columns(&percent, &counts.sizes(Unit::Byte), ""),
                "\n",
            );
        } else {
            report.line(
                Verbosity::Verbose,
                format_args!("{}: {}", shared.name, counts.summary()),
            );
        }
    }
}

impl SharedCounts {
    fn read(&self) -> Counts {
        let (compressed, uncompressed, consumed) = match self.encoder.get() {
            Some(encoder) => {
                let worked = encoder.uncompressed();
                (
                    projected(encoder.compressed(), encoder.coded(), worked),
                    worked,
                    worked,
                )
            }
            None => {
                let read = self.compressed.load(Relaxed);
                (read, self.uncompressed.load(Relaxed), read)
            }
        };
        let size = self.size.filter(|&size| size > 0 && size >= consumed);
        Counts {
            compressed,
            uncompressed,
            share: size.map(|size| consumed as f64 / size as f64),
            elapsed: self.started.elapsed(),
        }
    }

    fn watch(&self, stop: &mpsc::Receiver<()>) {
        let mut second = 0;
        while stop.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            let counts = self.read();
            let due = self.live && counts.elapsed.as_secs() > second;
            second = counts.elapsed.as_secs();
            if signals::progress_requested() || due {
                self.show_running(&counts);
            }
        }
    }

    fn show_running(&self, counts: &Counts) {
        self.show(&counts.running(), if self.live { "\r" } else { "\n" });
    }

    fn show(&self, line: &str, end: &str) {
        // Where files run side by side, each line needs its name.
        let first = !self.shown.swap(true, Relaxed);
        let heading = match self.ordinal {
            Some(ordinal) if first || !self.live => {
                let gap = if self.live && ordinal.number > 1 {
                    "\n"
                } else {
                    ""
                };
                format!("{gap}{} {ordinal}\n", self.name)
            }
            _ => String::new(),
        };
        let start = if self.live { "\r" } else { "" };
        // Progress is not worth an error.
        let _ = io::stderr().write_all(format!("{heading}{start}{line}{end}").as_bytes());
    }
}

impl Counts {
    fn percent(&self) -> String {
        // Only a finished file has 100.
        (self.share).map_or_else(
            || "--- %".to_owned(),
            |share| format!("{} %", figures::decimal(share * 99.9, 1)),
        )
    }

    fn sizes(&self, smallest: Unit) -> String {
        let ratio = figures::ratio(self.compressed, self.uncompressed);
        format!(
            "{} / {} {}",
            figures::size(self.compressed, smallest),
            figures::size(self.uncompressed, smallest),
            ratio.map_or_else(
                || format!("> {}", figures::decimal(9.999, 3)),
                |ratio| format!("= {ratio}")
            )
        )
    }

    fn speed(&self) -> String {
        if self.elapsed < SPEED_KNOWN_AFTER {
            return String::new();
        }
        let (mut speed, mut unit) = (
            self.uncompressed as f64 / self.elapsed.as_secs_f64() / 1024.0,
            "KiB",
        );
        for larger in ["MiB", "GiB"] {
            if speed > 999.0 {
                (speed, unit) = (speed / 1024.0, larger);
            }
        }
        format!(
            "{} {unit}/s",
            figures::decimal(speed, usize::from(speed <= 9.9))
        )
    }

    fn time(&self) -> String {
        match self.elapsed.as_secs() {
            0 => String::new(),
            seconds @ ..3600 => format!("{}:{:02}", seconds / 60, seconds % 60),
            seconds => format!(
                "{}:{:02}:{:02}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            ),
        }
    }

    fn time_left(&self) -> String {
        let share = self
            .share
            .filter(|&share| share > 0.0 && self.elapsed >= SPEED_KNOWN_AFTER);
        let left = share.map(|share| self.elapsed.as_secs_f64() * (1.0 - share) / share);
        left.map_or_else(String::new, |seconds| rough_duration(seconds.ceil() as u64))
    }

    fn columns(&self, percent: &str, sizes: &str, time_left: &str) -> String {
        format!(
            "{percent:>7} {sizes:>35}   {:>9} {:>10}   {time_left:>10}",
            self.speed(),
            self.time()
        )
    }

    fn running(&self) -> String {
        // Until some data is through there is no ratio, and blanks keep the columns in place.
        let sizes = if self.compressed == 0 || self.uncompressed == 0 {
            let size = |bytes| figures::size(bytes, Unit::Mebibyte);
            format!(
                "{} / {}{:8}",
                size(self.compressed),
                size(self.uncompressed),
                ""
            )
        } else {
            self.sizes(Unit::Mebibyte)
        };
        self.columns(&self.percent(), &sizes, &self.time_left())
    }

    fn summary(&self) -> String {
        let percent = self.share.map_or_else(String::new, |_| self.percent());
        let mut parts = vec![percent, self.sizes(Unit::Byte), self.speed(), self.time()];
        parts.retain(|part| !part.is_empty());
        parts.join(", ")
    }
}

/// What `worked` bytes of input will become, if `coded` of them have become `compressed`.
///
/// An encoder finds the matches of a block long before it has output for them, and that counts as work done.
fn projected(compressed: u64, coded: u64, worked: u64) -> u64 {
    match coded {
        _ if coded == worked => compressed,
        0 => 0,
        _ => (compressed as f64 * worked as f64 / coded as f64) as u64,
    }
}

/// An estimate, rounded up more coarsely the longer it is.
fn rough_duration(seconds: u64) -> String {
    let up = |step: u64| seconds.div_ceil(step);
    match seconds {
        ..=10 => format!("{} s", seconds.max(1)),
        11..=50 => format!("{} s", up(5) * 5),
        51..=590 => format!("{} min {} s", up(10) / 6, up(10) % 6 * 10),
        591..=3540 => format!("{} min", up(60)),
        3541..=35_400 => format!("{} h {} min", up(600) / 6, up(600) % 6 * 10),
        35_401..=82_800 => format!("{} h", up(3600)),
        _ => format!("{} d", up(86_400)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_has_every_column() {
        let counts = Counts {
            compressed: 30 << 20,
            uncompressed: 120 << 20,
            share: Some(0.25),
            elapsed: Duration::from_secs(61),
        };
        assert_eq!(
            counts.running(),
            " 25.0 %        30.0 MiB / 120.0 MiB = 0.250   2.0 MiB/s       1:01   3 min 10 s"
        );
        assert_eq!(
            counts.summary(),
            "25.0 %, 30.0 MiB / 120.0 MiB = 0.250, 2.0 MiB/s, 1:01"
        );
    }

    #[test]
    fn the_columns_agree_while_matches_are_found_ahead_of_the_output() {
        let line = |compressed, coded| {
            let counts = Counts {
                compressed: projected(compressed, coded, 40 << 20),
                uncompressed: 40 << 20,
                share: Some(0.25),
                elapsed: Duration::from_secs(4),
            };
            counts.running()
        };
        assert_eq!(
            line(12, 0),
            " 25.0 %          0.0 MiB / 40.0 MiB            10 MiB/s       0:04         15 s"
        );
        assert_eq!(
            line(1 << 20, 4 << 20),
            " 25.0 %         10.0 MiB / 40.0 MiB = 0.250    10 MiB/s       0:04         15 s"
        );
    }

    #[test]
    fn estimates_round_up() {
        let shown = [0, 11, 51, 591, 3541, 35_401, 90_000].map(rough_duration);
        assert_eq!(
            shown,
            [
                "1 s",
                "15 s",
                "1 min 0 s",
                "10 min",
                "1 h 0 min",
                "10 h",
                "2 d"
            ]
        );
    }
}
