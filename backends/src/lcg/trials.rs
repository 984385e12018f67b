//! The trials of IRS, each aimed between the bound and the best plan. On large problems with
//! resources to spare, a few of them get as far as a long search.

use rand::Rng;

use super::context::{Context, Tactic};
use crate::irs;
use crate::problem::{Problem, Ticks};

#[derive(Default)]
pub struct Trials {
    mirror: Option<Problem>,
    /// The highest aim of this bisection that was missed.
    missed: Option<Ticks>,
    bisections: usize,
}

impl Tactic for Trials {
    fn take_turn(&mut self, context: &mut Context, until: u64) {
        let problem = context.problem;
        let mirror = self.mirror.get_or_insert_with(|| problem.mirrored());
        while context.goes_on(until) {
            if self.missed.is_some_and(|missed| missed + (context.limit() - context.bound) / 16 >= context.limit()) {
                (self.missed, self.bisections) = (None, self.bisections + 1);
            }
            let limit = self.missed.map_or(context.bound, |missed| (missed + 1).midpoint(context.limit()));
            let noise =
                if self.bisections + context.thread == 0 { 0.0 } else { context.random.random::<f64>().powi(2) };
            context.meter.spend(5 * problem.size());
            match irs::try_both_ways(problem, mirror, limit, None, noise, &mut context.random, &mut context.meter) {
                Some(plan) => context.offer(&plan),
                None => self.missed = Some(limit),
            }
        }
    }
}
