//! The test files of XZ Utils, each of which keeps or breaks one rule.

use crate::common::{Rng, shared};
use crate::support::{Outcome, Trickle, decode, decode_with_liblzma, threads};
use lzbox::{Decoder, Error, xz};
use std::io::Cursor;

#[test]
fn each_file_gets_the_verdict_of_its_name_and_the_bytes_of_liblzma() {
    let Some(folder) = shared("xz-test-files") else {
        return;
    };
    let mut count = 0;
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let Some((kind, _)) = name.split_once('-') else {
            continue;
        };
        count += 1;
        let file = std::fs::read(entry.path()).unwrap();
        // This build of liblzma lacks .lz. All those files hold the same text, or none that can be reached.
        let expected = match name.ends_with(".lz") {
            true if name.contains("magic-") || name.contains("dict") || kind == "unsupported" => {
                Vec::new()
            }
            true => b"Hello\nWorld!\n".to_vec(),
            false => decode_with_liblzma(&file).0,
        };
        let trickle = Trickle {
            rest: &file,
            rng: Rng(count),
            longest: 1,
        };
        for Outcome { data, error } in [
            decode(&file, &threads(1)),
            Outcome::of(Decoder::new(trickle, &threads(2))),
        ] {
            let is_right = match kind {
                _ if name == "unsupported-check.xz" => error.is_none(),
                "good" => error.is_none(),
                "unsupported" => matches!(error, Some(Error::Unsupported(_))),
                _ => matches!(
                    error,
                    Some(Error::Corrupt(_) | Error::Truncated | Error::UnknownFormat)
                ),
            };
            assert!(is_right, "{name}: {error:?}");
            assert!(
                data == expected,
                "{name}: {} bytes, not {}",
                data.len(),
                expected.len()
            );
        }
        let index = xz::Index::read(&mut Cursor::new(&file), u64::MAX);
        if kind == "good" && name.ends_with(".xz") {
            assert_eq!(
                index.unwrap().uncompressed_size(),
                expected.len() as u64,
                "{name}"
            );
        } else if name.starts_with("bad-0") || name.starts_with("bad-3") {
            assert!(index.is_err(), "{name}");
        }
    }
    assert!(count > 90);
}
