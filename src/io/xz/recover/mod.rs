//! Saves what can be saved of a damaged file.

mod report;
mod salvage;
mod scan;

pub use report::{Damage, Recovery};

use crate::error::Result;
use crate::format::decode::options::DecoderOptions;
use crate::format::xz::decode::file_index::Index;
use salvage::{Salvage, damage_apart};
use std::io::{Read, Seek, Write};

/// Writes all that can be decoded of an .xz file that may be damaged or cut off.
///
/// It goes on after a bad block with the next one, which it finds through the index or, failing that, by searching
/// for block headers. What a bad block gives before its fault shows is written too, and reported as
/// [`Damage::Unchecked`]: its end is likely to be wrong. A search can mistake an .xz file that is stored inside a
/// damaged block for a part of the outer one. Of the options, only the memory limit applies.
///
/// # Errors
/// If reading or writing fails, if memory is short, or with [`Error::UnknownFormat`](crate::Error::UnknownFormat)
/// if nothing looks like .xz.
///
/// ```
/// use lzbox::{DecoderOptions, Preset, xz};
/// use std::io::Cursor;
///
/// let mut packed = lzbox::compress(b"precious", Preset::default())?;
/// packed.truncate(packed.len() - 10);
/// let mut saved = Vec::new();
/// let recovery = xz::recover(Cursor::new(packed), &mut saved, &DecoderOptions::default())?;
/// assert_eq!(saved, b"precious");
/// assert!(matches!(recovery.damage[0], xz::Damage::NoIndex(_)));
/// # Ok::<(), lzbox::Error>(())
/// ```
pub fn recover<R: Read + Seek, W: Write>(
    mut file: R,
    mut output: W,
    options: &DecoderOptions,
) -> Result<Recovery> {
    let index = damage_apart(Index::read(&mut file, options.memory_limit))?;
    let mut salvage = Salvage::new(file, options);
    match index {
        Ok(index) => salvage.follow(&index, &mut output)?,
        Err(cause) => {
            salvage.report.damage.push(Damage::NoIndex(cause));
            scan::scan(&mut salvage, &mut output)?;
        }
    }
    output.flush()?;
    Ok(salvage.report)
}
