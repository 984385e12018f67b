//! For projects with plain precedences: lists of nodes are scheduled greedily, then justified to the
//! right and to the left (Valls, Ballestín and Quintanilla, "Justification and RCPSP", 2005).
//!
//! A child keeps a stretch of its father's list in which the resources are well used, and has the
//! rest in its mother's order: see Debels and Vanhoucke, "A decomposition-based genetic algorithm for
//! the resource-constrained project-scheduling problem" (2007).

use rand::Rng;

use super::evolution::{Member, Species};
use crate::construct::Parts;
use crate::lcg::context::Context;
use crate::problem::{NEVER, NodeId, Plan, Problem, Ticks};

const NONE: u32 = u32::MAX;

/// From `start` until the next segment's. Each resource has a field of bits in `free`, under a guard
/// bit that a subtraction clears if there is too little; so one operation checks them all.
#[derive(Clone, Copy)]
struct Segment {
    end: Ticks,
    free: u64,
    next: u32,
    /// The head of a list of the nodes that end where this begins.
    last_ended: u32,
}

#[derive(Clone, Copy, Default)]
struct Placed {
    end: Ticks,
    /// The segment that begins at `end`.
    segment: u32,
    ended_before: u32,
}

pub struct Project<'a> {
    problem: &'a Problem,
    /// Forwards and backwards: each node's predecessors, with the wait after each.
    waits: [Vec<Vec<(u32, Ticks)>>; 2],
    topological: Vec<u32>,
    demands: Vec<u64>,
    /// Each node's work, as a part of the capacities.
    works: Vec<f32>,
    guards: u64,
    capacities: u64,
    segments: Vec<Segment>,
    placed: Vec<Placed>,
    marks: Vec<u8>,
}

impl<'a> Project<'a> {
    pub fn new(problem: &'a Problem) -> Option<Self> {
        let count = problem.nodes.len();

        (super::is_plain(problem)
            && (2..=20_000).contains(&count)
            && problem.node_ids().all(|node| problem.has_distinct_resources(node)))
        .then_some(())?;
        let (mut demands, mut works, mut guards, mut capacities, mut shift) =
            (vec![0; count], vec![0.0; count], 0, 0, 0);
        for resource in &problem.resources {
            let width = resource.capacity.ilog2() + 1;
            guards |= 1_u64.checked_shl(shift + width)?;
            capacities |= (resource.capacity as u64) << shift;
            let total: f32 = resource
                .tasks
                .iter()
                .map(|&id| problem.tasks[id].amount as f32 * problem.tasks[id].min_length as f32)
                .sum();
            let scarcity = (total / resource.capacity as f32 / problem.lower_bound as f32).powi(2);
            for task in resource.tasks.iter().map(|&id| &problem.tasks[id]) {
                demands[task.start.node] |= (task.amount as u64) << shift;
                works[task.start.node] +=
                    scarcity * task.amount as f32 * task.min_length as f32 / resource.capacity as f32;
            }
            shift += width + 1;
        }
        let mut waits = [vec![Vec::new(); count], vec![Vec::new(); count]];
        for arc in &problem.arcs {
            let wait = arc.lag - problem.nodes[arc.from].length;
            waits[0][arc.to].push((arc.from.index() as u32, wait));
            waits[1][arc.from].push((arc.to.index() as u32, wait));
        }
        // Presolve has merged every cycle of length zero, so each part is one node.
        let topological = Parts::find(problem).into_iter().flatten().map(|node| node.index() as u32).collect();
        let (placed, marks) = (vec![Placed::default(); count], vec![0; count]);
        Some(Self {
            problem,
            waits,
            topological,
            demands,
            works,
            guards,
            capacities: capacities | guards,
            segments: Vec::new(),
            placed,
            marks,
        })
    }

    /// Starts each node of `list` as early as it fits. Leaves in `list` the order for the other direction.
    fn pass(&mut self, direction: usize, list: &mut [u32]) -> Ticks {
        self.segments.clear();
        self.segments.push(Segment { end: NEVER, free: self.capacities, next: NONE, last_ended: NONE });
        for &node in list.iter() {
            let (mut earliest, mut from) = (0, (0, 0));
            for &(other, wait) in &self.waits[direction][node as usize] {
                let Placed { end, segment, .. } = self.placed[other as usize];
                earliest = earliest.max(end + wait);
                from = if end > from.0 { (end, segment) } else { from };
            }
            let first = if earliest == from.0 { from.1 } else { self.cut(from.1, earliest) };
            let (end, segment) =
                self.book(first, earliest, self.problem.nodes[node as usize].length, self.demands[node as usize]);
            let ended_before = std::mem::replace(&mut self.segments[segment as usize].last_ended, node);
            self.placed[node as usize] = Placed { end, segment, ended_before };
        }

        let (mut segment, mut filled) = (0, list.len());
        while let Some(&Segment { next, last_ended, .. }) = self.segments.get(segment as usize) {
            let (mut node, until) = (last_ended, filled);
            while node != NONE {
                filled -= 1;
                list[filled] = node;
                node = self.placed[node as usize].ended_before;
            }
            list[filled..until].reverse();
            segment = next;
        }
        self.placed[list[0] as usize].end
    }

    /// Books the first fit from `first` on, which begins at `start`. Returns its end, and the segment there.
    #[inline]
    fn book(&mut self, mut first: u32, mut start: Ticks, length: Ticks, demand: u64) -> (Ticks, u32) {
        if length == 0 {
            return (start, first);
        }
        let mut at = first;
        loop {
            let segment = self.segments[at as usize];
            let fits = (segment.free - demand) & self.guards == self.guards;
            (first, start) = if fits { (first, start) } else { (segment.next, segment.end) };
            if segment.end >= start + length {
                break;
            }
            at = segment.next;
        }
        let after = self.cut(at, start + length);
        while first != after {
            self.segments[first as usize].free -= demand;
            first = self.segments[first as usize].next;
        }
        (start + length, after)
    }

