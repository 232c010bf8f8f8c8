//! Letting strategies compete, so that the size does not hang on one guess.
//!
//! The model makes a kind of symbol dear when it is seldom chosen, and a parser then never chooses it. On regular records
//! the parse so falls into one of several ruts, whose sizes differ by factors, and no one strategy finds the best of
//! them on all data. Therefore a *heat* is held now and then: each strategy parses the same few kilobytes from the same
//! model, and the smallest result is coded. A clear winner becomes the *leader*, which parses alone until the next heat.
//!
//! Heats are as frequent as their gains are large. On prose and programs they gain nothing, and soon become rare.

use super::draft::Draft;
use super::meter::Meter;
use super::model::Model;
use super::parser::{Parser, ParserInput, Parsing, TrialBudget};
use super::schedule::Schedule;
use super::sink::SymbolSink;
use super::source::AnySource;
use super::strategy::{self, Strategy};
use crate::error::Result;
use crate::runtime::work_size;

/// A heat covers at least this many bytes. In data that shrinks well it is longer, to have enough bits to compare.
const MIN_HEAT: usize = work_size(8 << 10);
const MAX_HEAT: usize = work_size(64 << 10);
/// Enough bits to tell a gain of 1%. After a gain, the next heat gets more, to show what takes the model longer to learn.
const HEAT_BITS: u64 = 4000;
const HEAT_BITS_AFTER_GAIN: u64 = 16_000;
/// Two equally good parses of `n` bits differ by chance, by up to `CHANCE_DIFFERENCE / sqrt(n)` thousandths.
const CHANCE_DIFFERENCE: u64 = 700;
/// A change of strategy first costs the model some learning, so the second half of a heat counts so many times extra.
const LATE_WEIGHT: u64 = 2;
/// More than a parser goes beyond the end that it is given.
const PARSER_OVERRUN: usize = 1 << 10;
/// The most bytes that one heat decides, and so the most by which a contest goes beyond the end that it is given.
pub(super) const MAX_HEAT_LEN: usize = MAX_HEAT + PARSER_OVERRUN;
/// No heat is held unless `MIN_REST * thinning` bytes of input are left, which can profit from its result. In a table
/// fewer will do.
const MIN_REST: usize = work_size(1 << 10);
/// Ruts are a matter of tables, so heats are this many times as urgent while the model sees one.
const URGENCY_IN_TABLE: usize = 8;
/// Whether the model sees a table is checked in steps, which grow with the position in the input.
const MIN_STEP: usize = work_size(4 << 10);
const MAX_STEP: usize = work_size(32 << 10);
/// A slow challenger sits out one heat for each that it has lost in a row, but no more than this many.
const MAX_SAT_OUT: u8 = 3;

fn urgency(model: &Model) -> usize {
    if model.is_in_table() {
        URGENCY_IN_TABLE
    } else {
        1
    }
}

impl TrialBudget {
    /// The least input that must be left for a heat of this `urgency`.
    fn min_rest(self, urgency: usize) -> usize {
        (self.thinning * MIN_REST / urgency).max(2 * MIN_HEAT)
    }
}

/// How a challenger has fared of late.
#[derive(Clone, Copy, Debug, Default)]
struct Form {
    losses_in_a_row: u8,
    heats_to_sit_out: u8,
}

impl Form {
    /// Lets one heat pass, and says whether the challenger takes part in it.
    fn takes_part(&mut self) -> bool {
        let waiting = self.heats_to_sit_out;
        self.heats_to_sit_out = waiting.saturating_sub(1);
        waiting == 0
    }

    fn record_loss(&mut self) {
        self.losses_in_a_row = MAX_SAT_OUT.min(self.losses_in_a_row + 1);
        self.heats_to_sit_out = self.losses_in_a_row;
    }
}

/// Who leads a contest, and when its next heat is due.
#[derive(Clone, Copy, Debug)]
pub(super) struct Standing {
    leader: Strategy,
    schedule: Schedule,
    /// In the order of the parser's strategies.
    forms: [Form; strategy::MOST_STRATEGIES],
}

