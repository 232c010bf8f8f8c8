//! Long runs of one byte or of a short pattern, such as the holes of a disk image. They need no search at all.

use super::anchors::PAGE;
use super::compare::{common_prefix, common_suffix};
use super::repeats::Repeat;
use crate::error::Result;
use crate::runtime::work_size;

/// A multiple of the lengths of the patterns that count.
const PERIOD: usize = 48;
/// A shorter run costs little beside the data around it.
const MIN_RUN: usize = 2 * PAGE + work_size(2 * PAGE);

/// The run that the bytes from `start` on belong to, measured back to `floor` at most. It starts after its first pattern.
fn run_at(data: &[u8], floor: usize, start: usize) -> Option<Repeat> {
    let head = data[start..].first_chunk::<{ 2 * PERIOD }>()?;
    let has_period = |&period: &usize| {
        PERIOD.is_multiple_of(period) && head[period..] == head[..head.len() - period]
    };
    let period = has_period(&PERIOD).then(|| (1..=PERIOD).find(has_period))??;
    // Whole pages compare much faster than words.
    let pages = data[start + period..]
        .chunks_exact(PAGE)
        .zip(data[start..].chunks(PAGE));
    let far = start
        + PAGE
            * pages
                .take_while(|(later, earlier)| later == earlier)
                .count();
    let end = far + period + common_prefix(&data[far + period..], &data[far..]);
    let before = common_suffix(&data[floor..start], &data[..start + period]);
    Some(Repeat {
        bytes: start - before + period..end,
        distance: period as u32,
    })
}

/// The long run that all of `data` is from `start` on, if it is one.
pub(crate) fn run_to_end(data: &[u8], start: usize) -> Option<Repeat> {
    run_at(data, start, start)
        .filter(|run| run.bytes.end == data.len() && run.bytes.len() >= MIN_RUN)
}

/// The long runs, in order.
pub(crate) fn long_runs(data: &[u8]) -> Result<Vec<Repeat>> {
    let (mut runs, mut measured_to) = (Vec::new(), 0);
    for start in (0..data.len()).step_by(MIN_RUN / 2) {
        if start >= measured_to
            && let Some(run) = run_at(data, measured_to, start)
        {
            measured_to = run.bytes.end;
            if run.bytes.len() >= MIN_RUN {
                runs.try_reserve(1)?;
                runs.push(run);
            }
        }
    }
    Ok(runs)
}

/// Whether the page at `start` is all one pattern.
pub(super) fn fills_page(data: &[u8], start: usize) -> bool {
    (data[start..].first_chunk::<PAGE>())
        .is_some_and(|page| page[PERIOD..] == page[..PAGE - PERIOD])
}