    /// The segment that begins at `time`, which is after the start of segment `at`.
    #[inline]
    fn cut(&mut self, mut at: u32, time: Ticks) -> u32 {
        while self.segments[at as usize].end < time {
            at = self.segments[at as usize].next;
        }
        let whole = self.segments[at as usize];
        if whole.end > time {
            self.segments[at as usize] = Segment { end: time, next: self.segments.len() as u32, ..whole };
            self.segments.push(Segment { last_ended: NONE, ..whole });
        }
        self.segments[at as usize].next
    }

    /// Passes to and fro while that helps. The genes are the last two lists: forwards, then backwards.
    fn justify(&mut self, mut direction: usize, mut list: Vec<u32>, context: &mut Context) -> Member {
        let (count, mut makespan) = (list.len(), NEVER);
        let mut genes = vec![0; 2 * count];
        loop {
            let next = self.pass(direction, &mut list);
            genes[(1 - direction) * count..][..count].copy_from_slice(&list);
            context.meter.spend(5 * count as u64 + self.problem.arcs.len() as u64 / 6);
            if std::mem::replace(&mut makespan, next) <= next {
                break;
            }
            direction = 1 - direction;
        }
        let start = |(placed, node): (&Placed, &crate::problem::Node)| {
            if direction == 0 { placed.end - node.length } else { makespan - placed.end }
        };
        let starts: Vec<Ticks> = self.placed.iter().zip(&self.problem.nodes).map(start).collect();
        if makespan <= context.limit() {
            context.offer(&self.problem.shift_left(&Plan::from_starts(self.problem, starts.clone())));
        }
        Member { makespan, starts, genes }
    }

    /// Of a few stretches of one length, the one that does the most work for its time.
    fn dense_stretch(&self, list: &[u32], starts: &[Ticks], context: &mut Context) -> (usize, usize) {
        let count = list.len();
        let length = context.random.random_range(count / 4..=3 * count / 4).max(1);
        let density = |first: usize| {
            let stretch = &list[first..first + length];
            let time = starts[stretch[0] as usize].abs_diff(starts[stretch[length - 1] as usize]) + 1;
            stretch.iter().map(|&node| self.works[node as usize]).sum::<f32>() / time as f32
        };
        let tries = (0..3).map(|_| {
            context.random.random_range(0..=count - length / 2).saturating_sub(length / 4).min(count - length)
        });
        let first =
            tries.map(|first| (density(first), first)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |best| best.1);
        (first, first + length)
    }

    /// Moves a node later, as far as its successors allow at most.
    fn mutate(&self, direction: usize, list: &mut [u32], context: &mut Context) {
        let from = context.random.random_range(0..list.len());
        let successors = &self.waits[1 - direction][list[from] as usize];
        let room =
            list[from + 1..].iter().take_while(|&&node| successors.iter().all(|successor| successor.0 != node)).count();
        list[from..=from + context.random.random_range(0..=room)].rotate_left(1);
    }

    fn list_by(&self, direction: usize, key: impl Fn(NodeId) -> Ticks) -> Vec<u32> {
        let (mut list, mut keys) = (self.topological.clone(), vec![0; self.topological.len()]);
        if direction == 1 {
            list.reverse();
        }
        for &node in &list {
            let before = self.waits[direction][node as usize].iter().map(|&(other, _)| keys[other as usize]);
            keys[node as usize] = before.fold(key(NodeId::new(node as usize)), Ticks::max);
        }
        list.sort_by_key(|&node| keys[node as usize]);
        list
    }
}

impl Species for Project<'_> {
    const FIRST_EPOCH: (f64, f64) = (20.0, 30.0);

    fn breed(&mut self, parents: Option<[&Member; 2]>, context: &mut Context) -> Member {
        let (problem, direction) = (self.problem, context.random.random_range(0..2));
        let Some([father, mother]) = parents else {
            let noise = (problem.typical_length() * context.random.random_range(1.0..10.0)) as Ticks;
            let shifts: Vec<Ticks> = problem.node_ids().map(|_| context.random.random_range(0..=noise)).collect();
            let urgency = |node: NodeId| {
                if direction == 0 { problem.tails[node] } else { problem.heads[node] + problem.nodes[node].length }
            };
            return self.justify(direction, self.list_by(direction, |node| shifts[node] - urgency(node)), context);
        };
        let count = problem.nodes.len();
        let mut list = father.genes[direction * count..][..count].to_vec();
        let (first, last) = self.dense_stretch(&list, &father.starts, context);
        list.iter()
            .enumerate()
            .for_each(|(at, &node)| self.marks[node as usize] = u8::from(at >= first) + u8::from(at >= last));
        let mut places = [0, first, last];
        let kept = list[first..last].to_vec();
        for &node in &mother.genes[direction * count..][..count] {
            let place = &mut places[usize::from(self.marks[node as usize])];
            list[*place] = node;
            *place += 1;
        }
        list[first..last].copy_from_slice(&kept);
        for _ in 0..context.random.random_range(0..=4) {
            self.mutate(direction, &mut list, context);
        }
        self.justify(direction, list, context)
    }

    fn adopt(&mut self, plan: &Plan) -> Member {
        let forwards = self.list_by(0, |node| plan.starts[node]);
        let backwards = self.list_by(1, |node| -plan.starts[node] - self.problem.nodes[node].length);
        Member { makespan: plan.makespan, starts: plan.starts.clone(), genes: [forwards, backwards].concat() }
    }
}
