//! Pushed decoders, and readers that are tried again.

use crate::common::{Rng, mixture, text};
use crate::forge::{self, Block, CRC32, File, Sizes};
use crate::push::push;
use crate::support::{Outcome, run_liblzma, threads};
use liblzma::stream::{Check, Filters, LzmaOptions, Stream};
use lzbox::push::{self, Action, Coder, Status};
use lzbox::{Decoder, DecoderOptions, Error, FilterChain, raw, z};
use std::io::{self, Cursor, Read, Write};

/// Large enough for a worker.
const BLOCK_SIZE: usize = 17_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Xz,
    XzThreaded,
    XzFiltered,
    Lzma,
    Lzip,
    RawLzma1,
    RawLzma2,
    Z,
}

impl Kind {
    pub const ALL: [Self; 8] = [
        Self::Xz,
        Self::XzThreaded,
        Self::XzFiltered,
        Self::Lzma,
        Self::Lzip,
        Self::RawLzma1,
        Self::RawLzma2,
        Self::Z,
    ];

    pub fn pack(self, data: &[u8]) -> Vec<u8> {
        let (front, back) = data.split_at(data.len() / 2);
        match self {
            Self::Xz | Self::XzThreaded => {
                let [front, back] = [front, back]
                    .map(|half| File::of_data(half, BLOCK_SIZE, 3, Sizes::InHeader).bytes);
                [front, vec![0; 8], back].concat()
            }
            Self::XzFiltered => {
                let mut filters = Filters::new();
                filters
                    .x86()
                    .ia64()
                    .lzma2(&LzmaOptions::new_preset(0).unwrap());
                let encoder = Stream::new_stream_encoder(&filters, Check::Sha256);
                run_liblzma(encoder.unwrap(), data).0
            }
            Self::Lzma => forge::lzma(data),
            Self::Lzip => [forge::lzip(front, 0), forge::lzip(back, 1)].concat(),
            Self::RawLzma1 => forge::lzma(data)[13..].to_vec(),
            Self::RawLzma2 => forge::lzma2(data),
            Self::Z => {
                let width = z::CodeWidth::new(9 + (data.len() % 8) as u8).unwrap();
                let mut encoder = z::Encoder::new(Vec::new(), width).unwrap();
                encoder.write_all(data).unwrap();
                encoder.finish().unwrap()
            }
        }
    }

    fn options(self) -> DecoderOptions {
        threads(if self == Self::XzThreaded { 2 } else { 1 })
    }

    fn filters(self) -> Option<FilterChain> {
        match self {
            Self::RawLzma1 => "lzma1:preset=0,lc=3,lp=0,pb=2".parse().map(Some).unwrap(),
            Self::RawLzma2 => "lzma2:preset=0".parse().map(Some).unwrap(),
            _ => None,
        }
    }

    pub fn decoder(self) -> push::Decoder {
        let (parameters, options) = (raw::Parameters::default(), self.options());
        match self.filters() {
            Some(filters) => push::Decoder::raw(&filters, parameters, &options).unwrap(),
            None if self == Self::Z => push::Decoder::z(),
            None => push::Decoder::new(&options),
        }
    }

    fn reader<'a>(self, file: impl Read + 'a) -> Result<Box<dyn Read + 'a>, Error> {
        Ok(match self.filters() {
            Some(filters) => Box::new(Decoder::raw(file, &filters, &self.options())?),
            None if self == Self::Z => Box::new(z::Decoder::new(file)?),
            None => Box::new(Decoder::new(file, &self.options())),
        })
    }

    fn read(self, file: &[u8]) -> Outcome {
        self.reader(file).map_or_else(
            |error| Outcome {
                data: Vec::new(),
                error: Some(error),
            },
            Outcome::of,
        )
    }
}

