//! What the encoder lends to the coding of one span.

use super::report::{Advance, Output, ProgressCallback};
use super::symbols::SymbolEncoder;
use crate::error::Result;
use crate::runtime::scheduler::Cores;

/// The cores that may work on a span, and where its progress and its output go.
pub(super) struct SpanContext<'a, 'b> {
    pub(super) cores: &'a Cores,
    pub(super) progress: Option<&'a ProgressCallback>,
    pub(super) out: &'a mut Output<'b>,
}

impl SpanContext<'_, '_> {
    /// Reports that `coded` bytes of input are done, and delivers their output.
    pub(super) fn pass_on(
        &mut self,
        coder: &mut SymbolEncoder,
        coded: usize,
        worked: u64,
    ) -> Result<()> {
        if let Some(report) = self.progress {
            report(Advance {
                worked,
                coded: coded as u64,
                written: coder.out.len() as u64,
            });
        }
        deliver(coder, self.out)
    }
}

/// Moves the finished bytes of `coder` to `out`.
pub(super) fn deliver(coder: &mut SymbolEncoder, out: &mut Output) -> Result<()> {
    out(&coder.out)?;
    coder.out.clear();
    Ok(())
}