impl Standing {
    /// For a parse that begins at `position`.
    fn new(parser: &Parser, budget: TrialBudget, position: usize) -> Self {
        Self {
            leader: parser.strategies()[0],
            schedule: Schedule::new(budget.thinning, position),
            forms: Default::default(),
        }
    }

    /// The standing `len` bytes later, if no heat in between were to change anything.
    pub(super) fn after(self, len: usize) -> Self {
        let schedule = self.schedule.after(len);
        Self { schedule, ..self }
    }
}

/// How a strategy did in a heat.
#[derive(Clone, Copy)]
struct Score {
    strategy: Strategy,
    bits: u64,
    /// What decides the heat: the bits, scaled to a fixed length, with [`LATE_WEIGHT`] and the preset's handicap applied.
    rate: u64,
}

impl Score {
    /// By how many thousandths `better` has beaten it, if that is more than chance.
    fn clear_loss_to(self, better: Self) -> Option<usize> {
        let loss = 1000 * self.rate.saturating_sub(better.rate) / self.rate.max(1);
        (loss > CHANCE_DIFFERENCE / self.bits.max(1).isqrt()).then_some(loss as usize)
    }
}

/// A parser, and the contest among its strategies.
pub(super) struct Contest {
    parser: Parser,
    budget: TrialBudget,
    pub(super) standing: Standing,
    /// Where a trial is written down and measured. It is allocated for the first heat.
    trial_space: Option<(Draft, Box<Meter>)>,
}

impl Contest {
    /// The most bytes that are parsed more than once, in an input of `len` bytes.
    pub(super) fn longest_heat(parsing: Parsing, len: usize) -> usize {
        match len >= parsing.trials.min_rest(URGENCY_IN_TABLE) {
            true => len.min(MAX_HEAT_LEN),
            false => 0,
        }
    }

    /// The memory that it takes for an input of `len` bytes.
    pub(super) fn memory_usage(parsing: Parsing, len: usize) -> usize {
        let heats = match Self::longest_heat(parsing, len) {
            0 => 0,
            heat => {
                Draft::memory_usage(heat)
                    + Meter::MEMORY_USAGE
                    + parsing.memory_usage_of_challengers()
            }
        };
        parsing.memory_usage() + heats
    }

    pub(super) fn new(parsing: Parsing) -> Result<Self> {
        let parser = Parser::new(parsing);
        Ok(Self {
            standing: Standing::new(&parser, parsing.trials, 0),
            parser,
            budget: parsing.trials,
            trial_space: None,
        })
    }

    /// Starts again at `position`.
    pub(super) fn restart(&mut self, position: usize) {
        self.standing = Standing::new(&self.parser, self.budget, position);
    }

    /// Codes up to `end` or a little beyond with the leader, and holds no heat.
    pub(super) fn parse_unopposed(
        &mut self,
        source: &mut AnySource,
        input: ParserInput,
        sink: &mut dyn SymbolSink,
        end: usize,
    ) -> Result<()> {
        (self.parser).parse(self.standing.leader, source, input, sink, end)
    }

    /// Codes up to `end` or a little beyond.
    pub(super) fn parse(
        &mut self,
        source: &mut AnySource,
        input: ParserInput,
        sink: &mut dyn SymbolSink,
        end: usize,
    ) -> Result<()> {
        if !source.can_rewind() {
            return self.parse_unopposed(source, input, sink, end);
        }
        if !self.standing.schedule.has_held_a_heat() {
            self.standing.leader = self.usual_strategy(input);
        }
        while sink.position() < end {
            let start = sink.position();
            let Standing {
                leader, schedule, ..
            } = self.standing;
            let rest = input.data.len() - start;
            if schedule.wait == 0 && rest >= self.budget.min_rest(urgency(sink.model())) {
                let (winner, heat_end) = self.hold_heat(source, input, sink.model(), start)?;
                // Parsing it again, rather than keeping the trial, leaves the finder as the winner would have it.
                sink.model().forget_prices();
                self.parser.parse(winner, source, input, sink, heat_end)?;
                sink.model().forget_prices();
                continue;
            }
            let step = match schedule.wait {
                0 => MAX_STEP,
                wait => wait.min(start.clamp(MIN_STEP, MAX_STEP)),
            };
            (self.parser).parse(leader, source, input, sink, end.min(start + step))?;
            let elapsed = urgency(sink.model()) * (sink.position() - start);
            self.standing.schedule.wait = schedule.wait.saturating_sub(elapsed);
        }
        Ok(())
    }

