//! Which shared lengths get a level of the tree, of which there are 63 below the root.

/// Added to a lower bound in a pruned tree, so that it stays above `exact` while it is carried along.
const MAY_BE_LONGER: u32 = 1 << 16;

/// The lengths that a tree tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lengths {
    pub(crate) min: usize,
    /// Up to here every length has its own level. A match reported at this length or more may be longer.
    pub(crate) exact: usize,
    pub(crate) max: usize,
    /// From `exact` to `max`, each level is longer than the last by one part in this many.
    steps: usize,
    pub(super) nodes: Nodes,
}

/// Which repeated strings get a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Nodes {
    All,
    /// Not those that follow the same byte wherever they occur. Their matches began a position earlier, and
    /// the search carries the longest of them along.
    LeftMaximal,
}

impl Lengths {
    pub(crate) fn new(min: usize, exact: usize, max: usize) -> Self {
        Self {
            min: min.min(max),
            exact: exact.min(max),
            max,
            steps: 4,
            nodes: Nodes::All,
        }
    }

    /// Also the matches of two bytes.
    pub(crate) fn with_pairs(self) -> Self {
        Self { min: 2, ..self }
    }

    /// Half the nodes or fewer, at the price of a few matches that are neither the longest nor new.
    pub(crate) fn pruned(self) -> Self {
        Self {
            nodes: Nodes::LeftMaximal,
            ..self
        }
    }

    /// For each level, the length that its matches are reported with.
    pub(super) fn reported(self) -> [u32; 64] {
        let mut reported = std::array::from_fn(|level| level as u32 + 1);
        if self.nodes == Nodes::LeftMaximal {
            for (len, level) in self.levels().into_iter().enumerate().rev() {
                reported[usize::from(level)] =
                    len as u32 + if len >= self.exact { MAY_BE_LONGER } else { 0 };
            }
            reported[0] = self.min as u32 - 1;
        }
        reported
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
