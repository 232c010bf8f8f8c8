//! Filling in the sizes in the headers of the last blocks, which were written and verified before those were known.

use crate::Error;
use crate::cli::replace::RevisionError;
use crate::xz::{Amendment, Index};
use std::fs::File;
use std::os::unix::fs::FileExt;

const MISFIT: Error = Error::Corrupt("block header does not fit its block");

/// Writes each header, and reads it back: it must agree with the index and with the header that was verified.
pub(super) fn apply(amendments: &[Amendment], mut file: &File) -> Result<(), RevisionError> {
    let failed = RevisionError::Unproven;
    let index = Index::read(&mut file, u64::MAX).map_err(failed)?;
    for Amendment { offset, bytes, .. } in amendments {
        let block = index.blocks().iter().rfind(|block| block.offset == *offset);
        let block = block.ok_or_else(|| failed(MISFIT))?;
        let verified = block.read_details(&mut file).map_err(failed)?;
        if bytes.len() != verified.header_size as usize {
            return Err(failed(MISFIT));
        }
        (file.write_all_at(bytes, *offset)).map_err(RevisionError::Write)?;
        let mut expected = verified;
        (expected.has_compressed_size, expected.has_uncompressed_size) = (true, true);
        if block.read_details(&mut file).map_err(failed)? != expected {
            return Err(failed(MISFIT));
        }
    }
    Ok(())
}
