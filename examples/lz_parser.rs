//! A small LZ77 parser on the suffix-array match finder.
//!
//! `cargo run --example lz_parser FILE` finds the cheapest parse under a toy cost model, and checks it.

use lzbox::matchfinder::{Esa, EsaOptions, Match};
use std::error::Error;

const WINDOW: u32 = 1 << 20;
const LITERAL_BITS: u64 = 9;
const LITERAL: Match = Match {
    len: 1,
    distance: 0,
};

/// A flag, a length, the size of the distance, and the distance.
fn match_bits(distance: u32) -> u64 {
    1 + 6 + 5 + u64::from(distance.ilog2())
}

/// The cheapest sequence of literals and matches, and its cost in bits.
fn parse(data: &[u8]) -> lzbox::Result<(Vec<Match>, u64)> {
    let mut finder = Esa::new(data, &EsaOptions::default())?;
    // For each position, the least cost of reaching it and the last step of that path.
    let mut best = vec![(u64::MAX, LITERAL); data.len() + 1];
    best[0].0 = 0;
    for position in 0..data.len() {
        let so_far = best[position].0;
        let mut offer = |step: Match, bits: u64| {
            let known = &mut best[position + step.len as usize];
            if so_far + bits < known.0 {
                *known = (so_far + bits, step);
            }
        };
        offer(LITERAL, LITERAL_BITS);
        // From the shortest up, each match is the nearest for the lengths that it adds.
        let mut shortest = 2;
        for found in finder.find_all_within(WINDOW).iter().rev() {
            for len in shortest..=found.len {
                offer(Match { len, ..*found }, match_bits(found.distance));
            }
            shortest = found.len + 1;
        }
    }
    let mut steps = Vec::new();
    let mut end = data.len();
    while end > 0 {
        steps.push(best[end].1);
        end -= best[end].1.len as usize;
    }
    steps.reverse();
    Ok((steps, best[data.len()].0))
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: lz_parser FILE")?;
    let data = std::fs::read(path)?;
    let (steps, bits) = parse(&data)?;

    let mut restored = Vec::with_capacity(data.len());
    for step in &steps {
        for _ in 0..step.len {
            let source = if *step == LITERAL { &data } else { &restored };
            restored.push(source[restored.len() - step.distance as usize]);
        }
    }
    assert!(restored == data, "the parse restores the input");
    println!(
        "{} bytes in {} steps, {} bytes when coded",
        data.len(),
        steps.len(),
        bits.div_ceil(8)
    );
    Ok(())
}
