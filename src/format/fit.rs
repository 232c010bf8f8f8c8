//! The encoders' memory policy: what gives way under a limit, and in which order.
//!
//! [`EncoderOptions::fit_to`] is the one place that decides it. `memory_usage.rs` says what options take, and
//! `budget.rs` how much of a limit is the encoder's.

use super::budget::{IndexCost, Latitude, MemoryBudget};
use super::memory_usage::ONE_THREAD;
use super::xz::encode::options::{EncoderOptions, Threading};
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::lzma::encode;
use crate::lzma::options::{IndexLimit, LzmaOptions, WhenExceeded};
use std::num::NonZeroUsize;

const MIB: u32 = 1 << 20;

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

/// `chain` with the highest limit on its index at which `usage` is within `limit`, if there is one.
fn with_limited_index(
    chain: &FilterChain,
    budget: &MemoryBudget,
    limit: u64,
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
    let fits = |kibibytes| usage(&limited(kibibytes)) <= limit;
    let highest = NonZeroUsize::MIN.saturating_add(u32::MAX as usize - 1);
    fits(NonZeroUsize::MIN).then(|| limited(most_that_fit(highest, fits)))
}

/// Changes `chain` until `usage` of it is within `limit`: first the room for its index, then its finder, then its dictionary.
/// On an error `chain` stays as it was.
fn fit_chain(
    chain: &mut FilterChain,
    budget: &MemoryBudget,
    limit: u64,
    usage: impl Fn(&FilterChain) -> u64,
) -> Result<Vec<Adjustment>> {
    let latitude = budget.latitude;
    if budget.index == IndexCost::Actual
        && usage(chain) > limit
        && let Some(limited) = with_limited_index(chain, budget, limit, &usage)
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
    /// The most threads, up to `wanted`, that a .lzma or raw encoder can use with this chain within `limit` bytes;
    /// or one.
    pub fn encoder_threads_within(&self, limit: u64, wanted: NonZeroUsize) -> NonZeroUsize {
        let can_divide = encode::uses_many_cores(self.lzma_options());
        most_that_fit(wanted, |threads| {
            can_divide && self.encoder_memory_usage_on(threads) <= limit
        })
    }

    /// Changes this chain as little as lets a .lzma or raw encoder stay within `limit` bytes, and
    /// says what changed. For .xz, see [`EncoderOptions::fit`](crate::xz::EncoderOptions::fit).
    ///
    /// # Errors
    /// [`Error::MemoryLimit`] if `latitude` does not go far enough. The chain then stays as it was.
    pub fn fit(&mut self, limit: u64, latitude: Latitude) -> Result<Vec<Adjustment>> {
        let budget = MemoryBudget::for_worst_case(limit, latitude);
        fit_chain(self, &budget, limit, Self::encoder_memory_usage)
    }
}

impl EncoderOptions {
    /// Changes these options as little as lets an encoder stay within `limit` bytes, and says what
    /// changed. It tries fewer blocks in flight, fewer threads, a leaner match finder, [`Threading::Single`] and a smaller
    /// dictionary, in that order.
    ///
    /// # Errors
    /// [`Error::MemoryLimit`] if `latitude` does not allow enough. The options then have one thread and are otherwise
    /// unchanged, so a caller with a soft limit can ignore the error.
    pub fn fit(&mut self, limit: u64, latitude: Latitude) -> Result<Vec<Adjustment>> {
        self.fit_to(&MemoryBudget::for_worst_case(limit, latitude))
    }

    /// Like [`fit`](Self::fit), for any budget. If the finder was left to give way when the data needs more, the encoder
    /// then reports [`used_leaner_finder`](crate::Progress::used_leaner_finder), or with [`Latitude::Threads`] fails with
    /// [`Error::OutOfMemory`].
    #[doc(hidden)]
    pub fn fit_to(&mut self, budget: &MemoryBudget) -> Result<Vec<Adjustment>> {
        let wanted = self.clone();
        match self.fit_within(budget.room(&wanted), budget) {
            Err(Error::MemoryLimit { needed, .. }) if budget.may_be_exceeded() => {
                *self = wanted;
                self.fit_within(needed, budget)
            }
            result => result,
        }
    }

    /// The longest input that keeps its bytes under `budget`, and needs less than any longer one. A caller that reads so
    /// far ahead learns whether to fit the options to a length.
    #[doc(hidden)]
    pub fn longest_short_input(&self, budget: &MemoryBudget) -> u64 {
        let lean = self.on_one_thread();
        let most = lean.memory_usage();
        let is_short = |input_len| {
            let budget = &MemoryBudget {
                input_len,
                ..*budget
            };
            let changes = lean.clone().fit_within(budget.usual_room(&lean), budget);
            lean.memory_usage_for(input_len) < most
                && changes.is_ok_and(|changes| changes.is_empty())
        };
        let (mut short, mut long) = (0, budget.limit().room());
        while long - short > 1 {
            match short.midpoint(long) {
                middle if is_short(middle) => short = middle,
                middle => long = middle,
            }
        }
        short
    }

    /// Takes the steps that `budget` allows, in their order, until the encoder needs at most `room` bytes.
    fn fit_within(&mut self, room: u64, budget: &MemoryBudget) -> Result<Vec<Adjustment>> {
        let fits = |options: &Self| options.memory_usage_for(budget.input_len) <= room;
        let mut adjustments = Vec::new();
        if self.threading != Threading::Single {
            let (from, max_blocks) = (self.threading.count(), self.max_blocks_in_flight);
            if self.divides_blocks() && !fits(self) {
                let from = self.blocks_in_flight();
                let to = self.most_within(fits, from, |options, blocks| {
                    options.max_blocks_in_flight = Some(blocks);
                });
                adjustments.extend((to < from).then_some(Adjustment::FewerBlocks { from, to }));
            }
            let to = self.most_within(fits, from, |options, threads| {
                options.threading = options.threading.with_count(threads);
            });
            if to == ONE_THREAD {
                self.max_blocks_in_flight = max_blocks;
                adjustments.clear();
            }
            adjustments.extend((to < from).then_some(Adjustment::FewerThreads { from, to }));
            let latitude = budget.latitude.min(Latitude::Finder);
            match self.fit_chains(
                room,
                &MemoryBudget {
                    latitude,
                    ..*budget
                },
            ) {
                Err(_) if budget.latitude == Latitude::Everything => {}
                result => return result.map(|more| [adjustments, more].concat()),
            }
            if let Threading::Blocks(_) = self.threading {
                adjustments = vec![Adjustment::SingleThreaded];
            }
        }
        let mut single = Self {
            threading: Threading::Single,
            ..self.clone()
        };
        adjustments.extend(single.fit_chains(room, budget)?);
        *self = single;
        Ok(adjustments)
    }

    /// Applies `set` with the most, up to `wanted`, that fit; or with one.
    fn most_within(
        &mut self,
        fits: impl Fn(&Self) -> bool,
        wanted: NonZeroUsize,
        set: impl Fn(&mut Self, NonZeroUsize),
    ) -> NonZeroUsize {
        let most = most_that_fit(wanted, |count| {
            set(self, count);
            fits(self)
        });
        set(self, most);
        most
    }

    /// Fits every chain in use, or changes none.
    fn fit_chains(&mut self, room: u64, budget: &MemoryBudget) -> Result<Vec<Adjustment>> {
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
            let usage = |chain: &FilterChain| self.usage(chain, budget.input_len);
            for change in fit_chain(chain, budget, room, usage)? {
                if !adjustments.contains(&change) {
                    adjustments.push(change);
                }
            }
        }
        *self = fitted;
        Ok(adjustments)
    }
}
