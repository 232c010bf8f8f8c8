//! Bits to codes, each checked to be defined.
//!
//! Codes come in groups of eight. When the width grows or the table is emptied, the rest of the
//! group is padding.

use super::{CLEAR, CodeWidth, GROUP, TableMode};

/// The bytes of the widest group.
const MAX_GROUP_BYTES: usize = 16;
/// Codes are extracted this many at a time, and checked afterwards. The work on those after a clear or an undefined
/// code is wasted.
const CODES_A_PASS: usize = 256;

/// Whether more input may follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Supply {
    Open,
    Ended,
}

/// Why unpacking stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnpackStop {
    OutputFull,
    /// The input is used up, or too short to go on without more.
    InputNeeded,
    /// The table is to be emptied after the codes returned.
    Clear,
    UndefinedCode,
    /// A table of 9-bit codes fills here, and the dialect must be chosen to go on.
    Fork,
    /// The codes break the rules of the dialect that was chosen.
    NoDialect,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Unpacker {
    mode: TableMode,
    table_len: usize,
    /// `None` until the [dialect](super::dialect) of a 9-bit stream is chosen.
    max_width: Option<usize>,
    width: usize,
    /// The highest value that the next code may have, were the table endless.
    highest: usize,
    has_begun: bool,
    is_ragged: bool,
}

impl Unpacker {
    pub(crate) fn new(width: CodeWidth, mode: TableMode) -> Self {
        Self {
            mode,
            table_len: width.codes(),
            max_width: (width != CodeWidth::MIN).then_some(width.bits().into()),
            width: CodeWidth::MIN.bits().into(),
            highest: mode.first_string() - 1,
            has_begun: false,
            is_ragged: false,
        }
    }

    /// Whether the dialects of 9-bit codes start to differ in the next group.
    pub(super) fn is_at_fork(&self) -> bool {
        self.max_width.is_none() && self.highest + GROUP > self.table_len
    }

    pub(super) fn take_fork(&mut self, max_width: usize) {
        self.max_width = Some(max_width);
    }

    /// Whether the input has ended with more than a last byte's padding of zeros.
    pub(super) fn is_ragged(&self) -> bool {
        self.is_ragged
    }

    /// Unpacks from the front of `input`, and returns the number of codes put in `output`.
    pub(crate) fn unpack(
        &mut self,
        input: &mut &[u8],
        supply: Supply,
        output: &mut [u16],
    ) -> (usize, UnpackStop) {
        let mut count = 0;
        loop {
            let plain = self.unpack_plain_groups(input, &mut output[count..]);
            count += plain;
            if plain == CODES_A_PASS {
                continue;
            }
            if self.is_at_fork() {
                return (count, UnpackStop::Fork);
            }
            if self.codes_left_at_width() == 0 {
                self.width += 1;
                continue;
            }
            let Some(slots) = output[count..].first_chunk_mut() else {
                return (count, UnpackStop::OutputFull);
            };
            if input.is_empty() || (input.len() < self.width && supply == Supply::Open) {
                return (count, UnpackStop::InputNeeded);
            }
            let (taken, stop) = self.unpack_any_group(input, slots);
            count += taken;
            if let Some(stop) = stop {
                return (count, stop);
            }
        }
    }

    /// Unpacks whole groups for as long as they hold nothing but defined strings.
    fn unpack_plain_groups(&mut self, input: &mut &[u8], output: &mut [u16]) -> usize {
        if !self.has_begun {
            return 0;
        }
        let most = output
            .len()
            .min(self.codes_left_at_width())
            .min(CODES_A_PASS);
        let groups = output[..most].as_chunks_mut().0;
        let split = match self.width {
            9 => split_groups::<9>(input, groups),
            10 => split_groups::<10>(input, groups),
            11 => split_groups::<11>(input, groups),
            12 => split_groups::<12>(input, groups),
            13 => split_groups::<13>(input, groups),
            14 => split_groups::<14>(input, groups),
            15 => split_groups::<15>(input, groups),
            _ => split_groups::<16>(input, groups),
        };
        let is_plain = |&(index, group): &(usize, &[u16; GROUP])| {
            let limit = (self.highest + index * GROUP).min(self.table_len - 1) as u16;
            // No early exit, so that the compiler checks a group in one step.
            let special = group.map(|code| u16::from(code == CLEAR) | code.saturating_sub(limit));
            special == [0; GROUP]
        };
        let plain = groups[..split]
            .iter()
            .enumerate()
            .take_while(is_plain)
            .count();
        *input = &input[plain * self.width..];
        self.highest = self.table_len.min(self.highest + plain * GROUP);
        plain * GROUP
    }

    fn unpack_any_group(
        &mut self,
        input: &mut &[u8],
        output: &mut [u16; GROUP],
    ) -> (usize, Option<UnpackStop>) {
        let group;
        (group, *input) = input.split_at(input.len().min(self.width));
        let mut bytes = [0; MAX_GROUP_BYTES];
        bytes[..group.len()].copy_from_slice(group);
        *output = split_group(&bytes, self.width);
        let spare_bits = group.len() * 8 % self.width;
        let is_padding = |last: &u8| last.leading_zeros() as usize >= spare_bits;
        self.is_ragged = spare_bits >= 8 || !group.last().is_none_or(is_padding);
        let count = (group.len() * 8 / self.width).min(self.codes_left_at_width());
        for (index, &code) in output[..count].iter().enumerate() {
            if code == CLEAR && self.mode == TableMode::Block {
                if !self.has_begun {
                    return (index, Some(UnpackStop::UndefinedCode));
                }
                self.width = CodeWidth::MIN.bits().into();
                self.highest = self.mode.first_string() - 1;
                return (index, Some(UnpackStop::Clear));
            }
            if usize::from(code) > self.highest.min(self.table_len - 1) {
                return (index, Some(UnpackStop::UndefinedCode));
            }
            self.highest = self.table_len.min(self.highest + 1);
            self.has_begun = true;
        }
        (count, None)
    }

    fn codes_left_at_width(&self) -> usize {
        if Some(self.width) == self.max_width {
            return usize::MAX;
        }
        (1 << self.width) - self.highest
    }
}

/// Splits as many groups as can be read with wide loads, and returns how many.
fn split_groups<const WIDTH: usize>(mut input: &[u8], groups: &mut [[u16; GROUP]]) -> usize {
    for (count, group) in groups.iter_mut().enumerate() {
        let Some(bytes) = input.first_chunk() else {
            return count;
        };
        *group = split_group(bytes, WIDTH);
        input = &input[WIDTH..];
    }
    groups.len()
}

#[inline(always)]
fn split_group(bytes: &[u8; MAX_GROUP_BYTES], width: usize) -> [u16; GROUP] {
    if width == 16 {
        return std::array::from_fn(|index| u16::from_le_bytes(bytes.as_chunks().0[index]));
    }
    // Four codes fit in a word. Moving its halves apart, twice, gives each a lane of 16 bits.
    let spread = |word: u64| {
        let (pair, code) = ((1 << (2 * width)) - 1, ((1 << width) - 1) * 0x1_0000_0001);
        let pairs = word & pair | (word >> (2 * width) & pair) << 32;
        pairs & code | (pairs >> width & code) << 16
    };
    let bits = u128::from_le_bytes(*bytes);
    let words = [bits as u64, (bits >> (4 * width)) as u64].map(spread);
    std::array::from_fn(|index| (words[index / 4] >> (index % 4 * 16)) as u16)
}
