//! The encoders' memory policy: what a set of options takes, and what gives way under a limit, in which order.

use super::encode::backlog::WORTH_A_WRITE;
use super::encode::chain::PIECE;
use super::xz::encode::block::coded_size_bound;
use super::xz::encode::block_queue::MAX_UNWRITTEN_PER_BLOCK;
use super::xz::encode::options::{EncoderOptions, Threading, natural_block_size};
use crate::error::{Error, Result};
use crate::filter::{FilterChain, auto};
use crate::lzma::encode::{self, Feed};
use crate::lzma::options::{IndexLimit, LzmaOptions, WhenExceeded};
use std::num::NonZeroUsize;

const MIB: u32 = 1 << 20;
const ONE_THREAD: NonZeroUsize = NonZeroUsize::MIN;

/// Block sizes are capped at this in the estimates, so that only the multiplication by their number can overflow.
const BEYOND_ANY_MACHINE: u64 = 1 << 52;

/// One block keeps about this many threads busy, since some of its stages are serial.
const THREADS_PER_BLOCK: usize = 6;

/// What may be changed so that an encoder fits a memory limit. Each variant also allows the changes of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Latitude {
    /// The number of threads and of blocks in flight, which leaves the output as it is.
    Threads,
    /// The match finder, unless the options name one. The blocks and the dictionary stay.
    Finder,
    /// The threading mode and the dictionary size too.
    Everything,
}

/// One change made to fit a memory limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Adjustment {
    /// Fewer threads encode the same blocks.
    FewerThreads {
        /// The number asked for.
        from: NonZeroUsize,
        /// The number that fits.
        to: NonZeroUsize,
    },
    /// The same threads work on fewer blocks at once.
    FewerBlocks {
        /// The number that would keep them busy.
        from: NonZeroUsize,
        /// The number that fits.
        to: NonZeroUsize,
    },
    /// A match finder that takes less memory searches the same dictionary.
    LeanerFinder,
    /// The input is encoded as it comes, not gathered into blocks first.
    SingleThreaded,
    /// The dictionary is smaller.
    SmallerDictionary {
        /// The bytes asked for.
        from: u32,
        /// The bytes that fit.
        to: u32,
    },
}

/// The greatest count up to `wanted` that `fits`, or one.
fn most_that_fit(wanted: NonZeroUsize, mut fits: impl FnMut(NonZeroUsize) -> bool) -> NonZeroUsize {
    let (mut fitting, mut most) = (NonZeroUsize::MIN, wanted.get());
    while fitting.get() < most {
        let middle = fitting.saturating_add((most - fitting.get()).div_ceil(2));
        if fits(middle) {
            fitting = middle;
        } else {
            most = middle.get() - 1;
        }
    }
    fitting
}

/// What options are fitted to.
#[derive(Clone, Copy)]
struct Budget {
    limit: u64,
    latitude: Latitude,
    /// The most input that will come.
    input_len: u64,
    index: IndexCost,
}

/// How to count the memory of the suffix-array index, which depends on the data.
#[derive(Clone, Copy, PartialEq, Eq)]
enum IndexCost {
    /// At its largest, so that the outcome is known beforehand.
    WorstCase,
    /// At its real size. The encoder tries to build it in the memory that is left, and finds out then whether it fits.
    Actual,
}

impl Budget {
    fn for_any_input(limit: u64, latitude: Latitude) -> Self {
        Self {
            limit,
            latitude,
            input_len: u64::MAX,
            index: IndexCost::WorstCase,
        }
    }
}

