//! Logs, generated headers and tables: long matches, and distances that recur.

use crate::common::Rng;
use crate::support::*;
use lzbox::xz::Threading;
use std::io::Write;

const LEN: usize = 600_000;

fn lines(mut line: impl FnMut(&mut Vec<u8>, usize)) -> Vec<u8> {
    let (mut data, mut number) = (Vec::new(), 0);
    while data.len() < LEN {
        line(&mut data, number);
        number += 1;
    }
    data
}

/// Long fields that many lines share, each after a short one that few do.
fn log() -> Vec<u8> {
    let mut rng = Rng(1);
    let clients = Vec::from_iter((0..300).map(|_| {
        let (system, version) = (["X11; Linux", "Macintosh", "Windows NT"][rng.below(3)], rng.below(9000));
        format!("Browser/5.0 ({system}) Engine/537.36 (like the others) Build/120.0.{version} Shell/537.36")
    }));
    lines(|data, number| {
        let (page, size, client) = (rng.below(5000), rng.below(90_000), &clients[rng.below(300)]);
        let second = number / 7;
        writeln!(
            data,
            "[{second}] \"GET /shop/item/{page} HTTP/1.1\" 200 {size} \"{client}\""
        )
        .unwrap();
    })
}

/// One list of names again and again, with one byte of each line changed.
fn header() -> Vec<u8> {
    let mut rng = Rng(2);
    let names = Vec::from_iter((0..700).map(|_| {
        let parts = [
            "DATA", "CTRL", "STATUS", "EVEN", "ODD", "OFFSET", "MAP", "RX", "TX",
        ];
        (
            Vec::from_iter((0..4).map(|_| parts[rng.below(9)])).join("_"),
            rng.below(32),
        )
    }));
    lines(|data, number| {
        let (lane, (name, shift)) = (number / 700 % 10, &names[number % 700]);
        writeln!(data, "#define LANE{lane}_{name:<80} {shift:#x}").unwrap();
    })
}

#[test]
fn presets_are_in_order_and_no_larger_than_with_liblzma() {
    for (name, data) in [("log", log()), ("header", header())] {
        let mut least = usize::MAX;
        for level in 0..=6 {
            let packed = pack(&data, &options(&level.to_string(), Threading::Single, 0));
            assert!(liblzma_unpack(&packed) == data, "{name} at {level}");
            let theirs = liblzma::encode_all(&data[..], level).unwrap().len();
            least = least.min(theirs);
            assert!(
                packed.len() <= least + least / 100,
                "{name} at {level}: {} against {least}",
                packed.len()
            );
            least = least.min(packed.len());
        }
    }
}

#[test]
fn prose_among_logs_gets_the_suffix_array() {
    let packed = |data: &[u8], filters| pack(data, &options(filters, Threading::Single, 0));
    let mixed = [log(), crate::common::text(3, LEN / 2)].concat();
    assert!(packed(&log(), "5") != packed(&log(), "lzma2:preset=5,mf=esa"));
    assert!(packed(&mixed, "5") == packed(&mixed, "lzma2:preset=5,mf=esa"));
}
