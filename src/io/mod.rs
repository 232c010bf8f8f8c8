//! `Read`, `Write` and `Seek`: thin loops around the state machines of `format/`, and each format's public face.

pub(crate) mod auto_finish;
pub(crate) mod decoder;
pub mod lzip;
pub mod lzma_alone;
pub mod raw;
mod reading;
mod source;
#[cfg(feature = "tokio")]
pub mod tokio;
mod writing;
pub mod xz;
pub mod z;
