//! Iterative resource scheduling, after Hanzálek and Šůcha, "Time symmetry of resource constrained
//! project scheduling with general temporal constraints and take-give resources" (2017).
//!
//! It bisects on the makespan, with one [`trial`] forwards and one on the mirrored problem for each
//! value. Trials are weak on tight cycles of lags, so the first schedule comes from packing the
//! parts of the problem, each scheduled alone. Later rounds shuffle the priorities a little.

mod trial;

use cmax_proto::v1;
use rand::{Rng, SeedableRng};
use trial::Terms;

use crate::backend::{Backend, Ending, Meter, Random, Run, on_each_thread};
use crate::construct::{Packer, Parts, Solo};
use crate::problem::{NodeId, Plan, Problem, Ticks};

const STEPS_PER_NODE: usize = 10;
/// Rounds with nothing better, after which a thread gives up.
const PATIENCE: usize = 300;
/// Trials for a part alone, in each direction.
const PART_TRIALS: usize = 12;

pub struct Irs;

impl Backend for Irs {
    fn name(&self) -> &'static str {
        "irs"
    }

    fn describe(&self) -> v1::Backend {
        v1::Backend {
            name: self.name().into(),
            version: env!("CARGO_PKG_VERSION").into(),
            description: "Iterative resource scheduling with time symmetry: a fast heuristic".into(),
            proves_optimality: false,
            proves_infeasibility: false,
        }
    }

    fn is_foreign(&self) -> bool {
        false
    }

    fn solve(&self, problem: &Problem, run: &dyn Run) -> Ending {
        on_each_thread(run, |thread, meter, random| search(problem, run, meter, random, thread > 0))
    }
}

/// A millisecond or two of search, on the calling thread. It settles most small instances.
pub fn opening(problem: &Problem, run: &dyn Run) {
    search(problem, run, Meter::new(run, 0).limited_to(100_000), Random::seed_from_u64(run.settings().seed), false);
}

fn search(problem: &Problem, run: &dyn Run, mut meter: Meter, mut random: Random, is_shuffled: bool) -> Ending {
    let mut search = Search { problem, run, mirror: None, parts: None, best: problem.horizon + 1 };
    let (mut fruitless, mut round) = (0, usize::from(is_shuffled));
    while fruitless < PATIENCE && search.best > problem.lower_bound && meter.spend(problem.size()) {
        let before = search.best;
        search.round(round, &mut random, &mut meter);
        fruitless = if search.best < before { 0 } else { fruitless + 1 };
        round += 1;
    }
    match meter.ending() {
        _ if search.best <= problem.lower_bound => {
            run.claim_bound(problem.lower_bound);
            Ending::Finished("met the bound of presolve".into())
        }
        Some(ending) => ending,
        None => Ending::Finished(format!("found nothing better in {PATIENCE} rounds")),
    }
}

struct Search<'a> {
    problem: &'a Problem,
    run: &'a dyn Run,
    mirror: Option<Problem>,
    parts: Option<Parts>,
    /// The makespan of this thread's best plan, or just past the horizon.
    best: Ticks,
}

impl Search<'_> {
    fn round(&mut self, round: usize, random: &mut Random, meter: &mut Meter) {
        let problem = self.problem;
        let noise = if round == 0 { 0.0 } else { random.random::<f64>().powi(2) };
        let guide = self.run.guide().filter(|_| round.is_multiple_of(4));

        if self.parts.is_none() && (round + 1).is_power_of_two() {
            self.parts = Parts::new(problem, meter, &mut |part, meter| solve_part(part, random, meter)).ok();
        }
        if let Some(parts) = &self.parts {
            let ranks = ranks(problem, &problem.latest_starts(problem.lower_bound), guide, noise, random);
            if let Some(plan) = Packer::new(problem, parts).pack(&parts.ordered_by(|node| ranks[node]), meter) {
                self.keep(&plan);
            }
        }

        let mut floor = problem.lower_bound;
        let mut limit = if round == 0 { floor } else { floor.midpoint(self.best - 1) };
        while floor < self.best && meter.spend(problem.size()) {
            let mirror = &*self.mirror.get_or_insert_with(|| problem.mirrored());
            match try_both_ways(problem, mirror, limit, guide, noise, random, meter) {
                Some(plan) => self.keep(&plan),
                None => floor = limit + 1 + (self.best - limit) / 64,
            }
            limit = floor.midpoint(self.best - 1);
        }
    }

    fn keep(&mut self, plan: &Plan) {
        if plan.makespan < self.best {
            self.best = plan.makespan;
            self.run.offer(plan);
        }
    }
}

fn solve_part(part: &Problem, random: &mut Random, meter: &mut Meter) -> Solo {
    let mirror = part.mirrored();
    let noises = (0..PART_TRIALS).map(|trial| trial as f64 / PART_TRIALS as f64);
    let found =
        noises.into_iter().find_map(|noise| try_both_ways(part, &mirror, part.horizon, None, noise, random, meter));
    found.map_or(Solo::Unknown, Solo::Plan)
}

/// A plan that ends by `limit`, shifted left: from the problem itself, or else from its mirror.
pub fn try_both_ways(
    problem: &Problem,
    mirror: &Problem,
    limit: Ticks,
    guide: Option<&[Option<Ticks>]>,
    noise: f64,
    random: &mut Random,
    meter: &mut Meter,
) -> Option<Plan> {
    let latest = problem.latest_starts(limit);
    let forwards =
        Terms { earliest: problem.heads.clone(), ranks: ranks(problem, &latest, guide, noise, random), latest };
    let plan = trial::attempt(problem, &forwards, STEPS_PER_NODE, random, meter).or_else(|| {
        let latest = problem.mirror_starts(&forwards.earliest, limit);
        let earliest = problem.mirror_starts(&forwards.latest, limit);
        let backwards = Terms { earliest, ranks: ranks(mirror, &latest, None, noise, random), latest };
        let plan = trial::attempt(mirror, &backwards, STEPS_PER_NODE, random, meter)?;
        Some(Plan::new(problem, problem.mirror_starts(&plan.starts, limit), plan.units))
    })?;
    meter.spend(15 * problem.size());
    Some(problem.shift_left(&plan))
}

/// Each node's hinted start, or else its latest; moved at random by up to `noise` times two typical lengths.
pub fn ranks(
    problem: &Problem,
    latest: &[Ticks],
    guide: Option<&[Option<Ticks>]>,
    noise: f64,
    random: &mut Random,
) -> Vec<Ticks> {
    let typical = problem.typical_length();
    let rank = |node: NodeId| guide.and_then(|guide| guide[node]).unwrap_or(latest[node]);
    problem.node_ids().map(|node| rank(node) + (2.0 * noise * typical * random.random::<f64>()) as Ticks).collect()
}
