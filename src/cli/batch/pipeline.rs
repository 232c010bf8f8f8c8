//! Many files at once, as if one after another.
//!
//! The calling thread opens the files in order, and queues each as an ordered task once its memory is free. A
//! file's blocks and slices then take whatever cores are free, the oldest file first. One more thread takes the
//! outcomes in order, commits them in groups and prints their messages. A file that could depend on one in flight, or
//! that talks to the user, first waits until nothing is in flight.
//!
//! Files in flight hold space, inodes and descriptors that a lone file would find free. So when one runs short of
//! anything, the files before it are committed, and it and all after it are dropped and done again one at a time.

use super::committer::Committer;
use super::dispatcher::Dispatcher;
use super::in_flight::PipelineState;
use super::resources::Resources;
use super::work::{BatchBudget, FileBatch, Ticket};
use crate::cli::os::process;
use crate::cli::replace::Destination;
use crate::{MemoryPool, OrderedTasks};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::{io, thread};

const MOST_IN_FLIGHT: usize = 1024;

/// A file in flight holds its source, its target and their folder.
const DESCRIPTORS_PER_FILE: usize = 3;

/// The pipeline takes half of the free descriptors. The rest serve what is opened for a moment, such as a folder to list.
const DESCRIPTOR_SHARE: usize = 2;

/// The most output that one file holds back until its turn.
const MOST_HELD: u64 = 32 << 20;

/// Runs all tickets. It fails, with none of them taken, only for lack of a thread or of descriptors.
pub(super) fn run(
    batch: FileBatch<'_>,
    tickets: &mut impl Iterator<Item = Ticket>,
) -> io::Result<()> {
    let BatchBudget {
        threads,
        mut memory,
    } = batch.budget;
    const PER_FILE: usize = DESCRIPTOR_SHARE * DESCRIPTORS_PER_FILE;
    let mut window = process::free_descriptors((PER_FILE * MOST_IN_FLIGHT) as u16) / PER_FILE;
    if window == 0 {
        return Err(io::Error::from_raw_os_error(libc::EMFILE));
    }
    let mut allowance = 0;
    if batch.policy.destination == Destination::Stdout {
        window = window.min(threads.get().saturating_mul(4));
        allowance = (memory / 4 / window as u64).min(MOST_HELD);
        memory -= allowance * window as u64;
    }
    // Mappings kept between files must not crowd the files out of a small budget.
    let kept = (MemoryPool::CAPACITY as u64).saturating_mul(threads.get() as u64);
    let keeps_mappings = kept <= memory / 4;
    if keeps_mappings {
        memory -= kept;
    }
    let shared = &PipelineState {
        batch,
        resources: Resources::new(BatchBudget { threads, memory }),
        window,
        allowance: allowance as usize,
        pools: keeps_mappings.then(Mutex::default),
        entrance: Mutex::default(),
        tickets: Mutex::default(),
    };
    OrderedTasks::scope(threads, |files| {
        thread::scope(|scope| {
            let commit = || abort_on_panic(|| Committer::run(shared, files));
            thread::Builder::new().spawn_scoped(scope, commit)?;
            abort_on_panic(|| Dispatcher::run(shared, files, tickets));
            Ok(())
        })
    })
}

/// If one of the two stages unwound, the other would wait for it for ever.
fn abort_on_panic(stage: impl FnOnce()) {
    if panic::catch_unwind(AssertUnwindSafe(stage)).is_err() {
        std::process::abort();
    }
}
