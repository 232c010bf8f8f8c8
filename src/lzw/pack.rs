//! Codes to bits, in block mode.

use super::{CLEAR, CodeWidth, GROUP, LITERALS};

/// Packs codes at the width that the decoder expects for each.
#[derive(Debug)]
pub(super) struct Packer {
    max_width: usize,
    width: usize,
    /// Codes packed since the table was last empty.
    packed: usize,
    /// The start of a group.
    held: [u16; GROUP],
    held_len: usize,
}

impl Packer {
    pub(super) fn new(max_width: CodeWidth) -> Self {
        Self {
            max_width: max_width.bits().into(),
            width: CodeWidth::MIN.bits().into(),
            packed: 0,
            held: [0; GROUP],
            held_len: 0,
        }
    }

    pub(super) fn push(&mut self, mut codes: &[u16], output: &mut Vec<u8>) {
        if self.held_len > 0 {
            let head;
            (head, codes) = codes.split_at(codes.len().min(GROUP - self.held_len));
            self.held[self.held_len..][..head.len()].copy_from_slice(head);
            self.held_len += head.len();
            if self.held_len < GROUP {
                return;
            }
            self.write_group(self.held, output);
        }
        let (groups, rest) = codes.as_chunks();
        for &group in groups {
            self.write_group(group, output);
        }
        self.held[..rest.len()].copy_from_slice(rest);
        self.held_len = rest.len();
    }

    /// Writes the code that empties the table, and pads its group.
    pub(super) fn clear(&mut self, output: &mut Vec<u8>) {
        self.held[self.held_len] = CLEAR;
        self.held[self.held_len + 1..].fill(0);
        self.write_group(self.held, output);
        (self.width, self.packed, self.held_len) = (CodeWidth::MIN.bits().into(), 0, 0);
    }

    /// Writes the last group, without padding.
    pub(super) fn finish(&mut self, output: &mut Vec<u8>) {
        let end = output.len() + (self.held_len * self.width).div_ceil(8);
        self.held[self.held_len..].fill(0);
        self.write_group(self.held, output);
        output.truncate(end);
    }

    #[inline(always)]
    fn write_group(&mut self, group: [u16; GROUP], output: &mut Vec<u8>) {
        let width = self.width;
        let half = |codes: &[u16]| {
            (codes.iter().rev()).fold(0, |bits: u64, &code| bits << width | u64::from(code))
        };
        let bits = u128::from(half(&group[..4])) | u128::from(half(&group[4..])) << (4 * width);
        let end = output.len() + width;
        output.extend_from_slice(&bits.to_le_bytes());
        output.truncate(end);
        self.packed = self.packed.wrapping_add(GROUP);
        if width < self.max_width && LITERALS + self.packed == 1 << width {
            self.width += 1;
        }
    }
}
