//! Sequences of calls that dice decide. Each is played on both libraries, and what it notes has to be the same.
//!
//! The fuzz target `c_api` plays them too.

#![allow(unsafe_op_in_unsafe_fn, reason = "nearly every line calls C")]

mod api;
mod chain;
pub mod decoding;
pub mod dice;
pub mod encoding;
pub mod headers;
pub mod index;
pub mod pacing;
mod samples;
mod stream;

use api::{Api, OURS, REAL, lzma_ret};
use dice::Dice;
use std::fmt::Debug;

pub type Scenario = unsafe fn(&Api, &mut Dice, &mut Notes);

pub const ALL: [Scenario; 19] = [
    decoding::files,
    decoding::threads,
    decoding::raw_streams,
    decoding::blocks,
    decoding::micro_streams,
    decoding::misuse,
    pacing::used_up_input,
    pacing::flushed_messages,
    encoding::streams,
    encoding::buffers,
    encoding::refusals,
    headers::numbers,
    headers::stream_edges,
    headers::block_headers,
    headers::single_filters,
    headers::strings,
    index::tables,
    index::stored_indexes,
    index::file_information,
];

enum Note {
    Same(String),
    /// Ours may be larger.
    AtLeast(&'static str, usize),
    Calls(Vec<Call>),
    Failure(Failure),
}

/// What a caller can see after `lzma_code`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Call {
    ret: lzma_ret,
    total_in: u64,
    total_out: u64,
}

/// The first pair of calls that differ. The libraries need not find damage in the same call.
fn first_difference<'a>(real: &'a [Call], ours: &'a [Call]) -> Option<(&'a Call, &'a Call)> {
    let is_going_on = |call: &&Call| call.ret != lzma_ret::DataError;
    (real.iter().take_while(is_going_on))
        .zip(ours.iter().take_while(is_going_on))
        .find(|(real, ours)| real != ours)
}

/// How a decoder ended on damaged input.
struct Failure {
    ret: lzma_ret,
    /// We judge a symbol or a header once all of it is there, so the last bytes may count as cut off or as corrupt.
    is_near_end: bool,
    /// The real library may decode beyond the end of a damaged LZMA2 chunk, as far as the caller's buffers allow.
    output: Vec<u8>,
}

impl Note {
    fn allows(&self, ours: &Self) -> bool {
        match (self, ours) {
            (Self::Same(real), Self::Same(ours)) => real == ours,
            (Self::AtLeast(_, real), Self::AtLeast(_, ours)) => real <= ours,
            (Self::Calls(real), Self::Calls(ours)) => first_difference(real, ours).is_none(),
            (Self::Failure(real), Self::Failure(ours)) => {
                (real.ret == ours.ret || real.is_near_end) && real.output.starts_with(&ours.output)
            }
            _ => false,
        }
    }
}

impl Debug for Note {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Same(text) => f.write_str(text),
            Self::AtLeast(what, count) => write!(f, "{what} {count}"),
            Self::Calls(calls) => write!(f, "{} calls", calls.len()),
            Self::Failure(Failure { ret, output, .. }) => {
                write!(f, "{ret:?} after {} bytes", output.len())
            }
        }
    }
}

#[derive(Default)]
pub struct Notes(Vec<Note>);

impl Notes {
    fn note<T: Debug>(&mut self, what: &str, value: T) -> T {
        self.0.push(Note::Same(format!("{what} {value:?}")));
        value
    }

    fn at_least(&mut self, what: &'static str, count: usize) {
        self.0.push(Note::AtLeast(what, count));
    }

    fn calls(&mut self, calls: Vec<Call>) {
        self.0.push(Note::Calls(calls));
    }

    fn failure(&mut self, failure: Failure) {
        self.0.push(Note::Failure(failure));
    }

    fn bytes(&mut self, what: &str, bytes: &[u8]) {
        self.note(what, (bytes.len(), lzbox::parts::crc64(0, bytes)));
    }
}

/// Describes the first difference, if there is one.
pub fn compare(scenario: Scenario, dice: &Dice) -> Result<(), String> {
    let [real, ours] = [&*REAL, &*OURS].map(|api| {
        let mut notes = Notes::default();
        // SAFETY: a scenario passes only what the headers allow, or promise to refuse.
        unsafe { scenario(api, &mut dice.clone(), &mut notes) };
        notes.0
    });
    assert!(!real.is_empty(), "the scenario noted nothing");
    let same = real
        .iter()
        .zip(&ours)
        .take_while(|(real, ours)| real.allows(ours))
        .count();
    if same == real.len().max(ours.len()) {
        return Ok(());
    }
    let [real_rest, our_rest] = [&real, &ours].map(|notes| &notes[same..notes.len().min(same + 3)]);
    let calls = match (real_rest, our_rest) {
        ([Note::Calls(real), ..], [Note::Calls(ours), ..]) => first_difference(real, ours),
        _ => None,
    };
    Err(format!(
        "after {:?}\n  real: {real_rest:?}\n  ours: {our_rest:?}\n  calls: {calls:?}",
        &real[same.saturating_sub(5)..same]
    ))
}
