//! Single-threaded mode: encodes the input as it comes, in blocks whose headers give no sizes.

use super::buffer::BlockBuffer;
use super::container::Container;
use super::options::natural_block_size;
use crate::check::Hasher;
use crate::filter::auto;
use crate::format::encode::ChainCoder;
use crate::{FilterChain, Result};
use std::io::Write;

#[derive(Default)]
pub(super) struct Single {
    blocks: Blocks,
    /// Input that waits until there is enough of it to choose its filters.
    lookahead: BlockBuffer,
}

impl Single {
    pub(super) fn write(
        &mut self,
        mut data: &[u8],
        chain: &FilterChain,
        out: &mut Container<impl Write>,
    ) -> Result<()> {
        if !chain.is_automatic() {
            return self.blocks.write(data, chain, out);
        }
        let enough = natural_block_size(chain);
        while !data.is_empty() {
            let room = enough - self.lookahead.len() as u64;
            let (now, later) = data.split_at(room.min(data.len() as u64) as usize);
            self.lookahead.push(now, enough)?;
            if self.lookahead.len() as u64 == enough {
                self.encode_lookahead(chain, out)?;
            }
            data = later;
        }
        Ok(())
    }

    /// Goes on with the open block if its filters still suit, and else starts another.
    fn encode_lookahead(
        &mut self,
        chain: &FilterChain,
        out: &mut Container<impl Write>,
    ) -> Result<()> {
        if !self.lookahead.is_empty() {
            let chosen = auto::choose(
                &mut self.lookahead,
                chain.lzma_options(),
                self.blocks.open_chain(),
            )?;
            self.blocks.write(&self.lookahead, &chosen, out)?;
            self.lookahead.clear();
        }
        Ok(())
    }

    pub(super) fn end_block(
        &mut self,
        chain: &FilterChain,
        out: &mut Container<impl Write>,
    ) -> Result<()> {
        self.encode_lookahead(chain, out)?;
        self.blocks.close(out)
    }

    pub(super) fn flush(
        &mut self,
        chain: &FilterChain,
        out: &mut Container<impl Write>,
    ) -> Result<()> {
        self.encode_lookahead(chain, out)?;
        match (&self.blocks.open, &mut self.blocks.coder) {
            (Some(_), Some(coder)) if coder.chain().can_flush() => coder.flush(&mut out.sink),
            _ => self.blocks.close(out),
        }
    }
}

#[derive(Default)]
struct Blocks {
    /// Outlives its block, so that the next one can use its memory.
    coder: Option<ChainCoder>,
    open: Option<OpenBlock>,
}

struct OpenBlock {
    header_size: u64,
    uncompressed_size: u64,
    hasher: Hasher,
}

impl Blocks {
    fn open_chain(&self) -> Option<&FilterChain> {
        self.open
            .as_ref()
            .and(self.coder.as_ref())
            .map(ChainCoder::chain)
    }

    fn write(
        &mut self,
        data: &[u8],
        chain: &FilterChain,
        out: &mut Container<impl Write>,
    ) -> Result<()> {
        let coder = match &mut self.coder {
            Some(coder) if coder.chain() == chain => coder,
            _ => {
                self.close(out)?;
                self.coder.insert(ChainCoder::new(chain)?)
            }
        };
        let block = match &mut self.open {
            Some(block) => block,
            None => self.open.insert(OpenBlock {
                header_size: out.start_block(chain, None)?,
                uncompressed_size: 0,
                hasher: Hasher::new(out.check),
            }),
        };
        block.uncompressed_size += data.len() as u64;
        block.hasher.update(data);
        coder.write(data, &mut out.sink)
    }

    fn close(&mut self, out: &mut Container<impl Write>) -> Result<()> {
        let (Some(block), Some(coder)) = (self.open.take(), &mut self.coder) else {
            return Ok(());
        };
        let size = block.header_size + coder.finish(&mut out.sink)?;
        out.end_block(size, block.uncompressed_size, &block.hasher.finish())
    }
}
