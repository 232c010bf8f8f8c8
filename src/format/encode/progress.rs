//! Counters that an encoder updates and any thread may read.

use crate::error::Result;
use crate::filter::{Filter, FilterChain, announced_dict_size};
use crate::lzma::encode::{Advance, LzmaEncoder, Output};
use crate::runtime::scheduler::lock;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// A live view of how far an encoder has come.
///
/// Another thread can read it while the encoder is busy, and it outlives the encoder. The counts
/// are estimates on the way, and exact once the encoder has finished.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Counters>);

#[derive(Debug, Default)]
struct Counters {
    uncompressed: AtomicU64,
    coded: AtomicU64,
    compressed: AtomicU64,
    leaner_finder: AtomicBool,
    blocks: AtomicU64,
    largest_dictionary: AtomicU32,
    chosen_filters: Mutex<Vec<Option<Filter>>>,
}

impl Progress {
    /// The work done, in bytes of input: use this for a percentage. Bytes whose matches are found, but which are not
    /// yet coded, count in part.
    pub fn uncompressed(&self) -> u64 {
        self.0.uncompressed.load(Relaxed)
    }

    /// The bytes of input that are fully coded. Divide [`compressed`](Self::compressed) by this for the ratio so far.
    pub fn coded(&self) -> u64 {
        self.0.coded.load(Relaxed)
    }

    /// The bytes of output so far.
    pub fn compressed(&self) -> u64 {
        self.0.compressed.load(Relaxed)
    }

    /// Whether the system refused memory and the encoder went on with a leaner match finder.
    /// The output is then valid, but not the same bytes as otherwise.
    pub fn used_leaner_finder(&self) -> bool {
        self.0.leaner_finder.load(Relaxed)
    }

    /// What [`Filter::Auto`] has become so far, each once and in no set order. `None` stands for no filter.
    #[doc(hidden)]
    pub fn chosen_filters(&self) -> Vec<Option<Filter>> {
        lock(&self.0.chosen_filters).clone()
    }

    /// The .xz blocks whose headers are settled so far. A .lzma stream counts as one.
    #[doc(hidden)]
    pub fn blocks(&self) -> u64 {
        self.0.blocks.load(Relaxed)
    }

    /// The largest dictionary that one of them asks of a decoder, in bytes.
    #[doc(hidden)]
    pub fn largest_dictionary(&self) -> u32 {
        self.0.largest_dictionary.load(Relaxed)
    }

    pub(crate) fn note_header(&self, chain: &FilterChain) {
        let dictionary = announced_dict_size(chain.lzma_options().dict_size);
        self.0.largest_dictionary.fetch_max(dictionary, Relaxed);
        self.0.blocks.fetch_add(1, Relaxed);
    }

    pub(crate) fn note_choice(&self, chain: &FilterChain) {
        let filter = (chain.filters().len() > 1).then(|| chain.filters()[0]);
        let mut chosen = lock(&self.0.chosen_filters);
        if !chosen.contains(&filter) {
            chosen.push(filter);
        }
    }

    pub(crate) fn add(&self, advance: Advance) {
        self.0.uncompressed.fetch_add(advance.worked, Relaxed);
        self.0.coded.fetch_add(advance.coded, Relaxed);
        self.0.compressed.fetch_add(advance.written, Relaxed);
    }

    /// Writes and counts headers and other bytes of the container, which the LZMA encoder does not count.
    pub(crate) fn put(&self, bytes: &[u8], out: &mut Output) -> Result<()> {
        self.0.compressed.fetch_add(bytes.len() as u64, Relaxed);
        out(bytes)
    }

    pub(crate) fn clear(&self) {
        for counter in [
            &self.0.uncompressed,
            &self.0.coded,
            &self.0.compressed,
            &self.0.blocks,
        ] {
            counter.store(0, Relaxed);
        }
        self.0.largest_dictionary.store(0, Relaxed);
        self.0.leaner_finder.store(false, Relaxed);
        lock(&self.0.chosen_filters).clear();
    }

    pub(crate) fn note_leaner_finder(&self) {
        self.0.leaner_finder.store(true, Relaxed);
    }
}

/// One LZMA stream's part of a [`Progress`]: the encoder's estimates, until the true sizes are known.
pub(crate) struct ProgressShare {
    pub(crate) total: Progress,
    estimated: Progress,
}

impl ProgressShare {
    pub(crate) fn new(total: &Progress, lzma: &mut LzmaEncoder) -> Self {
        let (total, estimated) = (total.clone(), Progress::default());
        let counters = [total.clone(), estimated.clone()];
        lzma.on_progress(Box::new(move |advance| {
            (counters.iter()).for_each(|counters| counters.add(advance));
        }));
        Self { total, estimated }
    }

    /// For the next stream of the same encoder.
    pub(crate) fn restart(&self) {
        self.estimated.clear();
    }

    /// Replaces this stream's estimates in the total with its true sizes.
    pub(crate) fn settle(&self, uncompressed: u64, compressed: u64) {
        // The additions wrap, so this also takes back an estimate that was too high.
        self.total.add(Advance {
            worked: uncompressed.wrapping_sub(self.estimated.uncompressed()),
            coded: uncompressed.wrapping_sub(self.estimated.coded()),
            written: compressed.wrapping_sub(self.estimated.compressed()),
        });
    }
}
