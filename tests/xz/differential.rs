//! The same command lines with our xz and with the system's, or with the one that `XZ_ORACLE` names.

use crate::common;
use crate::workspace::{Workspace, packed, sample, unpacked};
use std::collections::BTreeSet;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

const COMMAND_LINES: &str = include_str!("command_lines.txt");

/// A time before this one was set on purpose, and so must agree.
const LONG_AGO: i64 = 1_500_000_000;

/// The files that every line starts with, beside `a`.
static FIXTURES: LazyLock<Vec<(&str, Vec<u8>)>> = LazyLock::new(|| {
    let text = common::text(2, 30_000);
    let xz = packed(&text, 1);
    let mut damaged = xz.clone();
    damaged[xz.len() - 30] ^= 1;
    vec![
        ("a", sample()),
        ("b", common::mixture(3, 5000)),
        ("empty", Vec::new()),
        ("cut.xz", xz[..xz.len() / 2].to_vec()),
        ("bad.xz", damaged),
        (
            "two.xz",
            [&xz[..], &[0; 8], &packed(b"second\n", 0)].concat(),
        ),
        (
            "holes.xz",
            packed(&[&[0; 300_000][..], b"x", &[0; 300_000]].concat(), 0),
        ),
        ("m.lzma", lzma_alone(&text)),
        ("l.lz", lzip(&text)),
        ("z.xz", xz),
    ]
});

fn lzma_alone(data: &[u8]) -> Vec<u8> {
    use liblzma::stream::{LzmaOptions, Stream};
    let stream = Stream::new_lzma_encoder(&LzmaOptions::new_preset(0).unwrap()).unwrap();
    let mut encoder = liblzma::write::XzEncoder::new_stream(Vec::new(), stream);
    std::io::Write::write_all(&mut encoder, data).unwrap();
    encoder.finish().unwrap()
}

/// An lzip member holds the same coded data as a .lzma file with the default properties.
fn lzip(data: &[u8]) -> Vec<u8> {
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xEDB8_8320);
    let crc = !data
        .iter()
        .fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step));
    let mut member = [b"LZIP\x01\x12", &lzma_alone(data)[13..], &crc.to_le_bytes()].concat();
    member.extend((data.len() as u64).to_le_bytes());
    member.extend((member.len() as u64 + 8).to_le_bytes());
    member
}

fn oracle() -> Option<PathBuf> {
    (std::env::var_os("XZ_ORACLE").map(PathBuf::from)).or_else(|| common::system_tool("xz"))
}

/// Contents in a form that two encoders agree on: the header's fixed part and the plain data.
fn contents(data: &[u8]) -> String {
    let (header, plain) = match unpacked(data) {
        Some(plain) if data.starts_with(b"\xFD7zXZ") => (&data[..8], plain),
        Some(plain) if data.len() > 13 => (&data[..13], plain),
        _ => (&[][..], data.to_vec()),
    };
    let mut hasher = DefaultHasher::new();
    plain.hash(&mut hasher);
    format!("{header:02x?} {} bytes {:x}", plain.len(), hasher.finish())
}

fn note_files(folder: &Path, root: &Path, facts: &mut BTreeSet<String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let metadata = path.symlink_metadata().unwrap();
        let mut fact = format!(
            "{:?} {:o}",
            path.strip_prefix(root).unwrap(),
            metadata.mode()
        );
        if metadata.is_dir() {
            note_files(&path, root, facts);
        } else if metadata.is_file() {
            let old = |time, nanoseconds| (time < LONG_AGO).then_some((time, nanoseconds));
            let times = [
                old(metadata.mtime(), metadata.mtime_nsec()),
                old(metadata.atime(), metadata.atime_nsec()),
            ];
            // Whether reading a source marks it is up to the file system, but a target gets the old time.
            let times = if path.extension().is_some_and(|suffix| suffix == "timed") {
                &times[..]
            } else {
                &times[..1]
            };
            let data =
                fs::read(&path).map_or_else(|error| error.to_string(), |data| contents(&data));
            fact += &format!(
                " {}:{} {times:?} {} links {data}",
                metadata.uid(),
                metadata.gid(),
                metadata.nlink()
            );
        }
        facts.insert(fact);
    }
}

/// All that `line` leaves to compare.
fn observe(xz: &Path, oracle: &Path, line: &str) -> (BTreeSet<String>, String) {
    let workspace = Workspace::with_xz(xz);
    for (age, (name, data)) in (1..).zip(FIXTURES.iter()) {
        workspace.write(name, data);
        let file = fs::File::open(workspace.path(name)).unwrap();
        let time = SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000 + age, 123_456_789);
        file.set_times(fs::FileTimes::new().set_modified(time))
            .unwrap();
        file.set_permissions(fs::Permissions::from_mode(0o640))
            .unwrap();
    }
    let output = workspace
        .shell(line)
        .env("LISTER", oracle)
        .env("ORACLE", oracle)
        .output()
        .unwrap();
    let stdout = match str::from_utf8(&output.stdout) {
        Ok(text) if text.len() < 5000 => text.to_owned(),
        _ => contents(&output.stdout),
    };
    let mut facts = BTreeSet::from([
        format!("{}", output.status),
        format!("output: {stdout}"),
        format!("wrote to standard error: {}", !output.stderr.is_empty()),
    ]);
    note_files(&workspace.path(""), &workspace.path(""), &mut facts);
    (facts, String::from_utf8_lossy(&output.stderr).into_owned())
}

fn assert_all_agree(oracle: &Path, lines: impl Iterator<Item = String>) {
    let mut disagreements = String::new();
    for line in lines {
        let (ours, our_errors) = observe(Path::new(crate::workspace::OUR_XZ), oracle, &line);
        let (theirs, their_errors) = observe(oracle, oracle, &line);
        if ours != theirs {
            let (only_ours, only_theirs) = (&ours - &theirs, &theirs - &ours);
            disagreements += &format!(
                "\n$ {line}\nours: {only_ours:?} {our_errors}\ntheirs: {only_theirs:?} {their_errors}"
            );
        }
    }
    assert!(disagreements.is_empty(), "{disagreements}");
}

#[test]
fn command_lines_end_as_they_do_with_xz() {
    let (Some(oracle), Some(_)) = (oracle(), common::system_tool("script")) else {
        return;
    };
    let lines = COMMAND_LINES
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    assert!(lines.clone().count() >= 200);
    assert_all_agree(&oracle, lines.map(str::to_owned));
}

#[test]
fn the_format_test_files_decode_and_list_as_with_xz() {
    let (Some(oracle), Some(folder)) = (oracle(), common::shared("xz-test-files")) else {
        return;
    };
    let files = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let lines: Vec<_> = (files.filter(|path| path.extension().is_some()))
        .map(|path| {
            let name = path.file_name().unwrap().to_string_lossy();
            // How much of a bad file comes out before the error is each decoder's own affair.
            let redirect = if name.starts_with("bad-") { ">/dev/null" } else { "" };
            // xz lists a chain that it cannot decode as needing all memory; we call it unsupported.
            let headers = match &*name {
                "unsupported-filter_flags-2.xz" | "unsupported-filter_flags-3.xz" => "",
                _ => "xz -lvv \"$f\"",
            };
            format!(
                "f='{}'; for o in -T1 -T2; do xz -dc $o \"$f\" {redirect}; echo $?; done; xz -lv \"$f\"; echo $?; {headers}",
                path.display()
            )
        })
        .collect();
    assert!(lines.len() > 90);
    assert_all_agree(&oracle, lines.into_iter());
}
