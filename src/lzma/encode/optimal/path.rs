//! Giving the chosen path to a sink.

use crate::lzma::encode::draft::Draft;
use crate::lzma::encode::sink::SymbolSink;
use crate::lzma::encode::symbols::SymbolEncoder;
use crate::matchfinder::Match;
use crate::runtime::lanes::{Isa, out_of_line};
use std::any::Any;

/// Codes the steps of `path`, which has the last one first. A literal has distance 0.
///
/// The sink's code is inlined here and not into the search, so that the search needs no copy for each sink.
#[inline(always)]
pub(super) fn code_path<I: Isa>(isa: I, sink: &mut dyn SymbolSink, data: &[u8], path: &[Match]) {
    if const { !I::IS_FALLBACK } {
        let any: &mut dyn Any = sink;
        if let Some(draft) = any.downcast_mut::<Draft>() {
            return out_of_line!(to_draft, isa, move || follow(draft, data, path));
        } else if let Some(coder) = any.downcast_mut::<SymbolEncoder>() {
            return out_of_line!(to_coder, isa, move || follow(coder, data, path));
        }
    }
    follow(sink, data, path);
}

#[inline(always)]
fn follow(sink: &mut (impl SymbolSink + ?Sized), data: &[u8], path: &[Match]) {
    for step in path.iter().rev() {
        match step.distance {
            0 => sink.literal(data),
            distance => sink.copy(data, step.len as usize, distance),
        }
    }
}
