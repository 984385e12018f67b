//! Problems made from another: its mirror in time, and its subsets.

use std::sync::Arc as Shared;

use rustc_hash::FxHashMap;

use super::{Arc, NEVER, Node, NodeId, Outline, Plan, Point, Problem, Resource, ResourceId, Task, TaskId, Ticks};

impl Problem {
    /// For an outline that inherits its arcs from a problem, and so has no positive cycle.
    pub fn derived(outline: Outline) -> Self {
        Self::new(outline, &|| true).expect("a derived problem has no positive cycle")
    }

    /// The problem with time running backwards. Releases and deadlines are left out, since where
    /// they fall depends on the makespan.
    pub fn mirrored(&self) -> Self {
        let length = |node: NodeId| self.nodes[node].length;
        let point = |point: Point| Point { offset: length(point.node) - point.offset, ..point };
        let arc = |arc: &Arc| Arc { from: arc.to, to: arc.from, lag: arc.lag + length(arc.to) - length(arc.from) };
        let resource = |own: &Resource| {
            Resource::new(own.capacity, own.changeovers.as_ref().map(|table| Shared::new(table.mirrored())))
        };
        Self::derived(Outline {
            nodes: self.nodes.iter().map(|node| Node { release: 0, due: NEVER, ..*node }).collect(),
            arcs: self.arcs.iter().map(arc).collect(),
            tasks: self
                .tasks
                .iter()
                .map(|task| Task { start: point(task.end), end: point(task.start), ..*task })
                .collect(),
            resources: self.resources.iter().map(resource).collect(),
            horizon: self.horizon,
        })
    }

    /// For a problem without deadlines, which has a plan exactly if this one has: its first node is
    /// fixed far from time 0, so that maximum lags give the others narrow windows.
    pub fn anchored(&self) -> Self {
        let mut nodes: Vec<_> = self.nodes.iter().map(|node| Node { release: 0, ..*node }).collect();
        (nodes[0].release, nodes[0].due) = (self.horizon, self.horizon);
        let resources = self.resources.iter().map(Resource::without_tasks).collect();
        Self::derived(Outline {
            nodes,
            arcs: self.arcs.clone(),
            tasks: self.tasks.clone(),
            resources,
            horizon: 2 * self.horizon,
        })
    }

    /// Each start, as the mirrored problem sees it when its time 0 is our `end`; and back again.
    pub fn mirror_starts(&self, starts: &[Ticks], end: Ticks) -> Vec<Ticks> {
        starts.iter().zip(&self.nodes).map(|(start, node)| end - start - node.length).collect()
    }

    /// Turns a plan of the mirrored problem into one of this, or the other way. Releases move it later.
    pub fn mirror_plan(&self, plan: &Plan) -> Plan {
        let mut starts = self.mirror_starts(&plan.starts, plan.makespan);
        let delay = starts.iter().zip(&self.nodes).map(|(start, node)| node.release - start).max().unwrap_or(0);
        starts.iter_mut().for_each(|start| *start += delay);
        Plan::new(self, starts, plan.units.clone())
    }

    /// The problem on `nodes` alone, and the origin of each of its tasks. A task must have both its
    /// ends among them, or neither.
    pub fn subset(&self, nodes: &[NodeId]) -> (Self, Vec<TaskId>) {
        let local: FxHashMap<NodeId, NodeId> = nodes.iter().copied().zip(NodeId::all(nodes.len())).collect();
        let point = |point: Point| Point { node: local[&point.node], ..point };
        let mut outline = Outline { horizon: self.horizon, ..Outline::default() };
        let (mut origins, mut resources) = (Vec::new(), FxHashMap::default());
        for (from, &node) in NodeId::all(nodes.len()).zip(nodes) {
            outline.nodes.push(self.nodes[node]);
            let inside = self
                .successors
                .of(node)
                .iter()
                .filter_map(|link| Some(Arc { from, to: *local.get(&link.node)?, lag: link.lag }));
            outline.arcs.extend(inside);
            for (id, &task) in self.starting_at(node) {
                let resource = *resources.entry(task.resource).or_insert_with(|| {
                    outline.resources.push(self.resources[task.resource].without_tasks());
                    ResourceId::new(outline.resources.len() - 1)
                });
                outline.tasks.push(Task { resource, start: point(task.start), end: point(task.end), ..task });
                origins.push(id);
            }
        }
        (Self::derived(outline), origins)
    }
}
