//! `AsyncRead` and `AsyncWrite` for tokio, around the [pushed coders](crate::push) of any format.
//!
//! All coding runs on the runtime's blocking threads, so no span or block holds up other tasks.
//!
//! ```
//! use lzbox::{DecoderOptions, Preset, push};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
//! let mut encoder = lzbox::tokio::Encoder::new(Vec::new(), push::Encoder::xz(&Preset::default().into())?);
//! encoder.write_all(b"some data").await?;
//! encoder.shutdown().await?;
//! let packed = encoder.into_inner();
//!
//! let mut decoder = lzbox::tokio::Decoder::new(&packed[..], push::Decoder::new(&DecoderOptions::default()));
//! let mut text = String::new();
//! decoder.read_to_string(&mut text).await?;
//! assert_eq!(text, "some data");
//! # Ok::<(), lzbox::Error>(())
//! # })?;
//! # Ok::<(), lzbox::Error>(())
//! ```

mod decoder;
mod encoder;
mod offload;

pub use decoder::Decoder;
pub use encoder::Encoder;
