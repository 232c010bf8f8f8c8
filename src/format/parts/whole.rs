//! Packs a slice into one block or stream, whose size has a tight bound: data that would grow more is stored.

use super::flags::StreamFlags;
use crate::check::{Check, Hasher};
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::coder::{Action, Coder, Status};
use crate::format::encode::chain::Sizes;
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::FinishedBlock;
use crate::format::push_encoder::Encoder;
use crate::format::xz::encode::block_writer::{SizedHeader, end_block};
use crate::format::xz::encode::envelope::stream_end;
use crate::format::xz::header_footer;
use crate::format::xz::varint;
use crate::lzma::encode::Output;
use crate::lzma::options::LzmaOptions;
use std::io::Write;

/// The most data in a stored LZMA2 chunk, and the size of its header.
const CHUNK_LEN: usize = 1 << 16;
const CHUNK_HEADER_LEN: usize = 3;

/// A header with both sizes and LZMA2 alone, and the largest check.
const BLOCK_OVERHEAD: usize = 28 + 64;
/// The header, the footer and an index of one record.
const STREAM_OVERHEAD: usize = 2 * StreamFlags::LEN + 24;

/// The size of `len` bytes in stored chunks, with the end byte.
fn stored_size(len: usize) -> Option<usize> {
    len.checked_add(len.div_ceil(CHUNK_LEN) * CHUNK_HEADER_LEN + 1)
}

/// The room in which [`encode_block`] can pack any `len` bytes, or `None` if a block cannot hold them.
pub fn block_bound(len: usize) -> Option<usize> {
    let data = stored_size(len).filter(|&size| size as u64 <= varint::MAX - 1024 - 64 - 3)?;
    data.checked_next_multiple_of(4)?
        .checked_add(BLOCK_OVERHEAD)
}

/// The room in which [`encode_stream`] can pack any `len` bytes, or `None` if a stream cannot hold them.
pub fn stream_bound(len: usize) -> Option<usize> {
    block_bound(len)?.checked_add(STREAM_OVERHEAD)
}

/// A block that was written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WholeBlock {
    /// The size of all of it.
    pub len: usize,
    /// The size of its header.
    pub header_len: usize,
    /// What follows the header.
    pub contents: FinishedBlock,
}

impl WholeBlock {
    fn new(header: &SizedHeader, contents: FinishedBlock) -> Self {
        Self {
            len: contents.record(header.len()).padded_size() as usize,
            header_len: header.len(),
            contents,
        }
    }
}

/// The sizes of `input` as stored chunks, which no block of this module exceeds.
fn stored_sizes(input: &[u8]) -> Option<Sizes> {
    Some(Sizes {
        uncompressed: input.len() as u64,
        compressed: stored_size(input.len())? as u64,
    })
}

/// Writes `input` as a block of stored chunks, with its header. Gives `None` if `output` is too short.
pub fn store_block(input: &[u8], check: Check, mut output: &mut [u8]) -> Option<WholeBlock> {
    let sizes = stored_sizes(input)?;
    let smallest = LzmaOptions {
        dict_size: LzmaOptions::MIN_DICT_SIZE,
        ..LzmaOptions::default()
    };
    let header = SizedHeader::new(&smallest.into(), sizes);
    let out = &mut |bytes: &[u8]| Ok(output.write_all(bytes)?);
    out(&header.encode(sizes.compressed)).ok()?;
    write_stored_chunks(input, out).ok()?;
    let mut hasher = Hasher::new(check);
    hasher.update(input);
    let contents = end_block(sizes, &hasher.finish(), &Progress::default(), out).ok()?;
    Some(WholeBlock::new(&header, contents))
}

fn write_stored_chunks(input: &[u8], out: &mut Output) -> Result<()> {
    for (number, chunk) in input.chunks(CHUNK_LEN).enumerate() {
        // The first resets the dictionary.
        out(&[if number == 0 { 1 } else { 2 }])?;
        out(&((chunk.len() - 1) as u16).to_be_bytes())?;
        out(chunk)?;
    }
    out(&[0])
}

/// Packs `input` as a block whose header gives both sizes. Gives `None` if `output` is too short.
///
/// # Errors
/// As [`Encoder::xz_block`], or [`Error::OutOfMemory`].
pub fn encode_block(
    input: &[u8],
    filters: &FilterChain,
    check: Check,
    output: &mut [u8],
) -> Result<Option<WholeBlock>> {
    let mut encoder = Encoder::xz_block(filters, check)?;
    let largest = stored_sizes(input).ok_or(Error::OutOfMemory)?;
    let header = SizedHeader::new(filters, largest);
    let Some((header_room, room)) = output.split_at_mut_checked(header.len()) else {
        return Ok(store_block(input, check, output));
    };
    let step = encoder.step(input, room, Action::Finish)?;
    if step.status != Status::Finished {
        // An error waits for the step after the last output.
        encoder.step(&input[step.read..], &mut [], Action::Finish)?;
    }
    let fits = |block: &FinishedBlock| {
        step.status == Status::Finished && block.compressed_size <= largest.compressed
    };
    let Some(contents) = encoder.finished_block().filter(fits) else {
        return Ok(store_block(input, check, output));
    };
    header_room.copy_from_slice(&header.encode(contents.compressed_size));
    Ok(Some(WholeBlock::new(&header, contents)))
}

/// Packs `input` as a stream of one such block, or of none, and returns its size. Gives `None` if `output` is too short.
///
/// # Errors
/// As [`encode_block`].
pub fn encode_stream(
    input: &[u8],
    filters: &FilterChain,
    check: Check,
    output: &mut [u8],
) -> Result<Option<usize>> {
    let Some((header_room, room)) = output.split_first_chunk_mut() else {
        return Ok(None);
    };
    *header_room = header_footer::header(check.id());
    let (mut len, mut record) = (0, None);
    if !input.is_empty() {
        let Some(block) = encode_block(input, filters, check, room)? else {
            return Ok(None);
        };
        len = block.len;
        record = Some(block.contents.record(block.header_len));
    }
    let tail = stream_end(record.as_slice(), check);
    Ok(room.get_mut(len..len + tail.len()).map(|room| {
        room.copy_from_slice(&tail);
        header_footer::EDGE_LEN + len + tail.len()
    }))
}
