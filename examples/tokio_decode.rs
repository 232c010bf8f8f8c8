//! Unpacks standard input to standard output without blocking on either:
//! `cargo run --features tokio --example tokio_decode <FILE`.

use lzbox::{DecoderOptions, push};
use tokio::io;

fn main() -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let decoder = push::Decoder::new(&DecoderOptions::default());
    let mut input = lzbox::tokio::Decoder::new(io::stdin(), decoder);
    runtime.block_on(io::copy(&mut input, &mut io::stdout()))?;
    Ok(())
}
