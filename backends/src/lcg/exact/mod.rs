//! A complete search of a problem, or of what is left when part of a plan is frozen.

mod completion;
mod model;
mod overloads;
#[cfg(test)]
mod tests;

use rand::Rng;
use rustc_hash::FxHashMap;

use super::engine::{Bound, Engine, Signed};
use crate::backend::{Meter, Random};
use crate::problem::{Arc, NodeId, Plan, Problem, Resource, TaskId, Ticks};
use completion::Step;
pub use model::{Frozen, Strength};
use overloads::Crowd;

/// Conflicts in the shortest run between restarts.
const RESTART_UNIT: u64 = 100;
const STEPS_BETWEEN_PAUSES: u64 = 20_000;

/// What a variable stands for.
#[derive(Clone, Copy, Debug)]
enum Meaning {
    Start(NodeId),
    Makespan,
    /// True in a plan that keeps this arc.
    Order(Arc),
    Unit(TaskId, u32),
    /// True if three other Booleans are.
    All(#[cfg_attr(not(test), expect(dead_code, reason = "only the audit in the tests reads it"))] [Signed; 3]),
}

#[derive(Clone, Copy)]
enum Units {
    Fixed(u32),
    /// The variable that puts the task on unit 0, and how many such there are in a row.
    Open {
        first: usize,
        count: u32,
    },
}

/// Values to try first. They need not be feasible.
#[derive(Clone)]
pub struct Guide {
    pub starts: Vec<Ticks>,
    pub units: Vec<u32>,
}

impl Guide {
    /// Nodes that the hint leaves out are tried early.
    pub fn hinted(problem: &Problem, hint: &[Option<Ticks>]) -> Option<Self> {
        let starts = hint.iter().zip(&problem.heads).map(|(hinted, &head)| hinted.unwrap_or(head)).collect();
        hint.iter().any(Option::is_some).then(|| Self { starts, units: vec![0; problem.tasks.len()] })
    }
}

impl From<&Plan> for Guide {
    fn from(plan: &Plan) -> Self {
        Self { starts: plan.starts.clone(), units: plan.units.clone() }
    }
}

pub enum Outcome {
    Found(Plan),
    /// No plan ends by the limit.
    Exhausted,
    /// No plan ends by the aim.
    Missed,
    Paused,
}

pub struct Exact<'a> {
    problem: &'a Problem,
    engine: Engine,
    /// By variable.
    meanings: Vec<Meaning>,
    makespan: Signed,
    units: Vec<Units>,
    /// The Booleans that enforce an arc when true, and nothing when false.
    orders: FxHashMap<Arc, Signed>,
    conjunctions: FxHashMap<[Signed; 3], Signed>,
    /// The resources that a search can still break.
    unsettled: Vec<&'a Resource>,
    /// Overloads that wait to be mended, the earliest last.
    crowds: Vec<Crowd>,
    guide: Option<Guide>,
    aim: Option<Ticks>,
    restarts: u64,
    next_restart: u64,
}

/// The variable of a node's start.
fn start(node: NodeId) -> Signed {
    Signed::of_variable(node.index() + 1)
}

