//! How much of a long range's dictionary a stream needs. Its header then asks no more than that of a decoder.

use super::plan::Plan;
use crate::error::Result;
use crate::lzma::options::{DictionaryUse, LzmaOptions};
use crate::matchfinder::long_range::LongRange;
use crate::matchfinder::survey::MIN_REPEAT;
use crate::runtime::scheduler::Cores;

/// A larger dictionary pays for the decoder's memory if the repeats that only it reaches are one part in this many of
/// the input. They save about the same share of the output.
const WORTH_MEMORY: usize = 100;
/// Far repeats are counted so many bytes at a time, to keep their list short.
const COUNTED_AT_ONCE: usize = 1 << 20;

/// How much of a stream is at hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    Start,
    Whole,
}

/// `options` with the dictionary that a stream of `data` needs, if they have a long range.
pub(crate) fn fit_dictionary(
    options: &LzmaOptions,
    data: &[u8],
    extent: Extent,
    cores: &Cores,
) -> Result<LzmaOptions> {
    let mut fitted = *options;
    if options.near_window.is_none() {
        return Ok(fitted);
    }
    let window = Plan::new(options, u64::MAX).window;
    fitted.near_window = Some(window);
    if extent == Extent::Whole {
        let len = u32::try_from(data.len()).unwrap_or(u32::MAX);
        fitted.dict_size = len.clamp(LzmaOptions::MIN_DICT_SIZE, options.dict_size);
    }
    if options.dictionary_use == DictionaryUse::WhereItPays {
        fitted.dict_size = size_that_pays(data, window, fitted.dict_size, cores)?;
    }
    Ok(fitted)
}

/// The smallest of `window`, its doublings and `largest` that leaves out no repeats worth having.
fn size_that_pays(data: &[u8], window: u32, largest: u32, cores: &Cores) -> Result<u32> {
    if largest <= window || data.len() <= window as usize {
        return Ok(window.min(largest));
    }
    let doublings = (0..).map(|count| window << count);
    let mut missed = Vec::from_iter(
        doublings
            .take_while(|&size| size < largest)
            .map(|size| (size, 0)),
    );
    let mut long_range = LongRange::new(largest)?;
    for start in (0..data.len()).step_by(COUNTED_AT_ONCE) {
        let end = data.len().min(start + COUNTED_AT_ONCE);
        let repeats = long_range.repeats(&data[..end], start, cores)?.iter();
        for repeat in repeats.filter(|repeat| repeat.bytes.len() >= MIN_REPEAT) {
            for (_, bytes) in missed
                .iter_mut()
                .filter(|(size, _)| *size < repeat.distance)
            {
                *bytes += repeat.bytes.len();
            }
        }
    }
    let enough = (missed.iter()).find(|(_, bytes)| *bytes < data.len() / WORTH_MEMORY);
    Ok(enough.map_or(largest, |&(size, _)| size))
}
