//! Builds files from the specifications, around data that liblzma packs, so that any field can be made to lie.

use crate::support::run_liblzma;
use crc_fast::CrcAlgorithm::{Crc32IsoHdlc, Crc64Xz};
use liblzma::stream::{Filters, LzmaOptions, Stream};
use std::ops::Range;

pub const NO_CHECK: u8 = 0;
pub const CRC32: u8 = 1;
pub const CRC64: u8 = 4;

/// The LZMA2 property of a 256 KiB dictionary, which liblzma's preset 0 uses.
const SMALL_DICT: u8 = 12;

fn crc32(bytes: &[u8]) -> [u8; 4] {
    (crc_fast::checksum(Crc32IsoHdlc, bytes) as u32).to_le_bytes()
}

fn varint(value: u64) -> Vec<u8> {
    match value >> 7 {
        0 => vec![value as u8],
        rest => [vec![value as u8 | 0x80], varint(rest)].concat(),
    }
}

fn padded(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn sealed(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32(bytes)].concat()
}

fn fast_options() -> LzmaOptions {
    LzmaOptions::new_preset(0).unwrap()
}

pub fn lzma2(data: &[u8]) -> Vec<u8> {
    let encoder = Stream::new_raw_encoder(Filters::new().lzma2(&fast_options()));
    run_liblzma(encoder.unwrap(), data).0
}

/// A .lzma file with an end marker.
pub fn lzma(data: &[u8]) -> Vec<u8> {
    run_liblzma(Stream::new_lzma_encoder(&fast_options()).unwrap(), data).0
}

pub fn lzip(data: &[u8], version: u8) -> Vec<u8> {
    let size = (data.len() as u64).to_le_bytes();
    let mut member = [
        b"LZIP",
        &[version, 18][..],
        &lzma(data)[13..],
        &crc32(data),
        &size,
    ]
    .concat();
    if version == 1 {
        member.extend((member.len() as u64 + 8).to_le_bytes());
    }
    member
}

/// Whether block headers give their sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizes {
    InHeader,
    InIndexOnly,
}

#[derive(Clone)]
pub struct Block {
    /// The compressed and the uncompressed size that the header claims.
    pub claim: Option<[u64; 2]>,
    pub dict_code: u8,
    pub payload: Vec<u8>,
    pub check: Vec<u8>,
    pub size: u64,
}

impl Block {
    pub fn new(data: &[u8], check_id: u8, sizes: Sizes) -> Self {
        let (payload, size) = (lzma2(data), data.len() as u64);
        Self {
            claim: (sizes == Sizes::InHeader).then_some([payload.len() as u64, size]),
            dict_code: SMALL_DICT,
            payload,
            check: match check_id {
                NO_CHECK => Vec::new(),
                CRC64 => crc_fast::checksum(Crc64Xz, data).to_le_bytes().into(),
                _ => crc32(data).into(),
            },
            size,
        }
    }

    fn header(&self) -> Vec<u8> {
        let flags = if self.claim.is_some() { 0xC0 } else { 0 };
        let sizes = self.claim.into_iter().flatten().flat_map(varint);
        let mut header = padded(
            [0, flags]
                .into_iter()
                .chain(sizes)
                .chain([0x21, 1, self.dict_code])
                .collect(),
        );
        header[0] = (header.len() / 4) as u8;
        sealed(&header)
    }
}

/// An .xz file, and where each of its blocks is.
#[derive(Default)]
pub struct File {
    pub bytes: Vec<u8>,
    pub blocks: Vec<Range<usize>>,
}

impl File {
    pub fn of_blocks(blocks: &[Block], check_id: u8) -> Self {
        let mut file = Self::default();
        file.add_stream(blocks, check_id, blocks.len() as u64);
        file
    }

    /// `data` in blocks of `block_size`, and in a new stream, with another check, after every `per_stream` blocks.
    pub fn of_data(data: &[u8], block_size: usize, per_stream: usize, sizes: Sizes) -> Self {
        let mut file = Self::default();
        for (number, part) in data.chunks(block_size * per_stream).enumerate() {
            let check_id = [CRC64, CRC32][number % 2];
            let blocks: Vec<_> = part
                .chunks(block_size)
                .map(|part| Block::new(part, check_id, sizes))
                .collect();
            file.bytes.extend(vec![0; number % 3 * 4]);
            file.add_stream(&blocks, check_id, blocks.len() as u64);
        }
        file
    }

    /// Appends a stream whose index claims `count` records.
    pub fn add_stream(&mut self, blocks: &[Block], check_id: u8, count: u64) {
        self.bytes
            .extend([&b"\xFD7zXZ\0"[..], &sealed(&[0, check_id])].concat());
        let mut index = [vec![0], varint(count)].concat();
        for block in blocks {
            let start = self.bytes.len();
            let body = [block.header(), block.payload.clone()].concat();
            index.extend(
                [(body.len() + block.check.len()) as u64, block.size]
                    .map(varint)
                    .concat(),
            );
            self.bytes
                .extend([padded(body), block.check.clone()].concat());
            self.blocks.push(start..self.bytes.len());
        }
        let index = sealed(&padded(index));
        let fields = [
            &(index.len() as u32 / 4 - 1).to_le_bytes()[..],
            &[0, check_id],
        ]
        .concat();
        self.bytes
            .extend([&index[..], &crc32(&fields), &fields, b"YZ"].concat());
    }
}