/// `chain` with the highest limit on its index at which `usage` meets `budget`, if there is one.
fn with_limited_index(
    chain: &FilterChain,
    budget: Budget,
    usage: impl Fn(&FilterChain) -> u64,
) -> Option<FilterChain> {
    let when_exceeded = match budget.latitude {
        Latitude::Threads => WhenExceeded::Fail,
        // If the index then does not fit, a leaner finder must take over. Where there is none, and in the trials of
        // automatic filters, which have no fallback, the options must fit the worst case instead.
        _ if encode::leaner(chain.lzma_options()).is_none() || chain.is_automatic() => return None,
        _ => WhenExceeded::TakeLeanerFinder,
    };
    let limited = |kibibytes: NonZeroUsize| {
        let mut limited = *chain;
        limited.lzma_options_mut().index_limit = Some(IndexLimit {
            kibibytes: kibibytes.get() as u32,
            when_exceeded,
        });
        limited
    };
    let fits = |kibibytes| usage(&limited(kibibytes)) <= budget.limit;
    let highest = NonZeroUsize::MIN.saturating_add(u32::MAX as usize - 1);
    fits(NonZeroUsize::MIN).then(|| limited(most_that_fit(highest, fits)))
}

/// Changes `chain` until `usage` of it meets `budget`: first the room for its index, then its finder, then its dictionary.
/// On an error `chain` stays as it was.
fn fit_chain(
    chain: &mut FilterChain,
    budget: Budget,
    usage: impl Fn(&FilterChain) -> u64,
) -> Result<Vec<Adjustment>> {
    let (limit, latitude) = (budget.limit, budget.latitude);
    if budget.index == IndexCost::Actual
        && usage(chain) > limit
        && let Some(limited) = with_limited_index(chain, budget, &usage)
    {
        *chain = limited;
    }
    let mut fitted = *chain;
    let mut adjustments = Vec::new();
    while usage(&fitted) > limit {
        let options = *fitted.lzma_options();
        *fitted.lzma_options_mut() = match (encode::leaner(&options), smaller_dictionary(&options))
        {
            (Some(leaner), _) if latitude >= Latitude::Finder => {
                adjustments = vec![Adjustment::LeanerFinder];
                leaner
            }
            (_, Some(smaller)) if latitude == Latitude::Everything => smaller,
            _ => {
                let needed = usage(&fitted);
                return Err(Error::MemoryLimit { needed, limit });
            }
        };
    }
    let (from, to) = (
        chain.lzma_options().dict_size,
        fitted.lzma_options().dict_size,
    );
    if from != to {
        adjustments.push(Adjustment::SmallerDictionary { from, to });
    }
    *chain = fitted;
    Ok(adjustments)
}

/// The next whole number of MiB down, and below that the next power of two.
fn smaller_dictionary(options: &LzmaOptions) -> Option<LzmaOptions> {
    let dict_size = match options.dict_size {
        ..=LzmaOptions::MIN_DICT_SIZE => return None,
        size @ ..=MIB => size.next_power_of_two() / 2,
        size => (size - 1) / MIB * MIB,
    };
    Some(LzmaOptions {
        dict_size,
        ..*options
    })
}

impl FilterChain {
    /// The most memory in bytes that a .lzma or raw encoder takes with this chain, on one thread.
    pub fn encoder_memory_usage(&self) -> u64 {
        self.encoder_memory_usage_on(NonZeroUsize::MIN)
    }

    /// The most threads, up to `wanted`, that a .lzma or raw encoder can use with this chain within `limit` bytes;
    /// or one.
    pub fn encoder_threads_within(&self, limit: u64, wanted: NonZeroUsize) -> NonZeroUsize {
        let can_divide = encode::uses_many_cores(self.lzma_options());
        most_that_fit(wanted, |threads| {
            can_divide && self.encoder_memory_usage_on(threads) <= limit
        })
    }

    /// The most memory in bytes that a .lzma or raw encoder takes with this chain, on so many threads.
    pub fn encoder_memory_usage_on(&self, threads: NonZeroUsize) -> u64 {
        self.encoder_memory_usage_for(u64::MAX, threads)
    }

    /// The same for at most `input_len` bytes without a flush.
    #[doc(hidden)]
    pub fn encoder_memory_usage_for(&self, input_len: u64, threads: NonZeroUsize) -> u64 {
        let staged = if self.filters().len() > 1 { PIECE } else { 0 };
        encode::stream_memory_usage(self.lzma_options(), input_len, threads)
            + (staged + WORTH_A_WRITE) as u64
    }

