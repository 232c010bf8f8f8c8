//! Writing a block: its header, its compressed data, the padding and the check. Every encoder of .xz does that here.
//!
//! A block whose input comes bit by bit is a [`StreamedBlock`]. One whose input is all in memory is compressed in place
//! by `block.rs`, or stored, and then stands between a [`SizedHeader`] and [`end_block`].

use crate::check::{Check, Hasher};
use crate::error::Result;
use crate::filter::FilterChain;
use crate::format::encode::chain::{ChainEncoder, Sizes};
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::FinishedBlock;
use crate::format::xz::block::{BlockHeader, padding};
use crate::format::xz::index::Record;
use crate::lzma::encode::{Framing, Output};

/// A block header that gives no sizes, padded to at least `min_len` bytes.
pub(super) fn sizeless_header(chain: &FilterChain, min_len: usize) -> Vec<u8> {
    let header = BlockHeader {
        compressed_size: None,
        uncompressed_size: None,
        filters: *chain,
    };
    header.encode(min_len)
}

/// A block header that gives both sizes. It has room for the largest compressed size that the block can come to, so its
/// length is known before the block is encoded.
pub(crate) struct SizedHeader {
    header: BlockHeader,
    len: usize,
}

impl SizedHeader {
    pub(crate) fn new(chain: &FilterChain, largest: Sizes) -> Self {
        let header = BlockHeader {
            compressed_size: Some(largest.compressed),
            uncompressed_size: Some(largest.uncompressed),
            filters: *chain,
        };
        let len = header.encode(0).len();
        Self { header, len }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn encode(&self, compressed_size: u64) -> Vec<u8> {
        let header = BlockHeader {
            compressed_size: Some(compressed_size),
            ..self.header
        };
        header.encode(self.len)
    }
}

/// Writes the padding and the check that follow a block's compressed data.
pub(crate) fn end_block(
    sizes: Sizes,
    check_value: &[u8],
    progress: &Progress,
    out: &mut Output,
) -> Result<FinishedBlock> {
    progress.put(&[0; 3][..padding(sizes.compressed)], out)?;
    progress.put(check_value, out)?;
    Ok(FinishedBlock {
        compressed_size: sizes.compressed,
        uncompressed_size: sizes.uncompressed,
        check_value: check_value.to_vec(),
    })
}

impl FinishedBlock {
    /// Its entry in the index.
    pub(crate) fn record(&self, header_len: usize) -> Record {
        Record {
            unpadded_size: self.compressed_size + (header_len + self.check_value.len()) as u64,
            uncompressed_size: self.uncompressed_size,
        }
    }
}

/// Encodes all that follows a block's header, as the input comes.
pub(super) struct StreamedBlock {
    /// Input must pass through [`write`](Self::write), to enter the check.
    pub(super) encoder: ChainEncoder,
    check: Check,
    hasher: Hasher,
}

impl StreamedBlock {
    pub(super) fn new(chain: &FilterChain, check: Check, progress: &Progress) -> Result<Self> {
        Ok(Self {
            encoder: ChainEncoder::new(chain, Framing::Lzma2, progress)?,
            check,
            hasher: Hasher::new(check),
        })
    }

    /// Starts another block in the same buffers.
    pub(super) fn restart(&mut self, chain: &FilterChain) {
        self.encoder.restart(chain);
        self.hasher = Hasher::new(self.check);
    }

    pub(super) fn write(&mut self, data: &[u8], out: &mut Output) -> Result<()> {
        self.hasher.update(data);
        self.encoder.write(data, out)
    }

    pub(super) fn finish(&mut self, out: &mut Output) -> Result<FinishedBlock> {
        let sizes = self.encoder.finish(out)?;
        end_block(sizes, &self.hasher.finish(), self.encoder.progress(), out)
    }
}
