//! Each form of `lzbox bench`.

use crate::common::{noise, text};
use crate::{Folder, LZBOX, outcome, xz};
use sha2::{Digest, Sha512};
use std::fs;

const MIB: usize = 1 << 20;

fn sum(data: &[u8]) -> String {
    Sha512::digest(data)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// A folder with `in.xz`, and the sum of its contents.
fn with_input(data: &[u8]) -> (Folder, String) {
    let folder = Folder::new();
    folder.write("in.xz", xz(data));
    (folder, sum(data))
}

#[test]
fn the_driver_prints_its_lines() {
    let data = text(1, 3000);
    let (folder, hash) = with_input(&data);
    let buffer = &data.repeat(400)[..MIB];
    let run = folder.lzbox(&format!(
        "bench in.xz 1 {} 100 1,000,000 1 0e",
        hash.to_uppercase()
    ));
    assert_eq!(run.stderr.matches("MB/s").count(), 6, "{run:?}");
    let level = |title: &str, preset: lzbox::Preset| {
        format!(
            "Compressing Input Data, level {title}\n\
             Compressed data {} bytes in length\n\
             Compressed data is between 100 and 1000000 bytes in length\n\
             Finished compressing data\n\
             Uncompressing previously compressed data\n\
             Uncompressed data 1048576 bytes in length\n\
             Uncompressed data compared correctly\n",
            {
                let mut encoder = lzbox::xz::Encoder::new(Vec::new(), &preset.into()).unwrap();
                std::io::Write::write_all(&mut encoder, buffer).unwrap();
                encoder.finish().unwrap().len()
            }
        )
    };
    let preset = |level| lzbox::Preset::new(level).unwrap();
    let expected = format!(
        "SPEC CPU XZ driver: input=in.xz insize=1\n\
         Loading Input Data\n\
         Compressed size: {}; Uncompressed size: 3000\n\
         SHA-512 of decompressed data compared successfully!\n\
         SHA-512 of input file: {}\n\
         Input data 1048576 bytes in length\n\
         {}{}Tested 1 MiB buffer: OK!\n",
        xz(&data).len(),
        sum(buffer),
        level("1", preset(1)),
        level("0 (extreme)", preset(0).extreme()),
    );
    assert_eq!(run.succeeds(), expected);
}

#[test]
fn a_long_input_is_cut() {
    let data = text(2, 5000).repeat(300);
    let (folder, hash) = with_input(&data);
    let lines = folder
        .lzbox(&format!("bench in.xz 1 {hash} -1 -1 0 -T1"))
        .succeeds();
    let cut = "Decompressed data too large; truncating to requested size 1048576";
    assert!(lines.contains(&format!(
        "{cut}\nSHA-512 of input file: {}\n",
        sum(&data[..MIB])
    )));
    assert!(!lines.contains("between"));
}

#[test]
fn each_failed_check_gives_its_cause() {
    let (folder, hash) = with_input(b"some text");
    folder.write("cut.xz", &xz(b"some text")[..40]);
    folder.write("empty.xz", xz(b""));
    for (line, cause) in [
        (
            format!("in.xz 1 {} -1 -1 0", sum(b"other")),
            "in.xz: The SHA-512",
        ),
        (
            format!("in.xz 1 {hash} 1 2 0 --allow-smaller"),
            "more than MAX (2)",
        ),
        (
            format!("in.xz 1 {hash} 900000 999999 0"),
            "fewer than MIN (900000)",
        ),
        (format!("in.xz 999,999,999 {hash} -1 -1 0"), "do not fit in"),
        (format!("cut.xz 1 {hash} -1 -1 0"), "cut.xz: Unexpected end"),
        (format!("none.xz 1 {hash} -1 -1 0"), "none.xz: No such file"),
        (format!("empty.xz 1 {} -1 -1 0", sum(b"")), "no contents"),
        (
            format!("in.xz 1 {hash} -1 -1 0 --iterations 3"),
            "--iterations does not go",
        ),
    ] {
        assert!(
            !folder
                .lzbox(&format!("bench {line}"))
                .fails(1, cause)
                .contains("OK!")
        );
    }
    folder
        .lzbox(&format!(
            "bench --allow-smaller in.xz 1 {hash} 900000 999999 0"
        ))
        .succeeds();
}

#[test]
fn a_described_workload_runs_from_a_control_file() {
    let (folder, hash) = with_input(&text(3, 2000));
    let line = folder.lzbox("bench --describe in.xz 1 1").succeeds();
    assert!(line.starts_with(&format!("in.xz 1 {hash} ")), "{line}");
    folder.write("control", format!("# twice\n{line}\n{line}"));
    let control = folder.path("control");
    let elsewhere = outcome(
        Folder::new()
            .command(LZBOX)
            .args(["bench", "--control"])
            .arg(control),
    );
    assert_eq!(elsewhere.succeeds().matches("is between").count(), 2);

    folder.write("control", format!("{line}in.xz 1\n"));
    assert_eq!(
        folder
            .lzbox("bench --control control")
            .fails(1, "control: line 2: "),
        ""
    );

    folder.write("control", format!("a\\b.xz{}{line}", &line[5..]));
    let json = folder
        .lzbox("bench --json -T2 --control control")
        .fails(1, "No such file");
    let [failed, passed] = json.lines().collect::<Vec<_>>()[..] else {
        panic!("{json}")
    };
    assert!(failed.starts_with(r#"{"input":"a\\b.xz","mib":1,"threads":2,"ok":false,"error":"a"#));
    assert!(
        passed.contains(r#""ok":true,"error":null,"levels":[{"level":"1","compressed_bytes":"#)
    );
    assert!(passed.contains(r#"{"phase":"compress","level":"1","bytes":1048576,"seconds":"#));
}

#[test]
fn xz_bench_is_the_driver_unless_a_file_has_that_name() {
    let (folder, hash) = with_input(b"some text");
    let line = format!("xz bench in.xz 1 {hash} -1 -1 0");
    assert!(folder.lzbox(&line).succeeds().ends_with("OK!\n"));
    folder.lzbox("xz bench").fails(1, "bench: No such file");
    folder.write("bench", "data");
    folder.lzbox(&line).fails(1, "No such file");
    assert!(folder.path("bench.xz").exists());
}

#[test]
fn the_compress_workload_leaves_only_its_times() {
    for (data, options, rounds, lines) in [
        // Only the work of the reference run has a ratio.
        (vec![b'a'; 1_000_000], "", 20, 4),
        (vec![b'a'; 1_000_000], "--iterations=1", 1, 3),
        (text(4, 9000), "", 20, 3),
        (noise(5, 900), "--iterations=3", 3, 3),
    ] {
        let folder = Folder::new();
        folder.write("in", &data);
        let mut command = folder.command(LZBOX);
        command
            .args(["bench", "--compress", "in"])
            .args(options.split_whitespace());
        let report = outcome(command.env("TMPDIR", folder.path(""))).succeeds();
        let times = fs::read_to_string(folder.path("time.out")).unwrap();
        assert_eq!(
            report,
            format!("in: {} bytes, {rounds} rounds: OK\n{times}", data.len())
        );
        let names: Vec<_> = times
            .lines()
            .filter_map(|line| line.split(' ').next())
            .collect();
        assert_eq!(names, ["elapsed", "user", "system", "ratio"][..lines]);
        assert_eq!(fs::read(folder.path("in")).unwrap(), data);
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
    }
}

#[test]
fn only_the_suffix_array_is_always_optimal() {
    let folder = Folder::new();
    folder.write("words", text(6, 100_000));
    folder.write("empty", "");
    let table = folder
        .lzbox("bench --matchfinder words none empty")
        .fails(1, "none: No such");
    let rows = table
        .lines()
        .skip(1)
        .map(|row| row.split_whitespace().collect::<Vec<_>>());
    let rows: Vec<_> = rows
        .map(|row| (row[0], row[1], row[4] == "100.00%"))
        .collect();
    let finders = [("ESA", true), ("ESA-6", false), ("HC4", false)];
    assert_eq!(rows[..3], finders.map(|(name, all)| ("words", name, all)));
    assert_eq!((rows[3].1, rows.len()), ("BT4", 8));
}

#[test]
fn the_mixed_stand_in_has_stretches_of_both_kinds() {
    let output = Folder::new()
        .command(LZBOX)
        .args(["bench", "--stand-in=mixed", "4,000,000"])
        .output();
    let data = output.unwrap().stdout;
    assert_eq!(data.len(), 4_000_000);
    let sizes: Vec<_> = data
        .chunks_exact(16_000)
        .map(|piece| xz(piece).len())
        .collect();
    assert!(sizes.iter().any(|&size| size > 16_000) && sizes.iter().any(|&size| size < 6000));
}

#[test]
fn presets_are_timed_on_ones_own_file() {
    let (folder, data) = (Folder::new(), crate::common::text(1, 50_000));
    folder.write("data", &data);
    let rows = |line: &str| -> Vec<Vec<String>> {
        let table = folder.lzbox(line).succeeds();
        assert!(
            table.starts_with("data: 50000 bytes") && table.contains("MB/s"),
            "{table}"
        );
        let words = |row: &str| row.split_whitespace().map(String::from).collect();
        table.lines().skip(2).map(words).collect()
    };
    for (line, presets) in [
        ("bench data", &["-6"][..]),
        ("bench -1 data -e2", &["-1", "-2"]),
        ("bench -T1 -b 0e data", &["-0e"]),
        ("bench -9e data", &["-9e"]),
        ("bench -eT1 --fast data", &["-0e"]),
    ] {
        let rows = rows(line);
        assert_eq!(rows.iter().map(|row| &row[0]).collect::<Vec<_>>(), presets);
        for row in rows {
            folder
                .lzbox(&format!("xz -kf -T2 {} data", row[0]))
                .succeeds();
            assert_eq!(
                row[1],
                folder.path("data.xz").metadata().unwrap().len().to_string()
            );
            assert!(row.len() == 5 && row[2..].iter().all(|figure| figure.parse::<f64>().is_ok()));
        }
    }
    for options in [
        "--delta=dist=2 --lzma2=preset=1,lc=1",
        "--filters=x86--lzma2:preset=0",
        "--filters=auto -1",
    ] {
        let row = &rows(&format!("bench {options} data"))[0];
        for options in [options, &row[5..].join(" ")] {
            let xz = format!("xz -kf -T2 {options} data");
            folder.lzbox(&xz).succeeds();
            assert_eq!(
                row[1],
                folder.path("data.xz").metadata().unwrap().len().to_string()
            );
        }
    }
    folder
        .lzbox("bench --x86 --lzma2 -e7 data")
        .fails(1, "cannot be combined");
    let json = folder
        .lzbox("bench --json -0 none data")
        .fails(1, "none: No such file");
    assert!(
        json.starts_with(r#"{"input":"data","bytes":50000,"#),
        "{json}"
    );
    folder
        .lzbox("bench -b3 -e2 data")
        .fails(1, "must not be below");
    folder.lzbox("bench data 5").fails(1, "A workload is");
}
