//! Generated input, in place of SPEC's licensed files. It is the same on every machine.

use crate::Error;
use crate::cli::message::Problem;
use crate::cli::os::limits;
use crate::cli::splitmix::SplitMix;

const SHORTEST_STRETCH: usize = 16 << 10;
const LONGEST_STRETCH: usize = 256 << 10;
/// Edited copies reach this far back: some lie inside a level's window, and some outside.
const COPY_REACH_BITS: usize = 24;

#[derive(Clone, Copy)]
pub(super) enum StandInKind {
    Text,
    /// Like a tar file of documents, logs, tables, their revisions, and packed files.
    Mixed,
}

pub(super) fn generate(kind: StandInKind, len: u64) -> Result<Vec<u8>, Problem> {
    let mut data = Vec::new();
    let room =
        usize::try_from(len.saturating_add(2 * LONGEST_STRETCH as u64)).unwrap_or(usize::MAX);
    if len > limits::usable_memory() || data.try_reserve_exact(room).is_err() {
        return Err(Problem::error(Error::OutOfMemory));
    }
    let mut random = SplitMix(0);
    while (data.len() as u64) < len {
        let end = data.len() + SHORTEST_STRETCH + random.below(LONGEST_STRETCH - SHORTEST_STRETCH);
        let add = match (kind, random.below(100)) {
            (StandInKind::Text, _) | (_, 0..35) => add_text,
            (_, 35..55) => add_log,
            (_, 55..68) => add_table,
            (_, 68..77) => add_noise,
            _ if data.len() < LONGEST_STRETCH => add_text,
            _ => add_revision,
        };
        add(&mut data, end, &mut random);
    }
    data.truncate(len as usize);
    Ok(data)
}

impl SplitMix {
    fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    /// A number below `2^bits` with about a Zipf distribution, as the ranks of a language's words have.
    fn rank(&mut self, bits: usize) -> usize {
        let magnitude = 1 << self.below(bits);
        magnitude + self.below(magnitude)
    }
}

fn add_word(data: &mut Vec<u8>, rank: usize) {
    let mut spelling = SplitMix(rank as u64);
    for _ in 0..=spelling.below(1 + rank.ilog2() as usize / 3) {
        data.push(b"ttnnsshrrdlcmwfgpb"[spelling.below(18)]);
        data.push(b"eeeaaooiiu"[spelling.below(10)]);
    }
}

/// Sentences in which a word is mostly one that often follows the last.
fn add_text(data: &mut Vec<u8>, end: usize, random: &mut SplitMix) {
    let (mut word, mut line_start) = (1, data.len());
    while data.len() < end {
        word = match random.below(4) {
            0 => random.rank(15),
            _ => SplitMix((word << 8 | random.rank(2)) as u64).rank(15),
        };
        add_word(data, word);
        data.extend(b".,".get(random.below(24)));
        if data.len() - line_start < 68 {
            data.push(b' ');
        } else {
            data.push(b'\n');
            line_start = data.len();
        }
    }
}

fn add_log(data: &mut Vec<u8>, end: usize, random: &mut SplitMix) {
    let mut millis = random.below(1 << 30);
    while data.len() < end {
        millis += random.rank(9);
        let mut client = SplitMix(random.rank(9) as u64);
        let (network, host) = (client.below(256), client.below(256));
        data.extend(
            format!(
                "{}.{:03} 10.0.{network}.{host} GET",
                millis / 1000,
                millis % 1000
            )
            .bytes(),
        );
        data.push(b' ');
        let mut page = SplitMix(random.rank(11) as u64);
        for _ in 0..2 + page.below(3) {
            data.push(b'/');
            add_word(data, page.rank(12));
        }
        data.extend(format!(".html status=200 bytes={}\n", page.rank(18)).bytes());
    }
}

/// Binary records: a key, a drifting measurement, a category and a count.
fn add_table(data: &mut Vec<u8>, end: usize, random: &mut SplitMix) {
    let (mut key, mut level) = (random.below(1 << 24), 1 << 20);
    while data.len() < end {
        key += 1;
        level = level + random.below(33) - 16;
        for field in [key, level, random.rank(4), random.rank(10)] {
            data.extend((field as u32).to_le_bytes());
        }
    }
}

fn add_noise(data: &mut Vec<u8>, end: usize, random: &mut SplitMix) {
    while data.len() < end {
        data.extend(random.next().to_le_bytes());
    }
}

/// A copy of an earlier stretch, with a word inserted and a few bytes left out here and there.
fn add_revision(data: &mut Vec<u8>, end: usize, random: &mut SplitMix) {
    let distance = LONGEST_STRETCH + (random.rank(COPY_REACH_BITS - 16) << 16);
    let mut from = data.len().saturating_sub(distance);
    while data.len() < end {
        let len = 16 + random.rank(12);
        data.extend_from_within(from..from + len);
        from += len + random.below(8);
        add_word(data, random.rank(15));
    }
}