    /// The most output that a streaming encoder gives in one go: that of a span, which LZMA1 may enlarge a little.
    pub(crate) fn largest_output(&self) -> u64 {
        let span = (encode::longest_span(self.lzma_options()) + PIECE) as u64;
        span + span / 32
    }

    /// Changes this chain as little as lets a .lzma or raw encoder stay within `limit` bytes, and
    /// says what changed. For .xz, see [`EncoderOptions::fit`](crate::xz::EncoderOptions::fit).
    ///
    /// # Errors
    /// [`Error::MemoryLimit`] if `latitude` does not go far enough. The chain then stays as it was.
    pub fn fit(&mut self, limit: u64, latitude: Latitude) -> Result<Vec<Adjustment>> {
        let budget = Budget::for_any_input(limit, latitude);
        fit_chain(self, budget, Self::encoder_memory_usage)
    }
}

impl EncoderOptions {
    /// Whether every block can use many cores.
    fn divides_blocks(&self) -> bool {
        (self.chains()).all(|chain| encode::uses_many_cores(chain.lzma_options()))
    }

    pub(crate) fn blocks_in_flight(&self) -> NonZeroUsize {
        let Threading::Blocks(threads) = self.threading else {
            return ONE_THREAD;
        };
        let enough = match self.divides_blocks() {
            true => ONE_THREAD.saturating_add(threads.get().div_ceil(THREADS_PER_BLOCK)),
            false => threads,
        };
        threads.min(self.max_blocks_in_flight.unwrap_or(enough))
    }

    /// The most memory in bytes that an encoder takes. A short or compressible input takes less.
    pub fn memory_usage(&self) -> u64 {
        self.memory_usage_for(u64::MAX)
    }

    /// The same for at most `input_len` bytes without a flush.
    #[doc(hidden)]
    pub fn memory_usage_for(&self, input_len: u64) -> u64 {
        let usages = self.chains().map(|chain| self.usage(chain, input_len));
        usages.max().unwrap_or(0)
    }

    /// The most output that an encoder gives in one go.
    pub(crate) fn largest_output(&self) -> u64 {
        let streamed = |chain: &FilterChain| match chain.is_automatic() {
            true => chain.largest_output() + coded_size_bound(natural_block_size(chain)),
            false => chain.largest_output(),
        };
        match self.threading {
            Threading::Single => self.chains().map(streamed).max().unwrap_or(0),
            Threading::Blocks(_) => coded_size_bound(self.largest_block().min(BEYOND_ANY_MACHINE)),
        }
    }

    /// Changes these options as little as lets an encoder stay within `limit` bytes, and says what
    /// changed. It tries fewer blocks in flight, fewer threads, a leaner match finder, [`Threading::Single`] and a smaller
    /// dictionary, in that order.
    ///
    /// # Errors
    /// [`Error::MemoryLimit`] if `latitude` does not allow enough. The options then have one thread and are otherwise
    /// unchanged, so a caller with a soft limit can ignore the error.
    pub fn fit(&mut self, limit: u64, latitude: Latitude) -> Result<Vec<Adjustment>> {
        self.meet(Budget::for_any_input(limit, latitude))
    }

    /// Like [`fit`](Self::fit), for at most `input_len` bytes without a flush, and the finder gives way only if the data
    /// turns out to need more. The encoder then reports [`used_leaner_finder`](crate::Progress::used_leaner_finder), or
    /// with [`Latitude::Threads`] fails with [`Error::OutOfMemory`].
    #[doc(hidden)]
    pub fn fit_for(
        &mut self,
        input_len: u64,
        limit: u64,
        latitude: Latitude,
    ) -> Result<Vec<Adjustment>> {
        self.meet(Budget {
            limit,
            latitude,
            input_len,
            index: IndexCost::Actual,
        })
    }

