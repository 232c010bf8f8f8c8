//! Ways to run our decoders and liblzma.

use crate::common::Rng;
use liblzma::stream::{Action, CONCATENATED, Status, Stream};
use lzbox::{Decoder, DecoderOptions, Error};
use std::io::{self, Read};

/// What a decoder delivered, and how it ended.
pub struct Outcome {
    pub data: Vec<u8>,
    pub error: Option<Error>,
}

impl Outcome {
    pub fn of(mut decoder: impl Read) -> Self {
        let mut data = Vec::new();
        let error = decoder.read_to_end(&mut data).err().map(Error::from);
        Self { data, error }
    }

    #[track_caller]
    pub fn assert_is(&self, expected: &[u8]) {
        assert!(self.error.is_none(), "{:?}", self.error);
        assert!(self.data == expected, "the data differs");
    }
}

pub fn threads(count: usize) -> DecoderOptions {
    let mut options = DecoderOptions::default();
    options.threads = count.try_into().unwrap();
    options
}

pub fn decode(file: &[u8], options: &DecoderOptions) -> Outcome {
    Outcome::of(Decoder::new(file, options))
}

/// Runs all of `input` through a coder of liblzma. Returns its output, and whether it ended well.
pub fn run_liblzma(mut stream: Stream, input: &[u8]) -> (Vec<u8>, bool) {
    let mut output = Vec::new();
    loop {
        output.reserve(1 << 16);
        let rest = &input[stream.total_in() as usize..];
        match stream.process_vec(rest, &mut output, Action::Finish) {
            Ok(Status::Ok) => {}
            status => return (output, matches!(status, Ok(Status::StreamEnd))),
        }
    }
}

pub fn decode_with_liblzma(file: &[u8]) -> (Vec<u8>, bool) {
    run_liblzma(
        Stream::new_auto_decoder(u64::MAX, CONCATENATED).unwrap(),
        file,
    )
}

/// Gives a few bytes at a time, and is sometimes interrupted.
pub struct Trickle<'a> {
    pub rest: &'a [u8],
    pub rng: Rng,
    pub longest: usize,
}

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.rng.below(16) == 0 {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let len = out.len().min(1 + self.rng.below(self.longest));
        self.rest.read(&mut out[..len])
    }
}

/// Fails every read; it stands after the last byte that a decoder may ask for.
pub struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::ConnectionReset.into())
    }
}
