//! Output that the caller has no room for waits in a backlog. If memory for that is refused, the stream has a gap.

use crate::common::text;
use lzbox::push::{Action, Coder, Encoder, Status};
use lzbox::xz::{EncoderOptions, Threading};
use lzbox::{Error, Preset};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    /// The next allocation on this thread that is a little under so many bytes is refused.
    static REFUSED_SIZE: Cell<usize> = const { Cell::new(0) };
}

/// More than all the headers and trailers of a stream of one block.
const FRAMING: usize = 100;

struct Refusing;

#[global_allocator]
static ALLOCATOR: Refusing = Refusing;

// SAFETY: each call fails, or goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Refusing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if (REFUSED_SIZE.get().checked_sub(layout.size())).is_some_and(|gap| gap < FRAMING) {
            REFUSED_SIZE.set(0);
            return std::ptr::null_mut();
        }
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}

/// The encoder answers refused memory by trying again with a leaner finder, which must not write after the gap.
#[test]
fn a_stream_with_a_gap_is_never_finished() {
    const ROOM: usize = 1000;
    let data = text(1, 30_000);
    let mut encoder =
        Encoder::xz(&EncoderOptions::new(Preset::default(), Threading::Single)).unwrap();
    let mut whole = vec![0; data.len()];
    let len = encoder
        .step(&data, &mut whole, Action::Finish)
        .unwrap()
        .written;
    whole.truncate(len);

    encoder.reset();
    let (mut rest, mut written, mut room) = (&data[..], Vec::<u8>::new(), [0; ROOM]);
    REFUSED_SIZE.set(len - ROOM);
    let error = loop {
        match encoder.step(rest, &mut room, Action::Finish) {
            Ok(step) => {
                assert_ne!(step.status, Status::Finished);
                written.extend(&room[..step.written]);
                rest = &rest[step.read..];
            }
            Err(error) => break error,
        }
    };
    assert!(matches!(error, Error::OutOfMemory) && written == whole[..ROOM]);

    encoder.reset();
    let mut again = vec![0; len];
    let step = encoder.step(&data, &mut again, Action::Finish).unwrap();
    assert!(step.status == Status::Finished && again == whole);
}
