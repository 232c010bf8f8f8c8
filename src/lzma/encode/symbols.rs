//! Turns a parser's choices into an LZMA1 stream or into LZMA2 chunks.

use super::model::{MAX_LEN, MIN_LEN, Model};
use super::range::{MAX_SYMBOL_BYTES, RangeEncoder};
use super::room::Room;
use super::sink::SymbolSink;
use crate::error::Result;
use crate::lzma::properties::Properties;
use crate::runtime::memory::try_box_with;

/// The most that an LZMA2 chunk holds after its header.
pub(super) const MAX_CHUNK_BODY: usize = 1 << 16;
/// Up to here a chunk has room for another symbol.
const MAX_PACKED: usize = MAX_CHUNK_BODY - MAX_SYMBOL_BYTES;
const MAX_CHUNK_UNPACKED: usize = 1 << 21;
/// What a coded chunk among stored bytes must save: its own header of up to six bytes, and three for the stored chunk
/// that it cuts in two.
const INTERRUPTION_COST: usize = 6 + 3;
/// How much such chunks may fall short of that in all, until others make it good. Storing one resets the model, while
/// keeping it lets the model learn, so that the next may pay.
const MAX_CREDIT: usize = 2 * INTERRUPTION_COST;

/// How the coded symbols are wrapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    /// LZMA2 chunks and the end byte.
    Lzma2,
    /// One range-coded stream with `LzmaOptions::fixed_properties` and an end marker.
    Lzma1,
    /// The same without the marker, for a container that stores the size.
    Lzma1Unmarked,
}

/// What the next LZMA2 chunk must announce. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reset {
    Nothing,
    State,
    Properties,
    Dictionary,
}

pub(super) struct SymbolEncoder {
    model: Model,
    range: RangeEncoder,
    framing: Framing,
    reset: Reset,
    /// The next byte to code, in the caller's buffer.
    position: usize,
    /// The input bytes in the open chunk.
    unpacked: usize,
    /// The stored bytes before the open chunk. They wait for more, so that neighbours share one header.
    stored: Vec<u8>,
    /// What is left of [`MAX_CREDIT`].
    credit: usize,
    /// The open chunk ends once the range coder holds more than this.
    most_packed: usize,
    /// What is left of a fixed size. LZMA1 only.
    room: Option<Room>,
    pub(super) out: Vec<u8>,
}

impl SymbolEncoder {
    pub(super) fn new(framing: Framing, properties: Properties) -> Result<Box<Self>> {
        let mut coder = try_box_with(|| Self {
            model: Model::BLANK,
            range: RangeEncoder::blank(),
            framing,
            reset: Reset::Dictionary,
            position: 0,
            unpacked: 0,
            stored: Vec::new(),
            credit: MAX_CREDIT,
            most_packed: MAX_PACKED,
            room: None,
            out: Vec::new(),
        })?;
        coder.model.reset(properties);
        coder.range.discard();
        Ok(coder)
    }

    /// Leaves out the symbols that would take an LZMA1 stream beyond `size` bytes. It must end with `end_within_room`.
    pub(super) fn limit_to(&mut self, size: usize) {
        self.most_packed = self.room.insert(Room::new(size)).safe_len().min(MAX_PACKED);
    }

    /// How many more bytes the stream may take, or `None` once a symbol has been left out.
    pub(super) fn room(&self) -> Option<usize> {
        let left = self.room.as_ref().map_or(Some(usize::MAX), Room::left);
        left.map(|left| left.saturating_sub(self.range.len()))
    }

    /// Ends the stream without a marker, and returns how much of the input it holds.
    pub(super) fn end_within_room(&mut self, data: &[u8]) -> usize {
        self.end_chunk(data);
        (self.room.take()).map_or(0, |room| room.finish(&mut self.out))
    }

    /// Makes sure that coding about `len` more bytes allocates nothing.
    pub(super) fn reserve(&mut self, len: usize) -> Result<()> {
        let most = len + len / 8 + 2 * MAX_LEN;
        let open = most + self.range.len();
        self.out.try_reserve(self.stored.len() + open)?;
        let storable = open.min(MAX_CHUNK_BODY - self.stored.len());
        self.stored.try_reserve(storable)?;
        self.range.reserve(most.min(MAX_CHUNK_BODY))
    }

    /// The same for a run, whose copies take far less than a byte each once the model has learnt them.
    pub(super) fn reserve_for_run(&mut self, len: usize) -> Result<()> {
        self.reserve(len.min(MAX_CHUNK_BODY) + len / MAX_LEN)
    }

    /// Follows the dropping of the buffer's first `count` bytes.
    pub(super) fn slide(&mut self, count: usize) {
        self.position -= count;
    }

    #[cold]
    fn rare_literal(&mut self, data: &[u8]) {
        self.literal(data);
    }

