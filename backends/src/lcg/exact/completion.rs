//! When no choice is left open, everything is tried at its earliest start. That is a plan, or it
//! breaks a resource, and the ways to mend that are the next choice.
//!
//! An overload is mended by ordering two of its tasks, since intervals that overlap in pairs share
//! an instant; see Bartusch, Möhring and Radermacher, "Scheduling project networks with resource
//! constraints and time windows" (1988). In narrow windows it is cheaper just to delay one of them.

use super::model::term;
use super::overloads::{Crowd, crowds};
use super::{Exact, Meaning, Units, start};
use crate::lcg::engine::{Bound, Conflict, Signed};
use crate::problem::{Arc, Plan, Resource, TaskId, Ticks};

/// A window is narrow if it is no more than this many times the shortest task of the overload.
const NARROW: Ticks = 200;

pub enum Step {
    Done(Plan),
    Decide(Bound),
    Learn(Conflict),
}

impl Exact<'_> {
    pub(super) fn complete(&mut self) -> Step {
        // One sweep finds many crowds, and most still stand when their turn comes.
        while let Some(crowd) = self.crowds.pop() {
            if let Some(step) = self.mend_overload(&crowd) {
                return step;
            }
        }
        let (problem, trail) = (self.problem, &self.engine.trail);
        let mut units = Vec::with_capacity(problem.tasks.len());
        for (id, &choice) in TaskId::all(problem.tasks.len()).zip(&self.units) {
            units.push(match choice {
                Units::Fixed(unit) => unit,
                Units::Open { count, .. } => {
                    let mut chosen = (0..count).filter(|&unit| trail.is_true(self.on_unit(id, unit).holds()));
                    let unit = chosen.next().expect("a clause asks for a unit, and each is a choice");
                    if let Some(second) = chosen.next() {
                        return self.one_of(&[!self.on_unit(id, unit), !self.on_unit(id, second)]);
                    }
                    unit
                }
            });
        }
        let plan = Plan::new(problem, problem.node_ids().map(|node| trail.least(start(node))).collect(), units);
        self.engine.trail.steps += 5 * problem.tasks.len() as u64;

        let mut found = Vec::new();
        let patience = |id: TaskId| self.suggested_start(problem.tasks[id].start.node) + problem.tasks[id].start.offset;
        for &resource in self.unsettled.iter().filter(|resource| resource.changeovers.is_none()) {
            crowds(problem, resource, &plan.starts, patience, &mut found);
        }
        if !found.is_empty() {
            found.sort_by_key(|crowd| -crowd.time);
            self.engine.trail.steps += 20 * found.len() as u64;
            self.crowds = found;
            return self.complete();
        }
        let with_changeovers = self.unsettled.iter().filter(|resource| resource.changeovers.is_some());
        match with_changeovers
            .filter_map(|&resource| Some((self.crowded_pair(resource, &plan)?, resource)))
            .min_by_key(|fault| fault.0)
        {
            Some(((_, a, b), resource)) => self.mend_changeover(resource, a, b, &plan),
            None => Step::Done(plan),
        }
    }

    /// The first two neighbours on a unit that are too close.
    fn crowded_pair(&self, resource: &Resource, plan: &Plan) -> Option<(Ticks, TaskId, TaskId)> {
        let tasks = &self.problem.tasks;
        let pairs = self.problem.successions(resource.tasks.clone(), plan);
        let crowded = pairs.filter(|&(a, b)| !plan.keeps(self.problem.succession(resource, a, b)));
        crowded.map(|(a, b)| (tasks[b].start.at(&plan.starts), a, b)).min()
    }

    /// None if the crowd has broken up.
    fn mend_overload(&mut self, crowd: &Crowd) -> Option<Step> {
        let (resource, crowd) = (&self.problem.resources[crowd.resource], &crowd.tasks);
        let (tasks, trail) = (&self.problem.tasks, &self.engine.trail);
        let first_end = crowd.iter().map(|&id| trail.earliest(term(tasks[id].end))).min()?;
        crowd.iter().all(|&id| trail.earliest(term(tasks[id].start)) < first_end).then_some(())?;
        let shortest = crowd.iter().map(|&id| tasks[id].min_length).min()?;
        let movable = crowd.iter().map(|&id| term(tasks[id].start)).find(|&start| trail.latest(start) >= first_end);
        if let Some(start) =
            movable.filter(|&start| resource.capacity > 1 && (trail.latest(start) - first_end) / NARROW <= shortest)
        {
            return Some(Step::Decide(start.at_least(first_end)));
        }
        let pairs = crowd
            .iter()
            .flat_map(|&a| crowd.iter().filter(move |&&b| b != a).map(move |&b| tasks[a].before(&tasks[b], 0)));
        let mut arcs: Vec<Arc> = pairs.collect();
        arcs.sort_by_key(|&arc| self.delay(arc));
        // The Booleans are made only as far as the first that is open.
        let mut orders = Vec::new();
        for arc in arcs {
            orders.push(self.order(arc));
            if orders.last().is_some_and(|order| !self.engine.trail.is_false(order.holds())) {
                break;
            }
        }
        Some(self.one_of(&orders))
    }

    /// `b` follows `a` too closely. They can part, swap or change units, or a third can come between them.
    fn mend_changeover(&mut self, resource: &Resource, a: TaskId, b: TaskId, plan: &Plan) -> Step {
        let (problem, unit) = (self.problem, plan.units[a]);
        let [least, back] = problem.separations(resource, a, b);
        let direct = problem.succession(resource, a, b);
        let mut arcs = [if plan.keeps(least) { direct } else { least }, back];
        arcs.sort_by_key(|&arc| self.delay(arc));
        let mut ways = vec![self.order(arcs[0]), self.order(arcs[1]), !self.on_unit(a, unit), !self.on_unit(b, unit)];
        for &between in resource.tasks.iter().filter(|&&id| plan.keeps(least) && id != a && id != b) {
            if ways.iter().any(|way| !self.engine.trail.is_false(way.holds())) {
                break;
            }
            let [after, before] = [(a, between), (between, b)]
                .map(|(task, next)| self.order(problem.separations(resource, task, next)[0]));
            ways.push(self.all_of([self.on_unit(between, unit), after, before]));
        }
        self.one_of(&ways)
    }

    /// How far an arc is from holding in the guide.
    fn delay(&self, arc: Arc) -> Ticks {
        self.suggested_start(arc.from) + arc.lag - self.suggested_start(arc.to)
    }

    fn all_of(&mut self, parts: [Signed; 3]) -> Signed {
        self.conjunctions.get(&parts).copied().unwrap_or_else(|| {
            let all = self.add_boolean(Meaning::All(parts));
            parts.into_iter().for_each(|part| self.engine.add_clause(&[!all, part]));
            self.conjunctions.insert(parts, all);
            all
        })
    }

    /// Tries the first way that is open. None is true yet, and every plan takes one.
    fn one_of(&self, ways: &[Signed]) -> Step {
        match ways.iter().find(|way| !self.engine.trail.is_false(way.holds())) {
            Some(way) => Step::Decide(way.holds()),
            None => Step::Learn(Conflict::Nogood(ways.iter().map(|way| !way.holds()).collect())),
        }
    }
}
