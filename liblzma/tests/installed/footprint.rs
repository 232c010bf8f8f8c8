//! What open decoders cost their host, beside the real library's.

use super::{FOLDER, PACKAGE, common, compile, run};
use std::fs;
use std::path::Path;
use std::process::Command;

/// What `footprint.c` prints, with the real library and with ours: the KiB of memory that `count` decoders hold after
/// `len` bytes each, and the input that one has read for them. `options` are those of xz.
fn measure(options: &[&str], runs: &[(usize, usize)]) -> Option<Vec<[[u64; 2]; 2]>> {
    let (library, folder) = (FOLDER.as_ref()?, tempfile::tempdir().unwrap());
    let source = Path::new(PACKAGE).join("tests/installed/footprint.c");
    let program = compile(&source, folder.path())?;
    let file = folder.path().join("data");
    fs::write(&file, common::text(1, 50_000).repeat(120)).unwrap();
    run(Command::new(common::system_tool("xz")?)
        .args(["-T1", "-S.packed"])
        .args(options)
        .arg(&file));
    let figures = |&(count, len): &(usize, usize)| {
        [Path::new(""), library].map(|library| {
            let printed = run(Command::new(&program)
                .args([count, len].map(|number| number.to_string()))
                .stdin(fs::File::open(file.with_extension("packed")).unwrap())
                .env("LD_LIBRARY_PATH", library));
            let (memory, read) = printed.trim().split_once(' ').unwrap();
            [memory, read].map(|number| number.parse().unwrap())
        })
    };
    Some(runs.iter().map(figures).collect())
}

#[test]
fn open_decoders_hold_little_more_than_they_have_given() {
    let runs = [
        (300, 512),
        (100, 140_000),
        (50, 300_000),
        (10, 2_200_000),
        (5, 4_500_000),
    ];
    for options in [
        &["--lzma2=preset=0,dict=8MiB"][..],
        &["--x86", "--lzma2=preset=0,dict=64MiB"],
        &["-Flzma", "--lzma1=preset=0,dict=3MiB"],
    ] {
        for (run, [[real, _], [ours, _]]) in
            runs.iter().zip(measure(options, &runs).unwrap_or_default())
        {
            assert!(
                2 * ours <= 3 * real,
                "{options:?} {run:?}: {ours} KiB against {real}"
            );
        }
    }
}

#[test]
fn a_look_at_the_start_of_a_file_decodes_no_more_than_that() {
    for options in [&["-0"][..], &["-0", "-Flzma"]] {
        for [[_, real], [_, ours]] in measure(options, &[(1, 1), (1, 512)]).unwrap_or_default() {
            assert_eq!(ours, real, "{options:?}");
        }
    }
}