    #[inline(always)]
    fn advance(&mut self, data: &[u8], len: usize) {
        self.position += len;
        self.unpacked += len;
        if self.range.len() > self.most_packed || self.unpacked > MAX_CHUNK_UNPACKED - MAX_LEN {
            self.end_chunk(data);
        }
    }

    /// Moves what is coded to `out`: for LZMA2, all of it.
    pub(super) fn flush(&mut self, data: &[u8]) {
        self.end_chunk(data);
        self.end_stored_chunk();
    }

    #[cold]
    fn end_chunk(&mut self, data: &[u8]) {
        let follows_stored = !self.stored.is_empty();
        self.end_chunk_costing(data, if follows_stored { INTERRUPTION_COST } else { 0 });
    }

    /// Ends the open chunk, and stores its bytes unless coding them has saved enough for the `cost` of its headers.
    fn end_chunk_costing(&mut self, data: &[u8], cost: usize) {
        let (unpacked, packed) = (std::mem::take(&mut self.unpacked), self.range.len());
        if let Some(room) = &mut self.room {
            room.admit(&mut self.range, unpacked, &mut self.out);
            self.most_packed = room.safe_len().min(MAX_PACKED);
        } else if self.framing != Framing::Lzma2 {
            self.range.drain(&mut self.out);
        } else if unpacked > (packed + cost.saturating_sub(self.credit)).min(MAX_CHUNK_BODY) {
            self.credit = MAX_CREDIT.min((self.credit + unpacked).saturating_sub(packed + cost));
            self.end_stored_chunk();
            let [_, top, high, low] = (unpacked as u32 - 1).to_be_bytes();
            self.out
                .extend([0x80 | (self.reset as u8) << 5 | top, high, low]);
            self.out.extend(((packed - 1) as u16).to_be_bytes());
            if self.reset >= Reset::Properties {
                self.out.push(self.model.properties.to_byte());
            }
            self.range.finish(&mut self.out);
            self.reset = Reset::Nothing;
        } else if unpacked > 0 {
            // The decoder will not see what the model has just learnt.
            self.range.discard();
            self.model.reset(self.model.properties);
            self.reset = self.reset.max(Reset::State);
            self.write_stored(&data[self.position - unpacked..self.position]);
        }
    }

    fn write_stored(&mut self, mut bytes: &[u8]) {
        loop {
            let room = MAX_CHUNK_BODY - self.stored.len();
            if bytes.len() <= room {
                return self.stored.extend_from_slice(bytes);
            }
            self.end_stored_chunk_with(&bytes[..room]);
            bytes = &bytes[room..];
        }
    }

    fn end_stored_chunk(&mut self) {
        if !self.stored.is_empty() {
            self.end_stored_chunk_with(&[]);
        }
    }

    fn end_stored_chunk_with(&mut self, last_bytes: &[u8]) {
        let [high, low] = ((self.stored.len() + last_bytes.len() - 1) as u16).to_be_bytes();
        let control = 2 - u8::from(self.reset == Reset::Dictionary);
        self.out.extend([control, high, low]);
        self.out.append(&mut self.stored);
        self.out.extend_from_slice(last_bytes);
        self.reset = self.reset.min(Reset::Properties);
    }

    /// Starts a new model with other properties. LZMA2 only.
    pub(super) fn change_properties(&mut self, data: &[u8], properties: Properties) {
        self.end_chunk(data);
        self.model.reset(properties);
        self.reset = self.reset.max(Reset::Properties);
    }

    pub(super) fn end_stream(&mut self, data: &[u8]) {
        match self.framing {
            Framing::Lzma1 => {
                self.model
                    .code_match(&mut self.range.bits(), self.position, MIN_LEN, 0);
                self.range.finish(&mut self.out);
            }
            Framing::Lzma1Unmarked => self.range.finish(&mut self.out),
            Framing::Lzma2 => {
                self.flush(data);
                self.out.push(0);
            }
        }
    }
}

impl SymbolSink for SymbolEncoder {
    #[inline(always)]
    fn position(&self) -> usize {
        self.position
    }

    #[inline(always)]
    fn model(&mut self) -> &mut Model {
        &mut self.model
    }

    #[inline(always)]
    fn literal(&mut self, data: &[u8]) {
        self.model
            .code_literal(&mut self.range.bits(), data, self.position);
        self.advance(data, 1);
    }

    #[inline(always)]
    fn copy(&mut self, data: &[u8], len: usize, distance: u32) {
        if (self.model).code_copy(&mut self.range.bits(), self.position, len, distance) {
            self.advance(data, len);
        } else {
            self.rare_literal(data);
        }
    }

    fn store(&mut self, data: &[u8], end: usize) {
        self.end_chunk_costing(data, INTERRUPTION_COST);
        self.write_stored(&data[self.position..end]);
        self.position = end;
    }
}
