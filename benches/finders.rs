//! Times the match finders at every position, on text and on the inputs that are hard for suffix sorting.
//!
//! `cargo bench --bench finders`

#[path = "../tests/common/mod.rs"]
mod common;

use lzbox::matchfinder::{BinaryTree, Esa, EsaOptions, HashChain, SearchOptions};
use std::hint::black_box;
use std::num::NonZeroUsize;
use std::time::Instant;

const LEN: usize = 4 << 20;

fn nanoseconds_a_byte(work: impl FnOnce() -> lzbox::Result<usize>) -> lzbox::Result<f64> {
    let start = Instant::now();
    black_box(work()?);
    Ok(start.elapsed().as_nanos() as f64 / LEN as f64)
}

fn esa(data: &[u8], threads: NonZeroUsize) -> lzbox::Result<usize> {
    let mut options = EsaOptions::default();
    options.threads = threads;
    let mut finder = Esa::new(data, &options)?;
    Ok((0..LEN).map(|_| finder.find_all().len()).sum())
}

fn main() -> lzbox::Result<()> {
    let golden_ratio = (1.0 + 5f64.sqrt()) / 2.0;
    let fibonacci = (1..=LEN)
        .map(|i| ((i + 1) as f64 * golden_ratio) as u64 - (i as f64 * golden_ratio) as u64);
    let inputs = [
        ("text", common::text(1, LEN)),
        ("noise", common::noise(1, LEN)),
        (
            "four letters",
            common::noise(1, LEN).iter().map(|byte| byte % 4).collect(),
        ),
        ("one byte", vec![0; LEN]),
        ("period 7", (0..LEN).map(|i| (i % 7) as u8).collect()),
        ("Fibonacci", fibonacci.map(|letter| letter as u8).collect()),
    ];
    let cores = std::thread::available_parallelism()?;
    let search = SearchOptions::default();
    println!(
        "{:14}{:>8}{:>16}{:>8}{:>8}",
        "ns a byte", "ESA", "ESA, all cores", "HC4", "BT4"
    );
    for (name, data) in inputs {
        let alone = nanoseconds_a_byte(|| esa(&data, NonZeroUsize::MIN))?;
        let together = nanoseconds_a_byte(|| esa(&data, cores))?;
        let chain = nanoseconds_a_byte(|| {
            HashChain::new(&search)
                .map(|mut finder| (0..LEN).map(|at| finder.find_all(&data, at).len()).sum())
        })?;
        let tree = nanoseconds_a_byte(|| {
            BinaryTree::new(&search)
                .map(|mut finder| (0..LEN).map(|at| finder.find_all(&data, at).len()).sum())
        })?;
        println!("{name:14}{alone:8.0}{together:16.0}{chain:8.0}{tree:8.0}");
    }
    Ok(())
}
