//! Runs the symbols of one range-coded stream into a window, in the fastest loop that can take them.

use super::fast;
use super::state::{DecoderState, LoopExit};

/// Decodes whole symbols from the front of `input` while the window is below `limit`.
pub(super) fn run(symbols: &mut DecoderState, input: &mut &[u8], limit: usize) -> LoopExit {
    // The fast loop needs a byte of history.
    if symbols.window.position == 0 {
        match symbols.run_checked(input, limit.min(1)) {
            LoopExit::Limit => {}
            stop => return stop,
        }
    }
    fast::run(symbols, input, limit).unwrap_or_else(|| symbols.run_checked(input, limit))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lzma::decode::Demand;
    use crate::lzma::properties::Properties;
    use proptest::prelude::Rng;
    use proptest::test_runner::{RngAlgorithm, TestRng};

    type Loop = fn(&mut DecoderState, &mut &[u8], usize) -> LoopExit;

    /// Any bytes are a stream of symbols of all kinds, until a distance reaches too far.
    fn decode(
        run: Loop,
        properties: Properties,
        history: &[u8],
        mut input: &[u8],
    ) -> impl PartialEq + use<> {
        let mut symbols = DecoderState::new();
        symbols.reset(properties).unwrap();
        let window = &mut symbols.window;
        window.reset(u32::MAX);
        window.make_room(Demand::All).unwrap();
        window.extend(history);
        let limit = window.room_end();
        symbols.start(&mut input).unwrap();
        let stop = loop {
            match run(&mut symbols, &mut input, limit) {
                LoopExit::BadDistance => symbols.recent.reps[0] %= history.len() as u32,
                stop => break stop,
            }
        };
        let output = symbols.window.bytes()[history.len()..symbols.window.position].to_vec();
        assert!(output.len() > 1000);
        (stop, output, input.len(), symbols.recent, symbols.interval)
    }

    #[test]
    fn the_fast_loops_equal_the_checked_one() {
        let run_portable: Loop = |symbols, input, limit| {
            fast::run_portable(symbols, input, limit)
                .unwrap_or_else(|| symbols.run_checked(input, limit))
        };
        let mut rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        let mut bytes = vec![0; 100_000];
        for properties in (0..=u8::MAX).filter_map(Properties::from_byte) {
            rng.fill_bytes(&mut bytes);
            let (history, input) = bytes.split_at_mut(90_000);
            input[0] = 0;
            let [fastest, portable, checked] = [run, run_portable, DecoderState::run_checked]
                .map(|run| decode(run, properties, history, input));
            assert!(fastest == checked && portable == checked, "{properties:?}");
        }
    }
}
