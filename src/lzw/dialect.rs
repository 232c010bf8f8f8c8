//! Which dialect a stream of 9-bit codes is in, and whether that is proven.
//!
//! The header does not say what follows a full table. The classic compress goes on to 10 bits, and ncompress 5.1
//! stays at 9. Debian's ncompress 4.2.4.6 stays at 9 too, but defines one string too many: where it uses that code,
//! 512, it writes 0 and sets the lowest bit of the next code. The data of such a stream is lost.
//!
//! With a full table every 9-bit code is defined, so a decoder's own checks tell nothing. But an encoder always
//! takes the longest string in its table, and ends its last byte with zeros; a wrong reading soon does neither.

use super::unpack::{Supply, UnpackStop, Unpacker};
use super::{CodeWidth, LITERALS, TableMode};

/// How much input the dialect is chosen from. Only a long run of codes that are nearly all zero can need this much.
pub(crate) const LOOKAHEAD: usize = 64 << 10;

/// A 9-bit code that is read as 10 bits is undefined about every other time, unless it is zero. So this many prove
/// the classic dialect.
const CONVINCING_CODES: usize = 64;

const TABLE_LEN: usize = CodeWidth::MIN.codes();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Dialect {
    Narrow = 9,
    Classic = 10,
}

/// Unpacks a stream of 9-bit codes in the dialect that it fits.
#[derive(Debug)]
pub(crate) struct DialectDetector {
    audit: EncoderRules,
    dialect: Option<Dialect>,
    /// The sample from which the classic dialect was chosen is also valid in the narrow one, with other codes.
    has_rival: bool,
}

impl DialectDetector {
    pub(crate) fn new(mode: TableMode) -> Self {
        Self {
            audit: EncoderRules::new(mode),
            dialect: None,
            has_rival: false,
        }
    }

    /// Like [`Unpacker::unpack`].
    pub(crate) fn unpack(
        &mut self,
        unpacker: &mut Unpacker,
        input: &mut &[u8],
        supply: Supply,
        output: &mut [u16],
    ) -> (usize, UnpackStop) {
        if unpacker.is_at_fork() {
            match (input.get(..LOOKAHEAD), supply) {
                (Some(sample), _) => self.choose(unpacker, sample, Supply::Open),
                (None, Supply::Ended) => self.choose(unpacker, input, supply),
                (None, Supply::Open) => return (0, UnpackStop::InputNeeded),
            }
        }
        let (count, stop) = unpacker.unpack(input, supply, output);
        let thrifty = self.audit.follow(&output[..count], stop);
        if self.dialect == Some(Dialect::Narrow) && self.audit.evidence.is_wasteful {
            return (thrifty, UnpackStop::NoDialect);
        }
        (count, stop)
    }

    /// Whether the stream, if it ends here, may stand for other data than was read.
    pub(crate) fn is_in_doubt(&self, unpacker: &Unpacker) -> bool {
        match self.dialect {
            None => false,
            Some(Dialect::Narrow) => unpacker.is_ragged() || self.audit.may_have_overflowed(),
            Some(Dialect::Classic) => self.has_rival && !self.audit.is_convincing(),
        }
    }

    fn choose(&mut self, unpacker: &mut Unpacker, sample: &[u8], supply: Supply) {
        let [narrow, classic] = [Dialect::Narrow, Dialect::Classic]
            .map(|dialect| Trial::run(dialect, *unpacker, self.audit.clone(), sample, supply));
        let is_classic = classic.fit != Fit::Undefined && classic.audit.is_convincing();
        let dialect = if !is_classic && narrow.fit > classic.fit.max(Fit::Wasteful) {
            Dialect::Narrow
        } else {
            Dialect::Classic
        };
        self.has_rival = narrow.codes != classic.codes && narrow.is_conceivable();
        self.dialect = Some(dialect);
        unpacker.take_fork(dialect as usize);
    }
}

/// How well a stream reads in a dialect, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Undefined,
    /// Some code could have been a longer string.
    Wasteful,
    /// It ends in the middle of a code, as a cut-off file may.
    Ragged,
    Clean,
}

/// A sample as one dialect reads it.
struct Trial {
    fit: Fit,
    is_ragged: bool,
    codes: Vec<u16>,
    audit: EncoderRules,
}

impl Trial {
    fn run(
        dialect: Dialect,
        mut unpacker: Unpacker,
        mut audit: EncoderRules,
        mut sample: &[u8],
        supply: Supply,
    ) -> Self {
        unpacker.take_fork(dialect as usize);
        let (mut codes, mut batch) = (Vec::new(), [0; 256]);
        let fit = loop {
            let (count, stop) = unpacker.unpack(&mut sample, supply, &mut batch);
            audit.follow(&batch[..count], stop);
            codes.extend_from_slice(&batch[..count]);
            match stop {
                UnpackStop::UndefinedCode => break Fit::Undefined,
                UnpackStop::InputNeeded if audit.evidence.is_wasteful => break Fit::Wasteful,
                UnpackStop::InputNeeded if unpacker.is_ragged() => break Fit::Ragged,
                UnpackStop::InputNeeded => break Fit::Clean,
                _ => {}
            }
        };
        Self {
            fit,
            is_ragged: unpacker.is_ragged(),
            codes,
            audit,
        }
    }

    /// Whether a narrow encoder, sound or overflowing, could have written the sample.
    fn is_conceivable(&self) -> bool {
        self.fit != Fit::Undefined
            && !self.audit.evidence.is_surely_wasteful
            && (!self.is_ragged || self.audit.last_may_be_overflow())
    }
}

