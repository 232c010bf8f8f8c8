//! Encoders that end their stream when they are dropped.

use crate::common::text;
use lzbox::{FilterChain, LzmaOptions, Preset, lzma_alone, raw, xz, z};
use std::io::Write;
use std::panic::{self, AssertUnwindSafe};

#[test]
fn a_drop_writes_what_finish_would_and_a_panic_does_not() {
    let data = text(1, 5000);
    // The encoders have the same methods, but no trait for them.
    macro_rules! check {
        ($new:path, $options:expr) => {
            let mut encoder = $new(Vec::new(), $options).unwrap();
            encoder.write_all(&data).unwrap();
            let finished = encoder.finish().unwrap();
            for ending in ["drop", "try_finish", "panic"] {
                let mut packed = Vec::new();
                let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
                    let mut encoder = $new(&mut packed, $options).unwrap().auto_finish();
                    encoder.write_all(&data).unwrap();
                    match ending {
                        "try_finish" => encoder.try_finish().unwrap(),
                        "panic" => panic::resume_unwind(Box::new(())),
                        _ => {}
                    }
                }));
                assert_eq!(outcome.is_ok(), ending != "panic");
                assert_eq!(packed == finished, ending != "panic", "{ending}");
            }
        };
    }
    check!(xz::Encoder::new, &Preset::default().into());
    check!(lzma_alone::Encoder::new, &LzmaOptions::default());
    check!(raw::Encoder::new, &FilterChain::default());
    check!(z::Encoder::new, z::CodeWidth::default());
}
