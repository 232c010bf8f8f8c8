//! CRCs of up to 64 bits that take each byte's lowest bit first, as those of .xz and .lz do.
//!
//! A CRC is the remainder of the data, read as a polynomial, on division by a fixed one. Tables give it a few bytes at a
//! time. Where the processor has carry-less multiplication, `fold/` first shortens the data to 16 bytes with the same
//! remainder, which is many times as fast.
//!
//! This is not left to a crate because those that are as fast either link the tables of every known CRC, 700 KB, or
//! cannot go on from a given CRC64, as the C API must.

#[cfg_attr(
    not(any(
        target_feature = "sse2",
        all(target_arch = "aarch64", target_endian = "little")
    )),
    path = "no_fold.rs"
)]
mod fold;
mod polynomial;

use polynomial::{FoldKeys, times_power_of_x};

pub(crate) static CRC32: Crc = Crc::new(0xEDB8_8320, u32::MAX as u64);
pub(crate) static CRC64: Crc = Crc::new(0xC96C_5795_D787_0F42, u64::MAX);
/// The CRC64 of NVMe, which no container uses.
pub(crate) static CRC64_NVME: Crc = Crc::new(0x9A6C_9329_AC4B_C9B5, u64::MAX);

/// On fewer bytes than this, the tables alone are as quick.
const WORTH_FOLDING: usize = 32;

/// How many bytes the tables take in one step, at 2 KiB of table for each. Nearly every x86 processor can fold, which
/// leaves them only the last few bytes.
const STEP_LEN: usize = if cfg!(target_feature = "sse2") { 4 } else { 8 };

/// One kind of CRC. A narrower one uses the low bits of the 64-bit register, and all arithmetic is the same.
#[derive(Debug)]
pub(crate) struct Crc {
    /// The register's bits, which are inverted before the data and after it.
    mask: u64,
    keys: FoldKeys,
    /// `tables[n][byte]` is what `byte` adds to the register when `n` more bytes follow it.
    tables: [[u64; 256]; STEP_LEN],
}

impl Crc {
    const fn new(polynomial: u64, mask: u64) -> Self {
        let (mut tables, mut byte) = ([[0; 256]; STEP_LEN], 0);
        while byte < 256 {
            tables[0][byte] = times_power_of_x(byte as u64, 8, polynomial);
            byte += 1;
        }
        let mut index = 256;
        while index < STEP_LEN * 256 {
            let before = tables[index / 256 - 1][index % 256];
            tables[index / 256][index % 256] = before >> 8 ^ tables[0][before as usize % 256];
            index += 1;
        }
        let keys = FoldKeys::new(polynomial);
        Self { mask, keys, tables }
    }

    /// Continues the CRC `so_far`, which starts as zero, over `data`.
    pub(crate) fn update(&self, so_far: u64, mut data: &[u8]) -> u64 {
        let mut register = so_far ^ self.mask;
        let (blocks, rest) = data.as_chunks();
        if data.len() >= WORTH_FOLDING
            && let Some(shortened) = fold::shorten(&self.keys, register, blocks)
        {
            (register, data) = (self.divide(0, &shortened), rest);
        }
        self.divide(register, data) ^ self.mask
    }

    /// Passes `data` through `register` with the tables alone.
    fn divide(&self, mut register: u64, data: &[u8]) -> u64 {
        let (steps, rest) = data.as_chunks::<STEP_LEN>();
        for step in steps {
            let held = register.to_le_bytes();
            register = register.unbounded_shr(8 * STEP_LEN as u32);
            for (place, table) in self.tables.iter().rev().enumerate() {
                register ^= table[usize::from(held[place] ^ step[place])];
            }
        }
        for &byte in rest {
            register = register >> 8 ^ self.tables[0][usize::from(register as u8 ^ byte)];
        }
        register
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_gives_its_published_value() {
        assert_eq!(CRC32.update(0, b"123456789"), 0xCBF4_3926);
        assert_eq!(CRC64.update(0, b"123456789"), 0x995D_C9BB_DF19_39FA);
        assert_eq!(CRC64_NVME.update(0, b"123456789"), 0xAE8B_1486_0A79_9888);
    }

    #[test]
    fn folding_equals_the_tables_at_every_length() {
        let byte = |number: u32| (number.wrapping_pow(3).wrapping_mul(0x9E37_79B1) >> 24) as u8;
        let data = Vec::from_iter((0..1300).map(byte));
        for crc in [&CRC32, &CRC64, &CRC64_NVME] {
            let mut so_far = 0;
            for len in 0..1200 {
                let piece = &data[len % 97..][..len];
                let expected = crc.divide(so_far ^ crc.mask, piece) ^ crc.mask;
                so_far = crc.update(so_far, piece);
                assert_eq!(so_far, expected, "{len} bytes");
            }
        }
    }
}
