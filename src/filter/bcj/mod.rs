//! The branch converters, which turn relative targets in machine code into absolute ones and back.
//!
//! Each takes a slice and the address of its first byte, and returns how far it got: the bytes
//! after that may start an instruction whose end is still to come.

mod aligned;
mod riscv;
mod thumb;
mod x86;

use super::Direction;

/// An instruction set that has a BCJ filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Architecture {
    /// 32-bit and 64-bit x86.
    X86,
    /// Big-endian PowerPC.
    PowerPc,
    /// Itanium.
    Ia64,
    /// 32-bit ARM.
    Arm,
    /// ARM Thumb.
    ArmThumb,
    /// SPARC.
    Sparc,
    /// 64-bit ARM. XZ Utils decodes it since 5.4.
    Arm64,
    /// RISC-V. XZ Utils decodes it since 5.6.
    RiscV,
}

impl Architecture {
    pub(crate) const ALL: [Self; 8] = [
        Self::X86,
        Self::PowerPc,
        Self::Ia64,
        Self::Arm,
        Self::ArmThumb,
        Self::Sparc,
        Self::Arm64,
        Self::RiscV,
    ];

    /// The Filter IDs run from 4 in the order of the variants.
    pub(super) const fn id(self) -> u64 {
        4 + self as u64
    }

    /// The filter's name in a chain's string form.
    pub const fn name(self) -> &'static str {
        match self {
            Self::X86 => "x86",
            Self::PowerPc => "powerpc",
            Self::Ia64 => "ia64",
            Self::Arm => "arm",
            Self::ArmThumb => "armthumb",
            Self::Sparc => "sparc",
            Self::Arm64 => "arm64",
            Self::RiscV => "riscv",
        }
    }

    /// Instructions start at multiples of this many bytes.
    pub const fn alignment(self) -> u32 {
        match self {
            Self::X86 => 1,
            Self::ArmThumb | Self::RiscV => 2,
            Self::PowerPc | Self::Arm | Self::Sparc | Self::Arm64 => 4,
            Self::Ia64 => 16,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Bcj {
    architecture: Architecture,
    address: u32,
    skipped: x86::Skipped,
}

impl Bcj {
    pub(super) fn new(architecture: Architecture, start_offset: u32) -> Self {
        Self {
            architecture,
            address: start_offset,
            skipped: x86::Skipped::default(),
        }
    }

    /// Converts the whole instructions in `data` and returns how many bytes are done with.
    pub(super) fn convert(&mut self, data: &mut [u8], direction: Direction) -> usize {
        // Each direction gets its own copy of the loops, free of the test.
        let done = match direction {
            Direction::Encode => self.run(data, Direction::Encode),
            Direction::Decode => self.run(data, Direction::Decode),
        };
        self.address = self.address.wrapping_add(done as u32);
        done
    }

    #[inline(always)]
    fn run(&mut self, data: &mut [u8], direction: Direction) -> usize {
        let address = self.address;
        match self.architecture {
            Architecture::X86 => x86::convert(data, address, direction, &mut self.skipped),
            Architecture::PowerPc => aligned::powerpc(data, address, direction),
            Architecture::Ia64 => aligned::ia64(data, address, direction),
            Architecture::Arm => aligned::arm(data, address, direction),
            Architecture::ArmThumb => thumb::convert(data, address, direction),
            Architecture::Sparc => aligned::sparc(data, address, direction),
            Architecture::Arm64 => aligned::arm64(data, address, direction),
            Architecture::RiscV => riscv::convert(data, address, direction),
        }
    }
}

/// Adds `base` to a target when encoding, and takes it away when decoding.
#[inline(always)]
fn relocate(target: u32, base: u32, direction: Direction) -> u32 {
    match direction {
        Direction::Encode => target.wrapping_add(base),
        Direction::Decode => target.wrapping_sub(base),
    }
}

#[inline(always)]
fn load(data: &[u8], at: usize) -> u32 {
    let bytes = &data[at..at + 4];
    u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
}

#[inline(always)]
fn store(data: &mut [u8], at: usize, word: u32) {
    data[at..at + 4].copy_from_slice(&word.to_le_bytes());
}

/// The top bit of each byte of `word` that equals `value` under `mask`.
#[inline(always)]
fn bytes_equal(word: u64, mask: u8, value: u8) -> u64 {
    let [low, mask, value] = [0x7F, mask, value].map(|byte| u64::from_ne_bytes([byte; 8]));
    let difference = (word & mask) ^ value;
    !(((difference & low) + low) | difference | low)
}

/// The first place from `at` on and before `end` that `marks` flags, looking at eight bytes at once.
#[inline(always)]
fn find(data: &[u8], mut at: usize, end: usize, marks: impl Fn(u64) -> u64) -> Option<usize> {
    while at < end {
        let rest = &data[at..];
        let bytes = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        match marks(u64::from_le_bytes(bytes)) {
            0 => at += 8,
            found => return Some(at + found.trailing_zeros() as usize / 8).filter(|&at| at < end),
        }
    }
    None
}

/// Flags for the first byte of each 16-bit unit.
const EVEN_BYTES: u64 = 0x0080_0080_0080_0080;
