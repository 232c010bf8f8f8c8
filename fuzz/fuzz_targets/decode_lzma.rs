//! The .lzma decoder against liblzma.
#![no_main]

use liblzma::stream::Stream;
use lzbox_fuzz::{MAX_MEMORY, Outcome, Trickle, decoder_options};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let mut options = decoder_options();
    // liblzma leaves what follows the stream to its caller.
    options.single_stream = true;
    Outcome::of(lzbox::lzma_alone::Decoder::new(
        Trickle::new(file),
        &options,
    ))
    .assert_agrees_throughout(&Outcome::of_liblzma(
        Stream::new_lzma_decoder(MAX_MEMORY),
        file,
    ));
});
