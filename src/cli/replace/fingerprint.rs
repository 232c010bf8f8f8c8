//! Telling whether two streams are the same without keeping either.

use crate::parts::crc64_nvme;
use std::io::{self, Write};

/// The length and a 64-bit CRC of some data. The polynomial is not that of the .xz check, so the two are independent.
#[derive(Debug, PartialEq)]
pub(super) struct Fingerprint {
    len: u64,
    crc: u64,
}

impl Fingerprint {
    pub(super) fn new() -> Self {
        Self { len: 0, crc: 0 }
    }

    pub(super) fn add(&mut self, data: &[u8]) {
        self.len += data.len() as u64;
        self.crc = crc64_nvme(self.crc, data);
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }
}

impl Write for Fingerprint {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.add(data);
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