/// What the codes after the table filled show about the encoder that wrote them.
#[derive(Clone, Copy, Debug, Default)]
struct CodeEvidence {
    nonzero_codes: usize,
    /// Some code and the byte after it form a string of the table, which a greedy encoder would have taken instead.
    is_wasteful: bool,
    /// The same, at a place that an overflow cannot explain. An *overflow* is the faulty code 512 of ncompress 4.2.4.6.
    is_surely_wasteful: bool,
    /// A code 0 is followed by an odd code, which is how an overflow reads.
    has_suspect: bool,
    /// The string that would have been 512 came again and was not taken, so this encoder does not overflow.
    stops_at_full_table: bool,
}

/// Checks that the codes of a stream are those that a greedy encoder would write.
#[derive(Clone, Debug)]
struct EncoderRules {
    mode: TableMode,
    /// The codes that fill the table. Most streams clear it before they would have to be looked at.
    opening: Vec<u16>,
    full: Option<Box<FullTable>>,
    evidence: CodeEvidence,
}

impl EncoderRules {
    fn new(mode: TableMode) -> Self {
        Self {
            mode,
            opening: Vec::new(),
            full: None,
            evidence: CodeEvidence::default(),
        }
    }

    /// Returns how many of the codes come before any that is found wasteful.
    fn follow(&mut self, codes: &[u16], stop: UnpackStop) -> usize {
        let room = TABLE_LEN + 1 - self.mode.first_string() - self.opening.len();
        let (early, late) = codes.split_at(room.min(codes.len()));
        self.opening.extend_from_slice(early);
        let mut thrifty = early.len();
        if !late.is_empty() {
            let table = (self.full).get_or_insert_with(|| FullTable::new(&self.opening, self.mode));
            for &code in late {
                table.follow(code, &mut self.evidence);
                thrifty += usize::from(!self.evidence.is_wasteful);
            }
        }
        if stop == UnpackStop::Clear {
            self.opening.clear();
            self.full = None;
        }
        thrifty
    }

    fn is_convincing(&self) -> bool {
        self.evidence.nonzero_codes >= CONVINCING_CODES
    }

    /// Whether the last code may be an overflow. The bit that would show it belongs to the next code, which is missing.
    fn last_may_be_overflow(&self) -> bool {
        (self.full.as_ref()).is_some_and(|table| table.last_may_be_overflow)
    }

    fn may_have_overflowed(&self) -> bool {
        // The encoder that overflows writes block mode only.
        self.mode == TableMode::Block
            && !self.evidence.stops_at_full_table
            && (self.evidence.has_suspect || self.last_may_be_overflow())
    }
}

/// A code and one more byte.
type Extension = (u16, u8);

#[derive(Clone, Debug)]
struct FullTable {
    first_bytes: [u8; TABLE_LEN],
    /// For each code, a bit for each byte that extends it to another string of the table.
    extensions: Vec<[u128; 2]>,
    /// What an overflowing encoder defines as 512, if it is known.
    surplus: Option<Extension>,
    seen: usize,
    last: u16,
    last_may_be_overflow: bool,
    /// The code before the last, and the first byte of the last. Only the next code tells whether it can be trusted.
    pending: Option<Extension>,
    /// A bit for each recent code that may be an overflow. The latest is the lowest.
    suspects: u8,
}

impl FullTable {
    fn new(opening: &[u16], mode: TableMode) -> Box<Self> {
        let mut table = Box::new(Self {
            first_bytes: std::array::from_fn(|code| (code % LITERALS) as u8),
            extensions: vec![[0; 2]; TABLE_LEN],
            surplus: None,
            seen: 0,
            last: opening[opening.len() - 1],
            last_may_be_overflow: false,
            pending: None,
            suspects: 0,
        });
        for (string, pair) in (mode.first_string()..).zip(opening.windows(2)) {
            let (head, next) = (usize::from(pair[0]), usize::from(pair[1]));
            table.first_bytes[string] = table.first_bytes[head];
            let byte = table.first_bytes[next];
            table.extensions[head][usize::from(byte / 128)] |= 1 << (byte % 128);
        }
        table
    }

    fn holds(&self, (code, byte): Extension) -> bool {
        self.extensions[usize::from(code)][usize::from(byte / 128)] >> (byte % 128) & 1 == 1
    }

    fn follow(&mut self, code: u16, evidence: &mut CodeEvidence) {
        let is_last_suspect = self.last_may_be_overflow && code % 2 == 1;
        self.suspects = self.suspects << 1 | u8::from(is_last_suspect);
        evidence.has_suspect |= is_last_suspect;
        // An overflow changes its own code and the next, so three of them bear on a pair.
        if let Some(pair) = self.pending.filter(|_| self.suspects & 0b111 == 0) {
            evidence.is_surely_wasteful |= self.holds(pair);
            evidence.stops_at_full_table |= self.surplus == Some(pair);
            if self.seen == 1 {
                self.surplus = Some(pair);
            }
        }
        let pair = (self.last, self.first_bytes[usize::from(code)]);
        evidence.is_wasteful |= self.holds(pair);
        evidence.nonzero_codes += usize::from(code != 0);
        // The second of two overflows in a row reads as 1.
        self.last_may_be_overflow = code == 0 || (code == 1 && is_last_suspect);
        (self.last, self.pending) = (code, Some(pair));
        self.seen = self.seen.saturating_add(1);
    }
}
