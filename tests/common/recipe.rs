//! Generated data of the kinds that prose corpora lack: columns, counters, dumps and snapshots.
//!
//! A seed gives a [`Recipe`], which is a record of a few fields, written again and again. Nothing here uses floating-point
//! functions of the system, so a seed gives the same bytes everywhere.

use crate::common::Rng;
use std::io::Write;

#[derive(Debug)]
pub struct Recipe {
    seed: u64,
    len: usize,
    fields: Vec<Field>,
    /// Each field of a text record ends in this byte, and the last in a newline.
    separator: Option<u8>,
    snapshot: Option<Snapshot>,
}

#[derive(Debug)]
enum Field {
    Number(Values, Spelling),
    /// One of `distinct` strings. With `skew`, the first few are the most common.
    Word {
        width: usize,
        alphabet: usize,
        distinct: usize,
        skew: u32,
    },
    /// Letters that are new in every record, of which `usual_percent` are the first of the alphabet.
    Noise {
        width: usize,
        alphabet: usize,
        usual_percent: usize,
    },
    /// Spaces or zeros.
    Padding {
        least: usize,
        spread: usize,
    },
}

#[derive(Clone, Copy, Debug)]
enum Values {
    /// Rises by `step` every `period` records, give or take `jitter`.
    Counter {
        step: u64,
        period: u64,
        jitter: usize,
    },
    /// Moves up or down by at most `stride`.
    Drift {
        stride: usize,
    },
    /// Rises and falls along a parabola, once in `period` records.
    Wave {
        period: u64,
    },
    Below(usize),
}

#[derive(Clone, Copy, Debug)]
enum Spelling {
    LittleEndian(usize),
    BigEndian(usize),
    Float,
    Double,
    Decimal { min_digits: usize },
    Hex { min_digits: usize },
}

/// After `distance` bytes, the data is a copy of what lies that far back, but for one byte in `changed`.
#[derive(Clone, Copy, Debug)]
struct Snapshot {
    distance: usize,
    changed: usize,
    /// Whether the changes are evenly spaced and add one, or fall at random.
    is_regular: bool,
}

impl Rng {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// A number from 1 to below `2^bits`, with each magnitude as likely as any other.
    fn magnitude(&mut self, bits: usize) -> usize {
        let least = 1 << self.below(bits);
        least + self.below(least)
    }
}

impl Recipe {
    /// A recipe for between a 64th of `max_len` and all of it.
    pub fn new(seed: u64, max_len: usize) -> Self {
        let rng = &mut Rng(seed);
        let separator = rng.pick(&[None, None, None, Some(b','), Some(b'\t'), Some(b' ')]);
        let field_count = rng.pick(&[1, 1, 1, 2, 2, 3, 4, 6, 9]);
        let len = max_len / 64 * rng.magnitude(6).max(rng.magnitude(6));
        Self {
            seed,
            len,
            fields: Vec::from_iter((0..field_count).map(|_| Field::new(rng, separator.is_some()))),
            separator,
            snapshot: (rng.below(5) == 0).then(|| Snapshot {
                distance: (len / (1 + rng.magnitude(8))).max(1),
                changed: 1 + rng.magnitude(10),
                is_regular: rng.below(2) == 0,
            }),
        }
    }

    pub fn generate(&self) -> Vec<u8> {
        let rng = &mut Rng(!self.seed);
        let mut states = Vec::from_iter(self.fields.iter().map(|_| rng.magnitude(30) as u64));
        let fresh_len = self.snapshot.map_or(self.len, |snapshot| snapshot.distance);
        let (mut data, mut record) = (Vec::new(), 0);
        while data.len() < fresh_len {
            for (field, state) in self.fields.iter().zip(&mut states) {
                field.write(&mut data, rng, record, state, self.separator.is_some());
                data.extend(self.separator);
            }
            if self.separator.is_some() {
                data.pop();
                data.push(b'\n');
            }
            record += 1;
        }
        data.truncate(fresh_len);
        if let Some(snapshot) = self.snapshot {
            for position in fresh_len..self.len {
                let change = match snapshot.is_regular {
                    true => {
                        usize::from((position % snapshot.distance).is_multiple_of(snapshot.changed))
                    }
                    false => usize::from(rng.below(snapshot.changed) == 0) * rng.below(256),
                };
                data.push(data[position - snapshot.distance].wrapping_add(change as u8));
            }
        }
        data
    }
}

