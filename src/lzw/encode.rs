//! Bytes to packed codes.

use super::CodeWidth;
use super::clearing::{ClearPolicy, STRETCH};
use super::pack::Packer;
use super::trie::{ARENA_LEN, Trie};
use crate::error::Result;

/// Works in stretches whose ends depend on the data alone, not on how the caller splits it.
#[derive(Debug)]
pub(crate) struct LzwEncoder {
    width: CodeWidth,
    trie: Trie,
    packer: Packer,
    clearing: ClearPolicy,
    /// The codes of this stretch, which are not yet packed.
    codes: Vec<u16>,
    code_count: usize,
    bytes_left: usize,
}

impl LzwEncoder {
    pub(crate) const MEMORY_USAGE: usize = (ARENA_LEN + STRETCH) * size_of::<u16>();

    pub(crate) fn new(width: CodeWidth) -> Result<Self> {
        Ok(Self {
            width,
            trie: Trie::new(width)?,
            packer: Packer::new(width),
            clearing: ClearPolicy::new(width),
            codes: vec![0; STRETCH],
            code_count: 0,
            bytes_left: 0,
        })
    }

    pub(crate) fn restart(&mut self) {
        self.trie.close();
        self.trie.clear();
        (self.packer, self.clearing) = (Packer::new(self.width), ClearPolicy::new(self.width));
        (self.code_count, self.bytes_left) = (0, 0);
    }

    pub(crate) fn encode(&mut self, mut input: &[u8], output: &mut Vec<u8>) {
        while !input.is_empty() {
            if self.bytes_left == 0 {
                self.next_stretch(output);
            }
            let piece;
            (piece, input) = input.split_at(input.len().min(self.bytes_left));
            self.code_count += self.trie.parse(piece, &mut self.codes[self.code_count..]);
            self.bytes_left -= piece.len();
        }
    }

    /// Codes all that is left, and ends with a clear code. What follows is coded as a new encoder would code it.
    pub(crate) fn cut(&mut self, output: &mut Vec<u8>) {
        self.packer.push(&self.codes[..self.code_count], output);
        self.clear(output);
        (self.code_count, self.bytes_left) = (0, 0);
    }

    /// Codes all that is left. Only [`restart`](Self::restart) may follow.
    pub(crate) fn finish(&mut self, output: &mut Vec<u8>) {
        self.packer.push(&self.codes[..self.code_count], output);
        self.packer.push(self.trie.close().as_slice(), output);
        self.packer.finish(output);
    }

    fn next_stretch(&mut self, output: &mut Vec<u8>) {
        let codes = &self.codes[..std::mem::take(&mut self.code_count)];
        let before = output.len();
        self.packer.push(codes, output);
        self.bytes_left = STRETCH;
        if self.width == CodeWidth::MIN {
            // Decoders disagree on what follows a full table of 9-bit codes, so it never fills.
            if self.trie.room() == 1 {
                self.clear(output);
            }
            self.bytes_left = self.trie.room() - 1;
        } else if self.trie.room() > 0 {
            self.clearing.record((output.len() - before) * 8);
        } else if self.clearing.is_due(codes) {
            self.clear(output);
        }
    }

    fn clear(&mut self, output: &mut Vec<u8>) {
        self.packer.push(self.trie.close().as_slice(), output);
        self.packer.clear(output);
        self.trie.clear();
        self.clearing = ClearPolicy::new(self.width);
    }
}
