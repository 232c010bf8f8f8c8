//! The LZW codec and the .Z format, through the library.

#[path = "../common/mod.rs"]
mod common;
mod dialects;
mod model;
mod peers;
#[path = "../common/push.rs"]
mod push;
mod reading;
mod segments;
mod writing;

use lzbox::z::{CodeWidth, Decoder, Encoder};
use std::io::{Read, Write};

fn pack(data: &[u8], bits: u8) -> Vec<u8> {
    let mut encoder = Encoder::new(Vec::new(), CodeWidth::new(bits).unwrap()).unwrap();
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

fn unpack(packed: impl Read) -> lzbox::Result<Vec<u8>> {
    let mut data = Vec::new();
    Decoder::new(packed)?.read_to_end(&mut data)?;
    Ok(data)
}
