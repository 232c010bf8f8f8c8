//! Running our encoders and liblzma, and inputs that wake the filters.

use crate::common::Rng;
use liblzma::stream::{Action, Filters, Status, Stream};
use lzbox::xz::{self, EncoderOptions, Threading};
use lzbox::{Architecture, Filter, FilterChain};
use std::io::Write;
use std::num::{NonZeroU64, NonZeroUsize};

pub const ARCHITECTURES: [Architecture; 8] = [
    Architecture::X86,
    Architecture::PowerPc,
    Architecture::Ia64,
    Architecture::Arm,
    Architecture::ArmThumb,
    Architecture::Sparc,
    Architecture::Arm64,
    Architecture::RiscV,
];

pub fn threads(count: usize) -> Threading {
    Threading::Blocks(NonZeroUsize::new(count).unwrap())
}

/// A `block_size` of 0 is the default.
pub fn options(filters: &str, threading: Threading, block_size: u64) -> EncoderOptions {
    let mut options = EncoderOptions::new(filters.parse::<FilterChain>().unwrap(), threading);
    options.block_size = NonZeroU64::new(block_size);
    options
}

pub fn pack(data: &[u8], options: &EncoderOptions) -> Vec<u8> {
    let mut encoder = xz::Encoder::new(Vec::new(), options).unwrap();
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

/// Writes `data` in pieces of every scale, empty ones too.
pub fn write_in_pieces(writer: &mut impl Write, mut data: &[u8], rng: &mut Rng) {
    while !data.is_empty() {
        let longest = 2 << rng.below((data.len() + 1).ilog2() as usize);
        let (piece, rest) = data.split_at(rng.below(longest).min(data.len()));
        assert_eq!(writer.write(piece).unwrap(), piece.len());
        data = rest;
    }
}

/// All that liblzma makes of `input`, and whether it reached the end of its stream.
pub fn run(mut stream: Stream, input: &[u8], action: Action) -> (Vec<u8>, bool) {
    let mut output = Vec::new();
    loop {
        output.reserve(1 << 16);
        let rest = &input[stream.total_in() as usize..];
        let ended = stream.process_vec(rest, &mut output, action).unwrap() == Status::StreamEnd;
        if ended || output.len() < output.capacity() {
            assert_eq!(stream.total_in(), input.len() as u64);
            return (output, ended);
        }
    }
}

pub fn run_to_end(stream: Stream, input: &[u8]) -> Vec<u8> {
    let (output, ended) = run(stream, input, Action::Finish);
    assert!(ended);
    output
}

/// liblzma's decoder for .xz and .lzma.
pub fn liblzma_decoder() -> Stream {
    Stream::new_auto_decoder(u64::MAX, 0).unwrap()
}

pub fn liblzma_unpack(packed: &[u8]) -> Vec<u8> {
    run_to_end(liblzma_decoder(), packed)
}

pub fn liblzma_filters(chain: &FilterChain) -> Filters {
    let mut all = Filters::new();
    for filter in chain.filters() {
        match *filter {
            Filter::Lzma1(ours) | Filter::Lzma2(ours) => {
                let mut lzma = liblzma::stream::LzmaOptions::new_preset(0).unwrap();
                lzma.dict_size(ours.dict_size)
                    .literal_context_bits(ours.lc.unwrap_or(3).into())
                    .literal_position_bits(ours.lp.unwrap_or(0).into())
                    .position_bits(ours.pb.unwrap_or(2).into());
                Ok(if chain.is_lzma2() {
                    all.lzma2(&lzma)
                } else {
                    all.lzma1(&lzma)
                })
            }
            Filter::Delta { distance } => all.delta_properties(&[(distance - 1) as u8]),
            Filter::Bcj {
                architecture,
                start_offset,
            } => {
                let start = start_offset.to_le_bytes();
                match architecture {
                    Architecture::X86 => all.x86_properties(&start),
                    Architecture::PowerPc => all.powerpc_properties(&start),
                    Architecture::Ia64 => all.ia64_properties(&start),
                    Architecture::Arm => all.arm_properties(&start),
                    Architecture::ArmThumb => all.arm_thumb_properties(&start),
                    Architecture::Sparc => all.sparc_properties(&start),
                    Architecture::Arm64 => all.arm64_properties(&start),
                    _ => all.riscv_properties(&start),
                }
            }
            _ => panic!("liblzma has no {filter}"),
        }
        .unwrap();
    }
    all
}

pub fn random_converter(rng: &mut Rng) -> Filter {
    match ARCHITECTURES.get(rng.below(10)) {
        Some(&architecture) => Filter::Bcj {
            architecture,
            start_offset: [0, rng.next() as u32 & !15][rng.below(2)],
        },
        None => {
            let longest = [8, 256][rng.below(2)];
            Filter::Delta {
                distance: 1 + rng.below(longest) as u16,
            }
        }
    }
}

/// Bytes crowded with the opcodes of every architecture, so that they overlap in every way.
pub fn opcodes(rng: &mut Rng, len: usize) -> Vec<u8> {
    const GROUPS: [&[u8]; 7] = [
        &[0xE8, 0xE9, 0x00, 0xFF],
        &[0xEB, 0x94, 0x97, 0x90, 0xF0, 0x00, 0xFF],
        &[0x48, 0x4B, 0x01, 0x40, 0x7F, 0xC0, 0x00],
        &[0xF0, 0xF7, 0xF8, 0xFF],
        &[0x10, 0x12, 0x16, 0x50, 0x14, 0x28, 0xA0, 0x00],
        &[0xEF, 0x17, 0x97, 0x31, 0x02, 0x00],
        &[0x97, 0x00, 0xE7, 0x80],
    ];
    let mut data = Vec::new();
    while data.len() < len {
        let group = GROUPS[rng.below(GROUPS.len())];
        for _ in 0..rng.below(200) {
            let pick = group.get(rng.below(group.len() + 1));
            data.push(pick.copied().unwrap_or_else(|| rng.next() as u8));
        }
    }
    data.truncate(len);
    data
}

/// What a block's header and its index record say.
#[derive(Debug, PartialEq)]
pub struct Block {
    pub size: u64,
    pub header_has_sizes: bool,
    pub first_filter_id: u64,
}

/// The blocks of a file of one stream, read here from the specification.
pub fn blocks(file: &[u8]) -> Vec<Block> {
    fn number(bytes: &mut &[u8]) -> u64 {
        let len = 1 + bytes.iter().position(|byte| byte & 0x80 == 0).unwrap();
        let digits = bytes.split_off(..len).unwrap().iter().rev();
        digits.fold(0, |value, byte| value << 7 | u64::from(byte & 0x7F))
    }
    let (body, footer) = file.split_at(file.len() - 12);
    let index_size = 4 * (1 + u32::from_le_bytes(footer[4..8].try_into().unwrap())) as usize;
    let mut index = &body[body.len() - index_size + 1..];
    let count = number(&mut index);
    let mut at = 12;
    let block = |_| {
        let (flags, mut header) = (file[at + 1], &file[at + 2..]);
        for _ in 0..(flags >> 6).count_ones() {
            number(&mut header);
        }
        at += number(&mut index).next_multiple_of(4) as usize;
        Block {
            size: number(&mut index),
            header_has_sizes: flags >> 6 == 3,
            first_filter_id: number(&mut header),
        }
    };
    (0..count).map(block).collect()
}
