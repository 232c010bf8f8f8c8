//! What each cell of some data costs under each filter that may suit it.
//!
//! The costs come from a quick setting of the encoder. They are then rated with caution, since the real setting finds
//! more in unfiltered data.

use super::candidates;
use super::ranking::rank;
use super::whole::{coded_size, quick, with_filter};
use crate::error::Result;
use crate::filter::chain::FilterChain;
use crate::filter::converters::Converters;
use crate::filter::definition::Filter;
use crate::filter::direction::Direction;
use crate::lzma::encode::{Framing, LzmaEncoder};
use crate::lzma::options::{LzmaOptions, Preset};
use crate::matchfinder::content::Content;
use crate::runtime::scheduler::Cores;
use crate::runtime::work_size;
use std::ops::Range;

/// The grain at which blocks may end. A shorter table seldom saves what a new block costs.
pub(super) const CELL: usize = work_size(64 << 10);
/// Machine code is looked for in so many bytes at a time, so that a small share of it is not lost in the rest.
const CODE_STRETCH: usize = 128 * CELL;
/// Each instruction set takes a pass over all the data, and an archive seldom has more than so many.
pub(super) const MAX_ARCHITECTURES: usize = 2;
/// The pieces of a cell whose statistics name delta distances.
const DELTA_PIECES: usize = 2;
/// A delta filter that suits one cell in this many is tried on all.
const WIDESPREAD: usize = 3;
/// The quick setting may misjudge a delta filter by so many hundredths of the size.
const DELTA_UNCERTAINTY: i64 = 10;
/// Where that matters, the real setting is tried on one part in this many of a table, and on at most `MAX_SAMPLE` bytes.
const SAMPLE_DIVISOR: usize = 8;
const MAX_SAMPLE: usize = 16 * CELL;
/// The hundredths that a delta filter must save even then.
const DELTA_MARGIN: i64 = 1;
/// One part in this many of what a BCJ filter seems to save is not counted, and what it loses counts that much more.
const BCJ_DOUBT: i64 = 4;

/// The same for a delta filter. The real parser finds much of a table's order without one.
const DELTA_DOUBT: i64 = 4;
/// The quick setting's own window. Farther back it finds only long repeats, which is most of what pays there.
const QUICK_WINDOW: u32 = 16 << 20;

/// The fastest setting that makes good use of a long history. Preset 0 has only a short key, whose entries are soon
/// pushed out.
pub(super) fn quick_setting(options: &LzmaOptions) -> LzmaOptions {
    LzmaOptions {
        preset: Preset::new(1).unwrap_or_default(),
        near_window: Some(QUICK_WINDOW),
        ..quick(options)
    }
}

/// The size of one cell in bytes.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    pub(super) measured: i64,
    pub(super) rated: i64,
}

/// One chain, and what the cells cost with it. `None` is for those that it was not tried on.
pub(super) struct Column {
    pub(super) chain: FilterChain,
    pub(super) costs: Vec<Option<Cost>>,
}

impl Column {
    /// The measured size of all the cells that it was tried on.
    pub(super) fn measured(&self) -> i64 {
        self.costs.iter().flatten().map(|cost| cost.measured).sum()
    }

    /// Whether it was tried on all cells, which so had the history that a cut loses. A table is tried alone.
    pub(super) fn has_history(&self) -> bool {
        self.costs.iter().all(Option::is_some)
    }
}

/// The size of each cell of `data`, as one block with the BCJ or delta filter of `chain` and the LZMA2 of `setting`.
fn sizes(
    data: &[u8],
    chain: &FilterChain,
    setting: &LzmaOptions,
    cores: &Cores,
) -> Result<Vec<i64>> {
    let needed = u32::try_from(data.len()).unwrap_or(u32::MAX);
    let setting = LzmaOptions {
        dict_size: needed.clamp(LzmaOptions::MIN_DICT_SIZE, setting.dict_size),
        ..*setting
    };
    let mut lzma = LzmaEncoder::new(&setting, Framing::Lzma2, cores.clone())?;
    let (mut converters, mut staged) = (Converters::new(chain, Direction::Encode), Vec::new());
    let size_of_cell = |cell: &[u8]| {
        staged.try_reserve(cell.len())?;
        staged.extend_from_slice(cell);
        let (converted, mut size) = (converters.convert(&mut staged), 0);
        let count = &mut |coded: &[u8]| {
            size += coded.len() as i64;
            Ok(())
        };
        lzma.write(&staged[..converted], count)?;
        lzma.flush(count)?;
        staged.drain(..converted);
        Ok(size)
    };
    data.chunks(CELL).map(size_of_cell).collect()
}

