//! Which shared lengths get a level of the tree, of which there are 63 below the root.

/// The lengths that a tree tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lengths {
    pub(crate) min: usize,
    /// Up to here every length has its own level. A match reported at this length or more may be longer.
    pub(crate) exact: usize,
    /// From `exact` up to here, each level is a quarter longer than the last.
    pub(crate) max: usize,
}

impl Lengths {
    /// For each shared length up to `max`, its level: the reported length less one, or 0 for the root.
    pub(super) fn levels(self) -> Vec<u8> {
        let (mut reported, mut threshold) = (self.exact, self.exact);
        (0..=self.max.max(64))
            .map(|len| {
                if len < self.min {
                    return 0;
                }
                if len > threshold && len == self.max.min(threshold + threshold.div_ceil(4)) {
                    (reported, threshold) = (reported + 1, len);
                }
                (reported.min(len).min(64) - 1) as u8
            })
            .collect()
    }
}
