//! A filter chain run over a stream on the caller's thread.

use super::Sink;
use crate::filter::{Converters, Direction};
use crate::lzma::encode::{Encoder, Framing};
use crate::sys::cores::Cores;
use crate::{FilterChain, Result};
use std::io::Write;

/// The input is taken in pieces that stay in the cache from one filter to the next.
const PIECE: usize = 128 << 10;

/// Encodes one stream after another with one chain.
pub(crate) struct ChainCoder {
    chain: FilterChain,
    converters: Converters,
    /// Input on its way through the converters; between calls, what they hold back.
    staged: Vec<u8>,
    lzma: Encoder,
    coded: Vec<u8>,
    stream_size: u64,
}

impl ChainCoder {
    pub(crate) fn new(chain: &FilterChain) -> Result<Self> {
        let framing = if chain.is_lzma2() {
            Framing::Lzma2
        } else {
            Framing::Lzma1
        };
        Ok(Self {
            chain: *chain,
            converters: Converters::new(chain, Direction::Encode),
            staged: Vec::new(),
            lzma: Encoder::new(chain.lzma_options(), framing, Cores::none())?,
            coded: Vec::new(),
            stream_size: 0,
        })
    }

    pub(crate) fn chain(&self) -> &FilterChain {
        &self.chain
    }

    pub(crate) fn write(&mut self, data: &[u8], sink: &mut Sink<impl Write>) -> Result<()> {
        for piece in data.chunks(PIECE) {
            if self.converters.is_empty() {
                self.lzma.write(piece, &mut self.coded)?;
            } else {
                self.staged.try_reserve(piece.len())?;
                self.staged.extend_from_slice(piece);
                let done = self.converters.convert(&mut self.staged);
                self.lzma.write(&self.staged[..done], &mut self.coded)?;
                self.staged.drain(..done);
            }
            sink.progress.add(piece.len() as u64, 0);
            self.pass_on(sink)?;
        }
        Ok(())
    }

    /// Puts out all that the chain can without ending the stream.
    pub(crate) fn flush(&mut self, sink: &mut Sink<impl Write>) -> Result<()> {
        if self.chain.is_lzma2() {
            self.lzma.flush(&mut self.coded)?;
        }
        self.pass_on(sink)
    }

    /// Ends the stream and returns its coded size. The next `write` starts a new one.
    pub(crate) fn finish(&mut self, sink: &mut Sink<impl Write>) -> Result<u64> {
        self.converters.finish(&mut self.staged);
        self.lzma.write(&self.staged, &mut self.coded)?;
        self.lzma.finish(&mut self.coded)?;
        self.staged.clear();
        self.converters = Converters::new(&self.chain, Direction::Encode);
        self.pass_on(sink)?;
        Ok(std::mem::take(&mut self.stream_size))
    }

    fn pass_on(&mut self, sink: &mut Sink<impl Write>) -> Result<()> {
        self.stream_size += self.coded.len() as u64;
        sink.put(&self.coded)?;
        self.coded.clear();
        Ok(())
    }
}
