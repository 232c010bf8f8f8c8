//! Bytes to packed codes.

use super::CodeWidth;
use super::pack::Packer;
use super::renewal::Renewal;
use super::trie::Trie;
use crate::Result;

/// The table is judged after every so many bytes of input, however the caller splits them.
const STRETCH: usize = 8192;

#[derive(Debug)]
pub(crate) struct Encoder {
    width: CodeWidth,
    trie: Trie,
    packer: Packer,
    renewal: Renewal,
    codes: Vec<u16>,
    stretch_bytes: usize,
    stretch_codes: usize,
}

impl Encoder {
    pub(crate) fn new(width: CodeWidth) -> Result<Self> {
        Ok(Self {
            width,
            trie: Trie::new(width)?,
            packer: Packer::new(width),
            renewal: Renewal::default(),
            codes: vec![0; STRETCH],
            stretch_bytes: 0,
            stretch_codes: 0,
        })
    }

    pub(crate) fn encode(&mut self, mut input: &[u8], output: &mut Vec<u8>) {
        while !input.is_empty() {
            let piece;
            (piece, input) = input.split_at(input.len().min(self.next_piece(output)));
            let count = self.trie.parse(piece, &mut self.codes);
            self.packer.push(&self.codes[..count], output);
            self.stretch_bytes += piece.len();
            self.stretch_codes += count;
        }
    }

    /// Empties the table if that is due, and returns the bytes to go until it next may be.
    fn next_piece(&mut self, output: &mut Vec<u8>) -> usize {
        if self.width == CodeWidth::MIN {
            // Decoders disagree on what follows a full table of 9-bit codes, so it never fills.
            if self.trie.room() == 1 {
                self.clear(output);
            }
            (self.stretch_bytes, self.stretch_codes) = (0, 0);
            return self.trie.room() - 1;
        }
        if self.stretch_bytes == STRETCH {
            let bits = self.stretch_codes * usize::from(self.width.bits());
            if self.renewal.is_due(STRETCH, bits) && self.trie.room() == 0 {
                self.clear(output);
            }
            (self.stretch_bytes, self.stretch_codes) = (0, 0);
        }
        STRETCH - self.stretch_bytes
    }

    fn clear(&mut self, output: &mut Vec<u8>) {
        self.packer.push(self.trie.close().as_slice(), output);
        self.packer.clear(output);
        self.trie.clear();
        self.renewal = Renewal::default();
    }

    pub(crate) fn finish(&mut self, output: &mut Vec<u8>) {
        self.packer.push(self.trie.close().as_slice(), output);
        self.packer.finish(output);
    }
}
