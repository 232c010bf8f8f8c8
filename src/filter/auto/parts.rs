//! Ending blocks where the content calls for another filter, if that saves more than the lost history costs.
//!
//! The cheapest path through the costs of the [cells](super::cells) proposes the blocks. Each is then coded without its
//! history, which shows what a cut there loses, and the path is sought again with that price for a cut.

use super::cells::{CELL, Column, MAX_ARCHITECTURES, Trials, quick_setting};
use super::whole::{self, choose};
use crate::error::Result;
use crate::filter::chain::FilterChain;
use crate::filter::definition::Filter;
use crate::lzma::encode::{self, Extent};
use crate::lzma::options::LzmaOptions;
use crate::runtime::scheduler::Cores;
use std::num::NonZeroUsize;
use std::ops::Range;

/// Shorter data is not divided. The real setting can afford to try it whole.
const MIN_DIVIDED: usize = 16 * CELL;
/// Longer data is never coded twice at the real setting, for the time and the memory that it would take.
const MAX_TRIED_WHOLE: usize = 64 << 20;
/// The least bytes that a cut costs: its headers, and a model that has to learn again.
const MIN_CUT: i64 = CELL as i64 / 32;
/// Where there is input before or after the data, a cut loses history that no trial sees. It is taken to cost one part
/// in this many of the data's size.
const UNSEEN_LOSS: i64 = 100;
/// The real setting finds more in the history than the quick one, so a measured loss counts this many quarters.
const LOSS_QUARTERS: i64 = 6;
/// How often a path is sought and measured.
const ROUNDS: usize = 4;
/// No further round starts once the parts that were measured add up to so many halves of the data.
const MEASURED_HALVES: usize = 3;
/// Filters are used only if they save one part in this many, so that a misjudgement does not enlarge the file.
const CLEAR_SAVING: i64 = 250;

/// A block: its cells, and the index of its column.
type Part = (Range<usize>, usize);

/// Whether `len` bytes may get more than one filter. That takes several quick passes, which only `-e` hardly feels.
fn is_divided(options: &LzmaOptions, len: u64) -> bool {
    options.preset.is_extreme() && len >= MIN_DIVIDED as u64
}

/// The parts of `data` with the best chain for each. Neighbours have different ones. `open` is the chain of a block
/// that `data` could continue, and `extent` says whether more may follow.
pub(crate) fn divide(
    data: &mut [u8],
    extent: Extent,
    options: &LzmaOptions,
    open: Option<&FilterChain>,
    cores: &Cores,
) -> Result<Vec<(Range<usize>, FilterChain)>> {
    if !is_divided(options, data.len() as u64) {
        return Ok(vec![(0..data.len(), choose(data, options, open, cores)?)]);
    }
    let trials = Trials {
        data,
        options,
        cores,
    };
    let columns = trials.columns(open)?;
    if columns.is_empty() {
        return Ok(vec![(0..data.len(), (*options).into())]);
    }
    let open_column = columns
        .iter()
        .position(|column| Some(&column.chain) == open);
    let parts = best_parts(trials, &columns, open_column, extent)?;
    // One delta filter for all the data is the hardest to judge. If only caution rules it out, the real setting decides.
    let is_too_close = |column: &Column| {
        matches!(column.chain.filters()[0], Filter::Delta { .. })
            && column.has_history()
            && column.measured() < columns[0].measured()
    };
    if matches!(parts[..], [(_, 0)])
        && data.len() <= MAX_TRIED_WHOLE
        && columns.iter().any(is_too_close)
    {
        return Ok(vec![(0..data.len(), choose(data, options, open, cores)?)]);
    }
    Ok(Vec::from_iter(parts.into_iter().map(|(cells, column)| {
        (trials.bytes_of(&cells), columns[column].chain)
    })))
}

/// The most memory that `divide` takes for `len` bytes.
pub(crate) fn memory_usage_of_dividing(
    options: &LzmaOptions,
    len: u64,
    cores: NonZeroUsize,
) -> u64 {
    let tried = match is_divided(options, len) {
        true => len.min(MAX_TRIED_WHOLE as u64),
        false => len,
    };
    let helpers = |cores| encode::memory_usage(options, encode::Feed::Whole(tried), cores);
    let choosing =
        whole::memory_usage(options, tried) + helpers(cores) - helpers(NonZeroUsize::MIN);
    if !is_divided(options, len) {
        return choosing;
    }
    // Plain LZMA2 and the chain of an open block are tried beside the BCJ filters.
    let passes = cores.get().min(MAX_ARCHITECTURES + 2) as u64;
    let pass = encode::stream_memory_usage(&quick_setting(options), len, NonZeroUsize::MIN);
    choosing.max(passes * pass)
}

