//! The problem as solvers see it, after presolve: start times (nodes) joined by arcs, and tasks that
//! hold part of a resource between two points in time. Demands and occupations are both tasks.

mod changeovers;
mod derive;
pub mod network;
mod plan;
mod precedences;
mod windows;

use std::sync::Arc as Shared;

pub use changeovers::Changeovers;
use cmax_model::index_type;
pub use cmax_model::{ResourceId, Ticks};
use network::{Adjacency, Halt};
pub use plan::Plan;
pub use windows::{Holds, Windows};

index_type!(pub NodeId);
index_type!(pub TaskId);

/// Later than any schedule, and still safe to add to.
pub const NEVER: Ticks = 10_i64.pow(18);

/// The start shared by activities that lags tie rigidly together.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub release: Ticks,
    /// The latest start that the node's own deadlines allow.
    pub due: Ticks,
    /// The makespan is at least the start plus this.
    pub length: Ticks,
}

/// Requires `start(to) >= start(from) + lag`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Arc {
    pub from: NodeId,
    pub to: NodeId,
    pub lag: Ticks,
}

/// A fixed time after a node's start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    pub node: NodeId,
    pub offset: Ticks,
}

impl Point {
    pub fn at(self, starts: &[Ticks]) -> Ticks {
        starts[self.node] + self.offset
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub resource: ResourceId,
    pub start: Point,
    pub end: Point,
    /// At least 1, and implied by the arcs.
    pub min_length: Ticks,
    /// Always 1 on a resource with changeovers, where a larger demand becomes several tasks.
    pub amount: i64,
    /// An index into the resource's changeovers.
    pub family: u32,
}

impl Task {
    /// Whether its length is fixed.
    pub fn is_rigid(&self) -> bool {
        self.start.node == self.end.node
    }

    /// The arc that starts `next` at least `wait` after this task's end.
    pub fn before(&self, next: &Self, wait: Ticks) -> Arc {
        Arc { from: self.end.node, to: next.start.node, lag: self.end.offset + wait - next.start.offset }
    }
}

#[derive(Clone, Debug)]
pub struct Resource {
    pub capacity: i64,
    pub changeovers: Option<Shared<Changeovers>>,
    pub tasks: Vec<TaskId>,
}

impl Resource {
    pub fn new(capacity: i64, changeovers: Option<Shared<Changeovers>>) -> Self {
        Self { capacity, changeovers, tasks: Vec::new() }
    }

    /// The changeover when `next` directly follows `task` on a unit.
    pub fn wait(&self, task: &Task, next: &Task) -> Ticks {
        self.changeovers.as_ref().map_or(0, |table| table.direct(task.family, next.family))
    }

    /// The least time between `task` and a later one on its unit, whatever comes between them.
    pub fn least_wait(&self, task: &Task, later: &Task) -> Ticks {
        self.changeovers.as_ref().map_or(0, |table| table.least(task.family, later.family))
    }

    pub fn longest_wait(&self) -> Ticks {
        self.changeovers.as_ref().map_or(0, |table| table.longest())
    }

    /// The same resource, for the outline of another problem.
    pub fn without_tasks(&self) -> Self {
        Self::new(self.capacity, self.changeovers.clone())
    }

    /// Whether keeping every pair on a unit [`Self::least_wait`] apart is all that changeovers ask.
    pub fn is_metric(&self) -> bool {
        self.changeovers.as_ref().is_none_or(|table| table.is_metric())
    }

