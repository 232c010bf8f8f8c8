//! The time, throughput and peak memory of each phase of a workload, and its progress.

use crate::cli::os::child::Usage;
use crate::cli::os::limits::size_in_proc;
use crate::cli::output_style::OutputStyle;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

const SAMPLE_INTERVAL: Duration = Duration::from_millis(100);
const ERASE_LINE: &str = "\r\x1B[K";

/// One timed step.
pub(super) struct TimedPhase {
    pub(super) name: &'static str,
    pub(super) level: Option<String>,
    /// The unpacked bytes that it deals with, as far as is known beforehand.
    pub(super) bytes: u64,
}

impl TimedPhase {
    fn title(&self) -> String {
        (self.level.as_ref()).map_or(self.name.into(), |level| format!("{} {level}", self.name))
    }
}

pub(super) struct PhaseTimer {
    style: OutputStyle,
    /// A JSON object for each phase so far.
    records: Vec<String>,
}

impl PhaseTimer {
    pub(super) fn new(style: OutputStyle) -> Self {
        Self {
            style,
            records: Vec::new(),
        }
    }

    /// Runs `work`, which counts the bytes that it has done.
    pub(super) fn time<T, E>(
        &mut self,
        phase: &TimedPhase,
        work: impl FnOnce(&AtomicU64) -> Result<T, E>,
    ) -> Result<T, E> {
        let done = AtomicU64::new(0);
        let earlier_peak = Usage::of_process().peak_memory;
        let start = Instant::now();
        let (result, seconds, sampled_peak) = thread::scope(|scope| {
            let (running, ended) = mpsc::channel();
            let done = &done;
            let watcher =
                thread::Builder::new().spawn_scoped(scope, move || watch(phase, done, &ended));
            let result = work(done);
            let seconds = start.elapsed().as_secs_f64();
            drop(running);
            (
                result,
                seconds,
                watcher.ok().and_then(|watcher| watcher.join().ok()?),
            )
        });
        let result = result?;
        // The system keeps only the peak of the whole run, which is exact for a phase that raised it.
        let peak = Usage::of_process().peak_memory;
        let peak = sampled_peak
            .filter(|_| peak == earlier_peak)
            .unwrap_or(peak);
        self.record(phase, done.into_inner(), seconds, peak);
        Ok(result)
    }

    fn record(&mut self, phase: &TimedPhase, bytes: u64, seconds: f64, peak: u64) {
        let speed = megabytes_per_second(bytes, seconds);
        let level = (phase.level.as_ref()).map_or("null".into(), super::json::json_string);
        self.records.push(format!(
            "{{\"phase\":\"{}\",\"level\":{level},\"bytes\":{bytes},\"seconds\":{seconds:.6},\
             \"mb_per_second\":{speed:.2},\"peak_memory_bytes\":{peak}}}",
            phase.name
        ));
        if self.style == OutputStyle::Human {
            let (title, mib) = (phase.title(), peak.div_ceil(1 << 20));
            tell(&format!(
                "{title:<14}{seconds:10.3} s{speed:10.1} MB/s{mib:8} MiB peak\n"
            ));
        }
    }

    pub(super) fn json(&self) -> String {
        format!("[{}]", self.records.join(","))
    }
}

pub(super) fn megabytes_per_second(bytes: u64, seconds: f64) -> f64 {
    bytes as f64 / 1e6 / seconds.max(1e-9)
}

/// Writes to standard error, whose failure is no reason to stop.
pub(super) fn tell(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Shows progress on a terminal until the phase ends, and returns the most resident memory seen.
fn watch(phase: &TimedPhase, done: &AtomicU64, ended: &Receiver<()>) -> Option<u64> {
    let is_shown = io::stderr().is_terminal();
    let mut peak = resident_memory();
    while ended.recv_timeout(SAMPLE_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        peak = peak.max(resident_memory());
        if is_shown {
            let percent = (100.0 * done.load(Relaxed) as f64 / phase.bytes as f64).min(100.0);
            tell(&format!(
                "{ERASE_LINE}{:<14}{percent:10.1} %",
                phase.title()
            ));
        }
    }
    if is_shown {
        tell(ERASE_LINE);
    }
    peak.max(resident_memory())
}

fn resident_memory() -> Option<u64> {
    size_in_proc("/proc/self/status", "VmRSS:")
}
