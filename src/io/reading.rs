//! The loop that makes a reader of a decoder.

use super::source::{ReadBuffer, is_temporary};
use crate::error::Error;
use crate::format::decode::decoding::Decoding;
use crate::format::decode::input::FeedOutcome;
use crate::format::decode::stream_decoder::StreamDecoder;
use std::io::{self, BufRead, Read};

/// `BufRead::fill_buf` for a decoder.
pub(super) fn fill<'a>(
    decoding: &'a mut Decoding<impl StreamDecoder>,
    source: &mut ReadBuffer<dyn Read + '_>,
) -> io::Result<&'a [u8]> {
    source.forget_temporary_error();
    while decoding.is_waiting() {
        if source.offer(|input| decoding.advance(input)) == FeedOutcome::Advanced {
            continue;
        }
        // A read error is reported only now, after the decoder was flushed, so that the output that its threads held
        // comes first.
        match source.take_error() {
            Some(error) if is_temporary(&error) => return Err(error),
            Some(error) => decoding.fail(Error::Io(error)),
            None => {
                let len = source.read_more(decoding.stream.input_room());
                decoding.stream.take_input_room(len);
            }
        }
    }
    Ok(decoding.output()?)
}

/// `Read::read` for a decoder.
pub(super) fn read_buffered(decoder: &mut impl BufRead, out: &mut [u8]) -> io::Result<usize> {
    if out.is_empty() {
        return Ok(0);
    }
    let len = decoder.fill_buf()?.read(out)?;
    decoder.consume(len);
    Ok(len)
}
