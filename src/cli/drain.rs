//! Copying a stream to its end.

use std::io::{self, BufRead, Write};

/// Writes straight from the reader's own buffer, which `io::copy` does not.
pub(super) fn drain(mut from: impl BufRead, mut to: impl Write) -> io::Result<u64> {
    let mut total = 0;
    while let data @ [_, ..] = from.fill_buf()? {
        let len = data.len();
        to.write_all(data)?;
        from.consume(len);
        total += len as u64;
    }
    Ok(total)
}
