//! Large-neighbourhood search: frees some tasks of a plan, keeps the order of the rest, and searches
//! what is left under a limit on conflicts. Each neighbourhood grows while it is searched to the
//! end, and is chosen as often as it pays. After Laborie and Godard, "Self-adapting large
//! neighborhood search: application to single-mode scheduling problems" (2007).

mod jobs;
mod machines;
mod scatter;
mod window;

use rand::Rng;
use rand::seq::IndexedRandom;

use super::context::{Context, Tactic};
use super::exact::{Exact, Frozen, Guide, Outcome, Strength};
use super::knob;
use crate::backend::Random;
use crate::problem::{NodeId, Plan, Problem, Ticks};

/// What a neighbourhood chooses from.
pub struct Site<'a> {
    pub problem: &'a Problem,
    pub plan: &'a Plan,
    /// The nodes, by start.
    pub order: &'a [NodeId],
    pub jobs: &'a jobs::Jobs,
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

pub struct Neighbourhoods {
    arms: Vec<Arm>,
    jobs: Option<jobs::Jobs>,
    current: Option<Plan>,
    /// The best makespan of the race when this last looked.
    known: Ticks,
    fruitless: u64,
    count: u64,
}

impl Neighbourhoods {
    pub fn new(problem: &Problem) -> Self {
        let mut choices: Vec<Choose> = vec![window::choose, scatter::choose, jobs::choose];
        if problem.resources.iter().filter(|resource| resource.capacity == 1 || resource.changeovers.is_some()).count() > 1 {
            choices.push(machines::choose);
        }
        let mask = knob("ARMS", 15.0) as u32;
        let choices: Vec<_> = choices.into_iter().enumerate().filter(|(i, _)| mask >> i & 1 == 1).map(|x| x.1).collect();
        let arms = choices.into_iter().map(|choose| Arm { choose, size: 15.0, gain: 1.0, cost: 1.0 }).collect();
        Self { arms, jobs: None, current: None, known: Ticks::MAX, fruitless: 0, count: 0 }
    }

    fn pick(&self, random: &mut Random) -> usize {
        let rate = |arm: &Arm| arm.gain / arm.cost;
        let floor = self.arms.iter().map(rate).sum::<f64>() / 8.0;
        let indices: Vec<usize> = (0..self.arms.len()).collect();
        indices.choose_weighted(random, |&index| rate(&self.arms[index]) + floor).map_or(0, |&index| index)
    }

    fn step(&mut self, context: &mut Context, current: Plan) -> Plan {
        let (problem, began, index) = (context.problem, context.meter.steps(), self.pick(&mut context.random));
        let (arm, order) = (&mut self.arms[index], current.nodes_by_start());
        let site = Site { problem, plan: &current, order: &order, jobs: self.jobs.get_or_insert_with(|| jobs::Jobs::new(problem)) };
        let is_free = (arm.choose)(&site, arm.size.round() as usize, &mut context.random);

        // Without a gain for long, the search lets the plan get a little worse, to leave its valley.
        self.fruitless += 1;
        self.count += 1;
        let is_kick = self.fruitless as f64 > knob("KICK", 2.0) * problem.nodes.len() as f64 / arm.size * 10.0;
        let typical = problem.typical_length();
        let leeway = if is_kick { (typical * knob("LEEWAY", 0.5) * context.random.random::<f64>()).ceil() as Ticks } else { 0 };
        let is_strict = !is_kick && context.random.random_bool(knob("STRICT", 0.3));
        let limit = current.makespan + leeway - Ticks::from(is_strict);
        let mut exact = Exact::new(problem, limit, Some(Frozen { plan: &current, is_free: &is_free }), Strength::Light);
        let mut guide = Guide::from(&current);
        if !is_strict {
            exact.scramble(&mut guide, &is_free, &mut context.random);
        }
        exact.follow(Some(guide));

        let (mut found, conflicts) = (None, knob("CONFLICTS", 60.0) as u64);
        let is_exhausted = loop {
            match exact.run(&mut context.meter, |spent, _| spent >= conflicts) {
                Outcome::Found(plan) => {
                    exact.tighten(plan.makespan - 1);
                    exact.follow(Some(Guide::from(&plan)));
                    found = Some(plan);
                    if is_kick {
                        break true;
                    }
                }
                outcome => break matches!(outcome, Outcome::Exhausted),
            }
        };
        arm.size = (arm.size * if is_exhausted { 1.03 } else { 0.96 }).clamp(2.0, problem.nodes.len().max(2) as f64);

        let next = found.map(|plan| problem.shift_left(&plan));
        context.meter.spend(10 * problem.size());
        let gain = next.as_ref().map_or(0.0, |next| if next.makespan < current.makespan { 1.0 } else if *next != current { 0.05 } else { 0.0 });
        arm.gain = 0.99 * arm.gain + gain + 1e-4;
        arm.cost = 0.99 * arm.cost + (context.meter.steps() - began) as f64;
        if next.as_ref().is_some_and(|next| next.makespan != current.makespan) {
            self.fruitless = 0;
        }
        next.inspect(|plan| context.offer(plan)).unwrap_or(current)
    }
}

impl Drop for Neighbourhoods {
    fn drop(&mut self) {
        if knob("LOG", 0.0) > 0.0 { eprintln!("lns {} {:?}", self.count, self.arms.iter().map(|a| (a.size as u32, a.gain as u32, a.cost as u64 / 100)).collect::<Vec<_>>()); }
    }
}

impl Tactic for Neighbourhoods {
    fn take_turn(&mut self, context: &mut Context, until: u64) {
        let Some(best) = context.best.clone() else { return };
        let strayed = best.makespan + (context.problem.typical_length() * knob("STRAY", 2.0)) as Ticks;
        let own = self.current.take().filter(|current| best.makespan >= self.known && current.makespan <= strayed);
        let mut current = own.unwrap_or_else(|| Plan::clone(&best));
        while context.goes_on(until) {
            current = self.step(context, current);
        }
        (self.current, self.known) = (Some(current), context.limit() + 1);
    }
}
