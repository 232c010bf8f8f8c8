//! Looks for generated data on which we write more than liblzma, and prints the worst cases.
//!
//! `cargo bench --bench size_search -- SECONDS FIRST_SEED` tries one seed after another, each at one preset.
//! `cargo bench --bench size_search -- SEED > FILE` writes the data of a seed, to look at it with the commands.

#[path = "../tests/common/mod.rs"]
mod common;
#[path = "../tests/common/recipe.rs"]
mod recipe;
#[path = "../tests/common/rivalry.rs"]
mod rivalry;

use lzbox::Preset;
use recipe::Recipe;
use rivalry::Container;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::{Duration, Instant};

/// Long enough for several slices, and short enough for some cases every second.
const MAX_LEN: usize = 2 << 20;
const DEFAULT_SECONDS: u64 = 60;
/// How many of the worst cases are shown for each preset.
const SHOWN: usize = 3;

struct Case {
    seed: u64,
    container: Container,
    ratio: f64,
}

/// Levels above 6 differ from it only in a dictionary that this data cannot fill.
fn preset_of(seed: u64) -> Preset {
    let level = |level| Preset::new(level).unwrap_or_default();
    match (seed % 8) as u8 {
        7 => level(6).extreme(),
        plain => level(plain),
    }
}

fn container_of(seed: u64) -> Container {
    match seed / 8 % 4 {
        0 => Container::Lzma,
        _ => Container::Xz,
    }
}

fn search(duration: Duration, first_seed: u64) -> BTreeMap<String, Vec<Case>> {
    let (start, mut cases) = (Instant::now(), BTreeMap::<_, Vec<_>>::new());
    for seed in (first_seed..).take_while(|_| start.elapsed() < duration) {
        let (preset, container) = (preset_of(seed), container_of(seed));
        let data = Recipe::new(seed, MAX_LEN).generate();
        let ratio = rivalry::size_ratio(&data, preset, container);
        (cases.entry(rivalry::name(preset)).or_default()).push(Case {
            seed,
            container,
            ratio,
        });
    }
    cases
}

fn report(mut cases: BTreeMap<String, Vec<Case>>) {
    println!("preset  cases    mean  above 1.01  above 1.02  above 1.05  above 1.2   worst");
    for (preset, cases) in &mut cases {
        cases.sort_by(|a, b| b.ratio.total_cmp(&a.ratio));
        let (count, worst) = (cases.len(), cases[0].ratio);
        let mean = (cases.iter().map(|case| case.ratio.ln()).sum::<f64>() / count as f64).exp();
        let [a, b, c, d] =
            [1.01, 1.02, 1.05, 1.2].map(|bound| cases.partition_point(|case| case.ratio > bound));
        println!("{preset:6} {count:6} {mean:7.3} {a:11} {b:11} {c:11} {d:10} {worst:7.3}");
    }
    for (preset, cases) in &cases {
        for Case {
            seed,
            container,
            ratio,
        } in cases.iter().take(SHOWN)
        {
            println!(
                "\n{ratio:.3} at {preset} as {container:?}: {:?}",
                Recipe::new(*seed, MAX_LEN)
            );
        }
    }
}

fn main() -> io::Result<()> {
    // Cargo adds `--bench`.
    let words = std::env::args().skip(1).filter(|word| word != "--bench");
    let numbers: Result<Vec<u64>, _> = words.map(|word| word.parse()).collect();
    match numbers.as_deref() {
        Ok([]) => report(search(Duration::from_secs(DEFAULT_SECONDS), 0)),
        Ok(&[seconds, first_seed]) => report(search(Duration::from_secs(seconds), first_seed)),
        Ok(&[seed]) => io::stdout().write_all(&Recipe::new(seed, MAX_LEN).generate())?,
        _ => return Err(io::Error::other("give SECONDS FIRST_SEED, or SEED")),
    }
    Ok(())
}
