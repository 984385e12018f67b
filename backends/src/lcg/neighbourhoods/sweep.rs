//! Improves a long plan one slice at a time.

use rand::Rng;

use super::jobs::Jobs;
use super::slice::{Side, Slice};
use super::{Aim, Arms, Ground};
use crate::lcg::context::{Context, Tactic};
use crate::lcg::exact::{Exact, Frozen, Guide, Outcome, Strength};
use crate::problem::{Plan, Problem, Ticks};

const NODES: usize = 100;
/// The least and the most work on one slice.
const STEPS: (u64, u64) = (2_000_000, 20_000_000);
/// A job of no more nodes than this is never cut in two.
const SMALL_JOB: usize = 25;

pub struct Sweep {
    arms: Arms,
    jobs: Option<Jobs>,
    current: Option<Plan>,
}

impl Sweep {
    pub fn new(problem: &Problem) -> Option<Self> {
        (problem.nodes.len() >= 3 * NODES).then(|| Self { arms: Arms::new(problem), jobs: None, current: None })
    }

    fn sides(&mut self, plan: &Plan, context: &mut Context) -> Vec<Side> {
        let problem = context.problem;
        let jobs = self.jobs.get_or_insert_with(|| Jobs::new(problem));
        let time =
            |node| if jobs.of(node).len() <= SMALL_JOB { plan.starts[jobs.of(node)[0]] } else { plan.starts[node] };
        let mut order: Vec<_> = problem.node_ids().map(|node| (time(node), node)).collect();
        order.sort_unstable();
        let first = context.random.random_range(0..order.len()).saturating_sub(NODES / 2).min(order.len() - NODES);
        let mut sides = vec![Side::Inside; order.len()];
        // A job that straddles an end of the range stays inside, unless a crowd starts with it.
        let (low, high) = (order[first].0, order[first + NODES - 1].0);
        for (at, &(time, node)) in order.iter().enumerate() {
            if time < low || at + SMALL_JOB < first {
                sides[node] = Side::Front;
            } else if time > high || at >= first + NODES + SMALL_JOB {
                sides[node] = Side::Rear;
            }
        }
        sides
    }

    fn improve(&mut self, plan: &Plan, sides: &[Side], context: &mut Context) -> Option<Plan> {
        let (whole, began) = (context.problem, context.meter.steps());
        let overhead = 40 * whole.size();
        context.meter.spend(overhead);
        let slice = Slice::new(whole, plan, sides);
        let ground =
            Ground { problem: &slice.problem, jobs: &Jobs::new(&slice.problem), is_pinned: Some(&slice.is_pinned) };
        let mut current = slice.plan.clone();
        while context.goes_on(began + overhead + (4 * overhead).clamp(STEPS.0, STEPS.1)) {
            let aim = Aim::at_random(&mut context.random);
            current =
                self.arms.step(&ground, &current, aim, &mut context.meter, &mut context.random).unwrap_or(current);
        }
        slice.paste(whole, &current)
    }
}

/// Repeats on `newer` what was done to the inside of `old`, so that two threads' gains add up.
fn replay(old: &Plan, improved: &Plan, newer: &Plan, sides: &[Side], context: &mut Context) -> Option<Plan> {
    let whole = context.problem;
    context.meter.spend(40 * whole.size());
    let mut shifts: Vec<Ticks> = whole
        .node_ids()
        .filter(|&node| sides[node] == Side::Inside)
        .map(|node| newer.starts[node] - old.starts[node])
        .collect();
    shifts.sort_unstable();
    let slice = Slice::new(whole, newer, sides);
    let (starts, units) = slice.project(improved, shifts[shifts.len() / 2]);
    let is_free: Vec<bool> = slice.is_pinned.iter().map(|is_pinned| !is_pinned).collect();
    let mut exact = Exact::new(
        &slice.problem,
        newer.makespan - 1,
        Some(Frozen { plan: &slice.plan, is_free: &is_free }),
        Strength::Light,
    );
    exact.follow(Some(Guide { starts, units }));
    let Outcome::Found(plan) = exact.run(&mut context.meter, |conflicts, _| conflicts > 20) else { return None };
    slice.paste(whole, &plan)
}

impl Tactic for Sweep {
    fn take_turn(&mut self, context: &mut Context, _until: u64) {
        let Some(best) = context.best.clone() else { return };
        let old = self
            .current
            .take()
            .filter(|current| current.makespan <= best.makespan)
            .unwrap_or_else(|| Plan::clone(&best));
        let sides = self.sides(&old, context);
        let Some(improved) = self.improve(&old, &sides, context) else { return };
        let newer = context.run.best().filter(|newer| newer.makespan.max(improved.makespan) < old.makespan);
        let both = newer.and_then(|newer| replay(&old, &improved, &newer, &sides, context));
        self.current =
            both.into_iter().chain([improved]).min_by_key(|plan| plan.makespan).inspect(|plan| context.offer(plan));
    }
}
