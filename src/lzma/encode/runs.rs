//! Coding the insides of long runs without a parser.

use super::model::MAX_LEN;
use super::sink::SymbolSink;
use crate::matchfinder::repeats::Repeat;
use std::ops::Range;

/// The part of `run` in which a copy of the greatest length is sure to be best. Its ends are left to a parser.
pub(super) fn inside(run: &Repeat) -> Range<usize> {
    run.bytes.start + MAX_LEN..run.bytes.end - 2 * MAX_LEN
}

/// Codes the bytes of `run` up to `end`, or up to a copy beyond it. No copy passes the end of `data`.
pub(super) fn code_run(sink: &mut dyn SymbolSink, data: &[u8], run: &Repeat, end: usize) {
    while sink.position() < end {
        let (position, latest) = (sink.position(), sink.model().reps.0[0] as usize);
        let len = MAX_LEN.min(data.len() - position);
        // The run may be part of a longer repeat, whose distance is then worth keeping.
        let keeps_latest = latest != run.distance as usize
            && latest <= position
            && data[position..][..len] == data[position - latest..][..len];
        sink.copy(
            data,
            len,
            if keeps_latest {
                latest as u32
            } else {
                run.distance
            },
        );
    }
    sink.model().forget_prices();
}
