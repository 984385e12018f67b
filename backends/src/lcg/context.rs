//! What the tactics of one thread share.

use std::sync::Arc;

use crate::backend::{Ending, Meter, Random, Run};
use crate::problem::{Plan, Problem, Ticks};

/// One way to look for better plans or bounds.
pub trait Tactic {
    /// Works until the meter shows about `until` steps.
    fn take_turn(&mut self, context: &mut Context, until: u64);
}

pub struct Context<'a> {
    pub problem: &'a Problem,
    pub run: &'a dyn Run,
    pub thread: usize,
    pub meter: Meter<'a>,
    pub random: Random,
    /// The best plan of the race, as of this turn.
    pub best: Option<Arc<Plan>>,
    pub bound: Ticks,
    /// A good plan, though not the best, that a neighbourhood search could start afresh from.
    pub suggestion: Option<Plan>,
}

impl<'a> Context<'a> {
    pub fn new(problem: &'a Problem, run: &'a dyn Run, thread: usize, meter: Meter<'a>, random: Random) -> Self {
        Self { problem, run, thread, meter, random, best: run.best(), bound: problem.lower_bound, suggestion: None }
    }

    /// The latest end that would be an improvement.
    pub fn limit(&self) -> Ticks {
        self.best.as_ref().map_or(self.problem.horizon, |best| best.makespan - 1)
    }

    pub fn offer(&mut self, plan: &Plan) {
        if plan.makespan <= self.limit() {
            self.meter.spend(10 * self.problem.size());
            self.run.offer(plan);
            self.best = Some(Arc::new(plan.clone()));
        }
    }

    /// Offers a plan, or else keeps it as the suggestion.
    pub fn suggest(&mut self, plan: Plan) {
        if plan.makespan <= self.limit() {
            self.offer(&plan);
        } else if plan.makespan > self.limit() + 1
            && self.suggestion.as_ref().is_none_or(|kept| plan.makespan < kept.makespan)
        {
            self.suggestion = Some(plan);
        }
    }

    pub fn claim(&mut self, bound: Ticks) {
        if bound > self.bound {
            self.bound = bound;
            self.run.claim_bound(bound.min(self.limit() + 1));
        }
    }

    /// Whether a turn that lasts until `until` steps goes on.
    pub fn goes_on(&mut self, until: u64) -> bool {
        self.meter.spend(1) && self.meter.steps() < until && self.bound <= self.limit()
    }

    /// Takes in what others have found. The error says why this thread is done.
    pub fn refresh(&mut self) -> Result<(), Ending> {
        if let Some(best) = self.run.best().filter(|best| best.makespan <= self.limit()) {
            self.best = Some(best);
        }
        match &self.best {
            _ if self.bound <= self.limit() => self.meter.ending().map_or(Ok(()), Err),
            None => Err(Ending::Infeasible(None)),
            Some(best) => {
                self.run.claim_bound(best.makespan);
                Err(Ending::optimal())
            }
        }
    }
}
