//! Finds blocks without an index, by trying every offset for a header whose CRC32 is right.

use super::report::Damage;
use super::salvage::{Salvage, Verdict};
use crate::check::Check;
use crate::error::{Error, Result};
use crate::format::xz::block::{self, BlockHeader, MAX_HEADER_LEN, RESERVED_FLAGS};
use crate::format::xz::header_footer::{self, EDGE_LEN, Footer};
use std::io::{Read, Seek, SeekFrom, Write};

/// The stream header that names the check may be lost, so every kind is tried.
const CHECKS: [Check; 3] = [Check::Sha256, Check::Crc64, Check::Crc32];

/// Damage can make a decoder run on into the next blocks, but not for this many bytes.
const MAX_OVERRUN: u64 = 1 << 20;

/// In a truncated file, the decoder leaves at most this many bytes unread: the start of one symbol.
const MAX_CUT_SYMBOL: usize = 20;

/// Fewer bytes than this between two landmarks are a check at most, and never a block.
const MIN_BLOCK_SIZE: u64 = 16;

/// A structure that can be recognised at any offset by its CRC32.
enum Landmark {
    StreamHeader,
    Block(Box<BlockHeader>, usize),
    Footer(Footer),
}

impl Landmark {
    fn at(bytes: &[u8]) -> Option<Self> {
        let edge = bytes.first_chunk::<EDGE_LEN>()?;
        if header_footer::parse_header(edge).is_ok() {
            return Some(Self::StreamHeader);
        }
        if let Ok(footer) = Footer::parse(edge) {
            return Some(Self::Footer(footer));
        }
        let len = block::header_len(edge[0]).filter(|_| edge[1] & RESERVED_FLAGS == 0)?;
        Some(Self::Block(
            Box::new(BlockHeader::parse(bytes.get(..len)?).ok()?),
            len,
        ))
    }
}

#[derive(Default)]
struct Scan {
    file_size: u64,
    /// Everything before this offset is decoded, understood or reported.
    settled: u64,
    /// The offset in the original data that the output has reached, until a loss of unknown size.
    original_offset: Option<u64>,
    /// The end of the last broken block. A stream header before this offset belongs to an .xz file that the block
    /// stores uncompressed.
    broken_end: u64,
    /// The offset of such a file, until its footer.
    stored_file: Option<u64>,
    /// Whether the last landmark was a block or a stream header.
    in_stream: bool,
}

pub(super) fn scan<R: Read + Seek>(salvage: &mut Salvage<R>, output: &mut dyn Write) -> Result<()> {
    let mut scan = Scan {
        file_size: salvage.source.reader.seek(SeekFrom::End(0))?,
        original_offset: Some(0),
        ..Scan::default()
    };
    salvage.source.seek_to(0)?;
    loop {
        let offset = salvage.source.offset();
        let bytes = salvage.source.peek(MAX_HEADER_LEN)?;
        if bytes.is_empty() {
            return scan.finish(salvage);
        }
        let outlasts_block = offset >= scan.broken_end && bytes.len() > MAX_CUT_SYMBOL;
        if let Some(start) = scan.stored_file.take_if(|_| outlasts_block) {
            // The supposed stored file reaches past the broken block, so it may be a real stream that the decoder ran
            // into. Scan it again as one.
            scan.broken_end = 0;
            salvage.source.seek_to(start)?;
            continue;
        }
        match Landmark::at(bytes) {
            Some(landmark) if !scan.is_stored(&landmark, bytes, offset) => {
                scan.visit(salvage, &landmark, offset, output)?
            }
            _ => salvage.source.consume(1),
        }
    }
}

impl Scan {
    /// Whether the landmark at the front of `bytes` belongs to a file that a broken block stores.
    fn is_stored(&mut self, landmark: &Landmark, bytes: &[u8], offset: u64) -> bool {
        if offset >= self.broken_end {
            return false;
        }
        match landmark {
            Landmark::StreamHeader => {
                self.stored_file = Some(offset);
                true
            }
            Landmark::Block(..) => self.stored_file.is_some(),
            Landmark::Footer(_) => {
                // The search may have begun inside a stored file. Only a stream or the end follows a real footer.
                let after = &bytes[EDGE_LEN..];
                let ends_stream = match after.iter().position(|&byte| byte != 0) {
                    Some(padding) => after[padding..].starts_with(&header_footer::MAGIC),
                    None => offset + bytes.len() as u64 == self.file_size,
                };
                self.stored_file.take().is_some() || !ends_stream
            }
        }
    }

