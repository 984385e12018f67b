//! For many small parts, such as a plant's orders: builds a plan from left to right, each time with
//! the part that wastes least. This is the best-fit rule of Burke, Kendall and Whitwell, "A new
//! placement heuristic for the orthogonal stock-cutting problem" (2004).
//!
//! Waste is the delay of a part's work, plus the time that it holds units idle or in changeover. How
//! these weigh is tuned from run to run, and each run looks at more candidates than the last.

use rand::Rng;

use crate::backend::Random;
use crate::construct::{Packer, PartId, Parts};
use crate::lcg::context::{Context, Tactic};
use crate::problem::{Plan, Problem, Task, Ticks};

#[derive(Clone, Copy)]
struct Weights {
    idling: f64,
    changeover: f64,
    /// The favour for a part that is long, and for one that is much work, so that they are not left to the end.
    length: f64,
    work: f64,
}

impl Weights {
    fn varied(self, random: &mut Random) -> Self {
        let mut vary = |weight: f64| weight * random.random_range(-0.4_f64..0.4).exp();
        Self {
            idling: vary(self.idling),
            changeover: vary(self.changeover),
            length: vary(self.length.powi(3)).cbrt(),
            work: vary(self.work),
        }
    }
}

pub struct BestFit<'a> {
    problem: &'a Problem,
    parts: &'a Parts,
    /// What a tick of one unit of each resource costs: the most on the bottleneck.
    prices: Vec<f64>,
    weights: Weights,
    /// The makespan that the weights are known for.
    record: f64,
    candidates: f64,
}

impl<'a> BestFit<'a> {
    pub fn new(problem: &'a Problem, parts: &'a Parts) -> Option<Self> {
        let is_loose = parts.followers.iter().map(Vec::len).sum::<usize>() <= problem.nodes.len();
        (parts.members.len() >= 30 && is_loose && !problem.has_deadlines() && !problem.tasks.is_empty())
            .then_some(())?;
        let price = |resource: &crate::problem::Resource| {
            let work: f64 = resource.tasks.iter().map(|&id| work(&problem.tasks[id])).sum();
            (work / resource.capacity as f64 / problem.lower_bound as f64).powi(4) / resource.capacity as f64
        };
        let weights = Weights { idling: 1.5, changeover: 0.6, length: 1.0, work: 0.6 };
        Some(Self {
            problem,
            parts,
            prices: problem.resources.iter().map(price).collect(),
            weights,
            record: f64::MAX,
            candidates: 4.0,
        })
    }

    /// For a part that is placed. It is in ticks, and comparable between parts.
    fn waste(&self, part: PartId, packer: &Packer, weights: Weights) -> f64 {
        let (problem, nodes, starts) = (self.problem, &self.parts.members[part], packer.starts());
        let (mut total, mut moment, mut held) = (1e-9, 0.0, 0.0);
        let origin = problem.heads[nodes[0]];
        for &node in nodes {
            for (id, task) in problem.starting_at(node) {
                let price = self.prices[task.resource];
                let (start, end) = (task.start.at(starts), task.end.at(starts));
                let lead = (task.start.at(&problem.heads) - origin) as f64 + task.min_length as f64 / 2.0;
                total += price * work(task);
                moment += price * work(task) * (start.midpoint(end) as f64 - weights.length * lead);
                let lost = weights.idling * (end - start - task.min_length) as f64
                    + weights.changeover * packer.changeover_before(id) as f64;
                held += price * task.amount as f64 * lost;
            }
        }
        moment / total + held - weights.work * total
    }

    fn build(&self, weights: Weights, context: &mut Context) -> Option<Plan> {
        let (parts, mut packer, mut entries) =
            (self.parts, Packer::new(self.problem, self.parts), self.parts.entries());
        let mut ready: Vec<PartId> = parts.ids().filter(|&part| entries[part] == 0).collect();
        let (mut floor, reach) = (0, (3.0 * self.problem.typical_length()) as Ticks);
        while !ready.is_empty() {
            let mut best = (f64::MAX, 0);
            for at in 0..ready.len().min(self.candidates as usize) {
                let drawn = context.random.random_range(at..ready.len());
                ready.swap(at, drawn);
                packer.place(ready[at], floor, &mut context.meter)?;
                let waste = self.waste(ready[at], &packer, weights);
                best = if waste < best.0 { (waste, at) } else { best };
                packer.withdraw(ready[at]);
            }
            let part = ready.swap_remove(best.1);
            packer.place(part, floor, &mut context.meter)?;
            floor = floor.max(packer.starts()[parts.members[part][0]] - reach);
            for &next in &parts.followers[part] {
                entries[next] -= 1;
                ready.extend((entries[next] == 0).then_some(next));
            }
        }
        packer.finish(&mut context.meter)
    }
}

impl Tactic for BestFit<'_> {
    fn take_turn(&mut self, context: &mut Context, until: u64) {
        while context.goes_on(until) {
            let weights = self.weights.varied(&mut context.random);
            if let Some(plan) = self.build(weights, context) {
                context.offer(&plan);
                // A record fades, since it may have been luck.
                self.record *= 1.001;
                if (plan.makespan as f64) < self.record {
                    (self.weights, self.record) = (weights, plan.makespan as f64);
                }
            }
            self.candidates = (self.candidates * 2.5).min(self.parts.members.len() as f64);
        }
    }
}

fn work(task: &Task) -> f64 {
    task.amount as f64 * task.min_length as f64
}
