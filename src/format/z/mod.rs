//! The .Z format of compress(1).
//!
//! It has no checksum and no end marker, so damage or a cut can go unnoticed.
//!
//! ```
//! use lzbox::z::{CodeWidth, Decoder, Encoder};
//! use std::io::{Read, Write};
//!
//! let mut encoder = Encoder::new(Vec::new(), CodeWidth::default())?;
//! encoder.write_all(b"to be or not to be")?;
//! let packed = encoder.finish()?;
//!
//! let mut text = String::new();
//! Decoder::new(&packed[..])?.read_to_string(&mut text)?;
//! assert_eq!(text, "to be or not to be");
//! # Ok::<(), lzbox::Error>(())
//! ```

mod decoder;
mod encoder;

pub use crate::lzw::CodeWidth;
pub use decoder::Decoder;
pub use encoder::Encoder;

/// The first two bytes of a .Z file.
pub const MAGIC: [u8; 2] = [0x1F, 0x9D];

// The third byte.
const BLOCK_MODE: u8 = 0x80;
const WIDTH_MASK: u8 = 0x1F;
