//! Installs liblzma.so.5 under a temporary root, and runs C programs and the system's own on it.

#![cfg(target_os = "linux")]

#[path = "../../../tests/common/mod.rs"]
mod common;

mod border;
mod footprint;
mod programs;
mod readers;
mod shape;
mod stack;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");

/// The folder that holds the library, or `None` after a skip.
static FOLDER: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("liblzma-root");
    _ = std::fs::remove_dir_all(&root);
    let mut make = Command::new(common::system_tool("make")?);
    make.current_dir(Path::new(PACKAGE).join(".."))
        .args(["install-liblzma", "PREFIX=/usr"]);
    run(make.arg(format!("DESTDIR={}", root.display())));
    Some(root.join("usr/lib/lzbox"))
});

/// Returns what a command prints, if it succeeds.
fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(
        output.status.success(),
        "{command:?}: {}\n{stdout}{stderr}",
        output.status
    );
    stdout.into()
}

/// Compiles a C program against the system's `lzma.h` and library, or gives `None` after a skip.
fn compile(source: &Path, folder: &Path) -> Option<PathBuf> {
    let (compiler, program) = (common::system_tool("cc")?, folder.join("program"));
    if !Path::new("/usr/include/lzma.h").exists() {
        common::skip("lzma.h is not installed");
        return None;
    }
    run(Command::new(compiler)
        .args(["-g", "-Wall", "-o"])
        .args([&program, source])
        .arg("-llzma"));
    Some(program)
}
