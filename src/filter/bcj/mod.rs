//! The branch converters, which turn relative targets in machine code into absolute ones and back.
//!
//! Each takes a slice and the address of its first byte, and returns how far it got: the bytes
//! after that may start an instruction whose end is still to come.

mod aligned;
mod riscv;
mod thumb;
mod words;
mod x86;

use super::direction::Direction;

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
    #[inline(always)]
    pub(super) fn convert(&mut self, data: &mut [u8], direction: Direction) -> usize {
        let address = self.address;
        let done = match self.architecture {
            Architecture::X86 => x86::convert(data, address, direction, &mut self.skipped),
            Architecture::PowerPc => aligned::powerpc(data, address, direction),
            Architecture::Ia64 => aligned::ia64(data, address, direction),
            Architecture::Arm => aligned::arm(data, address, direction),
            Architecture::ArmThumb => thumb::convert(data, address, direction),
            Architecture::Sparc => aligned::sparc(data, address, direction),
            Architecture::Arm64 => aligned::arm64(data, address, direction),
            Architecture::RiscV => riscv::convert(data, address, direction),
        };
        self.address = address.wrapping_add(done as u32);
        done
    }
}
