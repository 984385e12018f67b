//! The parts of a problem that maximum lags and occupations hold together.
//!
//! Between parts, arcs lead only one way. So without deadlines the problem has a schedule if each
//! part has one alone: see Neumann, Schwindt and Zimmermann, "Project scheduling with time windows
//! and scarce resources" (2003), on cycle structures.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cmax_model::index_type;

use crate::backend::Meter;
use crate::problem::network::{self, Adjacency};
use crate::problem::{Arc, NodeId, Plan, Problem, Ticks};

index_type!(pub PartId);

/// What a solver made of a part alone.
pub enum Solo {
    Plan(Plan),
    Infeasible,
    Unknown,
}

pub struct Parts {
    /// Each part's nodes, in the order of its own plan.
    pub members: Vec<Vec<NodeId>>,
    pub part_of: Vec<PartId>,
    /// The arcs inside parts, with the precedences of each part's own plan.
    pub inner: Adjacency,
    /// Starts and units at which each part is feasible alone.
    pub alone: Plan,
    /// The part at the end of each arc that leaves a part.
    pub followers: Vec<Vec<PartId>>,
}

impl Parts {
    /// The nodes of each part; arcs between parts lead to later ones.
    pub fn find(problem: &Problem) -> Vec<Vec<NodeId>> {
        let arcs = problem.arcs.iter().map(|arc| (arc.from, arc.to));
        let held = problem.tasks.iter().filter(|task| !task.is_rigid());
        let occupations = held.flat_map(|task| [(task.start.node, task.end.node), (task.end.node, task.start.node)]);
        network::components(problem.nodes.len(), arcs.chain(occupations))
    }

    /// Has `solve` schedule each part that its earliest starts do not. The error holds the nodes of
    /// a part that proves the problem infeasible, if there is one.
    pub fn new<'m>(
        problem: &Problem,
        meter: &mut Meter<'m>,
        solve: &mut dyn FnMut(&Problem, &mut Meter<'m>) -> Solo,
    ) -> Result<Self, Option<Vec<NodeId>>> {
        let mut members = Self::find(problem);
        let mut part_of = vec![PartId::default(); problem.nodes.len()];
        for (part, nodes) in PartId::all(members.len()).zip(&members) {
            nodes.iter().for_each(|&node| part_of[node] = part);
        }
        let (mut inner, mut followers) = (Vec::new(), vec![Vec::new(); members.len()]);
        for &arc in &problem.arcs {
            if part_of[arc.from] == part_of[arc.to] {
                inner.push(arc)
            } else {
                followers[part_of[arc.from]].push(part_of[arc.to])
            }
        }

        let (mut alone, mut is_whole) = (Plan::from_starts(problem, problem.heads.clone()), true);
        for nodes in members.iter_mut().filter(|nodes| !is_trivial(problem, nodes)) {
            nodes.sort_unstable();
            let (part, origins) = problem.subset(nodes);
            if !meter.spend(20 * part.size()) {
                return Err(None);
            }
            let earliest = Plan::from_starts(&part, part.heads.clone());
            let plan = match if part.admits(&earliest) { Solo::Plan(earliest) } else { solve(&part, meter) } {
                Solo::Plan(plan) => plan,
                // Otherwise a task of another part might save a changeover.
                Solo::Infeasible if part.resources.iter().all(|resource| resource.is_metric()) => {
                    return Err(Some(nodes.clone()));
                }
                Solo::Infeasible | Solo::Unknown => {
                    is_whole = false;
                    continue;
                }
            };
            inner.extend(part.precedences(&plan, &|_| true).iter().map(|arc| Arc {
                from: nodes[arc.from],
                to: nodes[arc.to],
                ..*arc
            }));
            nodes.iter().zip(&plan.starts).for_each(|(&node, &start)| alone.starts[node] = start);
            origins.iter().zip(&plan.units).for_each(|(&task, &unit)| alone.units[task] = unit);
            nodes.sort_by_key(|&node| alone.starts[node]);
        }
        is_whole
            .then(|| Self {
                inner: Adjacency::forward(problem.nodes.len(), &inner),
                members,
                part_of,
                alone,
                followers,
            })
            .ok_or(None)
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = PartId> + use<> {
        PartId::all(self.members.len())
    }

    /// For each part, the number of arcs that enter it.
    pub fn entries(&self) -> Vec<u32> {
        let mut entries = vec![0; self.members.len()];
        self.followers.iter().flatten().for_each(|&part| entries[part] += 1);
        entries
    }

    /// The parts by the least `rank` among their nodes, but each after those with an arc into it.
    pub fn ordered_by(&self, rank: impl Fn(NodeId) -> Ticks) -> Vec<PartId> {
        let ranked = |part: PartId| Reverse((self.members[part].iter().map(|&node| rank(node)).min(), part));
        let mut entries = self.entries();
        let mut ready: BinaryHeap<_> = self.ids().filter(|&part| entries[part] == 0).map(ranked).collect();
        let mut order = Vec::with_capacity(self.members.len());
        while let Some(Reverse((_, part))) = ready.pop() {
            order.push(part);
            for &next in &self.followers[part] {
                entries[next] -= 1;
                ready.extend((entries[next] == 0).then(|| ranked(next)));
            }
        }
        order
    }
}

/// One node, with no two tasks on one resource.
fn is_trivial(problem: &Problem, nodes: &[NodeId]) -> bool {
    matches!(nodes, &[node] if problem.has_distinct_resources(node))
}
