//! The index that follows a stream's blocks and lists their sizes.

use super::block::{MAX_UNPADDED_SIZE, padding};
use super::varint;
use crate::check::{Check, Hasher, crc32};
use crate::error::Error;
use crate::format::decode::input::{Attempt, Input};
use std::ops::RangeInclusive;

/// The smallest size of a block without its padding that an index may give.
const MIN_UNPADDED_SIZE: u64 = 5;

/// The sizes of one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    /// The header, the compressed data and the check.
    pub(crate) unpadded_size: u64,
    pub(crate) uncompressed_size: u64,
}

impl Record {
    /// The record with these sizes, if an index can hold them.
    pub fn new(unpadded_size: u64, uncompressed_size: u64) -> Option<Self> {
        let fits = (MIN_UNPADDED_SIZE..=MAX_UNPADDED_SIZE).contains(&unpadded_size)
            && uncompressed_size <= varint::MAX;
        fits.then_some(Self {
            unpadded_size,
            uncompressed_size,
        })
    }

    /// The size of the header, the compressed data and the check.
    pub fn unpadded_size(self) -> u64 {
        self.unpadded_size
    }

    /// The size of the block in its file.
    pub fn padded_size(self) -> u64 {
        self.unpadded_size.next_multiple_of(4)
    }

    /// The size of the unpacked data.
    pub fn uncompressed_size(self) -> u64 {
        self.uncompressed_size
    }
}

/// Fills the empty `bytes` with the index of `count` records.
pub(crate) fn write(count: u64, records: impl Iterator<Item = Record>, bytes: &mut Vec<u8>) {
    bytes.push(0);
    varint::write(count, bytes);
    for record in records {
        varint::write(record.unpadded_size, bytes);
        varint::write(record.uncompressed_size, bytes);
    }
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes.extend(crc32(bytes).to_le_bytes());
}

/// Reads an index record by record, so that the count that it claims costs nothing.
pub(crate) struct IndexParser {
    remaining: u64,
    size: u64,
    crc: Hasher,
}

impl IndexParser {
    pub(crate) fn start(input: &mut Input) -> Attempt<Self> {
        let mut reader = Self {
            remaining: 0,
            size: 0,
            crc: Hasher::new(Check::Crc32),
        };
        let [_, count] = reader.pair(input, 0..=0, "index is missing")?;
        reader.remaining = count;
        Ok(reader)
    }

    /// The number of records not yet read.
    pub(crate) fn remaining(&self) -> u64 {
        self.remaining
    }

    pub(crate) fn next(&mut self, input: &mut Input) -> Attempt<Option<Record>> {
        if self.remaining == 0 {
            return Ok(None);
        }
        let possible = MIN_UNPADDED_SIZE..=MAX_UNPADDED_SIZE;
        let [unpadded_size, uncompressed_size] =
            self.pair(input, possible, "index gives an impossible block size")?;
        self.remaining -= 1;
        Ok(Some(Record {
            unpadded_size,
            uncompressed_size,
        }))
    }

    /// Reads what follows the last record, and returns the size of the whole index.
    pub(crate) fn finish(&self, input: &mut Input) -> Attempt<u64> {
        let zeros = &[0; 3][..padding(self.size)];
        let mut crc = self.crc.clone();
        crc.update(zeros);
        // What has arrived is judged, so that damage is not taken for a file that is cut off.
        let (arrived, crc) = (input.bytes(), crc.finish());
        match arrived
            .iter()
            .zip(zeros.iter().chain(&*crc))
            .position(|(a, b)| a != b)
        {
            Some(at) if at < zeros.len() => Err(Error::Corrupt("index padding is not zero"))?,
            Some(_) => Err(Error::Corrupt("index fails its CRC32"))?,
            None => input.take(zeros.len() + crc.len())?,
        };
        Ok(self.size.next_multiple_of(4) + 4)
    }

    /// Reads two numbers, of which the first has to be `allowed`.
    fn pair(
        &mut self,
        input: &mut Input,
        allowed: RangeInclusive<u64>,
        fault: &'static str,
    ) -> Attempt<[u64; 2]> {
        let bytes = input.bytes();
        let mut rest = bytes;
        let mut number = || {
            varint::read(&mut rest).map_err(|error| match error {
                Error::Truncated => input.shortage(),
                error => error.into(),
            })
        };
        let first = Some(number()?).filter(|first| allowed.contains(first));
        let pair = [first.ok_or(Error::Corrupt(fault))?, number()?];
        let len = bytes.len() - rest.len();
        self.crc.update(&bytes[..len]);
        self.size += len as u64;
        input.consume(len);
        Ok(pair)
    }
}
