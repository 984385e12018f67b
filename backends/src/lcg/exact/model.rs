//! States a problem to the engine: a variable for each start, and a Boolean for each pair of tasks
//! that cannot overlap. Whatever is left out here, for size, `completion` adds when it is broken.

use super::{Exact, Meaning, Units, start};
use crate::lcg::engine::{Engine, Signed, Term};
use crate::lcg::propagators::Span;
use crate::problem::network::{Adjacency, latest_under};
use crate::problem::{Arc, NEVER, NodeId, Plan, Point, Problem, Resource, Task, TaskId, Ticks};

/// Pairs of tasks that may be looked at, over all resources.
const PAIR_BUDGET: usize = 400_000;
const MOST_FOR_EDGE_FINDING: usize = 100;
const MOST_FOR_ENERGY: usize = 300;

/// The part of a plan whose order stays. Its tasks may still move in time.
pub struct Frozen<'a> {
    pub plan: &'a Plan,
    /// By task.
    pub is_free: &'a [bool],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strength {
    /// For many short searches.
    Light,
    /// For a proof.
    Strong,
}

/// `start(second) - start(first)` is at most `below`, or at least `above`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Gap {
    first: NodeId,
    second: NodeId,
    below: Ticks,
    above: Ticks,
}

impl<'a> Exact<'a> {
    /// For the plans that end by `limit`.
    pub fn new(problem: &'a Problem, limit: Ticks, frozen: Option<Frozen>, strength: Strength) -> Self {
        let mut this = Self::with_starts(problem, limit, frozen.as_ref());
        let is_free = |id: TaskId| frozen.as_ref().is_none_or(|frozen| frozen.is_free[id]);
        let (mut gaps, mut budget) = (Vec::new(), PAIR_BUDGET);
        for resource in &problem.resources {
            let (free, mut others): (Vec<TaskId>, Vec<TaskId>) = resource.tasks.iter().partition(|&&id| is_free(id));
            if resource.has_distinct_units() {
                this.add_units(resource, &free, frozen.is_none());
            }
            this.keep_rivals(resource, &free, &mut others);
            let pairs = free.len()
                * (free.len() / 2 + others.len())
                * if resource.has_distinct_units() { resource.capacity as usize } else { 1 };
            let has_pairs = pairs <= budget;
            if has_pairs {
                budget -= pairs;
                this.engine.trail.steps += pairs as u64 / 2;
                for (at, &a) in free.iter().enumerate() {
                    free[..at].iter().chain(&others).for_each(|&b| this.separate(resource, a, b, &mut gaps));
                }
            }
            let spans = || free.iter().chain(&others).map(|&id| span(&problem.tasks[id])).collect();
            let is_stated = free.is_empty() || (resource.capacity == 1 && has_pairs);
            if !is_stated || !resource.is_metric() {
                this.unsettled.push(resource);
            }
            if !is_stated {
                this.engine.add_timetable(resource.capacity, spans());
            }
            if resource.capacity == 1
                && strength == Strength::Strong
                && (3..=MOST_FOR_EDGE_FINDING).contains(&free.len())
            {
                this.engine.add_edge_finder(spans());
            } else if strength == Strength::Strong && (3..=MOST_FOR_ENERGY).contains(&free.len()) {
                this.engine.add_energy(resource.capacity, spans(), limit);
            }
        }
        this.add_gaps(gaps);
        this
    }

    /// The starts and the makespan, in the windows that the arcs leave them.
    fn with_starts(problem: &'a Problem, limit: Ticks, frozen: Option<&Frozen>) -> Self {
        let (mut engine, mut arcs) = (Engine::new(), problem.arcs.clone());
        let (mut earliest, mut latest) = (problem.heads.clone(), problem.latest_starts(limit));
        if let Some(Frozen { plan, is_free }) = frozen {
            arcs.extend(problem.precedences(plan, &|id| !is_free[id]));
            let order = plan.nodes_by_start();
            latest = latest_under(&arcs, &order, latest);
            let paths =
                Adjacency::forward(problem.nodes.len(), &arcs).longest_paths_in_order(order, earliest, &|| true);
            earliest = paths.expect("a plan keeps its own arcs").lengths;
            engine.trail.steps += 8 * problem.size();
        }
        earliest.iter().zip(&latest).for_each(|(&least, &most)| _ = engine.add_variable(least, most));
        let ends = earliest.iter().zip(&problem.nodes).map(|(start, node)| start + node.length);
        let makespan = engine.add_variable(ends.fold(problem.lower_bound, Ticks::max), limit);
        for arc in arcs.iter().filter(|arc| latest[arc.from] + arc.lag > earliest[arc.to]) {
            engine.add_difference(Signed::TRUE, start(arc.from), start(arc.to), arc.lag);
        }
        for node in problem.node_ids().filter(|&node| problem.tails[node] == problem.nodes[node].length) {
            engine.add_difference(Signed::TRUE, start(node), makespan, problem.nodes[node].length);
        }

        let meanings = [Meaning::All([Signed::TRUE; 3])]
            .into_iter()
            .chain(problem.node_ids().map(Meaning::Start))
            .chain([Meaning::Makespan]);
        let units =
            TaskId::all(problem.tasks.len()).map(|id| Units::Fixed(frozen.map_or(0, |frozen| frozen.plan.units[id])));
        let (orders, conjunctions, unsettled, crowds) = Default::default();
        Self {
            problem,
            engine,
            meanings: meanings.collect(),
            makespan,
            units: units.collect(),
            orders,
            conjunctions,
            unsettled,
            crowds,
            guide: None,
            aim: None,
            restarts: 0,
            next_restart: 0,
        }
    }

