//! The delta filter: each byte less the byte a fixed distance before it.

use super::direction::Direction;

const MAX_DISTANCE: usize = 256;

/// Encoding works from a copy of this many bytes, so that its loop has no dependency and vectorises.
const PIECE: usize = 2048;

#[derive(Clone, Debug)]
pub(super) struct Delta {
    /// The last `distance` plain bytes, oldest first.
    history: Vec<u8>,
}

impl Delta {
    pub(super) fn new(distance: usize) -> Self {
        Self {
            history: vec![0; distance],
        }
    }

    /// Converts all of `data` and returns its length.
    #[inline(always)]
    pub(super) fn convert(&mut self, data: &mut [u8], direction: Direction) -> usize {
        match direction {
            Direction::Encode => self.encode(data),
            Direction::Decode => self.decode(data),
        }
        data.len()
    }

    fn encode(&mut self, data: &mut [u8]) {
        let distance = self.history.len();
        let mut earlier = [0; MAX_DISTANCE + PIECE];
        for piece in data.chunks_mut(PIECE) {
            earlier[..distance].copy_from_slice(&self.history);
            earlier[distance..][..piece.len()].copy_from_slice(piece);
            (self.history).copy_from_slice(&earlier[piece.len()..][..distance]);
            for (byte, earlier) in piece.iter_mut().zip(&earlier) {
                *byte = byte.wrapping_sub(*earlier);
            }
        }
    }

    fn decode(&mut self, data: &mut [u8]) {
        let history = self.history.as_mut_slice();
        let rest = match history.len() {
            1 => sum_short_rows::<1>(history, data),
            2 => sum_short_rows::<2>(history, data),
            3 => sum_short_rows::<3>(history, data),
            4 => sum_short_rows::<4>(history, data),
            6 => sum_short_rows::<6>(history, data),
            8 => sum_short_rows::<8>(history, data),
            12 => sum_short_rows::<12>(history, data),
            16 => sum_short_rows::<16>(history, data),
            _ => data,
        };
        for row in rest.chunks_mut(history.len()) {
            sum_row(history, row);
        }
        history.rotate_left(rest.len() % history.len());
    }
}

#[inline(always)]
fn sum_row(sums: &mut [u8], row: &mut [u8]) {
    for (sum, byte) in sums.iter_mut().zip(row) {
        *sum = sum.wrapping_add(*byte);
        *byte = *sum;
    }
}

/// Decodes the whole rows with the sums in registers, and returns the rest.
fn sum_short_rows<'a, const N: usize>(history: &mut [u8], data: &'a mut [u8]) -> &'a mut [u8] {
    let mut sums: [u8; N] = std::array::from_fn(|at| history[at]);
    let (rows, rest) = data.as_chunks_mut::<N>();
    for row in rows {
        sum_row(&mut sums, row);
    }
    history.copy_from_slice(&sums);
    rest
}
