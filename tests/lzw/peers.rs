//! Other programs read our streams, and we read theirs.

use crate::common::{mixture, noise, shared, system_tool, text};
use crate::{pack, unpack};
use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;

fn filter(program: &Path, arguments: &[&str], input: &[u8]) -> Vec<u8> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input).and_then(|()| file.rewind()).unwrap();
    let output = Command::new(program)
        .args(arguments)
        .stdin(file)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{program:?} {arguments:?}: {}",
        output.status
    );
    output.stdout
}

fn samples() -> [Vec<u8>; 5] {
    let changing = [text(1, 400_000), noise(2, 150_000), mixture(3, 400_000)].concat();
    [
        b"a".to_vec(),
        noise(4, 255),
        noise(4, 256),
        vec![0; 100_000],
        changing,
    ]
}

#[test]
fn every_peer_restores_every_width() {
    for (name, argument) in [
        ("gzip", "-d"),
        ("compress", "-d"),
        ("busybox", "uncompress"),
    ] {
        let Some(program) = system_tool(name) else {
            continue;
        };
        for data in samples() {
            for bits in 9..=16 {
                let restored = filter(&program, &[argument], &pack(&data, bits));
                assert!(
                    restored == data,
                    "{name}, {bits} bits, {} bytes",
                    data.len()
                );
            }
        }
    }
}

#[test]
fn we_restore_what_compress_writes() {
    let Some(program) = system_tool("compress") else {
        return;
    };
    for data in samples() {
        for bits in 10..=16 {
            let packed = filter(&program, &["-f", &format!("-b{bits}")], &data);
            assert!(
                unpack(&packed[..]).unwrap() == data,
                "{bits} bits, {} bytes",
                data.len()
            );
        }
    }
}

#[test]
fn we_restore_the_samples_of_old_dialects() {
    let (Some(folder), Some(book)) = (shared("z-samples"), shared("corpus/dickens.xz")) else {
        return;
    };
    let book = lzbox::decompress(&fs::read(book).unwrap()).unwrap();
    for name in ["b9-stays-at-9.Z", "b9-widens-to-10.Z", "no-block-mode.Z"] {
        let restored = unpack(File::open(folder.join(name)).unwrap()).unwrap();
        assert!(restored == book[..20_000], "{name}");
    }
}
