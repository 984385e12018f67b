//! A schedule in a problem's own terms.

use super::network::Adjacency;
use super::{Arc, NodeId, Problem, Resource, TaskId, Ticks};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    /// By node.
    pub starts: Vec<Ticks>,
    /// By task; 0 on a resource without changeovers.
    pub units: Vec<u32>,
    pub makespan: Ticks,
}

impl Plan {
    pub fn new(problem: &Problem, starts: Vec<Ticks>, units: Vec<u32>) -> Self {
        let makespan = starts.iter().zip(&problem.nodes).map(|(start, node)| start + node.length).max().unwrap_or(0);
        Self { starts, units, makespan }
    }

    /// For a problem in which no resource has distinct units.
    pub fn from_starts(problem: &Problem, starts: Vec<Ticks>) -> Self {
        Self::new(problem, starts, vec![0; problem.tasks.len()])
    }

    pub fn keeps(&self, arc: Arc) -> bool {
        self.starts[arc.to] >= self.starts[arc.from] + arc.lag
    }

    pub fn nodes_by_start(&self) -> Vec<NodeId> {
        let mut order: Vec<_> = NodeId::all(self.starts.len()).collect();
        order.sort_unstable_by_key(|&node| (self.starts[node], node));
        order
    }
}

impl Problem {
    /// Whether a plan is feasible. This steers searches; the verifier has the last word.
    pub fn admits(&self, plan: &Plan) -> bool {
        let starts = &plan.starts;
        self.nodes.iter().zip(starts).all(|(node, start)| (node.release..=node.due).contains(start))
            && self.arcs.iter().all(|&arc| plan.keeps(arc))
            && self.resources.iter().all(|resource| match resource.changeovers {
                Some(_) => self.keeps_changeovers(resource, plan),
                None => self.first_overload(resource, plan).is_none(),
            })
    }

    pub fn first_overload(&self, resource: &Resource, plan: &Plan) -> Option<Ticks> {
        let tasks = resource.tasks.iter().map(|&id| &self.tasks[id]);
        let steps = tasks
            .flat_map(|task| [(task.start.at(&plan.starts), task.amount), (task.end.at(&plan.starts), -task.amount)]);
        let mut steps: Vec<_> = steps.collect();
        steps.sort_unstable();
        steps
            .iter()
            .try_fold(resource.capacity, |free, &(time, step)| if step <= free { Ok(free - step) } else { Err(time) })
            .err()
    }

    fn keeps_changeovers(&self, resource: &Resource, plan: &Plan) -> bool {
        let keeps = |(task, next): (TaskId, TaskId)| plan.keeps(self.succession(resource, task, next));
        resource.tasks.iter().all(|&id| i64::from(plan.units[id]) < resource.capacity)
            && self.successions(resource.tasks.clone(), plan).all(keeps)
    }

    /// Starts everything as early as the order of a feasible plan allows.
    pub fn shift_left(&self, plan: &Plan) -> Plan {
        self.earliest_plan(self.precedences(plan, &|_| true), plan.nodes_by_start(), plan.units.clone())
            .expect("a feasible plan satisfies its own precedences")
    }

    /// The earliest starts that keep the problem's arcs and `arcs` too, unless they form a positive cycle.
    pub fn earliest_plan(&self, mut arcs: Vec<Arc>, order: Vec<NodeId>, units: Vec<u32>) -> Option<Plan> {
        arcs.extend_from_slice(&self.arcs);
        let paths =
            Adjacency::forward(self.nodes.len(), &arcs).longest_paths_in_order(order, self.heads.clone(), &|| true);
        Some(Plan::new(self, paths.ok()?.lengths, units))
    }
}
