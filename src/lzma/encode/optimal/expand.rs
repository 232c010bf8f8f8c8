//! Adding the steps that start at one position.

use super::Optimal;
use super::graph::{Arrival, MAX_MATCHES, UNREACHED};
use super::lengths::{CopyKind, beyond};
use super::node::Node;
use crate::lzma::encode::model::STATES;
use crate::lzma::encode::prices::{self, BIT, KindPrices};
use crate::matchfinder::Match;
use crate::runtime::lanes::{Isa, out_of_line};

/// An arrival that costs this much more than the best is not followed.
const ARRIVAL_SPREAD: u32 = 10 * BIT;
/// How many of the longest matches are tried from before a few odd bytes.
const LOOKED_BACK: usize = 3;

impl<const PLANES: usize, const SHIFT: u32, const STEPS: usize> Optimal<PLANES, SHIFT, STEPS> {
    /// Adds the literals and reps from here, and returns the arrival from which new distances are cheapest, with their flags paid.
    #[inline(always)]
    pub(super) fn add_known_distances(
        &mut self,
        isa: impl Isa,
        node: Node,
        best: u32,
        matches: &[Match],
    ) -> Arrival<STEPS> {
        if PLANES == 1 {
            let from = self.graph.arrival(best);
            self.add_literal_and_reps(isa, node, from);
            return from.plus(self.kinds(node, from).new_match);
        }
        for found in matches.iter().take(LOOKED_BACK) {
            self.add_across_literals(node, found.distance);
        }
        let mut for_matches = UNREACHED;
        for plane in 0..PLANES {
            let key = self.graph.key(plane, node.offset, 0);
            if key.saturating_sub(best) <= ARRIVAL_SPREAD << SHIFT {
                let from = self.graph.arrival(key);
                self.add_literal_and_reps(isa, node, from);
                for_matches = for_matches.min(key + self.kinds(node, from).new_match);
            }
        }
        self.graph.arrival(for_matches)
    }

    #[inline(always)]
    pub(super) fn kinds(&self, node: Node, from: Arrival<STEPS>) -> &KindPrices {
        &self.prices.kinds[node.position_state()][from.state.index() % STATES]
    }

    /// Whether a match that ends `len` ahead has no chance there even if it were free, and so hardly any at its shorter lengths.
    #[inline(always)]
    fn is_beaten(&self, node: Node, from: Arrival<STEPS>, len: usize) -> bool {
        PLANES == 1 && self.graph.key(0, node.offset, len) < from.key
    }

    /// Adds the step of a new distance. Returns its keys for the short lengths, and its arrival for the others.
    #[inline(always)]
    fn match_step<I: Isa>(
        &mut self,
        isa: I,
        node: Node,
        from: Arrival<STEPS>,
        distance: u32,
    ) -> ([I::Lanes; 2], Arrival<STEPS>) {
        let copy = self.graph.new_distance(from, node.offset, distance);
        let (by_len, footer) = self.prices.distance(distance);
        let key = isa.splat(copy.key + footer);
        (
            [
                isa.add(key, isa.load(by_len)),
                isa.add(key, isa.splat(by_len[7])),
            ],
            copy.plus(footer + by_len[7]),
        )
    }

    #[inline(always)]
    pub(super) fn add_match(
        &mut self,
        isa: impl Isa,
        node: Node,
        from: Arrival<STEPS>,
        len: usize,
        distance: u32,
    ) {
        let (keys, copy) = self.match_step(isa, node, from, distance);
        self.offer_short(isa, node, copy, len, CopyKind::Match, keys);
        self.offer_long(isa, node, copy, len, CopyKind::Match);
    }

    /// Adds a repeat that the survey found, unless another copy reaches as far.
    #[inline(always)]
    pub(super) fn add_repeat(
        &mut self,
        isa: impl Isa,
        node: Node,
        from: Arrival<STEPS>,
        repeat: Match,
    ) {
        let len = repeat.len as usize;
        if node.offset + len > self.graph.reach() {
            self.add_match(isa, node, from, len, repeat.distance);
            self.note_match(node, len);
        }
    }

    /// Adds the finder's matches.
    #[inline(always)]
    pub(super) fn add_matches(
        &mut self,
        isa: impl Isa,
        node: Node,
        from: Arrival<STEPS>,
        mut matches: &[Match],
    ) {
        if PLANES > 1 {
            self.add_long_matches(isa, node, from, matches);
            return;
        }
        if matches.first().is_some_and(|top| top.len >= self.long_len) {
            let this = &mut *self;
            matches = out_of_line!(add_long_matches, isa, move || {
                this.add_long_matches(isa, node, from, matches)
            });
        }
        let Some(&top) = matches.first() else {
            return;
        };
        // These are below `HIGH_LEN`; saying that they are small spares the bounds checks.
        let short = |found: Match| found.len as usize % 32;
        if self.is_beaten(node, from, short(top)) {
            return;
        }
        // The short ones share a plane, so they first compete among themselves.
        let mut cheapest = [isa.splat(UNREACHED); 2];
        let mut found = top;
        loop {
            node.prefetch_after(found);
            let (keys, _) = self.match_step(isa, node, from, found.distance);
            let masks = beyond(isa, short(found));
            cheapest = [0, 1].map(
                #[inline(always)]
                |half| isa.min(cheapest[half], isa.or(keys[half], masks[half])),
            );
            matches = &matches[1..];
            match matches.first() {
                Some(&next) if !self.is_beaten(node, from, short(next)) => found = next,
                _ => break,
            }
        }
        self.offer_short(isa, node, from, short(top), CopyKind::Match, cheapest);
        self.add_match_literal_rep0(isa, node, from, short(top), top.distance);
    }