    /// The strategy that leads unless another keeps winning.
    fn usual_strategy(&self, input: ParserInput) -> Strategy {
        match input.data.len() < self.budget.min_rest(1) {
            true => self.parser.strategy_for_short_input(),
            false => self.parser.strategies()[0],
        }
    }

    /// Tries each strategy from `start` on, where the model is as given. Returns the winner, and where the heat ends.
    fn hold_heat(
        &mut self,
        source: &mut AnySource,
        input: ParserInput,
        model: &Model,
        start: usize,
    ) -> Result<(Strategy, usize)> {
        let usual_strategy = self.usual_strategy(input);
        let slowness = |strategy: Strategy| match strategy == usual_strategy {
            true => 0,
            false => strategy.slowness(),
        };
        let (draft, meter) = match &mut self.trial_space {
            Some(trial_space) => trial_space,
            none => none.insert((Draft::new(MAX_HEAT_LEN)?, Meter::new()?)),
        };
        let Standing {
            leader,
            schedule,
            forms,
        } = &mut self.standing;
        let strategies = self.parser.strategies();
        let end_after = |len: usize| input.data.len().min(start + len);
        source.checkpoint(input.data, start..start + MAX_HEAT_LEN)?;
        let mut trial = |strategy: Strategy, len: usize| {
            *draft.model() = *model;
            draft.restart(start);
            (self.parser).parse(strategy, source, input, draft, end_after(len))?;
            source.rewind();
            *meter.model() = *model;
            meter.measure(draft, input.data);
            let weighted = (meter.bits() + LATE_WEIGHT * meter.late_bits())
                * (1000
                    + slowness(strategy) * self.budget.handicap
                    + self.parser.distrust(strategy));
            let rate = weighted * MAX_HEAT as u64 / draft.len() as u64;
            Result::Ok(Score {
                strategy,
                bits: meter.bits(),
                rate,
            })
        };

        let mut leading = trial(*leader, MIN_HEAT)?;
        let wanted_bits = if schedule.has_gained {
            HEAT_BITS_AFTER_GAIN
        } else {
            HEAT_BITS
        };
        let len = MAX_HEAT.min(MIN_HEAT * (wanted_bits / leading.bits.max(1)).max(1) as usize);
        if len > MIN_HEAT {
            leading = trial(*leader, len)?;
        }
        let (mut best, mut usual) = (leading, leading);
        for (&challenger, form) in strategies.iter().zip(forms.iter_mut()) {
            if challenger == *leader || !challenger.is_worth_trying(model) {
                continue;
            }
            if slowness(challenger) > 0 && !form.takes_part() {
                continue;
            }
            let score = trial(challenger, len)?;
            // The winner's loss is taken back below.
            form.record_loss();
            if challenger == usual_strategy {
                usual = score;
            }
            if score.rate < best.rate {
                best = score;
            }
        }
        source.release();
        if let Some(winner) = strategies
            .iter()
            .position(|&strategy| strategy == best.strategy)
        {
            forms[winner] = Form::default();
        }

        let gain = leading.clear_loss_to(best);
        // The other strategies do harm on most data, so one of them leads only while it keeps proving itself.
        if usual.clear_loss_to(best).is_none() {
            *leader = usual.strategy;
        } else if gain.is_some() {
            *leader = best.strategy;
        }
        schedule.record(len, gain);
        Ok((best.strategy, end_after(len)))
    }
}
