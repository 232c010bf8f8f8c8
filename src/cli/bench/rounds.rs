//! The compress workload of SPEC CPU92: rounds of our own commands on real files.

use super::json::json_string;
use super::options::{BenchSettings, SPEC_ROUNDS};
use super::scratch::ScratchFolder;
use crate::cli::message::{Problem, masked};
use crate::cli::os::child::Usage;
use crate::cli::os::signals;
use crate::cli::output_style::OutputStyle;
use crate::cli::print::print;
use std::fs::{self, File};
use std::io::Write;
use std::ops::RangeInclusive;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

/// What a VAX 11/780 took for SPEC's rounds on an input of 1 MB, which either meaning of MB comes near enough to.
const REFERENCE_SECONDS: f64 = 2770.0;
const REFERENCE_LEN: RangeInclusive<usize> = 1_000_000..=1 << 20;
const REPORT: &str = "time.out";

pub(super) fn run(file: &Path, settings: &BenchSettings) -> Result<(), Problem> {
    let mut expected = fs::read(file).map_err(|error| Problem::io(file, &error))?;
    let (len, rounds) = (expected.len(), settings.rounds);
    let program = std::env::current_exe().map_err(|error| Problem::io("lzbox", &error))?;

    // A signal waits until the scratch folder is gone.
    let deferral = signals::defer();
    let scratch = ScratchFolder::new()?;
    let (plain, packed) = (scratch.path().join("data"), scratch.path().join("data.Z"));
    let failed = |error| Problem::io(&plain, &error);
    fs::write(&plain, &expected).map_err(failed)?;
    let (start, before) = (Instant::now(), processor_seconds());
    for round in 1..=rounds {
        for (name, operand) in [("compress", &plain), ("uncompress", &packed)] {
            if deferral.is_signal_waiting() {
                return Err(Problem::error("Interrupted"));
            }
            run_command(&program, name, operand).map_err(|problem| problem.about(file))?;
        }
        let step = format!("step{round:02}");
        let appended = File::options().append(true).open(&plain);
        appended
            .and_then(|mut file| file.write_all(step.as_bytes()))
            .map_err(failed)?;
        expected.extend(step.bytes());
    }
    let (elapsed, after) = (start.elapsed().as_secs_f64(), processor_seconds());
    if fs::read(&plain).map_err(failed)? != expected {
        return Err(Problem::error("The result is not the original plus the steps").about(file));
    }
    drop(scratch);
    drop(deferral);

    let (user, system) = (after[0] - before[0], after[1] - before[1]);
    let is_reference_work = rounds == SPEC_ROUNDS && REFERENCE_LEN.contains(&len);
    let ratio = is_reference_work.then(|| format!("{:.1}", REFERENCE_SECONDS / elapsed));
    let mut times = format!("elapsed {elapsed:.3} s\nuser {user:.3} s\nsystem {system:.3} s\n");
    if let Some(ratio) = &ratio {
        times += &format!("ratio {ratio} (reference time {REFERENCE_SECONDS} s on a VAX 11/780)\n");
    }
    let ratio = ratio.as_deref().unwrap_or("null");
    fs::write(REPORT, &times).map_err(|error| Problem::io(REPORT, &error))?;
    print(match settings.style {
        OutputStyle::Human => format!(
            "{}: {len} bytes, {rounds} rounds: OK\n{times}",
            masked(file)
        ),
        OutputStyle::Machine => format!(
            "{{\"input\":{},\"bytes\":{len},\"rounds\":{rounds},\"ok\":true,\"elapsed_seconds\":{elapsed:.6},\
             \"user_seconds\":{user:.6},\"system_seconds\":{system:.6},\"ratio\":{ratio}}}\n",
            json_string(file)
        ),
    })
}

fn run_command(program: &Path, name: &str, operand: &Path) -> Result<(), Problem> {
    let mut command = Command::new(program);
    command
        .arg0(name)
        .args(["-f", "--"])
        .arg(operand)
        .stdin(Stdio::null());
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(Problem::error(format_args!("{name} failed ({status})"))),
        Err(error) => Err(Problem::failed(name, "Cannot run", &error)),
    }
}

/// The user and the system time of this process and its commands.
fn processor_seconds() -> [f64; 2] {
    let (own, children) = (Usage::of_process(), Usage::of_children());
    [own.user + children.user, own.system + children.system].map(|time| time.as_secs_f64())
}