fn best_parts(
    trials: Trials,
    columns: &[Column],
    open: Option<usize>,
    extent: Extent,
) -> Result<Vec<Part>> {
    let all = 0..trials.cell_count();
    let costs = |(cells, column): &Part| columns[*column].costs[cells.clone()].iter().flatten();
    let rated = |part: &Part| costs(part).map(|cost| cost.rated).sum::<i64>();
    let uncut = (all.clone(), open.unwrap_or(0));
    let total = rated(&uncut);
    let least_cut = match (open, extent) {
        (None, Extent::Whole) => MIN_CUT,
        _ => MIN_CUT.max(total / UNSEEN_LOSS),
    };
    let mut best = (total - total / CLEAR_SAVING, vec![uncut]);
    let price_of_starting = |column| open.filter(|&open| open != column).map_or(0, |_| least_cut);
    for whole in (0..columns.len()).map(|column| (all.clone(), column)) {
        let size = price_of_starting(whole.1) + rated(&whole);
        if columns[whole.1].has_history() && size < best.0 {
            best = (size, vec![whole]);
        }
    }
    let has_history = Vec::from_iter(columns.iter().map(Column::has_history));
    let mut losses = Vec::<(Part, i64)>::new();
    // The prices of the cuts that were measured, by their cells. Any other costs as much as the dearer of its neighbours.
    let mut cuts = Vec::<(usize, i64)>::new();
    for _ in 0..ROUNDS {
        let measured: usize = losses.iter().map(|((cells, _), _)| cells.len()).sum();
        if 2 * measured > MEASURED_HALVES * all.len() {
            break;
        }
        let price_of_cut = |cell: usize, column: usize| {
            let latest_first = || cuts.iter().rev();
            let neighbours = [
                (latest_first().filter(|(at, _)| *at <= cell)).min_by_key(|(at, _)| cell - at),
                (latest_first().filter(|(at, _)| *at >= cell)).min_by_key(|(at, _)| at - cell),
            ];
            let prices = neighbours.into_iter().flatten().map(|&(_, price)| price);
            (prices.max().filter(|_| has_history[column])).unwrap_or(least_cut)
        };
        let parts = cheapest_path(columns, price_of_starting, price_of_cut);
        let mut size = price_of_starting(parts[0].1) + rated(&parts[0]);
        for part @ (cells, column) in &parts[1..] {
            if columns[*column].costs[cells.start - 1].is_none() {
                // The table was tried from here on, without history.
                size += rated(part) + least_cut;
                continue;
            }
            let known = losses.iter().position(|(other, _)| other == part);
            if known.is_none() {
                let alone: i64 = trials
                    .quick_sizes(cells, &columns[*column].chain)?
                    .iter()
                    .sum();
                let loss = alone - costs(part).map(|cost| cost.measured).sum::<i64>();
                losses.push((part.clone(), least_cut.max(loss * LOSS_QUARTERS / 4)));
            }
            let (_, loss) = losses[known.unwrap_or(losses.len() - 1)];
            cuts.extend(has_history[*column].then_some((cells.start, loss)));
            size += rated(part) + loss;
        }
        if size < best.0 {
            best = (size, parts);
        }
    }
    Ok(best.1)
}

/// The parts whose cells and cuts cost least. Starting with a column has a price, and so has a cut before a cell, for a column.
fn cheapest_path(
    columns: &[Column],
    first_price: impl Fn(usize) -> i64,
    price_of_cut: impl Fn(usize, usize) -> i64,
) -> Vec<Part> {
    const NO_WAY: i64 = i64::MAX / 2;
    // For each column, the cheapest way that ends in it: its price, and the cell at which its last part starts.
    let mut ways = Vec::from_iter((0..columns.len()).map(|column| (first_price(column), 0)));
    // For each cell, the last part of the cheapest way through it.
    let mut last_parts: Vec<Part> = Vec::new();
    let mut least = NO_WAY;
    for cell in 0..columns[0].costs.len() {
        for (index, (way, column)) in ways.iter_mut().zip(columns).enumerate() {
            let (price, start) = (*way).min((least + price_of_cut(cell, index), cell));
            *way = (
                column.costs[cell].map_or(NO_WAY, |cost| price + cost.rated),
                start,
            );
        }
        let best = (0..ways.len())
            .min_by_key(|&column| ways[column].0)
            .unwrap_or(0);
        least = ways[best].0;
        last_parts.push((ways[best].1..cell + 1, best));
    }
    let before = |(cells, _): &Part| Some(last_parts[cells.start.checked_sub(1)?].clone());
    let mut parts = Vec::from_iter(std::iter::successors(last_parts.last().cloned(), before));
    parts.reverse();
    parts
}
