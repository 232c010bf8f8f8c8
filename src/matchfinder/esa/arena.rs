//! A bump allocator for packed records, inside the index's one mapping. If each core mapped its own memory, they would
//! wait for each other in the kernel.

use crate::runtime::scheduler::lock;
use std::sync::Mutex;

/// A range of the index's memory, and its offset in that memory.
#[derive(Default)]
pub(super) struct Place<'a> {
    pub(super) start: usize,
    pub(super) bytes: &'a mut [u8],
}

/// Allocates from the front of the first free range that is large enough. Which job gets which bytes has no effect on
/// the matches.
pub(super) struct Arena<'a> {
    places: Mutex<Vec<Place<'a>>>,
    pub(super) when_full: WhenFull,
}

/// What becomes of records for which the arena has no place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WhenFull {
    Allocate,
    /// Fail with `OutOfMemory`, because a memory limit has set the arena's size.
    Refuse,
}

impl<'a> Arena<'a> {
    pub(super) fn new(places: impl IntoIterator<Item = Place<'a>>, when_full: WhenFull) -> Self {
        let places = Mutex::new(Vec::from_iter(places));
        Self { places, when_full }
    }

    pub(super) fn take(&self, len: usize) -> Option<Place<'a>> {
        lock(&self.places).iter_mut().find_map(|free| {
            let bytes = free.bytes.split_off_mut(..len)?;
            let start = free.start;
            free.start += len;
            Some(Place { start, bytes })
        })
    }

    /// What was not handed out.
    pub(super) fn into_places(self) -> Vec<Place<'a>> {
        std::mem::take(&mut lock(&self.places))
    }
}
