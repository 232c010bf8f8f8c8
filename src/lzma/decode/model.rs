//! The adaptive probabilities, and the little history that selects among them.

use crate::error::Result;
use crate::lzma::probability::{EVEN, LiteralTrees, Probability};
use crate::lzma::properties::Properties;
use crate::lzma::state::State;

/// The fast loop indexes by the state unchecked, so there is a place for every value of one.
const STATES: usize = State::INDEX_BOUND;
const POSITION_STATES: usize = 1 << Properties::MAX_POSITION_BITS;

pub(super) const MIN_LEN: usize = 2;
pub(super) const ALIGN_BITS: u32 = 4;

/// From this distance slot on, the middle bits of a distance are not modelled.
pub(super) const FIRST_FAR_SLOT: u32 = 14;

/// The distance that ends a stream.
pub(super) const END_MARKER: u32 = u32::MAX;

/// What the decoder remembers of the last symbols: their kinds and their distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct RecentSymbols {
    pub(super) state: State,
    /// The last four distances, each less one.
    pub(super) reps: [u32; 4],
}

/// Bit trees have their root at index 1. Node `n` leads to `2n` on a one and to `2n + 1` on a zero, since that is how
/// a processor's carry flag falls.
#[derive(Clone)]
pub(super) struct LengthTrees {
    pub(super) not_low: Probability,
    pub(super) is_high: Probability,
    pub(super) low: [[Probability; 8]; POSITION_STATES],
    pub(super) mid: [[Probability; 8]; POSITION_STATES],
    pub(super) high: [Probability; 256],
}

#[derive(Clone)]
pub(super) struct DecoderModel {
    pub(super) is_match: [[Probability; POSITION_STATES]; STATES],
    pub(super) is_rep: [Probability; STATES],
    /// Whether a rep's index is above 0, above 1, and above 2.
    pub(super) rep_above: [[Probability; STATES]; 3],
    pub(super) is_long_rep: [[Probability; POSITION_STATES]; STATES],
    pub(super) match_lengths: LengthTrees,
    pub(super) rep_lengths: LengthTrees,
    pub(super) slots: [[Probability; 64]; 4],
    /// The low bits of the distances in each slot below [`FIRST_FAR_SLOT`].
    pub(super) footers: [[Probability; 32]; FIRST_FAR_SLOT as usize],
    pub(super) align: [Probability; 1 << ALIGN_BITS],
    /// One for each of the contexts.
    pub(super) literals: Vec<LiteralTrees>,
    pub(super) contexts: Contexts,
}

/// [`Properties`] in the form that the symbol loop uses.
#[derive(Clone, Copy)]
pub(super) struct Contexts {
    lc: u32,
    literal_mask: usize,
    position_mask: usize,
}

impl Contexts {
    const fn new(Properties { lc, lp, pb }: Properties) -> Self {
        // The fast loop indexes by these unchecked.
        assert!(lc <= 8 && lp <= 4 && pb <= Properties::MAX_POSITION_BITS);
        Self {
            lc: lc as u32,
            literal_mask: (1 << (lc + lp)) - 1,
            position_mask: (1 << pb) - 1,
        }
    }

    pub(super) fn literal_count(self) -> usize {
        self.literal_mask + 1
    }

    /// An index into [`DecoderModel::literals`].
    #[inline(always)]
    pub(super) fn literal(self, position: usize, previous: u8) -> usize {
        ((position << self.lc) & self.literal_mask) + (usize::from(previous) >> (8 - self.lc))
    }

    /// An index into the arrays that are kept by position.
    #[inline(always)]
    pub(super) fn position(self, position: usize) -> usize {
        position & self.position_mask
    }
}

impl DecoderModel {
    /// A model without literal contexts, which needs a [`reset`](Self::reset) before use.
    pub(super) const fn empty() -> Self {
        const LENGTHS: LengthTrees = LengthTrees {
            not_low: EVEN,
            is_high: EVEN,
            low: [[EVEN; _]; _],
            mid: [[EVEN; _]; _],
            high: [EVEN; _],
        };
        Self {
            is_match: [[EVEN; _]; _],
            is_rep: [EVEN; _],
            rep_above: [[EVEN; _]; _],
            is_long_rep: [[EVEN; _]; _],
            match_lengths: LENGTHS,
            rep_lengths: LENGTHS,
            slots: [[EVEN; _]; _],
            footers: [[EVEN; _]; _],
            align: [EVEN; _],
            literals: Vec::new(),
            contexts: Contexts::new(Properties::DEFAULT),
        }
    }

    /// Makes every bit as likely a one as a zero.
    pub(super) fn reset(&mut self, properties: Properties) -> Result<()> {
        let contexts = Contexts::new(properties);
        let mut literals = std::mem::take(&mut self.literals);
        literals.clear();
        literals.try_reserve_exact(contexts.literal_count())?;
        literals.resize(contexts.literal_count(), [EVEN; _]);
        *self = Self {
            literals,
            contexts,
            ..Self::empty()
        };
        Ok(())
    }
}
