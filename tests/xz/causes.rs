//! Messages that name the cause, where XZ Utils gives only the symptom.

use crate::common;
use crate::workspace::{Workspace, packed, sample};

const LZBOX: &str = env!("CARGO_BIN_EXE_lzbox");

const WHOLE: &str =
    "the stream is whole, but other data follows it, which 'xz -d --single-stream' ignores";

#[test]
fn a_file_of_another_kind_is_named() {
    let tar = [&b"a"[..], &[0; 256], b"ustar  ", &[0; 1000]].concat();
    let folder = Workspace::new();
    for (start, kind) in [
        (&b"\x1F\x8B\x08\0"[..], "gzip data, which 'gzip -dc' reads"),
        (b"\x28\xB5\x2F\xFD", "zstd data"),
        (b"BZh91AY&SY", "bzip2 data"),
        (b"\x04\x22\x4D\x18", "lz4 data"),
        (b"7z\xBC\xAF\x27\x1C", "a 7z archive"),
        (b"PK\x03\x04", "a ZIP archive"),
        (&tar, "an uncompressed tar archive"),
        (b"\r\n<!DOCTYPE HTML><html>", "an HTML page"),
        (b"\xEF\xBB\xBF<html lang=en>", "an HTML page"),
        (b"<?xml version=\"1.0\"?><Error>", "an XML document"),
        (
            b"version https://git-lfs.github.com/spec/v1\n",
            "a Git LFS pointer",
        ),
    ] {
        let contents = [start, &sample()[..100]].concat();
        ["f.xz", "f.Z"]
            .iter()
            .for_each(|name| folder.write(name, &contents));
        for line in [
            "xz -d f.xz",
            "xz -l f.xz",
            "cat f.xz | xz -t",
            "lzcat f.xz",
            "lzbox xzdec f.xz",
            "lzbox lzmadec f.xz",
            "lzbox uncompress f.Z",
        ] {
            let (_, message) = folder.ends_with(1, &line.replace("lzbox", LZBOX));
            assert!(
                message.contains(&format!(": this is {kind}")),
                "{line}: {message}"
            );
        }
    }
    for (line, ending) in [
        (
            &*format!("{LZBOX} compress <a | xz -d"),
            ": this is .Z data, which 'uncompress -c' reads",
        ),
        ("xz <a | unlzma", ": this is xz data, which 'xz -dc' reads"),
        ("xz -d <a", ""),
        ("head -c 999 /dev/zero | xz -d", ""),
    ] {
        let (_, message) = folder.ends_with(1, line);
        assert!(
            message.ends_with(&format!("File format not recognized{ending}\n")),
            "{message}"
        );
    }
}

#[test]
fn data_after_a_whole_stream_is_named() {
    let folder = Workspace::new();
    folder.words("lzma -k a && xz -k -T2 --block-size=40000 a");
    let big = common::text(2, 200_000);
    folder.write("big", &big);
    folder.words("xz -0 -T2 --block-size=40000 big");
    // The kernel's build appends the unpacked size, which may start with zeros.
    for trailer in [
        &b"\x40\x1F\x7A\x02"[..],
        b"\0\0\x7A\x02",
        b"\0\0\0\0x",
        b"\0",
        &[b'x'; 500],
    ] {
        for (name, plain) in [("a.xz", &sample()), ("a.lzma", &sample()), ("big.xz", &big)] {
            folder.write("f", &[&folder.read(name), trailer].concat());
            for line in ["xz -dc -T1 f", "xz -dc -T3 f", "cat f | xz -dc"] {
                let (output, message) = folder.ends_with(1, line);
                assert!(
                    output == *plain && message.contains(WHOLE),
                    "{name} {trailer:?}: {message}"
                );
            }
            assert!(folder.ends_with(0, "xz -dc --single-stream f").0 == *plain);
        }
    }
    let (_, message) = folder.ends_with(1, "{ cat a.xz; printf size; } >f; xz -t f");
    assert_eq!(
        message,
        format!("xz: f: Unexpected end of input: {WHOLE}\n")
    );
    assert!(
        folder
            .ends_with(1, &format!("{LZBOX} xzdec f"))
            .1
            .contains(WHOLE)
    );
    let (_, message) = folder.ends_with(1, "cat a.xz f | xz -t");
    assert!(
        message.ends_with(": 2 streams are whole, but other data follows them\n"),
        "{message}"
    );
}

#[test]
fn a_stream_that_is_cut_or_damaged_is_not_called_whole() {
    let (folder, stream) = (Workspace::new(), packed(&sample(), 0));
    folder.write("big", &common::text(2, 200_000));
    folder.words("xz -0 -T2 --block-size=40000 big");
    let mut damaged = folder.read("big.xz");
    let in_last_block = damaged.len() - 500;
    damaged[in_last_block] ^= 1;
    for contents in [
        stream[..stream.len() - 4].to_vec(),
        [&stream, &stream[..4]].concat(),
        [&stream, &stream[..100]].concat(),
        [&stream[..], &[0], &stream].concat(),
        [&damaged[..], b"size"].concat(),
    ] {
        folder.write("f", &contents);
        for line in ["xz -t -T1 f", "xz -t -T8 f"] {
            let (_, message) = folder.ends_with(1, line);
            assert!(!message.contains("whole"), "{message}");
        }
    }
}

#[test]
fn any_dictionary_size_is_read_once_the_format_is_named() {
    let folder = Workspace::new();
    for plain in [sample(), b"short".to_vec()] {
        folder.write("a", &plain);
        let mut file = folder.ends_with(0, "lzma -c a").0;
        for size in [5_000_000u32, 20_001] {
            file[1..5].copy_from_slice(&size.to_le_bytes());
            folder.write("f.lzma", &file);
            for line in [
                "xz -dc --format=lzma f.lzma",
                "cat f.lzma | unlzma",
                "lzcat -f f.lzma",
            ] {
                assert!(folder.ends_with(0, line).0 == plain, "{line}");
            }
            let (_, message) = folder.ends_with(1, "xz -d f.lzma");
            assert!(
                message.contains("'xz -dc --format=lzma' reads"),
                "{message}"
            );
        }
    }
    // These start with a possible header too, and must still pass through.
    folder.words(&format!(
        "head -c 999 /dev/zero >zeros; for f in zeros a {LZBOX}; do lzcat -f $f | cmp - $f || exit; done"
    ));
}
