//! The commands: all that knows the arguments, the environment, terminals and exit codes.

use std::process::ExitCode;

/// Runs the command that the program was called as.
pub fn main() -> ExitCode {
    ExitCode::FAILURE
}