impl Exact<'_> {
    /// From now on, only plans that end by `limit` count.
    pub fn tighten(&mut self, limit: Ticks) {
        self.engine.backtrack(0);
        self.engine.assert(self.makespan.at_most(limit));
    }

    pub fn follow(&mut self, guide: Option<Guide>) {
        self.guide = guide;
        self.crowds.clear();
    }

    /// Moves the free tasks of a guide about in their windows, so that it leads somewhere new.
    pub fn scramble(&self, guide: &mut Guide, is_free: &[bool], random: &mut Random) {
        let (problem, trail) = (self.problem, &self.engine.trail);
        let reach = (problem.typical_length() * 3.0 * random.random::<f64>()) as Ticks;
        for node in problem.node_ids().filter(|&node| problem.tasks_at[node].iter().any(|&task| is_free[task])) {
            let shifted = guide.starts[node] + random.random_range(-reach..=reach);
            guide.starts[node] = shifted.min(trail.most(start(node))).max(trail.least(start(node)));
        }
    }

    /// Looks only for plans that end by `aim`. Unlike a limit, it can be lifted again.
    pub fn aim_at(&mut self, aim: Option<Ticks>) {
        if std::mem::replace(&mut self.aim, aim) != aim {
            self.engine.backtrack(0);
        }
    }

    /// No plan within the limit ends before this.
    pub fn bound(&self) -> Ticks {
        self.engine.trail.root_least(self.makespan)
    }

    pub fn conflicts(&self) -> u64 {
        self.engine.conflicts
    }

    /// Searches until `is_enough`, which is given the conflicts so far and the meter's steps.
    pub fn run(&mut self, meter: &mut Meter, is_enough: impl Fn(u64, u64) -> bool) -> Outcome {
        while meter.spend(std::mem::take(&mut self.engine.trail.steps)) || self.engine.is_refuted {
            if self.engine.is_refuted {
                return Outcome::Exhausted;
            }
            let is_settled = self.engine.propagate(STEPS_BETWEEN_PAUSES).unwrap_or_else(|conflict| {
                self.engine.learn(conflict);
                self.crowds.clear();
                false
            });
            if self.engine.is_refuted {
                return Outcome::Exhausted;
            } else if is_enough(self.engine.conflicts, meter.steps()) {
                break;
            } else if let Some(outcome) = is_settled.then(|| self.branch()).flatten() {
                return outcome;
            }
        }
        Outcome::Paused
    }

    fn branch(&mut self) -> Option<Outcome> {
        if self.engine.conflicts >= self.next_restart {
            self.restarts += 1;
            self.next_restart = self.engine.conflicts + RESTART_UNIT * luby(self.restarts);
            self.engine.backtrack(0);
            self.engine.tidy();
        }
        let aim = self.aim.map(|aim| self.makespan.at_most(aim)).filter(|&aim| !self.engine.trail.is_true(aim));
        if let Some(aim) = aim {
            if self.engine.trail.is_false(aim) {
                return Some(Outcome::Missed);
            }
            self.engine.decide(aim);
        } else if let Some(choice) = self.engine.open_choice() {
            self.engine.decide(if self.prefers(choice) { choice } else { !choice });
        } else {
            match self.complete() {
                Step::Done(plan) => return Some(Outcome::Found(plan)),
                Step::Decide(bound) => self.engine.decide(bound),
                Step::Learn(conflict) => self.engine.learn(conflict),
            }
        }
        None
    }

    /// Follows the guide (Demirović, Chu and Stuckey, "Solution-based phase saving for CP", 2018),
    /// or else the earliest starts.
    fn prefers(&self, choice: Bound) -> bool {
        match self.meanings[choice.var.variable()] {
            Meaning::Start(node) => self.suggested_start(node) >= choice.least,
            Meaning::Order(arc) => self.suggested_start(arc.to) >= self.suggested_start(arc.from) + arc.lag,
            Meaning::Unit(task, unit) => self.guide.as_ref().is_none_or(|guide| guide.units[task] == unit),
            Meaning::Makespan | Meaning::All(_) => false,
        }
    }

    fn suggested_start(&self, node: NodeId) -> Ticks {
        self.guide.as_ref().map_or_else(|| self.engine.trail.least(start(node)), |guide| guide.starts[node])
    }

    fn add_boolean(&mut self, meaning: Meaning) -> Signed {
        self.meanings.push(meaning);
        self.engine.add_variable(0, 1)
    }

    /// A Boolean that enforces an arc.
    fn order(&mut self, arc: Arc) -> Signed {
        if arc.from == arc.to {
            return if arc.lag <= 0 { Signed::TRUE } else { !Signed::TRUE };
        }
        self.orders.get(&arc).copied().unwrap_or_else(|| {
            let order = self.add_boolean(Meaning::Order(arc));
            self.engine.add_difference(order, start(arc.from), start(arc.to), arc.lag);
            self.orders.insert(arc, order);
            order
        })
    }

    /// The Boolean that puts a task on a unit.
    fn on_unit(&self, task: TaskId, unit: u32) -> Signed {
        match self.units[task] {
            Units::Fixed(own) if own == unit => Signed::TRUE,
            Units::Open { first, count } if unit < count => Signed::of_variable(first + unit as usize),
            _ => !Signed::TRUE,
        }
    }
}

/// 1, 1, 2, 1, 1, 2, 4, ... from index 1.
fn luby(index: u64) -> u64 {
    if (index + 1).is_power_of_two() { index.div_ceil(2) } else { luby(index + 1 - (1 << index.ilog2())) }
}
