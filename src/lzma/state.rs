//! The short memory of symbol kinds that selects among an LZMA model's probabilities.

/// The kinds of the last few symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct State(u8);

impl State {
    pub(super) const INITIAL: Self = Self(0);
    pub(super) const COUNT: usize = 12;
    /// No index reaches this, not even that of a state made from any bits.
    pub(super) const INDEX_BOUND: usize = 16;

    /// The state whose index is in the lowest four bits.
    #[inline(always)]
    pub(super) fn from_low_bits(bits: u32) -> Self {
        Self(bits as u8 & 0xF)
    }

    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0.into()
    }

    #[inline(always)]
    pub(super) fn follows_literal(self) -> bool {
        self.0 < 7
    }

    #[inline(always)]
    pub(super) fn after_literal(self) -> Self {
        // A table of twelve hexadecimal digits, the first state's last.
        Self((0x5465_4321_0000_u64 >> (4 * self.0)) as u8 & 0xF)
    }

    #[inline(always)]
    pub(super) fn after_match(self) -> Self {
        Self(if self.follows_literal() { 7 } else { 10 })
    }

    #[inline(always)]
    pub(super) fn after_rep(self) -> Self {
        Self(if self.follows_literal() { 8 } else { 11 })
    }

    #[inline(always)]
    pub(super) fn after_short_rep(self) -> Self {
        Self(if self.follows_literal() { 9 } else { 11 })
    }
}