#[test]
fn any_pieces_and_any_room_give_the_same_bytes_and_the_same_error() {
    for kind in Kind::ALL {
        // One decoder for all rounds, so that a reset follows every kind of end.
        let mut decoder = kind.decoder();
        for seed in 0..90 {
            let mut rng = Rng(seed);
            let longest = [1, 7, 100, 5000, 300_000][rng.below(5)];
            let len = 100 + rng.below(if seed % 7 < 2 { 160_000 } else { 2000 });
            let data = mixture(seed, len);
            let mut file = kind.pack(&data);
            // Headers and trailers are a small part of a file, and most of its states.
            let near_edge = rng.below(file.len().min(40));
            let at = [near_edge, file.len() - 1 - near_edge, rng.below(file.len())][rng.below(3)];
            match seed % 4 {
                0 => kind.read(&file).assert_is(&data),
                1 => file.truncate(at),
                2 => file[at] ^= 1 << rng.below(8),
                _ => file.extend_from_within(..near_edge),
            }
            let expected = kind.read(&file);
            let pushed = push(&mut decoder, &file, longest, &mut rng);
            let errors = [&pushed.error, &expected.error].map(|error| format!("{error:?}"));
            assert_eq!(errors[0], errors[1], "{kind:?} {seed}");
            assert!(pushed.data == expected.data, "{kind:?} {seed}");
            assert_eq!(decoder.total_out(), pushed.data.len() as u64);
            let again = decoder.step(&[], &mut [0], Action::Finish).err();
            assert_eq!(format!("{again:?}"), errors[0], "{kind:?} {seed}");
            decoder.reset();
        }
    }
}

#[test]
fn a_single_stream_is_read_to_its_last_byte_and_no_further() {
    let data = text(1, 3 * BLOCK_SIZE);
    let xz = File::of_data(&data, BLOCK_SIZE, 9, Sizes::InHeader).bytes;
    for file in [xz, forge::lzma(&data), forge::lzip(&data, 1)] {
        for (count, longest) in [(1, 1), (1, 30), (2, 30), (1, 1 << 20), (2, 1 << 20)] {
            let mut options = threads(count);
            options.single_stream = true;
            let mut decoder = push::Decoder::new(&options);
            let pushed = push(&mut decoder, &file.repeat(2), longest, &mut Rng(2));
            assert!(pushed.error.is_none() && pushed.data == data);
            assert_eq!([pushed.read, decoder.total_in() as usize], [file.len(); 2]);
        }
    }
}

#[test]
fn the_end_of_the_input_is_not_read_while_output_waits() {
    // The last bytes of each file give much output.
    let data = [text(12, 3 * BLOCK_SIZE), vec![0; 150_000]].concat();
    for kind in Kind::ALL {
        let file = kind.pack(&data);
        for room in [3, 512, 4096, 70_000, data.len() - 1, data.len()] {
            let (mut decoder, mut room) = (kind.decoder(), vec![0; room]);
            let (mut rest, mut written, mut status) = (&file[..], Vec::new(), Status::HasMore);
            while !rest.is_empty() {
                let step = decoder.step(rest, &mut room, Action::Finish).unwrap();
                (rest, status) = (&rest[step.read..], step.status);
                written.extend_from_slice(&room[..step.written]);
            }
            assert!(written == data, "{kind:?} {}", room.len());
            assert_eq!(status, Status::Finished, "{kind:?} {}", room.len());
        }
    }
}

#[test]
fn just_enough_room_takes_all_the_input_in_one_step() {
    for kind in Kind::ALL {
        for len in [2, 1001, 3 * BLOCK_SIZE] {
            let (file, mut room) = (kind.pack(&mixture(13, len)), vec![0; len]);
            let step = kind
                .decoder()
                .step(&file, &mut room, Action::Finish)
                .unwrap();
            let expected = (file.len(), len, Status::Finished);
            assert_eq!((step.read, step.written, step.status), expected, "{kind:?}");
        }
    }
}

#[test]
fn what_follows_a_lzip_file_is_given_back() {
    let file = [&forge::lzip(b"data", 1)[..], b"other things"].concat();
    let mut decoder = push::Decoder::new(&threads(1));
    let pushed = push(&mut decoder, &file, 1, &mut Rng(3));
    assert!(pushed.error.is_none());
    assert_eq!(
        [decoder.unused_input(), &file[pushed.read..]].concat(),
        b"other things"
    );
}