    /// Whether it matters which unit a task gets.
    pub fn has_distinct_units(&self) -> bool {
        self.changeovers.is_some() && self.capacity > 1
    }
}

/// What a problem is made from.
#[derive(Default)]
pub struct Outline {
    pub nodes: Vec<Node>,
    pub arcs: Vec<Arc>,
    pub tasks: Vec<Task>,
    pub resources: Vec<Resource>,
    pub horizon: Ticks,
}

#[derive(Debug)]
pub struct Problem {
    pub nodes: Vec<Node>,
    /// Sorted, with no loop and at most one for each ordered pair of nodes.
    pub arcs: Vec<Arc>,
    pub tasks: Vec<Task>,
    pub resources: Vec<Resource>,
    pub successors: Adjacency,
    pub predecessors: Adjacency,
    /// The tasks that start at each node, and those that end there but start elsewhere.
    pub tasks_at: Vec<smallvec::SmallVec<[TaskId; 4]>>,
    /// The earliest start of each node.
    pub heads: Vec<Ticks>,
    /// The least time from each node's start to the end of the schedule.
    pub tails: Vec<Ticks>,
    /// The latest start of each node that deadlines allow.
    pub dues: Vec<Ticks>,
    /// No schedule ends before this.
    pub lower_bound: Ticks,
    /// If there is any schedule, then an optimal one ends by this time.
    pub horizon: Ticks,
}

impl Problem {
    /// Gives up, with [`Halt::Interrupted`], once `proceed` returns false.
    pub fn new(outline: Outline, proceed: &dyn Fn() -> bool) -> Result<Self, Halt> {
        let Outline { nodes, mut arcs, tasks, mut resources, horizon } = outline;
        arcs.retain(|arc| arc.from != arc.to || arc.lag > 0);
        arcs.sort_unstable_by_key(|arc| (arc.from, arc.to, -arc.lag));
        arcs.dedup_by_key(|arc| (arc.from, arc.to));
        let (successors, predecessors) =
            (Adjacency::forward(nodes.len(), &arcs), Adjacency::backward(nodes.len(), &arcs));

        let heads = successors.longest_paths(nodes.iter().map(|node| node.release).collect(), proceed)?.lengths;
        let tails = predecessors.longest_paths(nodes.iter().map(|node| node.length).collect(), proceed)?.lengths;
        let mut dues = vec![NEVER; nodes.len()];
        if nodes.iter().any(|node| node.due < NEVER) {
            dues = predecessors.longest_paths(nodes.iter().map(|node| -node.due).collect(), proceed)?.lengths;
            dues.iter_mut().for_each(|due| *due = if -*due > NEVER / 2 { NEVER } else { -*due });
        }
        let lower_bound = heads.iter().zip(&tails).map(|(head, tail)| head + tail).max().unwrap_or(0);

        let mut tasks_at = vec![smallvec::SmallVec::new(); nodes.len()];
        for (id, task) in TaskId::all(tasks.len()).zip(&tasks) {
            resources[task.resource].tasks.push(id);
            tasks_at[task.start.node].push(id);
            if !task.is_rigid() {
                tasks_at[task.end.node].push(id);
            }
        }
        Ok(Self {
            nodes,
            arcs,
            tasks,
            resources,
            successors,
            predecessors,
            tasks_at,
            heads,
            tails,
            dues,
            lower_bound,
            horizon,
        })
    }

    pub fn node_ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + Clone + use<> {
        NodeId::all(self.nodes.len())
    }

    /// The arcs that put `a` before `b` on a unit, and `b` before `a`, whatever comes between them.
    #[inline]
    pub fn separations(&self, resource: &Resource, a: TaskId, b: TaskId) -> [Arc; 2] {
        let (a, b) = (&self.tasks[a], &self.tasks[b]);
        [a.before(b, resource.least_wait(a, b)), b.before(a, resource.least_wait(b, a))]
    }

    /// The arc that puts `next` directly after `task` on a unit.
    #[inline]
    pub fn succession(&self, resource: &Resource, task: TaskId, next: TaskId) -> Arc {
        let (task, next) = (&self.tasks[task], &self.tasks[next]);
        task.before(next, resource.wait(task, next))
    }

    #[inline]
    pub fn starting_at(&self, node: NodeId) -> impl Iterator<Item = (TaskId, &Task)> {
        self.tasks_at[node].iter().map(|&id| (id, &self.tasks[id])).filter(move |(_, task)| task.start.node == node)
    }

    /// Whether no two of a node's tasks are on one resource. Tasks are numbered resource by resource.
    pub fn has_distinct_resources(&self, node: NodeId) -> bool {
        self.tasks_at[node].is_sorted_by(|&a, &b| self.tasks[a].resource < self.tasks[b].resource)
    }

    pub fn has_deadlines(&self) -> bool {
        self.nodes.iter().any(|node| node.due < NEVER)
    }

    /// The latest start of each node in a schedule that ends by `limit`.
    pub fn latest_starts(&self, limit: Ticks) -> Vec<Ticks> {
        self.dues.iter().zip(&self.tails).map(|(&due, tail)| due.min(limit - tail)).collect()
    }

    /// The mean length of a node.
    pub fn typical_length(&self) -> f64 {
        self.nodes.iter().map(|node| node.length as f64).sum::<f64>() / self.nodes.len() as f64
    }

    /// The ways to put one task on one unit, where that matters.
    pub fn unit_choices(&self) -> u64 {
        let resources = self.resources.iter().filter(|resource| resource.has_distinct_units());
        resources.map(|resource| resource.tasks.len() as u64 * resource.capacity as u64).sum()
    }

    /// A measure of the work in one pass over the problem.
    pub fn size(&self) -> u64 {
        (self.nodes.len() + self.arcs.len() + self.tasks.len()) as u64
    }
}
