//! Walking a suffix array ahead of the parser: on the parser's own thread, or on a spare core while there is one.
//!
//! The matches are the same either way, and so is the output.

use super::source::Source;
use crate::Result;
use crate::matchfinder::Match;
use crate::matchfinder::esa::excerpt::Excerpt;
use crate::matchfinder::table::MatchTable;
use crate::sys::cores::{Core, Cores};
use crate::sys::lanes::Isa;
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

/// Positions in a table: few on one thread, to stay in its cache, and many between two, to wake each other seldom.
const LOCAL_POSITIONS: usize = 512;
const SHARED_POSITIONS: usize = 1 << 13;
const REWIND: usize = LOCAL_POSITIONS / 2;
/// Tables by which a helper may lead.
const LEAD: usize = 16;
/// A helper is not worth starting for fewer positions.
const MIN_HELPED: usize = 1 << 16;

pub(super) struct Walk<'a> {
    /// A helper holds the lock for as long as it runs.
    excerpt: Arc<Mutex<Excerpt>>,
    table: MatchTable,
    /// The table before it, for a parser that goes back.
    previous: MatchTable,
    cores: &'a Cores,
    helper: Option<Helper>,
    /// No helper is sought before this position.
    next_attempt: usize,
}

struct Helper {
    filled: Receiver<MatchTable>,
    used: Sender<MatchTable>,
    thread: JoinHandle<()>,
}

fn lock(excerpt: &Mutex<Excerpt>) -> MutexGuard<'_, Excerpt> {
    excerpt.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A table for data of `len` bytes.
fn new_table(len: usize) -> Result<MatchTable> {
    MatchTable::new(len.min(2 * LOCAL_POSITIONS), len.min(SHARED_POSITIONS))
}

impl<'a> Walk<'a> {
    pub(super) fn new(excerpt: Excerpt, len: usize, cores: &'a Cores) -> Result<Self> {
        Ok(Self {
            excerpt: Arc::new(Mutex::new(excerpt)),
            table: new_table(len)?,
            previous: new_table(len)?,
            cores,
            helper: None,
            next_attempt: 0,
        })
    }

    #[cold]
    fn elsewhere(&mut self, position: usize, end: usize) -> &[Match] {
        while position >= self.table.positions().end {
            self.next_table(position, end);
        }
        if self.table.has(position) {
            self.table.at(position)
        } else {
            self.previous.at(position)
        }
    }

    /// Moves on by one table toward `position`.
    fn next_table(&mut self, position: usize, end: usize) {
        let start = match self.table.positions().end {
            // Matches are carried from one position to the next, so only the history may be passed over.
            0 => position.saturating_sub(REWIND),
            end => end,
        };
        if self.helper.is_none() && start >= self.next_attempt && end - start >= MIN_HELPED {
            self.next_attempt = start + MIN_HELPED;
            self.helper = self
                .cores
                .spare()
                .and_then(|core| self.start_helper(core, start, end));
        }
        std::mem::swap(&mut self.table, &mut self.previous);
        if let Some(helper) = &self.helper
            && let Ok(table) = helper.filled.recv()
        {
            let _ = helper.used.send(std::mem::replace(&mut self.table, table));
        } else {
            self.helper = None;
            self.table.restart(start);
            lock(&self.excerpt).fill(start..end.min(start + LOCAL_POSITIONS), &mut self.table);
        }
    }

    fn start_helper(&self, core: Core, start: usize, end: usize) -> Option<Helper> {
        let (give, filled) = sync_channel(LEAD);
        let (used, take_back) = channel();
        let excerpt = Arc::clone(&self.excerpt);
        let walk = move || {
            let mut excerpt = lock(&excerpt);
            let mut next = start;
            while next < end
                && let Ok(mut table) = take_back.try_recv().or_else(|_| new_table(end))
            {
                table.restart(next);
                while next < end && table.room() >= LOCAL_POSITIONS {
                    excerpt.fill(next..end.min(next + LOCAL_POSITIONS), &mut table);
                    next = table.positions().end;
                }
                // A whole block makes better use of the core.
                if give.send(table).is_err() || core.is_wanted() {
                    break;
                }
            }
        };
        std::thread::Builder::new()
            .spawn(walk)
            .ok()
            .map(|thread| Helper {
                filled,
                used,
                thread,
            })
    }
}

impl Drop for Walk<'_> {
    fn drop(&mut self) {
        // Waiting for the helper frees the index before the next one is built.
        if let Some(Helper { filled, thread, .. }) = self.helper.take() {
            drop(filled);
            let _ = thread.join();
        }
    }
}

impl Source for Walk<'_> {
    const REWIND: usize = REWIND;

    #[inline(always)]
    fn matches(&mut self, _: impl Isa, data: &[u8], position: usize) -> &[Match] {
        if self.table.has(position) {
            self.table.at(position)
        } else {
            self.elsewhere(position, data.len())
        }
    }
}