#[test]
fn a_flush_gives_the_blocks_that_threads_hold() {
    let data = text(4, 3 * BLOCK_SIZE);
    let file = File::of_data(&data, BLOCK_SIZE, 9, Sizes::InHeader);
    let (front, back) = file.bytes.split_at(file.blocks[2].end - 100);
    let (mut decoder, mut room) = (push::Decoder::new(&threads(4)), vec![0; data.len()]);
    let mut step = |input, at: usize, action| {
        let step = decoder.step(input, &mut room[at..], action).unwrap();
        (step.read, step.written, step.status)
    };
    assert_eq!(
        step(front, 0, Action::Run),
        (front.len(), 0, Status::NeedsInput)
    );
    // That includes the start of the block that is still arriving.
    let (read, flushed, status) = step(&[], 0, Action::Flush);
    assert_eq!((read, status), (0, Status::NeedsInput));
    assert!(flushed > 2 * BLOCK_SIZE + BLOCK_SIZE / 2);
    assert_eq!(
        step(back, flushed, Action::Finish),
        (back.len(), data.len() - flushed, Status::Finished)
    );
    assert!(room == data);
}

#[test]
fn decoding_goes_on_when_the_memory_limit_is_raised() {
    const LOW: u64 = 4 << 20;
    let part = text(5, BLOCK_SIZE);
    let small = Block::new(&part, CRC32, Sizes::InHeader);
    let large = Block {
        dict_code: 24,
        ..small.clone()
    };
    let (mut lzma, mut lzip) = (forge::lzma(&part), forge::lzip(&part, 1));
    lzma[1..5].copy_from_slice(&(16_u32 << 20).to_le_bytes());
    lzip[5] = 24;
    for (file, parts_before, parts) in [
        (
            File::of_blocks(&[small.clone(), large, small], CRC32).bytes,
            1,
            3,
        ),
        (lzma, 0, 1),
        ([forge::lzip(&part, 1), lzip].concat(), 1, 2),
    ] {
        for (count, longest) in [(1, 1), (1, 1 << 20), (3, 50), (3, 1 << 20)] {
            let mut options = threads(count);
            options.memory_limit = LOW;
            let mut decoder = push::Decoder::new(&options);
            let first = push(&mut decoder, &file, longest, &mut Rng(6));
            let Some(Error::MemoryLimit { needed, limit: LOW }) = first.error else {
                panic!("{:?}", first.error);
            };
            assert!(first.data == part.repeat(parts_before));
            decoder.set_memory_limit(needed - 1);
            let rest = &file[first.read..];
            assert!(decoder.step(rest, &mut [0], Action::Run).is_err());
            decoder.set_memory_limit(needed);
            let second = push(&mut decoder, rest, longest, &mut Rng(7));
            assert!(second.error.is_none() && second.data == part.repeat(parts - parts_before));

            let mut reader = Decoder::new(&file[..], &options);
            assert!(Outcome::of(&mut reader).error.is_some());
            reader.set_memory_limit(needed);
            Outcome::of(reader).assert_is(&second.data);
        }
    }
}

#[test]
fn a_reset_detects_the_format_anew() {
    let data = text(8, 1000);
    let mut decoder = push::Decoder::new(&threads(1));
    for kind in [Kind::Xz, Kind::Lzip, Kind::Lzma, Kind::Xz] {
        let file = kind.pack(&data);
        assert_eq!(decoder.format(), None);
        assert!(push(&mut decoder, &file, 99, &mut Rng(9)).data == data);
        assert_eq!(decoder.format(), lzbox::Format::detect(&file));
        decoder.reset();
    }
}

/// Would block at first, and then before every other few bytes.
struct Hesitant<'a> {
    file: Cursor<&'a [u8]>,
    rng: Rng,
    is_ready: bool,
}

impl<'a> Hesitant<'a> {
    fn new(file: &'a [u8]) -> Self {
        Self {
            file: Cursor::new(file),
            rng: Rng(10),
            is_ready: false,
        }
    }
}

impl Read for Hesitant<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_ready, self.rng.below(2) == 0) {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let longest = 1 << self.rng.below(10);
        let len = out.len().min(1 + self.rng.below(longest));
        self.file.read(&mut out[..len])
    }
}

#[test]
fn a_reader_that_would_block_is_tried_again() {
    let data = mixture(11, 9 * BLOCK_SIZE);
    for kind in Kind::ALL {
        let file = kind.pack(&data);
        let mut reader = kind.reader(Hesitant::new(&file)).unwrap();
        let (mut read, mut retries) = (Vec::new(), 0);
        while let Err(error) = reader.read_to_end(&mut read) {
            assert_eq!(error.kind(), io::ErrorKind::WouldBlock, "{kind:?}");
            retries += 1;
        }
        assert!(read == data && retries > 10, "{kind:?}");
    }
}
