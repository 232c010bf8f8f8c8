//! Packs a folder as a .tar.xz file: `cargo run --example tar_xz_create ARCHIVE FOLDER`.

use lzbox::{FilterChain, Preset, xz};
use std::error::Error;
use std::fs::File;

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    let [archive, folder] = &args[..] else {
        return Err("usage: tar_xz_create ARCHIVE FOLDER".into());
    };

    // Blocks with executables or samples in them get the filter that suits them.
    let options = FilterChain::automatic(Preset::default()).into();
    let mut tar = tar::Builder::new(xz::Encoder::new(File::create_new(archive)?, &options)?);
    tar.follow_symlinks(false);
    tar.append_dir_all(".", folder)?;
    tar.into_inner()?.finish()?.sync_all()?;
    Ok(())
}
