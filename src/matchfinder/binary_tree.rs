//! Binary trees: the positions with one hash form a search tree by their bytes, with the newest at the root.
//!
//! A search descends toward the current bytes and splits the tree on its way, so that the current
//! position becomes the root. It meets the nearest match of each length, and the links take eight bytes
//! a position. Every step waits for a cache miss, and skipped positions cost as much as searched ones,
//! so it is the wrong choice when speed matters and the suffix array's memory can be had.

use super::compare::common_prefix;
use super::found::Match;
use super::heads::{Heads, SearchOptions};
use crate::error::Result;
use crate::runtime::memory::Pages;

/// The bt2, bt3 and bt4 match finders.
#[derive(Debug)]
pub struct BinaryTree {
    heads: Heads,
    /// For each ring slot, the stamps of its smaller and its larger child.
    children: Pages<u32>,
}

impl BinaryTree {
    /// An empty finder.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) and [`Error::OutOfMemory`](crate::Error::OutOfMemory).
    pub fn new(options: &SearchOptions) -> Result<Self> {
        let heads = Heads::new(options)?;
        Ok(Self {
            children: Pages::zeroed(2 * heads.ring_len())?,
            heads,
        })
    }

    /// The matches at `position`, longest first.
    ///
    /// `data` may grow between calls. Positions must rise, and one that does not finds nothing.
    pub fn find_all(&mut self, data: &[u8], position: usize) -> &[Match] {
        self.heads.found.clear();
        if position < self.heads.next || position >= data.len() {
            return &[];
        }
        // A position's place in the tree is known only once all of its bytes are.
        let sortable = (data.len() + 1).saturating_sub(self.heads.options.max_len as usize);
        while self.heads.next < position.min(sortable) {
            let root = self.heads.replace(data)[2];
            self.insert::<false>(data, root);
        }
        if position < sortable {
            let stamps = self.heads.replace(data);
            self.heads.try_short(data, position, stamps);
            self.insert::<true>(data, stamps[2]);
        } else {
            self.search_only(data, position);
        }
        self.heads.longest_first()
    }

    /// Leaves the positions before `position` unrecorded. Only for a new finder.
    pub(crate) fn start_at(&mut self, position: usize) {
        self.heads.next = position;
    }

    /// Follows the caller's dropping of the first `count` bytes of its data.
    pub(crate) fn slide(&mut self, count: usize) {
        self.heads.next = self.heads.next.saturating_sub(count);
    }

    #[inline(always)]
    fn insert<const REPORT: bool>(&mut self, data: &[u8], mut candidate: u32) {
        let (heads, children) = (&mut self.heads, &mut *self.children);
        let ahead = heads.lookahead(data, heads.next);
        // For the smaller and the larger side: the link to fill next, and the length known to be shared.
        let mut open_links = [2 * heads.ring_slot, 2 * heads.ring_slot + 1];
        let mut shared = [0; 2];
        let mut last = [heads.stamp.wrapping_sub(heads.ring_len() as u32); 2];
        for _ in 0..heads.options.depth {
            let Some(distance) = heads.distance_to(candidate) else {
                break;
            };
            let node = 2 * heads.slot_behind(distance);
            let earlier = &data[heads.next - distance..];
            let known = shared[0].min(shared[1]);
            let len = known + common_prefix(&ahead[known..], &earlier[known..]);
            // Comparing again keeps a stale link from passing for a match.
            if REPORT && len > heads.best_len() {
                heads.offer(common_prefix(ahead, earlier), distance);
            }
            if len == ahead.len() {
                last = [children[node], children[node + 1]];
                break;
            }
            let side = usize::from(earlier[len] > ahead[len]);
            children[open_links[side]] = candidate;
            open_links[side] = node + 1 - side;
            shared[side] = len;
            candidate = children[open_links[side]];
        }
        children[open_links[0]] = last[0];
        children[open_links[1]] = last[1];
        heads.step();
    }

    /// Searches near the end of the data: in the tree without changing it, and among the positions not yet in it.
    fn search_only(&mut self, data: &[u8], position: usize) {
        let heads = &mut self.heads;
        let ahead = heads.lookahead(data, position);
        for from in (heads.next..position)
            .rev()
            .take(heads.options.depth as usize)
        {
            heads.offer(common_prefix(ahead, &data[from..]), position - from);
        }
        let stamps = heads.peek(data, position);
        heads.try_short(data, position, stamps);
        let mut candidate = stamps[2];
        for _ in 0..heads.options.depth {
            let Some(distance) = heads.distance_to(candidate) else {
                break;
            };
            let from = heads.next - distance;
            let len = common_prefix(ahead, &data[from..]);
            heads.offer(len, position - from);
            if len == ahead.len() {
                break;
            }
            let larger = usize::from(data[from + len] < ahead[len]);
            candidate = self.children[2 * heads.slot_behind(distance) + larger];
        }
    }
}
