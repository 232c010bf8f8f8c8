//! When a [contest](super::contest) holds its next heat.
//!
//! A heat takes as long as parsing its bytes several times, so its pause is a multiple of its length. The multiple is
//! small after a heat that gained much, and grows with each that gains nothing.

use crate::runtime::work_size;

/// The multiple is `thinning * patience / PATIENCE_UNIT`. The preset sets the thinning, and the heats set the *patience*.
const PATIENCE_UNIT: usize = 16;
/// Ruts form while the history is short, so a stream begins with the least patience.
const MIN_PATIENCE: usize = 1;
/// At this, heats take about 1% of the encoder's time.
const MAX_PATIENCE: usize = 128;
/// The patience grows by this factor with each heat that gains nothing.
const BACKOFF: usize = 4;
/// A gain of 1% lowers the patience to this, and larger gains lower it in proportion.
const PATIENCE_AT_ONE_PERCENT: usize = 20;
/// After a gain, the patience never again grows beyond this many times its lowered value, since data that had one bad rut
/// usually has more.
const RECOVERY: usize = 5;
/// The first heat comes after this many bytes, times the thinning. The model must know something by then.
const FIRST_PAUSE: usize = work_size(256);
/// No pause is longer than this, times the thinning: 2 MiB at level 6.
const MAX_PAUSE: usize = work_size(64 << 10);

#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    thinning: usize,
    patience: usize,
    max_patience: usize,
    /// The length of the last heat, and whether it gained.
    heat_len: usize,
    pub(super) has_gained: bool,
    /// The bytes until the next heat.
    pub(super) wait: usize,
}

impl Schedule {
    /// For a parse that begins at `position`.
    pub(super) fn new(thinning: usize, position: usize) -> Self {
        Self {
            thinning,
            patience: if position == 0 {
                MIN_PATIENCE
            } else {
                MAX_PATIENCE / BACKOFF
            },
            max_patience: MAX_PATIENCE,
            heat_len: 0,
            has_gained: false,
            wait: thinning * FIRST_PAUSE,
        }
    }

    pub(super) fn has_held_a_heat(self) -> bool {
        self.heat_len > 0
    }

    /// Takes in a heat of `len` bytes. If a challenger has clearly won it, its `gain` is given in thousandths.
    pub(super) fn record(&mut self, len: usize, gain: Option<usize>) {
        (self.heat_len, self.has_gained) = (len, gain.is_some());
        self.patience = match gain {
            Some(gain) => {
                let earned = (10 * PATIENCE_AT_ONE_PERCENT / gain.max(1)).max(MIN_PATIENCE);
                self.max_patience = self.max_patience.min(RECOVERY * earned);
                self.patience.min(earned)
            }
            None => self.max_patience.min(self.patience * BACKOFF),
        };
        let pause = (len * self.patience / PATIENCE_UNIT).min(MAX_PAUSE);
        self.wait = self.thinning * pause.max(1);
    }

    /// The schedule `len` bytes later, if no heat in between were to gain.
    pub(super) fn after(mut self, mut len: usize) -> Self {
        while len > self.wait && self.has_held_a_heat() {
            len -= self.wait;
            self.record(self.heat_len, None);
        }
        self.wait = self.wait.saturating_sub(len);
        self
    }
}
