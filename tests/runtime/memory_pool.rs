//! `MemoryPool`: what one stream leaves in it never shows in the next.

use crate::common::{mixture, text};
use lzbox::{MemoryPool, Preset, compress, decompress};
use std::panic::{self, AssertUnwindSafe};

#[test]
fn streams_are_the_same_with_memory_that_others_have_used() {
    let mut pool = MemoryPool::new();
    for (seed, level) in (0..).zip([6, 0, 3, 6, 1, 4, 6]) {
        let (data, preset) = (
            mixture(seed, 200_000 >> (seed % 3)),
            Preset::new(level).unwrap(),
        );
        let packed = pool.serve(|| compress(&data, preset)).unwrap();
        assert!(packed == compress(&data, preset).unwrap(), "{level}");
        assert!(pool.serve(|| decompress(&packed)).unwrap() == data);
    }
}

#[test]
fn a_damaged_stream_gives_nothing_of_an_earlier_one() {
    let secret = compress(&[b'#'; 200_000], Preset::default()).unwrap();
    let packed = compress(&text(1, 2000), Preset::default()).unwrap();
    let outcome = |packed: &[u8]| {
        let (mut decoder, mut plain) =
            (lzbox::Decoder::new(packed, &Default::default()), Vec::new());
        let result = std::io::Read::read_to_end(&mut decoder, &mut plain);
        (result.is_ok(), plain)
    };
    let mut pool = MemoryPool::new();
    for at in 24..200 {
        let mut damaged = packed.clone();
        damaged[at] ^= 0x80;
        pool.serve(|| decompress(&secret)).unwrap();
        assert!(
            pool.serve(|| outcome(&damaged)) == outcome(&damaged),
            "{at}"
        );
    }
}

#[test]
fn a_pool_serves_inside_another_and_after_a_panic() {
    let (data, mut outer, mut inner) = (text(1, 100_000), MemoryPool::new(), MemoryPool::new());
    let pack = || compress(&data, Preset::default()).unwrap();
    let failing = || outer.serve(|| panic::resume_unwind(Box::new(pack())));
    assert!(panic::catch_unwind::<_, ()>(AssertUnwindSafe(failing)).is_err());
    assert!(outer.serve(|| inner.serve(pack)) == pack());
}
