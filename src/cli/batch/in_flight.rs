//! What the threads of the pipeline share, and the job that converts one file beside others.

use super::resources::{Reservation, Resources, StdoutTurn};
use super::work::{FileBatch, Ticket};
use crate::cli::mutex::lock;
use crate::cli::replace::{self, Folders, Outcome, ResourceShare, Route, SourceFile};
use crate::{MemoryPool, OrderedTasks};
use std::collections::VecDeque;
use std::sync::Mutex;

/// What the committing thread is told, in order.
pub(super) enum Notice {
    Converted(Box<Outcome>),
    /// The dispatcher is waiting for all files so far, so the group must not linger.
    Hurry,
    /// All files are finished.
    End,
}

pub(super) type FileTasks<'env> = OrderedTasks<'env, Notice>;

/// What all threads of the pipeline know.
pub(super) struct PipelineState<'a> {
    pub(super) batch: FileBatch<'a>,
    pub(super) resources: Resources,
    /// The most files in flight.
    pub(super) window: usize,
    /// The bytes that each file may buffer while it waits for its turn at standard output.
    pub(super) allowance: usize,
    /// The pools that no file is using, if any are kept.
    pub(super) pools: Option<Mutex<Vec<MemoryPool>>>,
    /// Locked while a file is let in, so whoever holds it keeps new files out.
    pub(super) entrance: Mutex<Folders>,
    /// The files in flight, oldest first, in case they have to be done again.
    pub(super) tickets: Mutex<VecDeque<Ticket>>,
}

impl PipelineState<'_> {
    pub(super) fn convert(
        &self,
        number: usize,
        source: SourceFile,
        route: Route<'static>,
        reservation: Reservation<'_>,
    ) -> Outcome {
        let turn = StdoutTurn {
            resources: &self.resources,
            number,
            allowance: self.allowance,
        };
        let route = match route {
            Route::Stdout(_) => Route::Stdout(Some(&turn)),
            route => route,
        };
        let share = ResourceShare {
            threads: self.batch.budget.threads,
            memory: Some(reservation.memory),
        };
        let FileBatch {
            conversion, policy, ..
        } = self.batch;
        let convert = || replace::convert(conversion, policy, source, route, share);
        let Some(pools) = &self.pools else {
            return convert();
        };
        let mut pool = lock(pools).pop().unwrap_or_default();
        let outcome = pool.serve(convert);
        lock(pools).push(pool);
        outcome
    }
}
