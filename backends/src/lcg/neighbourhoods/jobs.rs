//! Frees whole jobs: nodes that lags tie together can only move far if they all do. See the
//! neighbourhood of connected components in Laborie and Godard (2007).

use rand::Rng;
use rand::seq::IndexedRandom;

use super::Site;
use crate::backend::Random;
use crate::construct::Parts;
use crate::problem::{NodeId, Problem};

pub struct Jobs {
    members: Vec<Vec<NodeId>>,
    job_of: Vec<usize>,
}

impl Jobs {
    /// A job is a part, with the parts that follow it and nothing else.
    pub fn new(problem: &Problem) -> Self {
        let (mut members, mut job_of) = (Vec::<Vec<NodeId>>::new(), vec![usize::MAX; problem.nodes.len()]);
        let mut has_heir = vec![false; problem.nodes.len()];
        for part in Parts::find(problem) {
            let outside: Vec<NodeId> = part
                .iter()
                .flat_map(|&node| problem.predecessors.of(node))
                .map(|link| link.node)
                .filter(|&node| job_of[node] != usize::MAX)
                .collect();
            let job = match outside[..] {
                [only] if !std::mem::replace(&mut has_heir[only], true) => job_of[only],
                _ => members.len(),
            };
            members.resize(members.len().max(job + 1), Vec::new());
            part.iter().for_each(|&node| job_of[node] = job);
            members[job].extend(part);
        }
        Self { members, job_of }
    }

    /// The nodes of a node's job.
    pub fn of(&self, node: NodeId) -> &[NodeId] {
        &self.members[self.job_of[node]]
    }
}

pub(super) fn choose(site: &Site, size: usize, random: &mut Random) -> Vec<bool> {
    let stretch = site.stretch(size << random.random_range(0..5), random);
    let mut nodes: Vec<NodeId> = Vec::new();
    for &seed in stretch.choose_multiple(random, size) {
        if nodes.len() < size && !nodes.contains(&seed) {
            let mut job = site.jobs.of(seed).to_vec();
            // Of a job that is too large, the nodes nearest in time.
            job.sort_by_key(|&node| site.plan.starts[node].abs_diff(site.plan.starts[seed]));
            nodes.extend(job.into_iter().take(size.max(16)));
        }
    }
    site.tasks_at(nodes)
}
