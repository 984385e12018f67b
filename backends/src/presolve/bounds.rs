//! Lower bounds from the work on each resource.
//!
//! Any set of tasks needs its least head, plus its work over the capacity, plus its least tail.
//! Jackson's preemptive schedule finds the best such set; see Carlier, "The one-machine sequencing
//! problem" (1982).

use std::collections::BinaryHeap;

use num_integer::Integer;

use crate::problem::{NEVER, Problem, Resource, TaskId, Ticks};

/// The most ways of rounding one resource's amounts that are tried.
const ROUNDINGS: usize = 4;

#[derive(Clone, Copy)]
struct Job {
    id: TaskId,
    head: Ticks,
    length: Ticks,
    tail: Ticks,
    amount: i64,
}

impl Job {
    fn work(&self) -> i128 {
        i128::from(self.length) * i128::from(self.amount)
    }
}

pub fn lower_bound(problem: &Problem) -> Ticks {
    let mut best = problem.lower_bound;
    for resource in &problem.resources {
        let jobs = jobs(problem, resource, &problem.tails);
        best = best.max(busiest_set(&jobs, resource.capacity).0).max(whole_set(problem, resource, &jobs));
        for least in thresholds(&jobs, resource.capacity) {
            best = best.max(busiest_set(&rounded(&jobs, least, resource.capacity), resource.capacity).0);
        }
    }
    best
}

/// Tasks of one resource whose work does not fit between their earliest start and their latest end.
pub fn overload_before_deadlines(problem: &Problem) -> Option<Vec<TaskId>> {
    let negated: Vec<Ticks> = problem.has_deadlines().then(|| problem.dues.iter().map(|due| -due).collect())?;
    problem.resources.iter().find_map(|resource| {
        let mut jobs = jobs(problem, resource, &negated);
        jobs.retain(|job| job.tail > -NEVER / 2);
        let (lateness, least_tail) = busiest_set(&jobs, resource.capacity);
        (lateness > 0).then_some(())?;
        jobs.retain(|job| job.tail >= least_tail);
        jobs.sort_by_key(|job| -job.head);
        let mut work = 0;
        let last = jobs.iter().position(|job| {
            work += job.work();
            work > i128::from(-least_tail - job.head) * i128::from(resource.capacity)
        })?;
        Some(jobs[..=last].iter().map(|job| job.id).collect())
    })
}

fn jobs(problem: &Problem, resource: &Resource, tails: &[Ticks]) -> Vec<Job> {
    let job = |&id: &TaskId| {
        let task = &problem.tasks[id];
        let (head, tail) = (task.start.at(&problem.heads), tails[task.end.node] - task.end.offset);
        Job { id, head, length: task.min_length, tail, amount: task.amount }
    };
    resource.tasks.iter().map(job).collect()
}

/// The bound of the best set, and that set's least tail. Time is counted in units of work.
fn busiest_set(jobs: &[Job], capacity: i64) -> (Ticks, Ticks) {
    let speed = i128::from(capacity);
    let mut waiting = jobs.to_vec();
    waiting.sort_unstable_by_key(|job| -job.head);
    let (mut ready, mut now, mut best) = (BinaryHeap::new(), 0, (-NEVER, 0));
    loop {
        let next_arrival = waiting.last().map_or(i128::MAX, |job| i128::from(job.head) * speed);
        while let Some((tail, left)) = ready.pop() {
            if left > next_arrival - now {
                ready.push((tail, left - (next_arrival - now)));
                break;
            }
            now += left;
            best = best.max(((Integer::div_ceil(&now, &speed) + i128::from(tail)).min(NEVER.into()) as Ticks, tail));
        }
        let Some(job) = waiting.pop() else { return best };
        now = next_arrival;
        ready.push((job.tail, job.work()));
    }
}

/// The amounts below which it may pay to round.
fn thresholds(jobs: &[Job], capacity: i64) -> Vec<i64> {
    let large = jobs.iter().filter(|job| job.amount > capacity / 2 && job.amount < capacity);
    let mut thresholds: Vec<i64> = large.map(|job| capacity - job.amount + 1).collect();
    thresholds.sort_unstable();
    thresholds.dedup();
    thresholds.iter().rev().step_by(thresholds.len().div_ceil(ROUNDINGS).max(1)).copied().collect()
}

/// With the amounts below `least` left out, one that leaves less than that free has the resource to itself.
fn rounded(jobs: &[Job], least: i64, capacity: i64) -> Vec<Job> {
    let kept = jobs.iter().filter(|job| job.amount >= least);
    kept.map(|&job| if job.amount > capacity - least { Job { amount: capacity, ..job } } else { job }).collect()
}

/// Every unit in use has a head and a tail of its own, and changeovers in between.
fn whole_set(problem: &Problem, resource: &Resource, jobs: &[Job]) -> Ticks {
    let capacity = resource.capacity;
    let work = jobs.iter().map(Job::work).sum::<i128>() + changeover_work(problem, resource);
    // A unit that stays idle can take over a task at no cost, so some optimal schedule uses them all.
    let least = |margin: fn(&Job) -> Ticks| {
        let mut margins: Vec<_> = jobs.iter().map(|job| (margin(job), job.amount)).collect();
        margins.sort_unstable();
        let mut left = capacity;
        let shares = margins.into_iter().map(|(time, amount)| {
            let units = amount.min(left);
            left -= units;
            i128::from(time) * i128::from(units)
        });
        shares.sum::<i128>()
    };
    let total = least(|job| job.head) + work + least(|job| job.tail);
    Integer::div_ceil(&total, &capacity.into()).min(NEVER.into()) as Ticks
}

/// Each task but the first on its unit follows some other, and each family's first follows another family.
fn changeover_work(problem: &Problem, resource: &Resource) -> i128 {
    let Some(table) = &resource.changeovers else { return 0 };
    let families = 0..table.families() as u32;
    let cheapest_entry = |to: u32| {
        let others = families.clone().filter(|&from| from != to).map(|from| table.direct(from, to));
        // Stopping at the first zero keeps this linear in the entries of a sparse table.
        others.into_iter().try_fold(NEVER, |least, time| (time > 0).then_some(least.min(time))).unwrap_or(0)
    };
    let entries: Vec<Ticks> = families.clone().map(cheapest_entry).collect();
    let mut is_entered = vec![table.families() == 1; table.families()];
    let cost = |&id: &TaskId| {
        let family = problem.tasks[id].family;
        let entry = entries[family as usize];
        if std::mem::replace(&mut is_entered[family as usize], true) {
            entry.min(table.direct(family, family))
        } else {
            entry
        }
    };
    let mut costs: Vec<Ticks> = resource.tasks.iter().map(cost).collect();
    costs.sort_unstable();
    costs.iter().rev().skip(resource.capacity as usize).map(|&cost| i128::from(cost)).sum()
}