/// Some data, and the options that it will be coded with.
#[derive(Clone, Copy)]
pub(super) struct Trials<'a> {
    pub(super) data: &'a [u8],
    pub(super) options: &'a LzmaOptions,
    pub(super) cores: &'a Cores,
}

impl Trials<'_> {
    pub(super) fn cell_count(self) -> usize {
        self.data.len().div_ceil(CELL)
    }

    pub(super) fn bytes_of(self, cells: &Range<usize>) -> Range<usize> {
        cells.start * CELL..self.data.len().min(cells.end * CELL)
    }

    /// The size of each of `cells` at the quick setting, in a block that starts with them.
    pub(super) fn quick_sizes(self, cells: &Range<usize>, chain: &FilterChain) -> Result<Vec<i64>> {
        let data = &self.data[self.bytes_of(cells)];
        sizes(data, chain, &quick_setting(self.options), self.cores)
    }

    /// A column for plain LZMA2, and then those of the filters. It is empty if no filter is worth a trial.
    /// `open` is the chain of a block that the data could continue, and is tried on all of it.
    pub(super) fn columns(self, open: Option<&FilterChain>) -> Result<Vec<Column>> {
        let plain = FilterChain::from(*self.options);
        let mut everywhere = vec![plain];
        for filter in self.branch_filters() {
            everywhere.push(with_filter(filter, self.options)?);
        }
        everywhere.extend(open.filter(|open| !everywhere.contains(open)));
        let tables = self.tables()?;
        if everywhere.len() == 1 && tables.is_empty() {
            return Ok(Vec::new());
        }

        let all = 0..self.cell_count();
        let measured = (self.cores).map(&everywhere, |chain| self.quick_sizes(&all, chain));
        let measured: Vec<_> = measured.into_iter().collect::<Result<_>>()?;
        let column = |(&chain, sizes): (_, &Vec<i64>)| {
            let cost = |(&measured, plain): (&i64, &i64)| {
                let rated = measured + (measured - plain).abs() / BCJ_DOUBT;
                Some(Cost { measured, rated })
            };
            let costs = Vec::from_iter(sizes.iter().zip(&measured[0]).map(cost));
            Column { chain, costs }
        };
        let mut columns = Vec::from_iter(everywhere.iter().zip(&measured).map(column));
        for (cells, chain) in tables.into_iter().filter(|(_, chain)| Some(chain) != open) {
            let costs = self.delta_costs(&cells, &chain, &measured[0][cells.clone()])?;
            let known = columns.iter().position(|column| column.chain == chain);
            let index = known.unwrap_or_else(|| {
                let costs = vec![None; all.len()];
                columns.push(Column { chain, costs });
                columns.len() - 1
            });
            columns[index].costs[cells].copy_from_slice(&costs);
        }
        Ok(columns)
    }

    /// The BCJ filters that most stretches of the data call for.
    fn branch_filters(self) -> Vec<Filter> {
        let found = (self.cores).map(self.data.chunks(CODE_STRETCH), candidates::bcj);
        let mut filters = Vec::new();
        for &filter in found.iter().flatten() {
            filters.extend((!filters.contains(&filter)).then_some(filter));
        }
        rank(&mut filters, |&filter| {
            found.iter().filter(|&&other| other != Some(filter)).count()
        });
        filters.truncate(MAX_ARCHITECTURES);
        filters
    }

    /// The runs of cells that have a delta distance in common, each with the chain that does best on its middle.
    fn tables(self) -> Result<Vec<(Range<usize>, FilterChain)>> {
        let deltas = |cell: &[u8]| match Content::of(cell) {
            Content::Text => Vec::new(),
            Content::Numbers | Content::Other => candidates::deltas_by_pieces(cell, DELTA_PIECES),
        };
        let mut runs: Vec<(Range<usize>, Vec<Filter>)> = Vec::new();
        for (cell, filters) in
            (self.cores.map(self.data.chunks(CELL), deltas).into_iter()).enumerate()
        {
            match runs.last_mut() {
                Some((cells, common)) if common.iter().any(|filter| filters.contains(filter)) => {
                    common.retain(|filter| filters.contains(filter));
                    cells.end += 1;
                }
                _ => runs.push((cell..cell + 1, filters)),
            }
        }
        let mut tables: Vec<(Range<usize>, FilterChain)> = Vec::new();
        for (cells, filters) in runs.into_iter().filter(|(_, filters)| !filters.is_empty()) {
            let middle = cells.start + (cells.len() - 1) / 2;
            let size = |chain: &FilterChain| {
                Result::Ok(self.quick_sizes(&(middle..middle + 1), chain)?[0])
            };
            // A filter that seems to lose gets the benefit of the doubt only where it would serve most of the data.
            let doubt = DELTA_UNCERTAINTY * i64::from(2 * cells.len() > self.cell_count());
            let limit = size(&(*self.options).into())? * (100 + doubt) / 100;
            let mut best = (limit, None);
            // The statistics often waver between the multiples of a record's length, while the table goes on.
            let continued = tables
                .last()
                .filter(|(before, _)| before.end == cells.start);
            if let Some((_, chain)) = continued {
                best = Some((size(chain)? * (100 - DELTA_MARGIN) / 100, Some(*chain)))
                    .filter(|(size, _)| *size < limit)
                    .unwrap_or(best);
            }
            for filter in filters {
                let chain = with_filter(filter, self.options)?;
                let size = size(&chain)?;
                if size < best.0 {
                    best = (size, Some(chain));
                }
            }
            match (tables.last_mut(), best.1) {
                (Some((before, same)), Some(chain))
                    if before.end == cells.start && *same == chain =>
                {
                    before.end = cells.end;
                }
                (_, chain) => tables.extend(chain.map(|chain| (cells, chain))),
            }
        }
        // In an image or a recording the statistics fail here and there, and each such cell would take two cuts.
        let covered = |chain: &FilterChain| -> usize {
            let own = tables.iter().filter(|(_, other)| other == chain);
            own.map(|(cells, _)| cells.len()).sum()
        };
        let commonest = tables.iter().map(|&(_, chain)| chain).max_by_key(covered);
        if let Some(chain) =
            commonest.filter(|chain| covered(chain) > self.cell_count() / WIDESPREAD)
        {
            tables.retain(|(_, other)| *other != chain);
            tables.push((0..self.cell_count(), chain));
        }
        Ok(tables)
    }

    /// What `cells` cost with a delta filter. Without it they have the sizes `plain`.
    fn delta_costs(
        self,
        cells: &Range<usize>,
        chain: &FilterChain,
        plain: &[i64],
    ) -> Result<Vec<Option<Cost>>> {
        let sizes = self.quick_sizes(cells, chain)?;
        let [filtered, unfiltered]: [i64; 2] = [&sizes, plain].map(|sizes| sizes.iter().sum());
        let is_close = (filtered - unfiltered).abs() < unfiltered * DELTA_UNCERTAINTY / 100;
        let thousandths = match is_close {
            true => self.misjudgement(cells, chain)?,
            false => 1000,
        };
        let cost = |(measured, plain): (i64, &i64)| {
            let likely = measured * thousandths / 1000;
            let rated = likely + (likely - plain).abs() / DELTA_DOUBT + likely * DELTA_MARGIN / 100;
            Some(Cost { measured, rated })
        };
        Ok(Vec::from_iter(sizes.into_iter().zip(plain).map(cost)))
    }

    /// How `chain` compares with plain LZMA2 at the real setting, in thousandths of how it does at the quick one.
    fn misjudgement(self, cells: &Range<usize>, chain: &FilterChain) -> Result<i64> {
        let bytes = self.bytes_of(cells);
        let len = MAX_SAMPLE.min(bytes.len() / SAMPLE_DIVISOR);
        let mut sample = Vec::new();
        sample.try_reserve_exact(len)?;
        sample.extend_from_slice(&self.data[bytes.start + bytes.len() / 2..][..len]);
        let mut ratio_at = |setting: &LzmaOptions| {
            let mut lzma = LzmaEncoder::new(setting, Framing::Lzma2, self.cores.clone())?;
            let plain = coded_size(&mut lzma, &mut sample, &(*self.options).into())?;
            Result::Ok(1000 * coded_size(&mut lzma, &mut sample, chain)? / plain)
        };
        Ok(1000 * ratio_at(self.options)? / ratio_at(&quick_setting(self.options))?.max(1))
    }
}
