//! Which shared lengths get a level of the tree, of which there are 63 below the root.

/// The lengths that a tree tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lengths {
    pub(crate) min: usize,
    /// Up to here every length has its own level. A match reported at this length or more may be longer.
    pub(crate) exact: usize,
    pub(crate) max: usize,
    /// From `exact` to `max`, each level is longer than the last by one part in this many.
    steps: usize,
}

impl Lengths {
    pub(crate) fn new(min: usize, exact: usize, max: usize) -> Self {
        Self {
            min: min.min(max),
            exact: exact.min(max),
            max,
            steps: 4,
        }
    }

    /// Fewer levels, for data whose climbs would be long. Its matches are long too, so the loss is small.
    pub(crate) fn thinned(self) -> Self {
        Self {
            min: self.exact.min(4),
            exact: self.exact.min(10),
            steps: 2,
            ..self
        }
    }

    /// For each shared length up to `max`, its level: the reported length less one, or 0 for the root.
    pub(super) fn levels(self) -> Vec<u8> {
        let (mut reported, mut threshold) = (self.exact, self.exact);
        (0..=self.max)
            .map(|len| {
                if len < self.min {
                    return 0;
                }
                if len > threshold
                    && len == self.max.min(threshold + threshold.div_ceil(self.steps))
                {
                    (reported, threshold) = (reported + 1, len);
                }
                (reported.min(len).min(64) - 1) as u8
            })
            .collect()
    }
}
