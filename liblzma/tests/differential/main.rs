//! Makes the same seeded calls to the real liblzma and to ours. `SEEDS=100000 cargo test …` makes more.

mod scenarios;

use scenarios::dice::Dice;
use scenarios::{Scenario, compare};

fn try_seeds(scenario: Scenario, usual_count: u64) {
    let count = std::env::var("SEEDS").map_or(usual_count, |count| count.parse().unwrap());
    let differences = (0..count).filter_map(|seed| {
        let difference = compare(scenario, &Dice::new(&[], seed)).err()?;
        Some(format!("seed {seed}: {difference}"))
    });
    let shown = Vec::from_iter(differences.take(5));
    assert!(shown.is_empty(), "{}", shown.join("\n"));
}

macro_rules! tests {
    ($($module:ident::$name:ident, $count:literal;)*) => {
        $(#[test]
        fn $name() {
            try_seeds(scenarios::$module::$name, $count);
        })*

        #[test]
        fn every_scenario_has_a_test() {
            assert_eq!([$($count),*].len(), scenarios::ALL.len());
        }
    };
}

tests! {
    decoding::files, 4000;
    decoding::threads, 150;
    decoding::raw_streams, 2000;
    decoding::blocks, 2000;
    decoding::micro_streams, 1000;
    decoding::misuse, 2000;
    pacing::used_up_input, 2000;
    pacing::flushed_messages, 500;
    encoding::streams, 600;
    encoding::buffers, 600;
    encoding::refusals, 3000;
    headers::numbers, 3000;
    headers::stream_edges, 3000;
    headers::block_headers, 5000;
    headers::single_filters, 5000;
    headers::strings, 10_000;
    index::tables, 2000;
    index::stored_indexes, 3000;
    index::file_information, 2000;
}
