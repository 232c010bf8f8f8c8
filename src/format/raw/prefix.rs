//! Filling an output of a fixed size with as much input as fits.

use crate::error::Result;
use crate::lzma::encode;
use crate::lzma::options::{LzmaOptions, Preset};

/// Packs as much of `input` as fits into `output`, as LZMA1 without an end marker, and returns the bytes read and
/// written. File systems with blocks of a fixed compressed size, such as EROFS, need that.
///
/// It works in one pass, so `mf=esa`, which indexes its input beforehand, is replaced by an incremental match finder.
/// Matches reach back at most 64 times the length of `output`.
///
/// ```
/// let data = Vec::from_iter((0..100_000_u32).flat_map(u32::to_le_bytes));
/// let mut page = [0; 4096];
/// let (read, written) = lzbox::raw::encode_prefix(&data, &mut page, &Default::default())?;
/// assert!(read > written && written > 4080);
/// # Ok::<(), lzbox::Error>(())
/// ```
///
/// # Errors
/// [`Error::InvalidOptions`](crate::Error::InvalidOptions) if an option is out of range or `output` has under five bytes,
/// or [`Error::OutOfMemory`](crate::Error::OutOfMemory).
pub fn encode_prefix(
    input: &[u8],
    output: &mut [u8],
    options: &LzmaOptions,
) -> Result<(usize, usize)> {
    let mut options = *options;
    if options.preset.is_extreme() {
        // Keep the nice length of `-e`, but not its parser. Following several paths to each position would double the
        // time, and gain little in one page.
        options.nice_len = encode::resolved(&options).nice_len;
        options.preset = Preset::default();
    }
    let mut written = 0;
    let read = encode::encode_prefix(input, output.len(), &options, &mut |coded| {
        output[written..][..coded.len()].copy_from_slice(coded);
        written += coded.len();
        Ok(())
    })?;
    Ok((read, written))
}
