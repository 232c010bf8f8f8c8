//! The speed of the parsers, decoders, checks and LZW, on one core and in memory.
//!
//! `cargo bench --bench codecs -- [WORD]...` runs the rows whose names contain a WORD. The input is
//! generated, unless `BENCH_INPUT` names a file.

#[path = "../tests/common/mod.rs"]
mod common;

use lzbox::xz::{EncoderOptions, Threading};
use lzbox::{Check, DecoderOptions, Preset, xz, z};
use std::hint::black_box;
use std::io::{BufRead, Write};
use std::time::{Duration, Instant};

const GENERATED_LEN: usize = 4 << 20;
/// A row is repeated for at least this long, and its best time counts.
const LEAST_TIME: Duration = Duration::from_millis(500);

struct Rows {
    wanted: Vec<String>,
}

impl Rows {
    /// Prints the speed of packing `data`, and that of unpacking the result.
    fn both_ways(
        &self,
        name: &str,
        data: &[u8],
        pack: impl Fn(&[u8]) -> Vec<u8>,
        unpack: impl Fn(&[u8]) -> usize,
    ) {
        if !self.wanted.is_empty() && !self.wanted.iter().any(|word| name.contains(word)) {
            return;
        }
        let (packed, packing) = best_of(|| pack(data));
        let (len, unpacking) = best_of(|| unpack(&packed));
        assert_eq!(len, data.len());
        let speed = |time: Duration| data.len() as f64 / 1e6 / time.as_secs_f64();
        let percent = 100.0 * packed.len() as f64 / data.len() as f64;
        println!(
            "{name:24}{:12.1}{:14.1}{percent:9.2}",
            speed(packing),
            speed(unpacking)
        );
    }
}

fn best_of<T>(work: impl Fn() -> T) -> (T, Duration) {
    let (began, mut best) = (Instant::now(), Duration::MAX);
    loop {
        let start = Instant::now();
        let result = black_box(work());
        best = best.min(start.elapsed());
        if began.elapsed() >= LEAST_TIME {
            return (result, best);
        }
    }
}

fn count_bytes(mut decoder: impl BufRead) -> usize {
    let mut total = 0;
    while let len @ 1.. = decoder.fill_buf().unwrap().len() {
        decoder.consume(len);
        total += len;
    }
    total
}

fn pack_xz(data: &[u8], preset: Preset, check: Check) -> Vec<u8> {
    let mut options = EncoderOptions::from(preset);
    (options.threading, options.check) = (Threading::Single, check);
    let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

fn unpack_xz(packed: &[u8]) -> usize {
    count_bytes(xz::Decoder::new(packed, &DecoderOptions::default()))
}

fn pack_z(data: &[u8], width: z::CodeWidth) -> Vec<u8> {
    let mut encoder = z::Encoder::new(Vec::new(), width).unwrap();
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

fn main() {
    let wanted = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .collect();
    let rows = Rows { wanted };
    let data = match std::env::var_os("BENCH_INPUT") {
        Some(file) => std::fs::read(file).expect("BENCH_INPUT must name a readable file"),
        None => [
            common::text(1, GENERATED_LEN / 2),
            common::mixture(2, GENERATED_LEN / 2),
        ]
        .concat(),
    };
    println!(
        "{:24}{:>12}{:>14}{:>9}",
        "", "pack MB/s", "unpack MB/s", "size %"
    );

    let presets: Vec<_> = (0..=9).filter_map(Preset::new).collect();
    for preset in presets
        .iter()
        .copied()
        .chain([presets[6].extreme(), presets[9].extreme()])
    {
        let name = format!(
            "preset {}{}",
            preset.level(),
            if preset.is_extreme() { "e" } else { "" }
        );
        rows.both_ways(
            &name,
            &data,
            |data| pack_xz(data, preset, Check::None),
            unpack_xz,
        );
    }

    // Noise is stored as it is, so unpacking it is little more than the check.
    let noise = common::noise(3, GENERATED_LEN);
    for check in [Check::None, Check::Crc32, Check::Crc64, Check::Sha256] {
        let pack = |data: &[u8]| pack_xz(data, presets[0], check);
        rows.both_ways(
            &format!("check {check:?} on noise"),
            &noise,
            pack,
            unpack_xz,
        );
    }

    for width in [9, 12, 16].into_iter().filter_map(z::CodeWidth::new) {
        let unpack = |packed: &[u8]| count_bytes(z::Decoder::new(packed).unwrap());
        rows.both_ways(
            &format!("lzw {} bits", width.bits()),
            &data,
            |data| pack_z(data, width),
            unpack,
        );
    }
}
