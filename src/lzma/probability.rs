//! The adaptive probabilities, in the form that the encoder's model and the decoder's share.

/// The chance of a zero bit, in units of 2^-[`PROBABILITY_BITS`].
pub(super) type Probability = u16;

pub(super) const PROBABILITY_BITS: u32 = 11;

/// What every probability starts as.
pub(super) const EVEN: Probability = 1 << (PROBABILITY_BITS - 1);

/// The probabilities of a literal in one context: three bit trees. The first is the plain one. The others serve a literal
/// after a match, for as long as its bits agree with those of the match byte, its *prediction*.
pub(super) type LiteralTrees = [Probability; 0x300];
