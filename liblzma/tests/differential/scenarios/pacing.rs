//! How far a decoder has read when it has written so much. Many callers stop when the input is used up, and some
//! demand that it is once they have the bytes that they expected.

use super::Notes;
use super::api::*;
use super::chain::Chain;
use super::dice::Dice;
use super::samples::{self, packed};
use super::stream::Stream;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Raw,
    File,
    Threads,
}

/// Offers a whole stream at once, with any filters or with threads.
pub unsafe fn used_up_input(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let kind = dice.rarely(Kind::Raw, &[Kind::File, Kind::Threads]);
    let last = dice.pick(&[LZMA2, LZMA_FILTER_LZMA1, LZMA_FILTER_LZMA1EXT]);
    let mut chain = Chain::new(dice, last);
    let (file, len) = if kind == Kind::Raw {
        let data = samples::data(dice);
        // 7z and ZIP hold LZMA1 without an end marker, and their readers do not tell the decoder the size.
        let size = dice.pick(&[data.len() as u64, u64::MAX]);
        (chain.lzma.ext_size_low, chain.lzma.ext_size_high) = (size as u32, (size >> 32) as u32);
        let start = |strm: &mut _| (REAL.lzma_raw_encoder)(strm, chain.as_ptr());
        (packed(&data, start), data.len())
    } else {
        let parts = [17_000, 300, 20_000].map(|len| samples::data_of(dice, len));
        let file = samples::xz_of(dice, &parts, true, true);
        (file, parts.concat().len())
    };
    let mut stream = Stream::new(api, dice);
    let mut mt = lzma_mt::default();
    (mt.threads, mt.memlimit_threading, mt.memlimit_stop) = (2, u64::MAX, u64::MAX);
    let mut start = |stream: &mut Stream| match kind {
        Kind::Raw => (api.lzma_raw_decoder)(&mut stream.raw, chain.as_ptr()),
        Kind::Threads if !stream.is_real() => (api.lzma_stream_decoder_mt)(&mut stream.raw, &mt),
        _ => (api.lzma_stream_decoder)(&mut stream.raw, u64::MAX, 0),
    };

    notes.note("start", (kind, last, len, start(&mut stream)));
    let (mut rest, mut ret) = (&file[..], lzma_ret::Ok);
    while !rest.is_empty() && ret == lzma_ret::Ok {
        let room = stream.some_room();
        ret = stream.code(&mut rest, room, RUN);
    }
    notes.at_least(
        "written by the end of the input",
        stream.output.len().min(len),
    );

    start(&mut stream);
    let ret = stream.code(&mut &file[..], len, RUN);
    let totals = (stream.raw.total_in, stream.raw.total_out);
    notes.note("with just enough room", (ret, totals));
}

/// Gives a decoder one flushed message at a time, and room for just that, as xdelta3 does.
pub unsafe fn flushed_messages(api: &Api, dice: &mut Dice, notes: &mut Notes) {
    let (mut sender, mut receiver) = (Stream::quick(&REAL), Stream::quick(api));
    let mut chain = Chain::new(dice, LZMA2);
    let flushes = match chain.has_branches() {
        true => [FULL_FLUSH; 2],
        false => [SYNC_FLUSH, FULL_FLUSH],
    };
    (REAL.lzma_stream_encoder)(&mut sender.raw, chain.as_ptr(), dice.pick(&CHECKS));
    (api.lzma_stream_decoder)(&mut receiver.raw, u64::MAX, 0);
    for _ in 0..5 {
        let message = samples::data(dice);
        sender.output.clear();
        receiver.output.clear();
        sender.complete(&message, dice.pick(&flushes));
        let mut input = &sender.output[..];
        let ret = receiver.code(&mut input, message.len(), RUN);
        notes.note("message", (ret, input.len()));
        assert!(receiver.output == message);
    }
}
