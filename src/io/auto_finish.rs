//! Ending a stream when its encoder is dropped.

use crate::error::Result;
use std::io::{self, Write};
use std::ops::{Deref, DerefMut};

/// An encoder that ends its stream when it is dropped, from the `auto_finish` of any that is [`Write`].
///
/// A drop cannot report an error; call `try_finish` before to see it. A panic leaves the stream cut off, so that a part
/// of the data does not pass for all of it.
///
/// ```
/// use lzbox::{Preset, xz};
/// use std::io::Write;
///
/// let mut packed = Vec::new();
/// let mut encoder = xz::Encoder::new(&mut packed, &Preset::default().into())?.auto_finish();
/// encoder.write_all(b"some data")?;
/// drop(encoder);
/// assert_eq!(lzbox::decompress(&packed)?, b"some data");
/// # Ok::<(), lzbox::Error>(())
/// ```
#[derive(Debug)]
pub struct AutoFinish<E> {
    encoder: E,
    finish: fn(&mut E) -> Result<()>,
}

impl<E> AutoFinish<E> {
    pub(super) fn new(encoder: E, finish: fn(&mut E) -> Result<()>) -> Self {
        Self { encoder, finish }
    }
}

impl<E> Deref for AutoFinish<E> {
    type Target = E;

    fn deref(&self) -> &E {
        &self.encoder
    }
}

impl<E> DerefMut for AutoFinish<E> {
    fn deref_mut(&mut self) -> &mut E {
        &mut self.encoder
    }
}

impl<E: Write> Write for AutoFinish<E> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.encoder.write(data)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.encoder.flush()
    }
}

impl<E> Drop for AutoFinish<E> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            _ = (self.finish)(&mut self.encoder);
        }
    }
}
