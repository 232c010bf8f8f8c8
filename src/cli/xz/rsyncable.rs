//! Ending .xz blocks where the content says, so that after a change to the input they end at the same places again.
//!
//! A block ends where a hash of the last 64 bytes falls below a threshold. Near the longest length the threshold
//! rises, so that even data with little variety is cut by its content and not by its offset.

use crate::cli::splitmix::SplitMix;
use crate::{FilterChain, parts, xz};
use std::io::{self, Write};
use std::num::NonZeroU64;

/// The largest block size without `--block-size`, which is that of `-6`. With more, one change would rewrite too
/// much of a file of a few hundred MB.
const LARGEST_DEFAULT: u64 = 24 << 20;

/// The next four lengths count in 24ths of the block size. A block has 10 to 18 of those, and 13 on average. Shorter
/// blocks compress worse, and with a narrower range it takes more blocks to find the old ends again after an insertion.
const PARTS: u64 = 24;
const SHORTEST: u64 = 10;
const RISING_FROM: u64 = 16;
const LONGEST: u64 = 18;
/// The mean distance between two positions whose hashes are below the lowest threshold.
const SPACING: u64 = 4;
/// How often the threshold doubles on its way up, which is enough to let any hash pass.
const DOUBLINGS: u64 = 32;

/// The first block is shorter by this factor: a file's head, with its dates and counts, is what changes most often.
const HEAD_DIVISOR: u64 = 8;

/// The rolling hash shifts left by one bit for each byte, so it depends on only the last so many bytes.
const WINDOW: u64 = u64::BITS as u64;

/// A random word for each byte.
static WORDS: [u64; 256] = {
    let (mut words, mut random) = ([0; 256], SplitMix(0));
    let mut byte = 0;
    while byte < words.len() {
        words[byte] = random.next();
        byte += 1;
    }
    words
};

pub(super) fn default_block_size(filters: &FilterChain) -> NonZeroU64 {
    NonZeroU64::new(parts::default_block_size(filters).min(LARGEST_DEFAULT))
        .unwrap_or(NonZeroU64::MIN)
}

/// Finds the ends of blocks, whatever pieces the input comes in.
pub(super) struct Cutter {
    /// One of the `PARTS` of the block size, for the current block and for those after it.
    part: u64,
    later_part: u64,
    /// The bytes in the current block.
    filled: u64,
    hash: u64,
}

impl Cutter {
    pub(super) fn new(block_size: NonZeroU64) -> Self {
        Self {
            part: (block_size.get() / PARTS / HEAD_DIVISOR).max(1),
            later_part: (block_size.get() / PARTS).max(1),
            filled: 0,
            hash: 0,
        }
    }

    pub(super) fn write(
        &mut self,
        mut data: &[u8],
        encoder: &mut xz::Encoder<impl Write>,
    ) -> io::Result<()> {
        while let Some(end) = self.find_end(data) {
            encoder.write_all(&data[..end])?;
            encoder.end_block()?;
            data = &data[end..];
        }
        encoder.write_all(data)
    }

    /// How many bytes of `data` complete the current block, if it ends in there.
    fn find_end(&mut self, data: &[u8]) -> Option<usize> {
        let unhashed = (SHORTEST * self.part).saturating_sub(WINDOW + self.filled);
        let mut at = unhashed.min(data.len() as u64) as usize;
        self.filled += at as u64;
        while at < data.len() {
            let (threshold, until) = self.stage();
            let stretch =
                &data[at..][..(until - self.filled).min((data.len() - at) as u64) as usize];
            let mut hash = self.hash;
            let end = stretch.iter().position(|&byte| {
                hash = (hash << 1).wrapping_add(WORDS[usize::from(byte)]);
                threshold.is_some_and(|threshold| hash <= threshold)
            });
            if let Some(last) = end {
                (self.part, self.filled, self.hash) = (self.later_part, 0, 0);
                return Some(at + last + 1);
            }
            self.hash = hash;
            self.filled += stretch.len() as u64;
            at += stretch.len();
        }
        None
    }

    /// The highest hash that ends the block now, and the length of the block at which that changes.
    fn stage(&self) -> (Option<u64>, u64) {
        let (shortest, rising_from) = (SHORTEST * self.part, RISING_FROM * self.part);
        let lowest = u64::MAX / (SPACING * self.part);
        if self.filled < shortest {
            return (None, shortest);
        }
        let Some(beyond) = self.filled.checked_sub(rising_from) else {
            return (Some(lowest), rising_from);
        };
        let step = ((LONGEST - RISING_FROM) * self.part).div_ceil(DOUBLINGS);
        let doublings = beyond / step + 1;
        let threshold = match doublings {
            ..DOUBLINGS => lowest.saturating_mul(1 << doublings),
            _ => u64::MAX,
        };
        (Some(threshold), rising_from + doublings * step)
    }
}
