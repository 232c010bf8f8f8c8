//! Short texts for standard output.

use super::message::{self, Problem};
use super::replace::{Stdout, Zeros};
use std::io::Write;
use std::process::ExitCode;

pub(super) fn print(text: impl AsRef<[u8]>) -> Result<(), Problem> {
    (Stdout::new(Zeros::Written).write_all(text.as_ref()))
        .map_err(|error| Problem::coding("(stdout)", error))
}

/// Prints help or a like text, which is then all that the command does.
pub(super) fn print_text(program: &str, text: &str) -> ExitCode {
    message::set_program(program);
    match print(text) {
        Ok(()) => ExitCode::SUCCESS,
        Err(problem) => {
            problem.print();
            ExitCode::FAILURE
        }
    }
}
