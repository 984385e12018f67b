//! Large-neighbourhood search: frees some tasks of a plan, keeps the order of the rest, and searches
//! what is left under a limit on conflicts. Each neighbourhood grows while it is searched to the
//! end, and is chosen as often as it pays. After Laborie and Godard, "Self-adapting large
//! neighborhood search: application to single-mode scheduling problems" (2007).

mod jobs;
mod machines;
mod scatter;
mod slice;
mod sweep;
mod walk;
mod window;

use jobs::Jobs;
use rand::Rng;
use rand::seq::IndexedRandom;
pub use sweep::Sweep;
pub use walk::Walk;

use super::exact::{Exact, Frozen, Guide, Outcome, Strength};
use crate::backend::{Meter, Random};
use crate::problem::{NodeId, Plan, Problem, Ticks};

/// The least and the most that a step may be allowed.
const CONFLICTS: (f64, f64) = (50.0, 3_000.0);

/// The problem that steps are taken in.
#[derive(Clone, Copy)]
struct Ground<'a> {
    problem: &'a Problem,
    jobs: &'a Jobs,
    /// By task: those that are never freed.
    is_pinned: Option<&'a [bool]>,
}

/// What a neighbourhood chooses from.
struct Site<'a> {
    problem: &'a Problem,
    jobs: &'a Jobs,
    plan: &'a Plan,
    /// The nodes, by start.
    order: &'a [NodeId],
}

impl Site<'_> {
    /// Nodes that start one after another, from a random place. The two ends get their fair share.
    fn stretch(&self, length: usize, random: &mut Random) -> &[NodeId] {
        let (all, length) = (self.order.len(), length.clamp(1, self.order.len()));
        let first = random.random_range(0..=all - length / 2).saturating_sub(length / 4).min(all - length);
        &self.order[first..first + length]
    }

    fn tasks_at(&self, nodes: impl IntoIterator<Item = NodeId>) -> Vec<bool> {
        let mut is_free = vec![false; self.problem.tasks.len()];
        nodes.into_iter().flat_map(|node| &self.problem.tasks_at[node]).for_each(|&task| is_free[task] = true);
        is_free
    }
}

/// Frees the tasks of about so many nodes. The result is by task.
type Choose = fn(&Site, usize, &mut Random) -> Vec<bool>;

struct Arm {
    choose: Choose,
    size: f64,
    /// Both fade with every step.
    gain: f64,
    cost: f64,
}

#[derive(Clone, Copy)]
enum Aim {
    /// A shorter plan, as near to this one as may be.
    Better,
    /// The best plan that is no longer, searched from a scrambled start.
    AsGood,
    /// Any other plan, which may be this much longer.
    Elsewhere { leeway: Ticks },
}

impl Aim {
    fn at_random(random: &mut Random) -> Self {
        if random.random_bool(0.1) { Self::Better } else { Self::AsGood }
    }
}

struct Arms {
    arms: Vec<Arm>,
    /// The conflicts that a step may take. The neighbourhoods' sizes follow it.
    conflicts: f64,
}

impl Arms {
    fn new(problem: &Problem) -> Self {
        let mut choices: Vec<Choose> = vec![window::choose, scatter::choose, jobs::choose];
        if problem.resources.iter().filter(|resource| resource.capacity == 1 || resource.changeovers.is_some()).count()
            > 1
        {
            choices.push(machines::choose);
        }
        let size = (problem.nodes.len() as f64 / 4.0).clamp(4.0, 15.0);
        Self {
            arms: choices.into_iter().map(|choose| Arm { choose, size, gain: 1.0, cost: 1.0 }).collect(),
            conflicts: CONFLICTS.0,
        }
    }

    /// Steps get deeper while the best plan stays as it is, and shallower when it improves.
    fn adapt_depth(&mut self, has_improved: bool) {
        self.conflicts =
            if has_improved { self.conflicts * 0.85 } else { self.conflicts + 0.4 }.clamp(CONFLICTS.0, CONFLICTS.1);
    }

    fn mean_size(&self) -> f64 {
        self.arms.iter().map(|arm| arm.size).sum::<f64>() / self.arms.len() as f64
    }

    fn pick(&mut self, random: &mut Random) -> &mut Arm {
        let rate = |arm: &Arm| arm.gain / arm.cost;
        let floor = self.arms.iter().map(rate).sum::<f64>() / 8.0;
        let indices: Vec<usize> = (0..self.arms.len()).collect();
        let index = indices.choose_weighted(random, |&index| rate(&self.arms[index]) + floor).map_or(0, |&index| index);
        &mut self.arms[index]
    }

    fn step(&mut self, ground: &Ground, plan: &Plan, aim: Aim, meter: &mut Meter, random: &mut Random) -> Option<Plan> {
        let conflicts = self.conflicts as u64;
        let (Ground { problem, jobs, is_pinned }, began, arm) = (*ground, meter.steps(), self.pick(random));
        let mut is_free = (arm.choose)(
            &Site { problem, jobs, plan, order: &plan.nodes_by_start() },
            arm.size.round() as usize,
            random,
        );
        is_free.iter_mut().zip(is_pinned.unwrap_or_default()).for_each(|(is_free, is_pinned)| *is_free &= !is_pinned);

        let (found, is_exhausted) = search(problem, Frozen { plan, is_free: &is_free }, aim, conflicts, meter, random);
        let next = found.map(|found| problem.shift_left(&found));
        meter.spend(10 * problem.size());
        let gain = next.as_ref().map_or(0.0, |next| {
            if next.makespan < plan.makespan {
                1.0
            } else if next != plan {
                0.05
            } else {
                0.0
            }
        });
        arm.size = (arm.size * if is_exhausted { 1.03 } else { 0.96 }).clamp(2.0, problem.nodes.len().max(2) as f64);
        arm.gain = 0.99 * arm.gain + gain + 1e-4;
        arm.cost = 0.99 * arm.cost + (meter.steps() - began) as f64;
        next
    }
}

/// The last plan found, and whether the search ran out of plans before it ran out of conflicts.
fn search(
    problem: &Problem,
    frozen: Frozen,
    aim: Aim,
    conflicts: u64,
    meter: &mut Meter,
    random: &mut Random,
) -> (Option<Plan>, bool) {
    let Frozen { plan, is_free } = frozen;
    let limit = match aim {
        Aim::Better => plan.makespan - 1,
        Aim::AsGood => plan.makespan,
        Aim::Elsewhere { leeway } => (plan.makespan + leeway).min(problem.horizon),
    };
    let (mut exact, mut guide) = (Exact::new(problem, limit, Some(frozen), Strength::Light), Guide::from(plan));
    if !matches!(aim, Aim::Better) {
        exact.scramble(&mut guide, is_free, random);
    }
    exact.follow(Some(guide));
    let mut found = None;
    loop {
        match exact.run(meter, |spent, _| spent >= conflicts) {
            Outcome::Found(plan) if matches!(aim, Aim::Elsewhere { .. }) => return (Some(plan), true),
            Outcome::Found(plan) => {
                exact.tighten(plan.makespan - 1);
                exact.follow(Some(Guide::from(&plan)));
                found = Some(plan);
            }
            outcome => return (found, matches!(outcome, Outcome::Exhausted)),
        }
    }
}
