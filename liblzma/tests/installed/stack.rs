//! Runs `stack.c`.

use super::{FOLDER, PACKAGE, compile, run};
use std::path::Path;
use std::process::Command;

/// Hosts run coders on threads and coroutines of 64 KiB, most of which they need themselves.
const MOST_BYTES: usize = 24 << 10;

#[test]
fn every_encoder_takes_little_of_its_callers_stack() {
    let folder = tempfile::tempdir().unwrap();
    let source = Path::new(PACKAGE).join("tests/installed/stack.c");
    let (Some(program), Some(library)) = (compile(&source, folder.path()), &*FOLDER) else {
        return;
    };
    let mut command = Command::new(program);
    command.arg(MOST_BYTES.to_string());
    assert_eq!(run(command.env("LD_LIBRARY_PATH", library)), "");
}