    fn visit<R: Read + Seek>(
        &mut self,
        salvage: &mut Salvage<R>,
        landmark: &Landmark,
        offset: u64,
        output: &mut dyn Write,
    ) -> Result<()> {
        (self.broken_end, self.stored_file) = (0, None);
        self.in_stream = !matches!(landmark, Landmark::Footer(_));
        match *landmark {
            Landmark::StreamHeader => {
                self.settle(salvage, offset);
                salvage.source.consume(EDGE_LEN);
            }
            Landmark::Footer(footer) => {
                self.settle(salvage, offset.saturating_sub(footer.index_size));
                salvage.source.consume(EDGE_LEN);
                self.settled = salvage.source.offset();
                salvage.source.feed(|input| input.skip_zeros())?;
                // Zeros are padding only before another stream or the end of the file. Otherwise they may be blocks
                // that were wiped, and count as lost.
                let rest = salvage.source.peek(EDGE_LEN)?;
                if !rest.is_empty() && !rest.starts_with(&header_footer::MAGIC) {
                    return Ok(());
                }
            }
            Landmark::Block(ref header, len) => {
                self.settle(salvage, offset);
                salvage.source.consume(len);
                return self.save(salvage, header, output);
            }
        }
        self.settled = salvage.source.offset();
        Ok(())
    }

    fn save<R: Read + Seek>(
        &mut self,
        salvage: &mut Salvage<R>,
        header: &BlockHeader,
        output: &mut dyn Write,
    ) -> Result<()> {
        let start = salvage.source.offset();
        let verdict = salvage.save(header, &CHECKS, output)?;
        let (fault, saved) = (salvage.source.offset(), salvage.payload.total_out());
        self.settled = fault;
        self.original_offset = self.original_offset.map(|offset| offset + saved);
        if verdict == Verdict::Sound {
            return Ok(());
        }
        let declared_end = header
            .compressed_size
            .map(|size| start.saturating_add(size));
        self.broken_end = declared_end.unwrap_or(fault);
        let missing = header.uncompressed_size.map(|size| size - saved);
        if missing.map_or(verdict == Verdict::Broken, |missing| missing > 0) {
            let original = (self.original_offset.zip(missing))
                .and_then(|(start, len)| Some(start..start.checked_add(len)?));
            self.original_offset = original.as_ref().map(|range| range.end);
            if let Some(end) = declared_end {
                self.settled = end.min(self.file_size).max(fault);
            }
            salvage.lose(fault..self.settled, original);
        }
        salvage
            .source
            .seek_to(fault.saturating_sub(MAX_OVERRUN).max(start))
    }

    /// Reports what was passed over before `offset`.
    fn settle<R: Read + Seek>(&mut self, salvage: &mut Salvage<R>, offset: u64) {
        if offset >= self.settled.saturating_add(MIN_BLOCK_SIZE) {
            self.lose_up_to(salvage, offset);
        }
    }

    fn lose_up_to<R: Read + Seek>(&mut self, salvage: &mut Salvage<R>, offset: u64) {
        self.original_offset = None;
        match salvage.report.damage.last_mut() {
            Some(Damage::Lost {
                input,
                original: None,
                ..
            }) if input.end == self.settled => input.end = offset,
            _ => salvage.lose(self.settled.min(offset)..offset, None),
        }
    }

    fn finish<R: Read + Seek>(&mut self, salvage: &mut Salvage<R>) -> Result<()> {
        if self.settled == 0 {
            return Err(Error::UnknownFormat);
        }
        if self.in_stream || self.settled < self.file_size {
            self.lose_up_to(salvage, self.file_size);
        }
        Ok(())
    }
}