    /// Adds the matches that need a plane, a measure or vectors of their own, and returns the rest.
    #[inline(always)]
    fn add_long_matches<'a>(
        &mut self,
        isa: impl Isa,
        node: Node,
        from: Arrival<STEPS>,
        matches: &'a [Match],
    ) -> &'a [Match] {
        let mut matches = &matches[..matches.len().min(MAX_MATCHES)];
        while let &[Match { len, distance }, ref shorter @ ..] = matches
            && (PLANES > 1 || len >= self.long_len)
        {
            matches = shorter;
            let is_cut = len >= self.effort.finder_len;
            let len = if is_cut {
                node.match_len(isa, distance)
            } else {
                len as usize
            };
            self.note_match(node, len);
            if self.is_beaten(node, from, len) {
                continue;
            }
            node.prefetch_after(Match {
                len: len as u32,
                distance,
            });
            self.add_match(isa, node, from, len, distance);
            self.add_match_literal_rep0(isa, node, from, len, distance);
        }
        matches
    }

    /// Adds the steps that need no new distance.
    #[inline(always)]
    fn add_literal_and_reps(&mut self, isa: impl Isa, node: Node, from: Arrival<STEPS>) {
        let pairs = std::array::from_fn(|index| node.pair(self.graph.rep(from, index)));
        // Two bits for each rep: whether its first and its second byte are those here.
        let same = isa.equal_bytes_of_pairs(pairs, node.pair(0));

        let next = self.graph.best_key(node.offset, 1);
        if PLANES > 1 || from.key + self.kinds(node, from).literal < next {
            let literal = self.literal_step(node, from, pairs[0] as u8);
            self.graph.offer(literal, node.offset, 1);
        }
        // Going on with a distance that was just cut short is dearer than not cutting it. At a mark it was not.
        let is_uncut = (node.offset == 0) | self.graph.is_marked(node.offset);
        let may_go_on = from.state.follows_literal() | is_uncut | (PLANES > 1);
        // Bits 2, 4 and 6 are the older reps. Bit 0 is the latest, and bit 1 a return to it after one odd byte.
        let mut hits = same & same >> 1 & 0b0101_0100;
        hits |= same & u32::from(may_go_on);
        if PLANES == 1 {
            hits |= u32::from((same & 3 == 2) & (next != UNREACHED)) << 1;
        }
        if hits == 0 {
            return;
        }
        if PLANES > 1 {
            return self.add_reps(isa, node, from, same, hits);
        }
        out_of_line!(add_reps, isa, move || {
            self.add_reps(isa, node, from, same, hits)
        });
    }

    #[inline(always)]
    fn add_reps(&mut self, isa: impl Isa, node: Node, from: Arrival<STEPS>, same: u32, hits: u32) {
        if hits & 1 != 0 {
            let state = from.state.after_short_rep();
            let copy = self.graph.keep_distances(from, node.offset, state);
            (self.graph).offer(copy.plus(self.kinds(node, from).short_rep), node.offset, 1);
        } else if hits & 2 != 0 {
            self.add_literal_rep0(isa, node, from);
        }
        let mut hits = hits & same >> 1 & 0b0101_0101;
        while hits != 0 {
            let index = hits.trailing_zeros() as usize / 2 % 4;
            hits &= hits - 1;
            let len = node.match_len(isa, self.graph.rep(from, index));
            let price = self.kinds(node, from).reps[index];
            self.note_rep(node, len);
            let copy = (self.graph.reuse_distance(from, node.offset, index)).plus(price);
            self.offer_short(
                isa,
                node,
                copy,
                len,
                CopyKind::Rep,
                [isa.splat(copy.key); 2],
            );
            self.offer_long(isa, node, copy, len, CopyKind::Rep);
            if PLANES == 1
                && let Some(end) = node.ahead(len)
            {
                let price = self.prices.rep_lengths.rows[node.position_state()][len];
                self.add_literal_rep0(isa, end, copy.plus(price));
            }
        }
    }

    /// Adds a literal. `expected` is the byte that the latest distance gives.
    #[inline(always)]
    pub(super) fn literal_step(
        &mut self,
        node: Node,
        from: Arrival<STEPS>,
        expected: u8,
    ) -> Arrival<STEPS> {
        let [previous, byte] = node.pair(1).to_le_bytes();
        let trees = node.model().literal_trees(previous, node.position());
        let price = prices::literal(trees, from.state, byte, expected);
        let price = self.kinds(node, from).literal + (price << SHIFT);
        (self.graph)
            .keep_distances(from, node.offset, from.state.after_literal())
            .plus(price)
    }
}
