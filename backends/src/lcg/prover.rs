//! Searches the whole problem, to prove that nothing beats the best plan.
//!
//! Part of its work goes to aiming just above the lower bound: a miss raises the bound (Klein and
//! Scholl, "Computing lower bounds by destructive improvement", 1999), and a hit is a great plan.

use super::context::{Context, Tactic};
use super::exact::{Exact, Guide, Outcome, Strength};
use crate::problem::{Problem, Ticks};

/// Beyond this, the model would take more memory than any proof is worth.
const LARGEST: u64 = 3_000_000;

pub struct Prover<'a> {
    problem: &'a Problem,
    exact: Option<Exact<'a>>,
    /// The limit that the model was built for, and the one that it has now.
    limits: (Ticks, Ticks),
    /// How many times the gap is halved to find the next aim.
    halvings: u32,
    /// Steps spent on the gap's lower end since the bound last rose, in all, and on its upper end.
    missing: u64,
    aiming: u64,
    improving: u64,
}

impl<'a> Prover<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, exact: None, limits: (0, 0), halvings: 2, missing: 0, aiming: 0, improving: 0 }
    }

    /// A much lower limit makes for a much smaller model, which is worth what a young one has learnt.
    fn update(&mut self, context: &mut Context) -> &mut Exact<'a> {
        let (limit, floor) = (context.limit(), self.problem.lower_bound);
        if (limit - floor) * 2 < self.limits.0 - floor
            && self.exact.as_ref().is_some_and(|exact| exact.conflicts() < 5_000)
        {
            self.exact = None;
        }
        let exact = self.exact.get_or_insert_with(|| {
            self.limits = (limit, limit + 1);
            Exact::new(self.problem, limit, None, Strength::Strong)
        });
        if std::mem::replace(&mut self.limits.1, limit) > limit {
            exact.tighten(limit);
            let mut guide =
                context.best.as_deref().map(Guide::from).or_else(|| Guide::hinted(self.problem, context.run.guide()?));
            // Otherwise the provers of all threads would take the same path.
            if let Some(guide) = guide.as_mut().filter(|_| context.thread > 0) {
                exact.scramble(guide, &vec![true; self.problem.tasks.len()], &mut context.random);
            }
            exact.follow(guide);
        }
        exact
    }
}

impl Tactic for Prover<'_> {
    fn take_turn(&mut self, context: &mut Context, until: u64) {
        let is_affordable = self.problem.size() + self.problem.unit_choices()
            <= if context.best.is_some() { LARGEST / 30 } else { LARGEST };
        let is_aiming = context.best.is_some() && 2 * self.aiming + 8 * self.missing < self.improving;
        let began = context.meter.steps();
        while is_affordable && context.goes_on(until) {
            let (bound, limit) = (context.bound, context.limit());
            let aim = is_aiming.then_some(bound + ((limit - bound) >> self.halvings));
            let exact = self.update(context);
            exact.aim_at(aim);
            let outcome = exact.run(&mut context.meter, |_, steps| steps >= until);
            context.claim(if let Outcome::Exhausted = outcome { limit + 1 } else { exact.bound() });
            if let Outcome::Found(plan) = outcome {
                context.offer(&plan);
            }
            if context.bound > bound {
                self.missing = 0;
            }
        }
        let spent = context.meter.steps() - began;
        if is_aiming {
            (self.aiming, self.missing) = (self.aiming + spent, self.missing + spent);
            // An aim that has held out for as long as all those before it is too high.
            if 2 * self.missing > self.aiming && self.halvings < 6 {
                self.halvings += 1;
            }
        } else {
            self.improving += spent;
        }
    }
}
