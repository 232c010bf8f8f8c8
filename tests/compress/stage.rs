//! A folder of sample files, and what a script leaves of it.

use crate::common;
use lzbox::z::{CodeWidth, Decoder, Encoder};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, UNIX_EPOCH};

pub const LZBOX: &str = env!("CARGO_BIN_EXE_lzbox");

const SAMPLE_TIME: u64 = 1_000_000_000;

pub fn sample() -> Vec<u8> {
    common::text(1, 3000)
}

/// All that a script did.
#[derive(Debug, PartialEq)]
pub struct Effect {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    pub files: BTreeMap<String, String>,
}

/// Describes packed data by its header and what it unpacks to, since two encoders need not agree on more.
pub fn digest(data: &[u8]) -> String {
    let mut plain = Vec::new();
    let is_packed = !data.is_empty()
        && Decoder::new(data).is_ok_and(|mut decoder| decoder.read_to_end(&mut plain).is_ok());
    if is_packed {
        return format!("Z{:02x}({})", data[2], digest(&plain));
    }
    let sum = data.iter().fold(0u64, |sum, &byte| {
        sum.wrapping_mul(257).wrapping_add(byte.into())
    });
    match str::from_utf8(data) {
        Ok(text) if text.len() < 100 => text.to_owned(),
        _ if data == sample() => "sample".to_owned(),
        _ => format!("{} bytes, sum {sum:x}", data.len()),
    }
}

/// Runs `script` among the samples, with `program` as compress, uncompress and zcat.
///
/// `a` and `b` hold text, `noise` does not shrink, `empty` is, and `z.Z` is the text packed.
pub fn perform(program: &Path, script: &str) -> Effect {
    let root = tempfile::tempdir().unwrap();
    let (commands, folder) = (root.path().join("bin"), root.path().join("folder"));
    fs::create_dir(&commands).unwrap();
    fs::create_dir(&folder).unwrap();
    for name in ["compress", "uncompress", "zcat"] {
        symlink(program, commands.join(name)).unwrap();
    }
    let mut encoder = Encoder::new(Vec::new(), CodeWidth::default()).unwrap();
    encoder.write_all(&sample()).unwrap();
    let packed = encoder.finish().unwrap();
    let samples = [
        ("a", sample()),
        ("b", common::text(2, 200_000)),
        ("noise", common::noise(1, 300)),
        ("empty", vec![]),
        ("z.Z", packed),
    ];
    for (name, data) in samples {
        let mut file = File::create(folder.join(name)).unwrap();
        file.write_all(&data).unwrap();
        file.set_modified(UNIX_EPOCH + Duration::from_secs(SAMPLE_TIME))
            .unwrap();
    }
    let output = Command::new("sh")
        .args(["-c", script])
        .current_dir(&folder)
        .env("PATH", format!("{}:/usr/bin:/bin", commands.display()))
        .env("LC_ALL", "C")
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let mut files = BTreeMap::new();
    survey(&folder, "", &mut files);
    Effect {
        status: output.status.code(),
        stdout: digest(&output.stdout),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        files,
    }
}

fn survey(folder: &Path, prefix: &str, files: &mut BTreeMap<String, String>) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let (name, about) = (
            format!("{prefix}{}", entry.file_name().display()),
            entry.metadata().unwrap(),
        );
        if about.is_dir() {
            survey(&entry.path(), &format!("{name}/"), files);
        }
        let contents = if about.is_file() {
            digest(&fs::read(entry.path()).unwrap())
        } else {
            String::new()
        };
        let age = if about.mtime() == SAMPLE_TIME as i64 {
            "old"
        } else {
            "new"
        };
        files.insert(
            name,
            format!(
                "{contents} {:o} {}:{} {age}",
                about.mode(),
                about.uid(),
                about.gid()
            ),
        );
    }
}
