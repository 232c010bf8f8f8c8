//! The ways to parse, among which a [contest](super::contest) chooses. The first of each list leads until another wins.

use super::choice::Weights;
use super::model::Model;
use super::prices::Bias;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    Fast(Weights),
    /// The fast parser, which also searches the next position before it takes any copy but a long one.
    Lazy(Weights),
    /// The price-based parser, passing over as many positions as its preset allows.
    Priced,
    /// The price-based parser passing over few.
    Thorough(Bias),
    /// The parser of `-e`, which keeps several arrivals at each position for the sake of their recent distances.
    ManyArrivals,
}

impl Strategy {
    /// How many times the preset's handicap is added to its size in a heat, so that it wins only where it pays for its time.
    pub(super) fn slowness(self) -> u64 {
        match self {
            Self::Fast(_) | Self::Priced => 0,
            Self::Lazy(_) | Self::Thorough(_) => 1,
            Self::ManyArrivals => 3,
        }
    }

    pub(super) fn is_worth_trying(self, model: &Model) -> bool {
        self != Self::ManyArrivals || model.is_in_table()
    }
}

/// The length of the longest list.
pub(super) const MOST_STRATEGIES: usize = PRICED.len();
const _: () = assert!(FAST.len() <= MOST_STRATEGIES);

/// It takes a quarter longer than the usual fast strategy, and saves half a per cent on most data.
pub(super) const LAZY: Strategy = Strategy::Lazy(TYPICAL);

/// Weights are in quarters of a bit.
pub(super) const FAST: &[Strategy] = &[
    Strategy::Fast(TYPICAL),
    LAZY,
    // In tables of short records, the near matches are the common ones.
    Strategy::Fast(Weights {
        new_match: 4,
        distance_bit: 8,
        rep: 2,
    }),
    // A far distance can be worth its price many times over, once it is among the recent ones.
    Strategy::Fast(Weights {
        new_match: 24,
        distance_bit: 1,
        rep: 24,
    }),
];

/// The costs in text and programs. A bit of distance counts for more than a bit, since a far distance is also less
/// likely to be used again.
const TYPICAL: Weights = Weights {
    new_match: 20,
    distance_bit: 5,
    rep: 14,
};

/// Biases are in 32nds of a bit. Each pushes the parse out of a rut that the others leave it in.
pub(super) const PRICED: &[Strategy] = &[
    Strategy::Priced,
    Strategy::Thorough(Bias::NONE),
    // Toward short copies, which bring the length of a record among the recent distances.
    Strategy::Thorough(Bias {
        literal: 48,
        ..Bias::NONE
    }),
    // Toward keeping a distance through the bytes that differ.
    Strategy::Thorough(Bias {
        new_match: 128,
        short_rep: 32,
        ..Bias::NONE
    }),
    // It ignores what the model has learnt, so it treats all records alike, and the model then learns that.
    Strategy::Fast(TYPICAL),
    Strategy::ManyArrivals,
];
