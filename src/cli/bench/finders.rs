//! The match-finder table.

use super::json::json_string;
use super::longest::{MAX_LEN, MIN_LEN, longest_matches};
use super::meter::megabytes_per_second;
use super::options::BenchSettings;
use crate::cli::message::{Problem, masked};
use crate::cli::output_style::OutputStyle;
use crate::cli::print::print;
use crate::matchfinder::{
    BinaryTree, Esa, EsaOptions, HashChain, HashedBytes, Match, SearchOptions,
};
use crate::{Preset, Result};
use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::num::NonZeroUsize;
use std::time::Instant;

#[derive(Clone, Copy)]
enum TimedFinder {
    Esa(NonZeroUsize),
    /// The same index as the default preset builds and reads it.
    Preset(NonZeroUsize),
    Hc4,
    Bt4,
}

impl TimedFinder {
    fn name(self) -> &'static str {
        match self {
            Self::Esa(_) => "ESA",
            Self::Preset(_) => "ESA-6",
            Self::Hc4 => "HC4",
            Self::Bt4 => "BT4",
        }
    }

    /// Finds all matches at each position, and notes the longest. The window is the whole file.
    fn search(self, data: &[u8], longest: &mut [u8]) -> Result<()> {
        // The depths are those that xz chooses for matches of this length.
        let options = |depth| SearchOptions {
            window: data.len().max(1) as u32,
            hashed: HashedBytes::Four,
            max_len: MAX_LEN as u32,
            depth,
        };
        let best = |matches: &[Match]| {
            matches
                .first()
                .map_or(0, |found| found.len.min(MAX_LEN as u32) as u8)
        };
        match self {
            Self::Esa(threads) => {
                let (min_len, max_len) = (MIN_LEN as u32, MAX_LEN as u32);
                let mut finder = Esa::new(
                    data,
                    &EsaOptions {
                        min_len,
                        max_len,
                        threads,
                    },
                )?;
                longest
                    .iter_mut()
                    .for_each(|len| *len = best(finder.find_all()));
            }
            Self::Preset(threads) => {
                let note = |at: usize, matches: &[Match]| longest[at] = best(matches);
                Preset::default().find_matches(data, threads, note)?;
            }
            Self::Hc4 => {
                let mut finder = HashChain::new(&options(20))?;
                longest
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, len)| *len = best(finder.find_all(data, at)));
            }
            Self::Bt4 => {
                let mut finder = BinaryTree::new(&options(48))?;
                longest
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, len)| *len = best(finder.find_all(data, at)));
            }
        }
        Ok(())
    }
}

pub(super) fn run(
    files: &[OsString],
    settings: &BenchSettings,
) -> std::result::Result<(), Problem> {
    let width = files.iter().map(|file| file.len()).fold(4, usize::max);
    if settings.style == OutputStyle::Human {
        print(format!(
            "{:width$}  finder   seconds      MB/s   optimality\n",
            "file"
        ))?;
    }
    for file in files {
        let threads = settings.threads.unwrap_or(NonZeroUsize::MIN);
        let finders = [
            TimedFinder::Esa(threads),
            TimedFinder::Preset(threads),
            TimedFinder::Hc4,
            TimedFinder::Bt4,
        ];
        let rows = measure(file, finders);
        let rows = rows.unwrap_or_else(|error| {
            Problem::coding(file, error).print();
            Vec::new()
        });
        for FinderResult {
            finder,
            bytes,
            seconds,
            matched,
            optimal,
        } in rows
        {
            let speed = megabytes_per_second(bytes, seconds);
            let share = if matched == 0 {
                1.0
            } else {
                optimal as f64 / matched as f64
            };
            // Rounded down, so that 100% means every position.
            let percent = (share * 1e4).floor() / 100.0;
            print(match settings.style {
                OutputStyle::Human => format!(
                    "{:width$}  {finder:6}{seconds:10.3}{speed:10.2}{percent:12.2}%\n",
                    masked(file)
                ),
                OutputStyle::Machine => format!(
                    "{{\"input\":{},\"finder\":\"{finder}\",\"bytes\":{bytes},\"seconds\":{seconds:.6},\
                     \"mb_per_second\":{speed:.2},\"optimality\":{share}}}\n",
                    json_string(file)
                ),
            })?;
        }
    }
    Ok(())
}

struct FinderResult {
    finder: &'static str,
    bytes: u64,
    seconds: f64,
    /// The positions that have a match.
    matched: usize,
    /// Those of them at which the finder reported the longest.
    optimal: usize,
}

fn measure(file: &OsStr, finders: [TimedFinder; 4]) -> Result<Vec<FinderResult>> {
    let mut data = Vec::new();
    std::fs::File::open(file)?
        .take(Esa::MAX_BLOCK_LEN as u64 + 1)
        .read_to_end(&mut data)?;
    if data.len() > Esa::MAX_BLOCK_LEN {
        return Err(crate::Error::InvalidOptions(
            "The file is larger than 512 MiB",
        ));
    }
    let possible = longest_matches(&data)?;
    let mut found = possible.clone();
    let row = |finder: TimedFinder| {
        let start = Instant::now();
        finder.search(&data, &mut found)?;
        let seconds = start.elapsed().as_secs_f64();
        let pairs = possible
            .iter()
            .zip(&found)
            .filter(|&(&possible, _)| possible > 0);
        Ok(FinderResult {
            finder: finder.name(),
            bytes: data.len() as u64,
            seconds,
            matched: pairs.clone().count(),
            optimal: pairs.filter(|(possible, found)| possible == found).count(),
        })
    };
    finders.into_iter().map(row).collect()
}
