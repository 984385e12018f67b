//! Walks from plan to plan through neighbourhoods of the whole problem.
//!
//! It takes a plan that is a little worse when it has not moved for a while, as in threshold
//! accepting (Dueck and Scheuer, 1990), and returns to the best if it strays too far.

use rand::Rng;

use super::jobs::Jobs;
use super::{Aim, Arms, Ground};
use crate::lcg::context::{Context, Tactic};
use crate::problem::{Plan, Problem, Ticks};

/// How often each node is freed, on average, before a worse plan is taken.
const PATIENCE: f64 = 8.0;
/// How much worse one step may make the plan, and all steps together; in typical lengths of a node.
const LEEWAY: f64 = 1.3;
const FARTHEST: f64 = 4.0;

pub struct Walk {
    arms: Arms,
    jobs: Option<Jobs>,
    current: Option<Plan>,
    /// The best makespan of the race when this last looked.
    known: Ticks,
    /// Steps since the makespan last changed.
    idle: f64,
}

impl Walk {
    pub fn new(problem: &Problem) -> Self {
        Self { arms: Arms::new(problem), jobs: None, current: None, known: Ticks::MAX, idle: 0.0 }
    }
}

impl Tactic for Walk {
    fn take_turn(&mut self, context: &mut Context, until: u64) {
        let (problem, Some(best)) = (context.problem, context.best.clone()) else { return };
        let typical = problem.typical_length();
        let farthest = best.makespan + (typical * FARTHEST) as Ticks;
        let own = self.current.take().filter(|current| best.makespan >= self.known && current.makespan <= farthest);
        let mut current = own.unwrap_or_else(|| Plan::clone(&best));
        let ground = Ground { problem, jobs: self.jobs.get_or_insert_with(|| Jobs::new(problem)), is_pinned: None };
        while context.goes_on(until) {
            self.idle += 1.0;
            let mut aim = Aim::at_random(&mut context.random);
            if self.idle * self.arms.mean_size() > PATIENCE * problem.nodes.len() as f64 {
                if let Some(suggestion) = context.suggestion.take() {
                    (current, self.idle) = (suggestion, 0.0);
                    continue;
                }
                aim = Aim::Elsewhere { leeway: (typical * LEEWAY * context.random.random::<f64>()).ceil() as Ticks };
            }
            let next = self.arms.step(&ground, &current, aim, &mut context.meter, &mut context.random);
            self.arms.adapt_depth(next.as_ref().is_some_and(|next| next.makespan <= context.limit()));
            if let Some(next) = next {
                self.idle = if next.makespan == current.makespan { self.idle } else { 0.0 };
                context.offer(&next);
                current = next;
            }
        }
        (self.current, self.known) = (Some(current), context.limit() + 1);
    }
}
