//! Compressed sizes: held against liblzma's on data of many kinds, and pinned in `sizes.txt`.

use crate::common::{Rng, mixture, noise, text};
use crate::recipe::Recipe;
use crate::rivalry::{Container, name, pack_with_lzbox, size_ratio};
use lzbox::Preset;
use std::fmt::Write;
use std::path::Path;

fn presets() -> [Preset; 8] {
    let level = |level| Preset::new(level).unwrap();
    let mut presets = [0, 1, 2, 3, 4, 5, 6, 6].map(level);
    presets[7] = presets[7].extreme();
    presets
}

fn assert_close_to_liblzma(kind: &str, data: &[u8], levels: &[u8]) {
    for &level in levels {
        let ratio = size_ratio(data, Preset::new(level).unwrap(), Container::Xz);
        let most = if level < 4 { 1.05 } else { 1.02 };
        assert!(
            ratio <= most,
            "{kind} at -{level}: {ratio:.3} of liblzma's size"
        );
    }
}

fn records(len: usize, mut record: impl FnMut(u32) -> Vec<u8>) -> Vec<u8> {
    Vec::from_iter((0..).flat_map(&mut record).take(len))
}

/// Every page of these looks like noise.
#[test]
fn columns_of_recurring_values_are_not_taken_for_noise() {
    for (width, distinct) in [(3, 5000), (4, 20_000), (5, 20_000), (8, 10_000)] {
        let (values, mut rng) = (noise(1, width * distinct), Rng(2));
        let column = records(300_000, |_| {
            values[width * rng.below(distinct)..][..width].to_vec()
        });
        assert_close_to_liblzma(&format!("width {width}"), &column, &[0, 1, 3, 4, 6]);
    }
}

#[test]
fn snapshots_of_random_numbers_are_not_taken_for_noise() {
    let snapshots = records(400_000, |number| {
        let (turn, index) = (number / 10_000, number % 10_000);
        (Rng(index.into()).next() / 2 + u64::from(turn))
            .to_le_bytes()
            .to_vec()
    });
    assert_close_to_liblzma("snapshots", &snapshots, &[0, 1, 4, 6]);
}

#[test]
fn noise_that_text_quotes_is_indexed() {
    let (mut data, mut rng) = (noise(3, 100_000), Rng(3));
    for _ in 0..5000 {
        data.extend(b"the id of this row is ");
        let from = rng.below(90_000);
        data.extend_from_within(from..from + 7);
    }
    assert_close_to_liblzma("quoted noise", &data, &[1, 6]);
}

#[test]
fn regular_records_find_a_good_rut() {
    let dump = records(1 << 20, |row| {
        format!("{row}\t1\t0\t{:84}\n", "").into_bytes()
    });
    assert_close_to_liblzma("dump", &dump, &[1, 6]);
    let counter = records(2 << 20, |count| count.to_le_bytes().to_vec());
    assert_close_to_liblzma("counter", &counter, &[1]);
}

#[test]
fn a_copy_of_text_with_every_fourth_byte_changed_is_followed() {
    const COPY_LEN: usize = 9752;
    let mut rng = Rng(4);
    let mut data = Vec::from_iter((0..COPY_LEN).map(|_| b'0' + rng.below(64) as u8));
    for position in COPY_LEN..20 * COPY_LEN {
        data.push(data[position - COPY_LEN] + u8::from(position % 4 == 0));
    }
    // Without the distance it is many times as large. Finding it from a sample can take a few kilobytes.
    for level in [4, 6] {
        let ratio = size_ratio(&data, Preset::new(level).unwrap(), Container::Xz);
        assert!(ratio <= 1.15, "-{level}: {ratio:.3} of liblzma's size");
    }
}

#[test]
fn rare_flags_get_their_long_matches() {
    let mut rng = Rng(5);
    let flags = Vec::from_iter((0..2 << 20).map(|_| u8::from(rng.below(20) == 0)));
    assert_close_to_liblzma("flags", &flags, &[6]);
}

/// The quick part of `benches/size_search.rs`. Single cases can lose by more than the kinds above, so the bounds are on
/// the worst, and on how many lose at all.
#[test]
fn a_search_finds_nothing_much_larger_than_with_liblzma() {
    let mut losses = Vec::new();
    for (seed, preset) in (0..96).zip(presets().into_iter().cycle()) {
        let recipe = Recipe::new(seed, 256 << 10);
        let container = [Container::Xz, Container::Xz, Container::Lzma][seed as usize % 3];
        let ratio = size_ratio(&recipe.generate(), preset, container);
        let case = format!(
            "{ratio:.3} at {} as {container:?}: {recipe:?}",
            name(preset)
        );
        assert!(ratio <= 1.25, "{case}");
        losses.extend((ratio > 1.02).then_some(case));
    }
    assert!(losses.len() <= 8, "{losses:#?}");
}

#[test]
fn sizes_are_as_pinned() {
    let mut inputs = vec![
        ("text".to_owned(), text(1, 700_000)),
        ("mixture".to_owned(), mixture(1, 300_000)),
        ("short text".to_owned(), text(2, 3000)),
    ];
    inputs.extend((1..=5).map(|seed| {
        (
            format!("recipe {seed}"),
            Recipe::new(seed, 256 << 10).generate(),
        )
    }));
    let mut table = format!("{:10}{:>8}", "input", "bytes");
    for preset in presets() {
        write!(table, "{:>8}", name(preset)).unwrap();
    }
    for (input, data) in inputs {
        write!(table, "\n{input:10}{:8}", data.len()).unwrap();
        for preset in presets() {
            write!(
                table,
                "{:8}",
                pack_with_lzbox(&data, preset, Container::Xz).len()
            )
            .unwrap();
        }
    }
    table.push('\n');
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/encode/sizes.txt");
    if std::env::var_os("UPDATE_SIZES").is_some() {
        std::fs::write(&path, &table).unwrap();
    }
    let pinned = std::fs::read_to_string(path).unwrap();
    assert!(
        table == pinned,
        "if that is meant, run this with UPDATE_SIZES=1:\n{table}"
    );
}
