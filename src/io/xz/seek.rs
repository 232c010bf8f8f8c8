//! Random access to the unpacked data, through the index.

use crate::error::Result;
use crate::format::decode::decoding::Decoding;
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::stream_decoder::StreamDecoder;
use crate::format::xz::decode::file_index::Index;
use crate::format::xz::decode::listed_blocks::ListedBlocks;
use crate::format::xz::decode::pipeline::Pipeline;
use crate::io::reading::{self, read_buffered};
use crate::io::source::ReadBuffer;
use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

/// A pass over consecutive blocks.
struct Pass {
    decoding: Decoding<Pipeline<ListedBlocks>>,
    /// The offset in the unpacked data of the first.
    start: u64,
}

impl Pass {
    /// The offset in the unpacked data of the next byte to be delivered.
    fn position(&self) -> u64 {
        self.start + self.decoding.total_out()
    }

    /// Decodes and drops what lies before `target`.
    fn skip_to(&mut self, target: u64, source: &mut ReadBuffer<dyn Read + '_>) -> io::Result<()> {
        while self.position() < target && !reading::fill(&mut self.decoding, source)?.is_empty() {
            let gap = usize::try_from(target - self.position()).unwrap_or(usize::MAX);
            self.decoding.consume(gap);
        }
        Ok(())
    }
}

/// Reads any part of an .xz file, and decodes only the blocks that hold it.
///
/// Seeking itself is free; the next read decodes from the start of the block, unless it is further on in the current
/// one. Damage in other blocks does not matter, and a seek clears an error. A block's check follows its data, so call
/// [`verify`](Self::verify) after reading a part that has to be right.
///
/// ```
/// use lzbox::{DecoderOptions, Preset, xz::SeekableDecoder};
/// use std::io::{Cursor, Read, Seek, SeekFrom};
///
/// let packed = lzbox::compress(b"one two three", Preset::default())?;
/// let mut decoder = SeekableDecoder::new(Cursor::new(packed), &DecoderOptions::default())?;
/// let mut word = [0; 3];
/// decoder.seek(SeekFrom::Start(4))?;
/// decoder.read_exact(&mut word)?;
/// decoder.verify()?;
/// assert_eq!(&word, b"two");
/// # Ok::<(), lzbox::Error>(())
/// ```
pub struct SeekableDecoder<R> {
    index: Arc<Index>,
    options: DecoderOptions,
    pass: Option<Pass>,
    position: u64,
    read_limit: u64,
    source: ReadBuffer<R>,
}

impl<R: Read + Seek> SeekableDecoder<R> {
    /// Reads the index of the file, all of which has to be .xz data.
    ///
    /// # Errors
    /// As [`Index::read`].
    pub fn new(mut file: R, options: &DecoderOptions) -> Result<Self> {
        let mut index = Index::read(&mut file, options.memory_limit)?;
        if options.single_stream {
            index.keep_first_stream();
        }
        Ok(Self {
            index: Arc::new(index),
            options: *options,
            pass: None,
            position: 0,
            read_limit: u64::MAX,
            source: ReadBuffer::new(file),
        })
    }

    /// Makes the data seem to end at the offset `end`, so that threads do not decode blocks beyond it.
    pub fn set_read_limit(&mut self, end: u64) {
        self.read_limit = end;
        self.pass = None;
    }

    /// Decodes the rest of the block that was last read from, and so checks what has been read since the last seek.
    ///
    /// # Errors
    /// If that block is damaged or cannot be read.
    pub fn verify(&mut self) -> Result<()> {
        let Some(mut pass) = self.pass.take() else {
            return Ok(());
        };
        let blocks = self.index.blocks();
        let begun = blocks.partition_point(|block| block.uncompressed_offset < pass.position());
        let Some(last) = blocks[..begun].last() else {
            return Ok(());
        };
        pass.skip_to(last.uncompressed_range().end, &mut self.source)?;
        if !pass.decoding.is_drained() {
            // The output is of the next block, so the last one has passed.
            return Ok(());
        }
        pass.decoding.output()?;
        let pipeline = &mut pass.decoding.stream;
        pipeline.source.stop();
        while pipeline.is_inside_block() {
            (self.source).feed(|input| pipeline.advance(input, &self.options))?;
        }
        Ok(())
    }

    /// The number of the block that holds `position`, or of none past the end.
    fn block_at(&self, position: u64) -> usize {
        (self.index.blocks()).partition_point(|block| block.uncompressed_range().end <= position)
    }

    fn start_pass(&mut self) -> Result<Pass> {
        let first = self.block_at(self.position);
        let blocks = self.index.blocks();
        self.source.seek_to(blocks[first].offset)?;
        let end = blocks.partition_point(|block| block.uncompressed_offset < self.read_limit);
        let listed = ListedBlocks::new(Arc::clone(&self.index), first..end);
        Ok(Pass {
            decoding: Decoding::new(Pipeline::new(listed), &self.options),
            start: blocks[first].uncompressed_offset,
        })
    }
}

impl<R> SeekableDecoder<R> {
    /// The file's streams and blocks.
    pub fn index(&self) -> &Index {
        &self.index
    }

    /// Gives the file back, at no particular offset.
    pub fn into_inner(self) -> R {
        self.source.reader
    }
}

impl<R: Read + Seek> BufRead for SeekableDecoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let size = self.index.uncompressed_size();
        let left = self.read_limit.min(size).saturating_sub(self.position);
        // A read at the very end of the data still has to verify the last block's check.
        let last_check_is_due = self
            .pass
            .as_ref()
            .is_some_and(|pass| pass.position() == size);
        if left == 0 && !last_check_is_due {
            return Ok(&[]);
        }
        let pass = match self.pass.take() {
            Some(pass) => pass,
            None => self.start_pass()?,
        };
        let pass = self.pass.insert(pass);
        pass.skip_to(self.position, &mut self.source)?;
        let output = reading::fill(&mut pass.decoding, &mut self.source)?;
        Ok(&output[..left.min(output.len() as u64) as usize])
    }

    fn consume(&mut self, len: usize) {
        if let Some(pass) = self
            .pass
            .as_mut()
            .filter(|pass| pass.position() == self.position)
        {
            pass.decoding.consume(len);
            self.position = pass.position();
        }
    }
}

impl<R: Read + Seek> Read for SeekableDecoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl<R: Read + Seek> Seek for SeekableDecoder<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let target = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.index.uncompressed_size().checked_add_signed(step),
        };
        self.position = target
            .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, "seek out of range"))?;
        let block_start = (self.index.blocks().get(self.block_at(self.position)))
            .map(|block| block.uncompressed_offset);
        // The current pass is kept only if it is already inside the target block. At the block's very start it has yet
        // to verify the block before, whose damage must not fail this read.
        let leads_there = |pass: &Pass| {
            block_start.is_some_and(|start| start < pass.position())
                && pass.position() <= self.position
        };
        self.pass = self
            .pass
            .take()
            .filter(|pass| leads_there(pass) && !pass.decoding.has_failed());
        Ok(self.position)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        Ok(self.position)
    }
}

impl<R> fmt::Debug for SeekableDecoder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeekableDecoder")
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
