//! Checks every explanation, conflict and learnt clause against plans that are found by enumeration.

use std::sync::Arc as Shared;
use std::time::Instant;

use cmax_model::{Instance, Limits};
use cmax_testkit::generate::{self, Shop};

use super::*;
use crate::backend::{Run, Settings};
use crate::presolve::{Scaling, presolve};

struct Unwatched(Settings);

impl Run for Unwatched {
    fn settings(&self) -> &Settings {
        &self.0
    }
    fn offer(&self, _: &Plan) {}
    fn claim_bound(&self, _: Ticks) {}
    fn best(&self) -> Option<Shared<Plan>> {
        None
    }
    fn guide(&self) -> Option<&[Option<Ticks>]> {
        None
    }
    fn proceed(&self, _: usize) -> bool {
        true
    }
}

fn run(exact: &mut Exact) -> Outcome {
    let run = Unwatched(Settings {
        deadline: Instant::now(),
        threads: 1,
        seed: 0,
        work_limit: None,
        parameters: Default::default(),
    });
    exact.run(&mut Meter::new(&run, 0), |_, _| false)
}

/// Raises the aim until it is met, so that the search has much to refute.
fn climb(exact: &mut Exact) -> Option<Plan> {
    loop {
        let aim = exact.bound();
        exact.aim_at(Some(aim));
        match run(exact) {
            Outcome::Found(plan) => return Some(plan),
            Outcome::Exhausted => return None,
            Outcome::Missed | Outcome::Paused => {}
        }
    }
}

/// Calls `visit` with feasible plans that end by `limit`, until `budget` starts have been tried.
fn enumerate(
    problem: &Problem,
    limit: Ticks,
    starts: &mut Vec<Ticks>,
    budget: &mut usize,
    visit: &mut dyn FnMut(&Plan),
) {
    let placed = starts.len();
    let Some(node) = problem.nodes.get(placed) else {
        let mut plan = Plan::from_starts(problem, starts.clone());
        let ranges = || {
            problem
                .tasks
                .iter()
                .map(|task| &problem.resources[task.resource])
                .map(|own| if own.has_distinct_units() { own.capacity as usize } else { 1 })
        };
        for mut choice in 0..ranges().fold(1, usize::saturating_mul).min(256) {
            for (unit, range) in plan.units.iter_mut().zip(ranges()) {
                (*unit, choice) = ((choice % range) as u32, choice / range);
            }
            *budget = budget.saturating_sub(1);
            if problem.admits(&plan) {
                visit(&plan);
            }
        }
        return;
    };
    for start in node.release..=node.due.min(limit - problem.tails[placed]) {
        starts.push(start);
        let known = || problem.tasks.iter().filter(|task| task.start.node.max(task.end.node).index() <= placed);
        let load = |of, time| {
            known()
                .filter(|task| task.resource == of && (task.start.at(starts)..task.end.at(starts)).contains(&time))
                .map(|task| task.amount)
                .sum::<i64>()
        };
        if *budget > 0
            && problem
                .arcs
                .iter()
                .all(|arc| arc.from.max(arc.to).index() > placed || starts[arc.to] >= starts[arc.from] + arc.lag)
            && known()
                .all(|task| load(task.resource, task.start.at(starts)) <= problem.resources[task.resource].capacity)
        {
            *budget -= 1;
            enumerate(problem, limit, starts, budget, visit);
        }
        starts.pop();
    }
}

/// What each variable is in a plan.
fn values(meanings: &[Meaning], plan: &Plan, makespan: Ticks) -> Vec<Ticks> {
    let mut values = vec![1];
    for meaning in &meanings[1..] {
        values.push(match *meaning {
            Meaning::Start(node) => plan.starts[node],
            Meaning::Makespan => makespan,
            Meaning::Order(arc) => plan.keeps(arc).into(),
            Meaning::Unit(task, unit) => (plan.units[task] == unit).into(),
            Meaning::All(parts) => parts.iter().all(|part| holds(part.holds(), &values)).into(),
        });
    }
    values
}

fn holds(bound: Bound, values: &[Ticks]) -> bool {
    values[bound.var.variable()] * if bound.var.is_negated() { -1 } else { 1 } >= bound.least
}

/// Returns the conflicts, if there were plans to check them against.
fn audit(source: cmax_proto::v1::Instance) -> u64 {
    let instance = Instance::new(source, &Limits::default()).unwrap();
    let Ok(mut presolved) = presolve(&instance, Scaling::Keep, &|| true) else { return 0 };
    // Without presolve's bound, the search has to find it.
    presolved.problem.lower_bound = 0;
    let problem = &presolved.problem;
    let Some(best) = climb(&mut Exact::new(problem, problem.horizon, None, Strength::Light)) else { return 0 };
    let limit = best.makespan + 2;
    let mut exact = Exact::new(problem, limit, None, Strength::Strong);
    exact.engine.audit = Some(Vec::new());
    assert_eq!(climb(&mut exact).map(|plan| plan.makespan), Some(best.makespan));

    let (mut nogoods, mut plans) = (exact.engine.audit.take().unwrap(), 0);
    nogoods.dedup();
    let mut check = |plan: &Plan| {
        // The model leaves out plans that differ from another only in the names of their units.
        if TaskId::all(plan.units.len()).all(|task| exact.on_unit(task, plan.units[task]) != !Signed::TRUE) {
            plans += 1;
            for values in [plan.makespan, limit].map(|makespan| values(&exact.meanings, plan, makespan)) {
                let broken = nogoods.iter().find(|nogood| nogood.iter().all(|&bound| holds(bound, &values)));
                assert_eq!(broken, None, "in {}, {plan:?} is feasible", instance.source().name);
            }
        }
    };
    enumerate(problem, limit, &mut Vec::new(), &mut 4_000, &mut check);
    if plans > 0 { exact.conflicts() } else { 0 }
}

#[test]
fn nothing_that_is_explained_or_learnt_cuts_off_a_feasible_plan() {
    let conflicts: u64 = (0..2_000).map(|seed| audit(generate::mixed(seed, 5 + seed as usize % 2, 3))).sum();
    assert!(conflicts > 2_000, "only {conflicts} conflicts were checked");
}

#[test]
fn the_same_holds_on_machines_and_crowded_resources() {
    let shortened = |mut instance: cmax_proto::v1::Instance| {
        instance.activities.iter_mut().for_each(|activity| activity.duration = (activity.duration + 24) / 25);
        instance
    };
    for kind in [Shop::Buffered, Shop::NoWait, Shop::Blocking] {
        let conflicts: u64 = (0..60).map(|seed| audit(shortened(generate::shop(seed, kind, 4, 3)))).sum();
        assert!(conflicts > 50, "only {conflicts} conflicts were checked for {kind:?}");
    }
    let conflicts: u64 = (0..100).map(|seed| audit(generate::project(seed, 7))).sum();
    assert!(conflicts > 50, "only {conflicts} conflicts were checked for projects");
}

#[test]
fn restarts_follow_the_sequence_of_luby() {
    assert_eq!((1..=15).map(luby).collect::<Vec<_>>(), [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]);
}
