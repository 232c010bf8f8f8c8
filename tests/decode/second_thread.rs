//! One long stream on two threads: the caller must see just what it sees on one.

use crate::common::{Rng, noise, text};
use crate::forge::{self, CRC32, File, Sizes};
use crate::support::{Broken, Outcome, Trickle, decode, threads};
use lzbox::xz::{self, EncoderOptions, Threading};
use lzbox::{Decoder, DecoderOptions, Error, FilterChain};
use std::io::{self, BufRead, Cursor, Read, Seek, SeekFrom, Write};
use std::sync::LazyLock;

/// Long enough for several runs and pauses. The noise in the middle sends the decoder home for a while.
static DATA: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let repeats = text(3, 20_000).repeat(150);
    [
        text(1, 1_000_000),
        noise(2, 700_000),
        repeats,
        text(4, 300_000),
    ]
    .concat()
});

/// The data as .xz with and without a filter, as .lzma and as .lz.
static FILES: LazyLock<[Vec<u8>; 4]> = LazyLock::new(|| {
    let xz = |filters: &str| {
        let mut options = EncoderOptions::from(filters.parse::<FilterChain>().unwrap());
        options.threading = Threading::Single;
        let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
        encoder.write_all(&DATA).unwrap();
        encoder.finish().unwrap()
    };
    [
        xz("lzma2:preset=0"),
        xz("x86 lzma2:preset=0,dict=8MiB"),
        forge::lzma(&DATA),
        forge::lzip(&DATA, 1),
    ]
});

/// Reads ahead as `xz` does. Gives what came out, and whether the decoder asked for that, as only a second thread does.
fn decode_reading_ahead(file: impl Read, options: &DecoderOptions) -> (Outcome, bool) {
    let (mut decoder, mut data, mut has_asked) = (Decoder::new(file, options), Vec::new(), false);
    let error = loop {
        let len = match decoder.fill_buf() {
            Ok([]) => break None,
            Ok(piece) => data.write(piece).unwrap(),
            Err(error) => break Some(error.into()),
        };
        decoder.consume(len);
        decoder.read_ahead(|_| {
            has_asked = true;
            true
        });
    };
    (Outcome { data, error }, has_asked)
}

fn uses_second_thread(file: &[u8], options: &DecoderOptions) -> bool {
    let (outcome, has_asked) = decode_reading_ahead(file, options);
    assert!(outcome.error.is_none() && DATA.starts_with(&outcome.data));
    has_asked
}

#[test]
fn it_serves_every_format_unless_threads_or_memory_forbid_it() {
    let mut tight = threads(2);
    tight.threading_memory_limit = 4 << 20;
    for file in &*FILES {
        decode(file, &threads(2)).assert_is(&DATA);
        assert!(uses_second_thread(file, &threads(2)));
        assert!(!uses_second_thread(file, &threads(1)) && !uses_second_thread(file, &tight));
    }
    assert!(!uses_second_thread(
        &forge::lzma(&DATA[..500_000]),
        &threads(2)
    ));
}

#[test]
fn a_fault_gives_the_same_bytes_and_error_as_on_one_thread() {
    let mut rng = Rng(1);
    for (round, file) in FILES.iter().cycle().take(12).enumerate() {
        let mut damaged = file.clone();
        let at = file.len() - 1 - rng.below(file.len() * 3 / 4);
        match round % 3 {
            0 => damaged.truncate(at),
            _ => damaged[at] ^= 1 << rng.below(8),
        }
        let alone = decode(&damaged, &threads(1));
        let trickle = Trickle {
            rest: &damaged,
            rng: Rng(rng.next()),
            longest: 200_000,
        };
        let (together, _) = decode_reading_ahead(trickle, &threads(2));
        assert!(
            alone.error.is_some() && together.data == alone.data,
            "round {round}"
        );
        assert_eq!(
            format!("{:?}", together.error),
            format!("{:?}", alone.error)
        );
    }
}

#[test]
fn nothing_behind_the_stream_is_consumed() {
    let mut options = threads(2);
    options.single_stream = true;
    for file in &*FILES {
        let mut decoder = Decoder::new(file.chain(&b"and more"[..]), &options);
        io::copy(&mut decoder, &mut io::sink()).unwrap();
        assert_eq!(decoder.total_in(), file.len() as u64);
    }
    let joined = [&FILES[3][..], &FILES[3], b"and more"].concat();
    decode(&joined, &threads(2)).assert_is(&DATA.repeat(2));
}

/// A reader that waits for an answer to what it has sent would otherwise wait for ever.
#[test]
fn all_output_comes_before_the_next_read() {
    struct Unreached;
    impl Read for Unreached {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("output was held back")
        }
    }
    let sent = &FILES[0][..FILES[0].len() - 20_000];
    let alone = Outcome::of(Decoder::new(sent.chain(Broken), &threads(1)));
    assert!(matches!(alone.error, Some(Error::Io(_))));
    let (ahead, _) = decode_reading_ahead(sent.chain(Broken), &threads(2));
    assert!(matches!(ahead.error, Some(Error::Io(_))) && ahead.data == alone.data);
    let mut answer = vec![0; alone.data.len()];
    let mut decoder = Decoder::new(sent.chain(Unreached), &threads(2));
    decoder.read_exact(&mut answer).unwrap();
    assert!(answer == alone.data);
}

#[test]
fn a_lone_block_with_sizes_is_streamed_and_can_be_left_at_any_point() {
    let file = File::of_blocks(&[forge::Block::new(&DATA, CRC32, Sizes::InHeader)], CRC32).bytes;
    let mut decoder = Decoder::new(&file[..], &threads(2));
    decoder.use_index(xz::Index::read(&mut Cursor::new(&file), u64::MAX).unwrap());
    decoder.fill_buf().unwrap();
    assert!(decoder.get_ref().len() > file.len() / 2);
    Outcome::of(decoder).assert_is(&DATA);

    let mut seekable = xz::SeekableDecoder::new(Cursor::new(&file), &threads(2)).unwrap();
    for offset in [3_000_000, 700_000, 900_000, 4_900_000] {
        let mut part = [0; 1000];
        seekable.seek(SeekFrom::Start(offset as u64)).unwrap();
        seekable.read_exact(&mut part).unwrap();
        assert_eq!(part, DATA[offset..][..1000]);
    }
    seekable.verify().unwrap();
}

/// Each reset sends the decoder back to the start of its window, whose bytes the caller may still be reading.
#[test]
fn dictionary_resets_overwrite_no_output() {
    let parts = Vec::from_iter((0..12).map(|seed| text(seed, 150_000)));
    let mut stream = Vec::new();
    for part in &parts {
        stream.extend(forge::lzma2(part));
        stream.pop();
    }
    stream.push(0);
    let filters = "lzma2:preset=0".parse().unwrap();
    Outcome::of(Decoder::raw(&stream[..], &filters, &threads(2)).unwrap())
        .assert_is(&parts.concat());
}
