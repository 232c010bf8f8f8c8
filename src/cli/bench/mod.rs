//! `lzbox bench`: presets on the user's files, the SPEC CPU xz and compress workloads, and the match-finder table.

mod control;
mod driver;
mod finders;
mod json;
mod longest;
mod meter;
mod options;
mod presets;
mod rounds;
mod scratch;
mod stand_in;
mod workload;

pub(super) use options::OPTIONS;

use super::message::{self, Problem};
use super::print::print;
use options::{BenchRequest, BenchSettings};
use std::ffi::OsString;
use std::process::ExitCode;

const USAGE: &str = "\
Usage: lzbox bench [-b LEVEL] [-e LEVEL] [OPTION]... FILE...
       lzbox bench [OPTION]... FILE.xz MIB SHA512 MIN MAX LEVEL...
       lzbox bench [OPTION]... --control FILE
       lzbox bench --describe FILE.xz MIB LEVEL...
       lzbox bench --compress FILE
       lzbox bench --matchfinder FILE...
       lzbox bench --stand-in KIND BYTES
The first form packs and unpacks each FILE in memory, and prints the size and both speeds.
The second is the xz workload of SPEC CPU. It unpacks FILE.xz, checks its SHA512, and repeats or
cuts it to MIB MiB. At each LEVEL (0 to 9, or 0e to 9e) it packs that, checks that the size is from
MIN to MAX (unless MIN is -1), and unpacks it again. A failed check gives exit status 1.
";

pub(super) fn run(name: &'static str, arguments: Vec<OsString>) -> ExitCode {
    message::set_program(name);
    let done = match options::parse(arguments) {
        Ok((request, settings)) => perform(request, &settings),
        Err(reason) => Err(Problem::error(format_args!(
            "{reason}\n{name}: {}",
            message::help_hint("lzbox bench")
        ))),
    };
    done.unwrap_or_else(Problem::print);
    message::status().into()
}

/// Whether `xz bench WORDS` is a workload, not a request to pack files of those names.
pub(super) fn claims(words: &[OsString]) -> bool {
    let request = options::parse(words.to_vec());
    matches!(
        request,
        Ok((
            BenchRequest::Workload(_) | BenchRequest::Control(_) | BenchRequest::Describe(_),
            _
        ))
    ) && std::fs::symlink_metadata("bench").is_err()
}

/// Parses a control file, for the fuzzer.
#[cfg(fuzzing)]
pub fn fuzz_control_file(bytes: &[u8]) {
    let _ = control::parse(bytes);
}

fn perform(request: BenchRequest, settings: &BenchSettings) -> Result<(), Problem> {
    match request {
        BenchRequest::Help => print(USAGE.to_owned() + &OPTIONS.help()),
        BenchRequest::Presets(files, chains) => presets::run(&files, &chains, settings),
        BenchRequest::Workload(workload) => driver::run(&workload, settings),
        BenchRequest::Control(file) => {
            for workload in control::read(&file)? {
                driver::run(&workload, settings).unwrap_or_else(Problem::print);
            }
            Ok(())
        }
        BenchRequest::Describe(input) => print(control::line(&driver::describe(input, settings)?)?),
        BenchRequest::Compress(file) => rounds::run(&file, settings),
        BenchRequest::Finders(files) => finders::run(&files, settings),
        BenchRequest::StandIn(kind, len) => print(stand_in::generate(kind, len)?),
    }
}