    fn meet(&mut self, budget: Budget) -> Result<Vec<Adjustment>> {
        let mut adjustments = Vec::new();
        if let Threading::Blocks(from) = self.threading {
            let max_blocks = self.max_blocks_in_flight;
            if self.divides_blocks() && !self.meets(budget) {
                let from = self.blocks_in_flight();
                let to = self.most_within(budget, from, |options, blocks| {
                    options.max_blocks_in_flight = Some(blocks);
                });
                adjustments.extend((to < from).then_some(Adjustment::FewerBlocks { from, to }));
            }
            let to = self.most_within(budget, from, |options, threads| {
                options.threading = Threading::Blocks(threads);
            });
            if to == ONE_THREAD {
                self.max_blocks_in_flight = max_blocks;
                adjustments.clear();
            }
            adjustments.extend((to < from).then_some(Adjustment::FewerThreads { from, to }));
            let latitude = budget.latitude.min(Latitude::Finder);
            match self.fit_chains(Budget { latitude, ..budget }) {
                Err(_) if budget.latitude == Latitude::Everything => {}
                result => return result.map(|more| [adjustments, more].concat()),
            }
            adjustments = vec![Adjustment::SingleThreaded];
        }
        let mut single = Self {
            threading: Threading::Single,
            ..self.clone()
        };
        adjustments.extend(single.fit_chains(budget)?);
        *self = single;
        Ok(adjustments)
    }

    fn meets(&self, budget: Budget) -> bool {
        self.memory_usage_for(budget.input_len) <= budget.limit
    }

    /// Applies `set` with the most, up to `wanted`, that fit; or with one.
    fn most_within(
        &mut self,
        budget: Budget,
        wanted: NonZeroUsize,
        set: impl Fn(&mut Self, NonZeroUsize),
    ) -> NonZeroUsize {
        let most = most_that_fit(wanted, |count| {
            set(self, count);
            self.meets(budget)
        });
        set(self, most);
        most
    }

    /// Fits every chain in use, or changes none.
    fn fit_chains(&mut self, budget: Budget) -> Result<Vec<Adjustment>> {
        let mut fitted = self.clone();
        let uses_default = self.chains().any(|chain| *chain == self.filters);
        let listed = fitted
            .block_list
            .iter_mut()
            .filter_map(|span| span.filters.as_mut());
        let mut adjustments = Vec::new();
        for chain in uses_default
            .then_some(&mut fitted.filters)
            .into_iter()
            .chain(listed)
        {
            for change in fit_chain(chain, budget, |chain| self.usage(chain, budget.input_len))? {
                if !adjustments.contains(&change) {
                    adjustments.push(change);
                }
            }
        }
        *self = fitted;
        Ok(adjustments)
    }

    /// The memory that the blocks of `input_len` bytes take with `chain`.
    fn usage(&self, chain: &FilterChain, input_len: u64) -> u64 {
        let block = self.largest_block().min(input_len).min(BEYOND_ANY_MACHINE);
        let options = chain.lzma_options();
        let choosing = |len| match chain.is_automatic() {
            true => auto::memory_usage(options, len),
            false => 0,
        };
        let Threading::Blocks(threads) = self.threading else {
            let lookahead = block.min(natural_block_size(chain));
            let held = if chain.is_automatic() { lookahead } else { 0 };
            return chain.encoder_memory_usage_for(input_len, ONE_THREAD)
                + held
                + choosing(lookahead);
        };
        let encoding = |cores| encode::memory_usage(options, Feed::Whole(block), cores);
        let alone = block + encoding(ONE_THREAD).max(choosing(block));
        let coded = coded_size_bound(block);
        if threads == ONE_THREAD {
            return alone + coded + WORTH_A_WRITE as u64;
        }
        // At worst, every block in flight has scratch memory for every thread.
        let helpers = encoding(threads) - encoding(ONE_THREAD);
        // A list can cut any number of blocks.
        let blocks = match self.block_list.is_empty() {
            true => input_len.div_ceil(block.max(1)).max(1),
            false => u64::MAX,
        };
        let running = blocks.min(self.blocks_in_flight().get() as u64);
        let unwritten = blocks.min(running.saturating_mul(MAX_UNWRITTEN_PER_BLOCK as u64));
        let filling = if blocks > running { block } else { 0 };
        (alone + helpers)
            .saturating_mul(running)
            .saturating_add(coded.saturating_mul(unwritten))
            .saturating_add(filling + WORTH_A_WRITE as u64)
    }
}
