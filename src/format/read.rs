//! Reading from the caller's reader.

use std::io::{self, Read};

/// One read, repeated if a signal interrupts it.
pub(super) fn read_once(reader: &mut (impl Read + ?Sized), buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match reader.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
