//! Packing the same bytes with our encoder and with liblzma, under the same options.

use liblzma::stream::{Check, LzmaOptions, Stream};
use liblzma::write::XzEncoder;
use lzbox::xz::{self, EncoderOptions, Threading};
use lzbox::{Preset, lzma_alone};
use std::io::Write;

/// The flag with which liblzma marks an extreme preset.
const EXTREME: u32 = 1 << 31;

#[derive(Clone, Copy, Debug)]
pub enum Container {
    Xz,
    /// It has no stored chunks, and one choice of `lc`, `lp` and `pb`.
    Lzma,
}

/// As on the command line: `-6` or `-9e`.
pub fn name(preset: Preset) -> String {
    format!(
        "-{}{}",
        preset.level(),
        if preset.is_extreme() { "e" } else { "" }
    )
}

pub fn pack_with_lzbox(data: &[u8], preset: Preset, container: Container) -> Vec<u8> {
    match container {
        Container::Xz => {
            let options = EncoderOptions::new(preset, Threading::Single);
            let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
            encoder.write_all(data).unwrap();
            encoder.finish().unwrap()
        }
        Container::Lzma => {
            let mut encoder = lzma_alone::Encoder::new(Vec::new(), &preset.into()).unwrap();
            encoder.write_all(data).unwrap();
            encoder.finish().unwrap()
        }
    }
}

pub fn pack_with_liblzma(data: &[u8], preset: Preset, container: Container) -> Vec<u8> {
    let preset = u32::from(preset.level()) | if preset.is_extreme() { EXTREME } else { 0 };
    let stream = match container {
        Container::Xz => Stream::new_easy_encoder(preset, Check::Crc64),
        Container::Lzma => Stream::new_lzma_encoder(&LzmaOptions::new_preset(preset).unwrap()),
    };
    let mut encoder = XzEncoder::new_stream(Vec::new(), stream.unwrap());
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

/// Our size over liblzma's, once liblzma has restored `data` from our bytes.
pub fn size_ratio(data: &[u8], preset: Preset, container: Container) -> f64 {
    let ours = pack_with_lzbox(data, preset, container);
    let decoder = Stream::new_auto_decoder(u64::MAX, 0).unwrap();
    let mut decoder = liblzma::write::XzDecoder::new_stream(Vec::new(), decoder);
    decoder.write_all(&ours).unwrap();
    assert!(decoder.finish().unwrap() == data, "the round trip failed");
    ours.len() as f64 / pack_with_liblzma(data, preset, container).len() as f64
}
