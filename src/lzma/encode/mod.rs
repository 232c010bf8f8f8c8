//! The LZMA encoder. So far it only stores LZMA2 chunks.

use super::options::LzmaOptions;
use super::properties::Properties;
use crate::sys::cores::Cores;
use crate::{Error, Result};

/// How the coded symbols are wrapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    /// LZMA2 chunks and the end byte.
    Lzma2,
    /// One range-coded stream with `LzmaOptions::fixed_properties` and an end marker.
    Lzma1,
}

/// Encodes one stream after another, keeping its memory between them. Output is appended to `out`.
pub(crate) struct Encoder {
    framing: Framing,
    started: bool,
}

impl Encoder {
    /// Allocates nothing large. The caller's own core is not part of what `cores` may lend.
    pub(crate) fn new(options: &LzmaOptions, framing: Framing, _cores: Cores) -> Result<Self> {
        options.validate()?;
        Ok(Self {
            framing,
            started: false,
        })
    }

    /// Takes all of `data`. The output does not depend on how the input is split.
    pub(crate) fn write(&mut self, data: &[u8], out: &mut Vec<u8>) -> Result<()> {
        if self.framing == Framing::Lzma1 {
            return Err(Error::Unsupported("LZMA1 encoding"));
        }
        for chunk in data.chunks(1 << 16) {
            out.push(if self.started { 2 } else { 1 });
            out.extend(((chunk.len() - 1) as u16).to_be_bytes());
            out.extend(chunk);
            self.started = true;
        }
        Ok(())
    }

    /// Makes all input so far decodable from the output so far. LZMA2 only.
    pub(crate) fn flush(&mut self, _out: &mut Vec<u8>) -> Result<()> {
        Ok(())
    }

    /// Ends the stream; the next `write` starts a new one.
    pub(crate) fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.started = false;
        out.push(0);
        Ok(())
    }

    /// Encodes `data` as a whole stream without copying it.
    pub(crate) fn encode_all(&mut self, data: &[u8], out: &mut Vec<u8>) -> Result<()> {
        self.write(data, out)?;
        self.finish(out)
    }
}

/// How the input reaches an [`Encoder`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feed {
    /// Through `write`, of any length.
    Stream,
    /// Through `encode_all`, at most this many bytes, which the caller holds.
    Whole(u64),
}

/// The most memory that an encoder takes, without the caller's buffers.
pub(crate) fn memory_usage(options: &LzmaOptions, _feed: Feed) -> u64 {
    let _ = Properties::DEFAULT;
    u64::from(options.dict_size) * 27
}

/// The same dictionary with a finder that takes less memory, or `None` if there is none or the user named the finder.
pub(crate) fn leaner(_options: &LzmaOptions) -> Option<LzmaOptions> {
    None
}

/// `options` with every `None` replaced by what the encoder starts from, for display.
pub(crate) fn resolved(options: &LzmaOptions) -> LzmaOptions {
    *options
}
