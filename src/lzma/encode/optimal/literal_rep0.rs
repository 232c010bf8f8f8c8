//! Paths that return to a distance after one literal, which the cheapest step at each position would miss.

use super::Optimal;
use super::graph::Arrival;
use super::node::Node;
use crate::lzma::encode::model::MIN_LEN;
use crate::runtime::lanes::{Isa, out_of_line};

impl<const PLANES: usize, const SHIFT: u32, const STEPS: usize> Optimal<PLANES, SHIFT, STEPS> {
    /// Follows the latest distance across one odd byte. With one plane, a cheaper arrival after that byte would hide this.
    #[inline(always)]
    pub(super) fn add_literal_rep0(&mut self, isa: impl Isa, node: Node, from: Arrival<STEPS>) {
        let distance = self.graph.rep(from, 0);
        if let Some(after) = node.ahead(1)
            && after.pair(distance) == after.pair(0)
        {
            let literal = self.literal_step(node, from, node.pair(distance) as u8);
            let len = after.match_len(isa, distance);
            let price = self.kinds(after, literal).reps[0]
                + self.prices.rep_lengths.rows[after.position_state()][len];
            let copy = self
                .graph
                .keep_distances(literal, after.offset, literal.state.after_rep());
            self.graph.offer(copy.plus(price), after.offset, len);
            // A record that differs from an earlier one in single bytes needs the next such step from there.
            self.graph.mark(after.offset + len);
            self.graph.extend_to(after.offset + len);
        }
    }

    #[inline(always)]
    pub(super) fn add_match_literal_rep0(
        &mut self,
        isa: impl Isa,
        node: Node,
        from: Arrival<STEPS>,
        len: usize,
        distance: u32,
    ) {
        if PLANES == 1
            && let Some(after) = node.ahead(len + 1)
            && after.pair(distance) == after.pair(0)
            && let Some(end) = node.ahead(len)
        {
            out_of_line!(match_literal_rep0, isa, move || {
                let copy = self.graph.new_distance(from, node.offset, distance);
                let price = self.match_price(node, len, distance);
                self.add_literal_rep0(isa, end, copy.plus(price));
            });
        }
    }

    #[inline(always)]
    pub(super) fn match_price(&self, node: Node, len: usize, distance: u32) -> u32 {
        let (by_len, footer) = self.prices.distance(distance);
        footer
            + by_len[(len - MIN_LEN).min(7)]
            + self.prices.match_lengths.rows[node.position_state()][len]
    }
}
