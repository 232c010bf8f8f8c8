//! Showing a caller the matches that a preset's parser would choose from.

use super::presets;
use super::source::{IndexReader, MatchSource, Repeats};
use crate::error::{Error, Result};
use crate::lzma::options::{Mode, Preset};
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::{Cursor, EsaIndex};
use crate::matchfinder::survey::Survey;
use crate::matchfinder::{Esa, Match};
use crate::runtime::lanes::with_isa;
use crate::runtime::scheduler::Scheduler;
use std::num::NonZeroUsize;

impl Preset {
    /// Calls `visit` with each position of `data` in turn and the matches that `mf=esa` finds there at this preset,
    /// longest first. Presets below 4 search as 4 does.
    ///
    /// Unlike [`Esa`], this search leaves out what would hardly pay in LZMA: short matches from far back, and those in
    /// noise and in runs of one byte. The window is all of `data`, and up to `threads` build the index.
    ///
    /// ```
    /// use lzbox::{Preset, matchfinder::Match};
    ///
    /// let mut found = Vec::new();
    /// Preset::default().find_matches(b"a rose is a rose", 1.try_into().unwrap(), |_, matches| {
    ///     found.push(matches.first().copied());
    /// })?;
    /// assert_eq!(found[10], Some(Match { len: 6, distance: 10 }));
    /// # Ok::<(), lzbox::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] for more than [`Esa::MAX_BLOCK_LEN`] bytes, and [`Error::OutOfMemory`].
    pub fn find_matches(
        self,
        data: &[u8],
        threads: NonZeroUsize,
        mut visit: impl FnMut(usize, &[Match]),
    ) -> Result<()> {
        if data.len() > Esa::MAX_BLOCK_LEN {
            return Err(Error::InvalidOptions("The block must not exceed 512 MiB"));
        } else if data.is_empty() {
            return Ok(());
        }
        let (window, scheduler) = (data.len() as u32, Scheduler::new(threads));
        let esa = presets::row(self, Some(Mode::Normal)).esa;
        let search = esa.search(window, Content::of(data));
        let survey = Survey::of(
            data,
            Vec::new(),
            window,
            esa.unindexed_repeat,
            scheduler.cores(),
        )?;
        let index = &EsaIndex::new(
            data,
            0,
            &survey.gaps,
            search,
            u64::MAX,
            scheduler.cores(),
            &|_, _| {},
        )?;
        let cursor = Cursor::new(index)?;
        let mut source = IndexReader {
            index,
            start: 0,
            cursor,
        };
        let mut repeats = Repeats::new(&survey.repeats, 0, data.len());
        let mut joined = Vec::new();
        with_isa!(visit_matches, |isa| {
            for position in 0..data.len() {
                let matches = source.matches(isa, data, position);
                let longest = matches.first().map_or(0, |found| found.len);
                match repeats.at(position).filter(|repeat| repeat.len > longest) {
                    None => visit(position, matches),
                    Some(repeat) => {
                        joined.clear();
                        joined.push(repeat);
                        joined.extend(
                            matches
                                .iter()
                                .filter(|found| found.distance < repeat.distance),
                        );
                        visit(position, &joined);
                    }
                }
            }
        });
        Ok(())
    }
}
