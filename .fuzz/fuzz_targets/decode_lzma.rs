//! The .lzma decoder against liblzma.
#![no_main]

use liblzma::stream::Stream;
use lzbox::{Format, push};
use lzbox_fuzz::{MAX_MEMORY, Outcome, Trickle, decoder_options};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let mut options = decoder_options();
    // liblzma leaves what follows the stream to its caller.
    options.single_stream = true;
    let outcome = Outcome::of(lzbox::lzma_alone::Decoder::new(
        Trickle::new(file),
        &options,
    ));
    // liblzma refuses an lc + lp above 4. Short reads avoid the fast loop, so they are a second opinion.
    let expected = match file.first() {
        Some(properties) if properties % 9 + properties / 9 % 5 > 4 => {
            Outcome::of(lzbox::lzma_alone::Decoder::new(file, &options))
        }
        _ => Outcome::of_liblzma(Stream::new_lzma_decoder(MAX_MEMORY), file),
    };
    outcome.assert_agrees_throughout(&expected);
    outcome.assert_pushed_agrees(push::Decoder::with_format(Format::Lzma, &options), file);

    options.threads = 2.try_into().unwrap();
    let shared = lzbox::lzma_alone::Decoder::new(Trickle::new(file), &options);
    Outcome::of(shared).assert_agrees_throughout(&expected);
});