    /// While units are all alike, the n-th task needs only the first n of them.
    fn add_units(&mut self, resource: &Resource, free: &[TaskId], are_alike: bool) {
        const MOST_FOR_PAIRWISE: usize = 8;
        for (rank, &id) in (1..).zip(free) {
            let count = if are_alike { resource.capacity.min(rank) } else { resource.capacity } as u32;
            self.units[id] = Units::Open { first: self.meanings.len(), count };
            let booleans: Vec<Signed> = (0..count).map(|unit| self.add_boolean(Meaning::Unit(id, unit))).collect();
            self.engine.add_clause(&booleans);
            for (at, &boolean) in booleans.iter().enumerate() {
                self.engine.add_choice(boolean, 0.0);
                if booleans.len() <= MOST_FOR_PAIRWISE {
                    booleans[..at].iter().for_each(|&other| self.engine.add_clause(&[!boolean, !other]));
                }
            }
        }
    }

    /// Drops the frozen tasks that are too early or too late to meet any free one.
    fn keep_rivals(&self, resource: &Resource, free: &[TaskId], frozen: &mut Vec<TaskId>) {
        let margin = resource.longest_wait();
        let (tasks, trail) = (&self.problem.tasks, &self.engine.trail);
        let window = |id: TaskId| (trail.earliest(term(tasks[id].start)), trail.latest(term(tasks[id].end)));
        let (from, until) =
            free.iter().map(|&id| window(id)).fold((NEVER, -NEVER), |hull, own| (hull.0.min(own.0), hull.1.max(own.1)));
        frozen.retain(|&id| window(id).0 < until + margin && from < window(id).1 + margin);
    }

    fn is_entailed(&self, arc: Arc) -> bool {
        let trail = &self.engine.trail;
        if arc.from == arc.to {
            arc.lag <= 0
        } else {
            trail.most(start(arc.from)) + arc.lag <= trail.least(start(arc.to))
        }
    }

    fn separate(&mut self, resource: &Resource, a: TaskId, b: TaskId, gaps: &mut Vec<Gap>) {
        let fit_together = self.problem.tasks[a].amount <= resource.capacity - self.problem.tasks[b].amount;
        if fit_together && !resource.has_distinct_units() {
            return;
        }
        let [there, back] = self.problem.separations(resource, a, b);
        if self.is_entailed(there) || self.is_entailed(back) {
            return;
        }
        if fit_together {
            let orders = [self.order(there), self.order(back)];
            for unit in 0..resource.capacity as u32 {
                self.engine.add_clause(&[orders[0], orders[1], !self.on_unit(a, unit), !self.on_unit(b, unit)]);
            }
        } else if (there.from, there.to) == (back.to, back.from) && there.from != there.to {
            let (there, back) = if there.from < there.to { (there, back) } else { (back, there) };
            gaps.push(Gap { first: there.from, second: there.to, below: -back.lag, above: there.lag });
        } else {
            self.add_either(there, back);
        }
    }

    /// One Boolean chooses between two arcs that exclude each other.
    fn add_either(&mut self, there: Arc, back: Arc) -> Signed {
        let trail = &self.engine.trail;
        let room = |arc: Arc| {
            if arc.from == arc.to {
                -arc.lag
            } else {
                trail.most(start(arc.to)) - trail.least(start(arc.from)) - arc.lag
            }
        };
        let rooms = [room(there), room(back)];
        let guard = match rooms {
            [_, ..0] => Signed::TRUE,
            [..0, _] => !Signed::TRUE,
            _ => {
                // A guide that keeps neither arc gets the one that it is nearer to.
                let lag = if (there.from, there.to) == (back.to, back.from) {
                    there.lag - (there.lag + back.lag) / 2
                } else {
                    there.lag
                };
                let boolean = self.add_boolean(Meaning::Order(Arc { lag, ..there }));
                self.engine.add_choice(boolean, 1.0 / (2 + rooms[0].max(rooms[1])) as f32);
                boolean
            }
        };
        for (guard, arc) in [(guard, there), (!guard, back)].into_iter().filter(|&(guard, _)| guard != !Signed::TRUE) {
            self.engine.add_difference(guard, start(arc.from), start(arc.to), arc.lag);
        }
        guard
    }

    /// Gaps between the same two nodes are merged where they overlap, and otherwise passed in order.
    fn add_gaps(&mut self, mut gaps: Vec<Gap>) {
        gaps.sort_unstable();
        gaps.dedup_by(|next, gap| {
            let overlaps = (next.first, next.second) == (gap.first, gap.second) && next.below < gap.above;
            gap.above = if overlaps { gap.above.max(next.above) } else { gap.above };
            overlaps
        });
        for row in gaps.chunk_by(|a, b| (a.first, a.second) == (b.first, b.second)) {
            let mut is_past_previous = Signed::TRUE;
            for &Gap { first, second, below, above } in row {
                let is_past = self.add_either(
                    Arc { from: first, to: second, lag: above },
                    Arc { from: second, to: first, lag: -below },
                );
                self.engine.add_clause(&[!is_past, is_past_previous]);
                is_past_previous = is_past;
            }
        }
    }
}

pub fn term(point: Point) -> Term {
    Term { var: start(point.node), offset: point.offset }
}

fn span(task: &Task) -> Span {
    Span { start: term(task.start), end: term(task.end), length: task.min_length, amount: task.amount }
}
