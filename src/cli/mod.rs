//! The commands: all that knows the arguments, the environment, terminals and exit codes.

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

mod batch;
mod bench;
mod chains;
mod commands;
mod companions;
mod compress;
mod diagnosis;
mod drain;
mod message;
mod multicall;
mod mutex;
mod options;
mod os;
mod output_style;
mod packing;
mod print;
pub mod program;
mod replace;
mod splitmix;
mod version;
mod walk;
mod xz;

#[cfg(fuzzing)]
pub use bench::fuzz_control_file;
#[cfg(fuzzing)]
pub use xz::fuzz_options;

/// Runs the command that the program was called as.
// Its frame must not be on the first stack, which may be tiny.
#[inline(never)]
fn main(mut arguments: impl Iterator<Item = OsString>) -> ExitCode {
    let called = arguments.next().unwrap_or_default();
    let called = Path::new(&called).file_name().unwrap_or_default();
    let called = called.to_string_lossy();
    // A name may be decorated, as in `unxz-5.8`, `xz5` or `x86_64-linux-gnu-xz`.
    let words = (called.split(['-', '.', '_']))
        .map(|word| word.trim_end_matches(|c: char| c.is_ascii_digit()));
    if words.clone().any(|word| word == "lzbox") {
        return multicall::run(arguments.collect());
    }
    match words.rev().find_map(|word| commands::find(word.as_ref())) {
        Some((command, name)) => (command.run)(name, arguments.collect()),
        None => xz::run(xz::name_within(&called), arguments.collect()),
    }
}
