//! The encoder's table of strings: a trie in which a node is the number of its slot.
//!
//! It is a hash table with linear probing. A child's home slot is computed from its parent's slot and its byte, not
//! from anything loaded. So the processor loads the slots of a whole string at once, where a table keyed by codes makes
//! it wait for one cache miss after another. For a given byte the hash is one-to-one, so that byte and the number of
//! probes identify the parent, and a slot stores only those: its *label*. The codes lie in a second array, which is
//! read once for each string.

use super::{CodeWidth, TableMode};
use crate::error::Result;
use crate::runtime::memory::Pages;

/// Four slots for each code keep collisions rare.
const SLOTS_PER_CODE: usize = 4;
/// Enough for both arrays, and exactly one huge page, which spares the walk its TLB misses.
pub(super) const ARENA_LEN: usize = 1 << 20;

// A label is a byte, then the number of the probe that found its slot (from 1), then `PASSED`.
const EMPTY: u16 = 0;
const ONE_PROBE: u16 = 1 << 8;
const MAX_PROBES: u16 = 126;
/// Marks the slots of the single bytes; no search asks for it.
const ROOT: u16 = (MAX_PROBES + 1) * ONE_PROBE;
/// An insertion has probed past this slot, so a search that misses here must go on.
const PASSED: u16 = 1 << 15;

/// A random odd number for each byte. Being odd, it takes a run of that byte through every slot.
static SCATTER: [u32; 256] = {
    let mut table = [0; 256];
    let mut state = 1_u64;
    let mut byte = 0;
    while byte < table.len() {
        state = (state ^ (state >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        table[byte] = (state >> 36) as u32 | 1;
        byte += 1;
    }
    table
};

#[derive(Debug)]
pub(super) struct Trie {
    arena: Pages<u16>,
    slots: usize,
    next_code: usize,
    code_limit: usize,
    /// The node of the bytes that are read but not yet coded.
    open: Option<usize>,
}

impl Trie {
    /// Touches no memory yet, so that the thread that uses the table takes its page fault.
    pub(super) fn new(width: CodeWidth) -> Result<Self> {
        Ok(Self {
            arena: Pages::zeroed(ARENA_LEN)?,
            slots: (width.codes() * SLOTS_PER_CODE).max(1 << 12),
            next_code: TableMode::Block.first_string(),
            code_limit: width.codes(),
            open: None,
        })
    }

    /// Forgets all strings. None may be open.
    pub(super) fn clear(&mut self) {
        self.arena[..self.slots].fill(EMPTY);
        self.next_code = TableMode::Block.first_string();
    }

    /// Enters the strings of one byte into an empty table.
    fn add_roots(&mut self) {
        let (labels, codes) = self.arena.split_at_mut(self.slots);
        for byte in 0..=u8::MAX {
            (labels[root(byte)], codes[root(byte)]) = (ROOT, byte.into());
        }
    }

    /// How many more strings the table takes.
    pub(super) fn room(&self) -> usize {
        self.code_limit - self.next_code
    }

    /// Ends the open string, and returns its code. The table must be cleared before it parses again.
    pub(super) fn close(&mut self) -> Option<u16> {
        self.open.take().map(|node| self.arena[self.slots + node])
    }

    /// Cuts `input` into the longest known strings, and returns how many codes it put in `output`,
    /// which must be as long as `input`. The last string stays open.
    pub(super) fn parse(&mut self, mut input: &[u8], output: &mut [u16]) -> usize {
        let mut node = match (self.open, input) {
            (Some(node), _) => node,
            (None, []) => return 0,
            (None, [first, rest @ ..]) => {
                self.add_roots();
                input = rest;
                root(*first)
            }
        };
        let (labels, codes) = self.arena.split_at_mut(self.slots);
        let codes = &mut codes[..labels.len()];
        let mask = labels.len().checked_sub(1).expect("the table has slots");
        let (mut next_code, code_limit) = (self.next_code, self.code_limit);
        let mut count = 0;
        for &byte in input {
            let home = node
                .wrapping_mul(9)
                .wrapping_add(SCATTER[usize::from(byte)] as usize);
            let wanted = ONE_PROBE | u16::from(byte);
            let label = labels[home & mask];
            if label & !PASSED == wanted {
                node = home;
                continue;
            }
            if label & PASSED != 0
                && let Some(slot) = find_displaced(labels, home & mask, wanted)
            {
                node = slot;
                continue;
            }
            output[count] = codes[node & mask];
            count += 1;
            node = root(byte);
            if next_code < code_limit {
                // A string that finds no slot is just never used; the decoder still counts it.
                if let Some(slot) = insert(labels, home & mask, wanted) {
                    codes[slot] = next_code as u16;
                }
                next_code += 1;
            }
        }
        self.next_code = next_code;
        self.open = Some(node & mask);
        count
    }
}

/// The slot of a single byte. These are spaced out, since 256 full slots in a row would make long probe sequences.
#[inline(always)]
fn root(byte: u8) -> usize {
    usize::from(byte) * 9
}

#[inline(always)]
fn find_displaced(labels: &[u16], mut slot: usize, mut wanted: u16) -> Option<usize> {
    for _ in 1..MAX_PROBES {
        slot = (slot + 1) & (labels.len() - 1);
        wanted += ONE_PROBE;
        if labels[slot] & !PASSED == wanted {
            return Some(slot);
        }
        if labels[slot] & PASSED == 0 {
            break;
        }
    }
    None
}

#[inline(always)]
fn insert(labels: &mut [u16], mut slot: usize, mut label: u16) -> Option<usize> {
    while labels[slot] != EMPTY {
        labels[slot] |= PASSED;
        slot = (slot + 1) & (labels.len() - 1);
        label += ONE_PROBE;
        if label >= ROOT {
            return None;
        }
    }
    labels[slot] = label;
    Some(slot)
}