impl Field {
    fn new(rng: &mut Rng, is_text: bool) -> Self {
        let alphabet = match is_text {
            true => rng.pick(&[2, 4, 10, 16, 26, 64]),
            false => rng.pick(&[2, 16, 256, 256, 256]),
        };
        match rng.below(10) {
            0..5 => Self::Number(Values::new(rng), Spelling::new(rng, is_text)),
            5..8 => Self::Word {
                width: 1 + rng.magnitude(6),
                alphabet,
                distinct: rng.magnitude(17),
                skew: rng.pick(&[0, 0, 1, 3]),
            },
            8 => Self::Noise {
                width: rng.magnitude(7),
                alphabet,
                usual_percent: rng.pick(&[0, 0, 50, 90, 98]),
            },
            _ => Self::Padding {
                least: rng.magnitude(7),
                spread: rng.magnitude(5),
            },
        }
    }

    /// `state` is a number's latest value, and the seed of a field's words.
    fn write(
        &self,
        data: &mut Vec<u8>,
        rng: &mut Rng,
        record: u64,
        state: &mut u64,
        is_text: bool,
    ) {
        let first_letter = if is_text { b'0' } else { 0 };
        let letter = |rng: &mut Rng, alphabet| first_letter + rng.below(alphabet) as u8;
        match *self {
            Self::Number(values, spelling) => spelling.write(data, values.next(rng, record, state)),
            Self::Word {
                width,
                alphabet,
                distinct,
                skew,
            } => {
                let number = (0..=skew).fold(distinct, |limit, _| 1 + rng.below(limit));
                let word = &mut Rng(*state << 32 | number as u64);
                data.extend((0..width).map(|_| letter(word, alphabet)));
            }
            Self::Noise {
                width,
                alphabet,
                usual_percent,
            } => {
                data.extend((0..width).map(|_| match rng.below(100) < usual_percent {
                    true => first_letter,
                    false => letter(rng, alphabet),
                }));
            }
            Self::Padding { least, spread } => {
                let filler = if is_text { b' ' } else { 0 };
                data.resize(data.len() + least + rng.below(spread), filler);
            }
        }
    }
}

impl Values {
    fn new(rng: &mut Rng) -> Self {
        match rng.below(6) {
            0..3 => Self::Counter {
                step: rng.pick(&[1, 1, 1, 4, 37, 1000]),
                period: rng.pick(&[1, 1, 1, 3, 60]),
                jitter: rng.pick(&[1, 1, 1, 2, 20]),
            },
            3 => Self::Drift {
                stride: rng.magnitude(10),
            },
            4 => Self::Wave {
                period: 16 + rng.magnitude(14) as u64,
            },
            _ => Self::Below(1 + rng.magnitude(24)),
        }
    }

    fn next(self, rng: &mut Rng, record: u64, state: &mut u64) -> u64 {
        match self {
            Self::Counter {
                step,
                period,
                jitter,
            } => *state + record / period * step + rng.below(jitter) as u64,
            Self::Drift { stride } => {
                *state = (*state + rng.below(2 * stride + 1) as u64).saturating_sub(stride as u64);
                *state
            }
            Self::Wave { period } => record % period * (period - record % period) + record / period,
            Self::Below(limit) => rng.below(limit) as u64,
        }
    }
}

impl Spelling {
    fn new(rng: &mut Rng, is_text: bool) -> Self {
        let (min_digits, width) = (rng.pick(&[0, 0, 8]), rng.pick(&[2, 3, 4, 4, 8]));
        match (is_text, rng.below(6)) {
            (true, 0) => Self::Hex { min_digits },
            (true, _) => Self::Decimal { min_digits },
            (false, 0) => Self::Float,
            (false, 1) => Self::Double,
            (false, 2) => Self::BigEndian(width),
            (false, _) => Self::LittleEndian(width),
        }
    }

    fn write(self, data: &mut Vec<u8>, value: u64) {
        match self {
            Self::LittleEndian(width) => data.extend(&value.to_le_bytes()[..width]),
            Self::BigEndian(width) => data.extend(&value.to_be_bytes()[8 - width..]),
            Self::Float => data.extend((value as f32 / 100.0).to_le_bytes()),
            Self::Double => data.extend((value as f64 / 100.0).to_le_bytes()),
            Self::Decimal { min_digits } => write!(data, "{value:0min_digits$}").unwrap(),
            Self::Hex { min_digits } => write!(data, "{value:0min_digits$x}").unwrap(),
        }
    }
}
