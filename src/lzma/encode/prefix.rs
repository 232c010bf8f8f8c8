//! Coding as much input as fits a fixed size, in one pass.

use super::plan::{Feed, Plan, incremental, with_finder};
use super::range::EMPTY_STREAM;
use super::report::Output;
use super::span_coder::SpanCoder;
use super::span_context::SpanContext;
use super::symbols::Framing;
use crate::error::{Error, Result};
use crate::lzma::options::{LzmaOptions, MatchFinder};
use crate::runtime::scheduler::Cores;

/// Once the input has shrunk to one part in this many, its matches are long. Buckets then find as good ones as a binary
/// tree, in a third of the time.
const REPETITIVE_RATIO: usize = 8;
/// The window is at most this many times the room. Little data shrinks more than that, and the tables for a whole dictionary take
/// longer to clear than a page takes to fill.
const WINDOW: usize = 64;

/// Codes the start of `data` as LZMA1 without an end marker, in at most `room` bytes. Returns how much that is.
pub(crate) fn encode_prefix(
    mut data: &[u8],
    room: usize,
    options: &LzmaOptions,
    out: &mut Output,
) -> Result<usize> {
    options.validate()?;
    if room < EMPTY_STREAM.len() {
        return Err(Error::InvalidOptions(
            "An LZMA stream takes at least five bytes",
        ));
    }
    let window = data.len().min(room.saturating_mul(WINDOW));
    let plan = Plan::new(&incremental(options), window as u64);
    let mut stream = SpanCoder::new(options, Framing::Lzma1Unmarked, &plan)?;
    stream.coder().limit_to(room);
    let context = &mut SpanContext {
        cores: &Cores::default(),
        progress: None,
        out,
    };
    let buffer_len = plan.buffer_len(Feed::Stream);
    let mut may_hash = options.match_finder.is_none() && incremental(options) != *options;
    let mut end = room;
    loop {
        // A span is surveyed whole, so each is only as long as all before it.
        end = end.saturating_mul(2).min(buffer_len).min(data.len());
        stream.code(&data[..end], context)?;
        let Some(left) = stream.coder().room().filter(|_| end < data.len()) else {
            break;
        };
        if may_hash && end / REPETITIVE_RATIO >= room - left {
            let hashed = with_finder(options, MatchFinder::Buckets);
            stream.change_finder(&Plan::new(&hashed, window as u64))?;
            may_hash = false;
        }
        if end == buffer_len {
            let dropped = plan.droppable(end);
            stream.slide(dropped);
            data = &data[dropped..];
        }
    }
    let len = stream.coder().end_within_room(data);
    (context.out)(&stream.coder().out).map(|()| len)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lzma::options::Preset;

    #[test]
    fn little_more_is_parsed_than_fits() {
        let number = |count: u32| (count.wrapping_mul(count) % 9973).to_string().into_bytes();
        let data = Vec::from_iter((0..99_999).flat_map(number));
        for level in [0, 6] {
            let options = LzmaOptions::from(Preset::new(level).unwrap());
            let plan = Plan::new(&incremental(&options), data.len() as u64);
            let mut stream = SpanCoder::new(&options, Framing::Lzma1Unmarked, &plan).unwrap();
            stream.coder().limit_to(4096);
            let context = &mut SpanContext {
                cores: &Cores::default(),
                progress: None,
                out: &mut |_| Ok(()),
            };
            stream.code(&data, context).unwrap();
            let fitting = stream.coder().end_within_room(&data);
            assert!((fitting..fitting + 600).contains(&stream.position()));
        }
    }
}
