//! Headers that claim much, and address space that is short. A limit needs a process, so these run `xz`.

use crate::common::text;
use crate::forge::{self, Block, CRC32, File, NO_CHECK, Sizes};
use crate::support::{decode, threads};
use lzbox::xz::Index;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::process::{Command, Output};

/// Runs `xz` on `file` in `kib` of address space. The lifted threading limit leaves it to the decoder to cope.
fn xz_within(kib: u32, flags: &str, file: &[u8]) -> Output {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, file).unwrap();
    let script =
        format!("ulimit -v {kib}; exec \"$0\" --memlimit-mt-decompress=max {flags} \"$1\"");
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_xz")])
        .arg(&path)
        .output()
        .unwrap();
    assert!(
        !String::from_utf8_lossy(&output.stderr).contains("alloc"),
        "{:?}",
        output.stderr.escape_ascii().to_string()
    );
    output
}

/// A block of `mib` MiB of zeros, at a dictionary of 8 MiB.
fn zeros(mib: u64) -> Block {
    let mut block = Block::new(&vec![0; 1 << 20], NO_CHECK, Sizes::InHeader);
    let chunks = &block.payload[..block.payload.len() - 1];
    block.payload = [chunks.repeat(mib as usize), vec![0]].concat();
    block.size = mib << 20;
    block.claim = Some([block.payload.len() as u64, block.size]);
    block.dict_code = 22;
    block
}

#[test]
fn a_huge_dictionary_costs_only_what_the_data_fills() {
    for len in [10, 1_500_000] {
        let data = text(1, len / 10).repeat(10);
        let mut block = Block::new(&data, CRC32, Sizes::InIndexOnly);
        block.dict_code = 40;
        let mut lzma = forge::lzma(&data);
        lzma[1..5].fill(0xFF);
        let mut lzip = forge::lzip(&data, 1);
        lzip[5] = 29;
        for file in [File::of_blocks(&[block], CRC32).bytes, lzma, lzip] {
            let output = xz_within(100_000, "-dc -T2", &file);
            assert!(output.status.success() && output.stdout == data);
        }
    }
}

#[test]
fn huge_sizes_and_counts_are_found_out_at_once() {
    let block = Block::new(b"data", CRC32, Sizes::InHeader);
    let honest = block.payload.len() as u64;
    for claim in [
        [honest, 1 << 62],
        [1 << 62, 1 << 62],
        [1 << 31, 1 << 31],
        [honest, 1 << 31],
    ] {
        let liar = Block {
            claim: Some(claim),
            size: claim[1],
            dict_code: 40,
            ..block.clone()
        };
        let file = File::of_blocks(&[liar], CRC32).bytes;
        for flags in ["-t -T1", "-t -T2", "-dc --recover", "-dc --range=100:1"] {
            assert_eq!(
                xz_within(100_000, flags, &file).status.code(),
                Some(1),
                "{claim:?} {flags}"
            );
        }
    }
    let mut file = File::default();
    file.add_stream(&[block], CRC32, 1 << 60);
    for flags in ["-t -T2", "-l", "-dc --recover"] {
        assert_eq!(
            xz_within(100_000, flags, &file.bytes).status.code(),
            Some(1),
            "{flags}"
        );
    }
}

#[test]
fn blocks_of_a_gibibyte_decode_on_two_threads_in_600_mb() {
    let file = File::of_blocks(&[zeros(1024), zeros(1024)], NO_CHECK).bytes;
    assert!(xz_within(585_000, "-t -T2", &file).status.success());
}

#[test]
fn threads_that_run_out_of_memory_leave_the_rest_to_one() {
    let data = text(2, 100_000).repeat(120);
    let mut block = Block::new(&data, CRC32, Sizes::InHeader);
    block.dict_code = 22;
    let file = File::of_blocks(&vec![block; 4], CRC32).bytes;
    for kib in [36_000, 44_000, 52_000, 60_000] {
        let output = xz_within(kib, "-dc -T4", &file);
        assert!(
            output.status.success() && output.stdout == data.repeat(4),
            "{kib} KiB"
        );
    }
}

/// Counts the bytes that are read.
struct Metered<'a>(Cursor<&'a [u8]>, usize);

impl Read for Metered<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|len| self.1 += len)
    }
}

impl Seek for Metered<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.0.seek(target)
    }
}

#[test]
fn two_hundred_thousand_streams_are_read_once() {
    let stream = File::of_blocks(&[Block::new(b"x", CRC32, Sizes::InHeader)], CRC32).bytes;
    let file = stream.repeat(200_000);
    decode(&file, &threads(2)).assert_is(&[b'x'; 200_000]);
    let mut reader = Metered(Cursor::new(&file), 0);
    assert_eq!(
        Index::read(&mut reader, u64::MAX).unwrap().streams().len(),
        200_000
    );
    assert!(reader.1 <= file.len());
}
