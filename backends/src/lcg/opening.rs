//! The first plan: each part that maximum lags hold together is solved alone, and the parts are packed.

use rand::Rng;

use super::context::Context;
use super::exact::{Exact, Guide, Outcome, Strength};
use crate::backend::{Ending, Meter, Random};
use crate::construct::{Packer, Parts, Solo};
use crate::irs;
use crate::problem::{Plan, Problem};

/// The conflicts that a part may take at the first attempt. Each later one has three times as many.
const FIRST_CONFLICTS: u64 = 150;

#[derive(Default)]
pub struct Opening {
    parts: Option<Parts>,
    /// The plans found so far, in the order in which the parts come up.
    solos: Vec<Option<Plan>>,
    attempts: u32,
    last_cost: u64,
}

impl Opening {
    /// The error is a proof that there is no plan.
    pub fn attempt(&mut self, context: &mut Context) -> Result<(), Ending> {
        let Context { problem, meter, random, thread, .. } = context;
        let (began, conflicts, mut index) = (meter.steps(), FIRST_CONFLICTS * 3_u64.pow(self.attempts.min(30)), 0);
        let is_varied = self.attempts > 0 || *thread > 0;
        if self.parts.is_none() {
            let found = Parts::new(problem, meter, &mut |part, meter| {
                index += 1;
                self.solos.resize(self.solos.len().max(index), None);
                let solo = self.solos[index - 1]
                    .take()
                    .map_or_else(|| solve_alone(part, conflicts, is_varied, random, meter), Solo::Plan);
                if let Solo::Plan(plan) = &solo {
                    self.solos[index - 1] = Some(plan.clone());
                }
                solo
            });
            match found {
                Ok(parts) => (self.parts, self.solos) = (Some(parts), Vec::new()),
                Err(Some(nodes)) => return Err(Ending::Infeasible(Some(nodes))),
                Err(None) => {}
            }
        }
        if let Some(parts) = &self.parts {
            let (noise, guide) = (if is_varied { random.random() } else { 0.0 }, context.run.guide());
            let ranks = irs::ranks(problem, &problem.latest_starts(problem.lower_bound), guide, noise, random);
            let packed = Packer::new(problem, parts).pack(&parts.ordered_by(|node| ranks[node]), meter);
            // Packing fails on tight deadlines, which the trials of IRS can often meet.
            let plan = packed.or_else(|| {
                irs::try_both_ways(problem, &problem.mirrored(), problem.horizon, guide, noise, random, meter)
            });
            plan.inspect(|plan| context.offer(plan));
        }
        (self.attempts, self.last_cost) = (self.attempts + 1, context.meter.steps() - began);
        Ok(())
    }

    /// The steps to spend on searching the whole problem before the next attempt. That search is
    /// needed where deadlines or changeovers tie the parts together.
    pub fn share_for_whole(&self, problem: &Problem) -> u64 {
        let are_tied = problem.has_deadlines() || problem.resources.iter().any(|resource| !resource.is_metric());
        if are_tied || self.parts.is_some() { 2 * self.last_cost } else { 0 }
    }

    pub fn into_parts(self) -> Option<Parts> {
        self.parts
    }
}

fn solve_alone(part: &Problem, conflicts: u64, is_varied: bool, random: &mut Random, meter: &mut Meter) -> Solo {
    let mirror = part.mirrored();
    for _ in 0..=conflicts / FIRST_CONFLICTS * u64::from(is_varied) * 2 {
        let noise = if is_varied { random.random() } else { 0.0 };
        if let Some(plan) = irs::try_both_ways(part, &mirror, part.horizon, None, noise, random, meter) {
            return Solo::Plan(plan);
        }
    }
    if part.unit_choices() > 1_000_000 {
        return Solo::Unknown;
    }
    let anchored = (!part.has_deadlines()).then(|| part.anchored());
    let searched = anchored.as_ref().unwrap_or(part);
    let mut exact = Exact::new(searched, searched.horizon, None, Strength::Strong);
    if is_varied {
        let starts = irs::ranks(part, &part.heads, None, random.random(), random);
        let shift = searched.heads[0] - part.heads[0];
        exact.follow(Some(Guide {
            starts: starts.iter().map(|start| start + shift).collect(),
            units: vec![0; part.tasks.len()],
        }));
    }
    // What is proven of an anchored part holds for the part; a plan of it may begin before the releases.
    match exact.run(meter, |spent, _| spent >= conflicts) {
        Outcome::Found(plan) => Solo::Plan(part.shift_left(&plan)),
        Outcome::Exhausted => Solo::Infeasible,
        Outcome::Missed | Outcome::Paused => Solo::Unknown,
    }
}
