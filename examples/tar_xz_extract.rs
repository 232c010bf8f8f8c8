//! Unpacks a .tar.xz file into a folder: `cargo run --example tar_xz_extract ARCHIVE FOLDER`.

use lzbox::{DecoderOptions, xz};
use std::error::Error;
use std::fs::File;
use std::io;

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    let [archive, folder] = &args[..] else {
        return Err("usage: tar_xz_extract ARCHIVE FOLDER".into());
    };

    let decoder = xz::Decoder::new(File::open(archive)?, &DecoderOptions::default());
    let mut tar = tar::Archive::new(decoder);
    tar.unpack(folder)?;
    // The archive ends before the stream does, and the last check comes with the end of the stream.
    io::copy(&mut tar.into_inner(), &mut io::sink())?;
    Ok(())
}
