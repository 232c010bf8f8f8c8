//! Hash chains: each position links to the previous one with the same hash.
//!
//! Recording a position is one store, and the links take four bytes a position. A search follows the
//! chain from near to far, one cache miss a step, and most steps meet a match no longer than the last.
//! It is the wrong choice for a large window over text, where the longest match lies deep in the chain.

use super::compare::common_prefix;
use super::found::Match;
use super::heads::{Heads, SearchOptions};
use crate::error::Result;
use crate::runtime::memory::Pages;

/// The hc3 and hc4 match finders.
#[derive(Debug)]
pub struct HashChain {
    heads: Heads,
    links: Pages<u32>,
}

impl HashChain {
    /// An empty finder.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) and [`Error::OutOfMemory`](crate::Error::OutOfMemory).
    pub fn new(options: &SearchOptions) -> Result<Self> {
        let heads = Heads::new(options)?;
        Ok(Self {
            links: Pages::zeroed(heads.ring_len())?,
            heads,
        })
    }

    /// The matches at `position`, longest first.
    ///
    /// `data` may grow between calls. Positions must rise, and one that does not finds nothing.
    pub fn find_all(&mut self, data: &[u8], position: usize) -> &[Match] {
        self.heads.found.clear();
        if position < self.heads.next
            || data.len().saturating_sub(position) < self.heads.options.hashed as usize
        {
            return &[];
        }
        while self.heads.next < position {
            self.links[self.heads.ring_slot] = self.heads.replace(data)[2];
            self.heads.step();
        }
        let heads = &mut self.heads;
        let stamps = heads.replace(data);
        let mut candidate = stamps[2];
        self.links[heads.ring_slot] = candidate;
        heads.try_short(data, position, stamps);
        let ahead = heads.lookahead(data, position);
        for _ in 0..heads.options.depth {
            let best = heads.best_len();
            let Some(distance) = heads.distance_to(candidate).filter(|_| best < ahead.len()) else {
                break;
            };
            candidate = self.links[heads.slot_behind(distance)];
            let earlier = &data[position - distance..];
            if earlier[best] == ahead[best] {
                heads.offer(common_prefix(ahead, earlier), distance);
            }
        }
        heads.step();
        heads.longest_first()
    }

    /// Leaves the positions before `position` unrecorded. Only for a new finder.
    pub(crate) fn start_at(&mut self, position: usize) {
        self.heads.next = position;
    }

    /// Follows the caller's dropping of the first `count` bytes of its data.
    pub(crate) fn slide(&mut self, count: usize) {
        self.heads.next = self.heads.next.saturating_sub(count);
    }
}
