//! Edge finding on a machine: if a task and a set of others cannot all end by the set's deadline,
//! the task comes after the whole set.
//!
//! This is the quadratic algorithm of Nuijten, "Time and resource constrained scheduling" (1994),
//! with the explanations of Vilím, "Computing explanations for the unary resource constraint" (2005).

use super::Span;
use crate::lcg::engine::{Bound, Conflict, Trail};
use crate::problem::{NEVER, Ticks};

#[derive(Clone, Copy)]
struct Job {
    release: Ticks,
    deadline: Ticks,
    length: Ticks,
}

#[derive(Default)]
pub struct EdgeFinders {
    /// Each machine's tasks, forwards and mirrored, kept nearly in order of release.
    machines: Vec<[Vec<Span>; 2]>,
    jobs: Vec<Job>,
    /// For each job, the earliest end of the set's jobs from it on, and the job at which that block begins.
    ends: Vec<(Ticks, usize)>,
}

impl EdgeFinders {
    pub fn add(&mut self, spans: Vec<Span>) -> usize {
        let mirrored = spans.iter().map(|span| span.mirrored()).collect();
        self.machines.push([spans, mirrored]);
        self.machines.len() - 1
    }

    pub fn propagate(&mut self, machine: usize, trail: &mut Trail) -> Result<(), Conflict> {
        for spans in &mut self.machines[machine] {
            spans.sort_by_key(|span| trail.earliest(span.start));
            self.jobs.clear();
            self.jobs.extend(spans.iter().map(|span| Job {
                release: trail.earliest(span.start),
                deadline: trail.latest(span.end),
                length: span.length,
            }));
            self.ends.resize(spans.len(), (0, 0));
            trail.steps += (spans.len() * (spans.len() + 8)) as u64 / 3;
            let longest = self.jobs.iter().map(|job| job.length).max().unwrap_or(0);
            for job in &self.jobs {
                sweep(&self.jobs, spans, job.deadline, longest, &mut self.ends, trail)?;
            }
        }
        Ok(())
    }
}

/// Looks at the set of jobs that must end by `deadline`.
fn sweep(
    jobs: &[Job],
    spans: &[Span],
    deadline: Ticks,
    longest: Ticks,
    ends: &mut [(Ticks, usize)],
    trail: &mut Trail,
) -> Result<(), Conflict> {
    let (mut work, mut best) = (0, (-NEVER, 0));
    for (at, job) in jobs.iter().enumerate().rev() {
        let is_member = job.deadline <= deadline;
        work += if is_member { job.length } else { 0 };
        best = if is_member && job.release + work > best.0 { (job.release + work, at) } else { best };
        ends[at] = best;
    }
    // The members from `first` on lie in a window that ends before `too_late`, and those from `block` on begin with it.
    let premises = |first: usize, block: usize, too_late: Ticks| {
        let members = (first..jobs.len()).filter(move |&at| jobs[at].deadline <= deadline);
        members.flat_map(move |at| {
            [
                spans[at].start.at_least(jobs[if at < block { first } else { block }].release),
                spans[at].end.at_most(too_late - 1),
            ]
        })
    };
    if best.0 > deadline {
        return Err(Conflict::Nogood(premises(best.1, best.1, best.0).collect::<Vec<Bound>>()));
    } else if best.0 + longest <= deadline {
        return Ok(());
    }

    let mut earlier = (-NEVER, 0);
    for (at, job) in jobs.iter().enumerate() {
        if job.release + work > earlier.0 && job.deadline <= deadline {
            earlier = (job.release + work, at);
        }
        if job.deadline <= deadline {
            work -= job.length;
            continue;
        }
        let (end, first) = if earlier.0 + job.length > deadline { earlier } else { (job.release + work, at) };
        let (new_start, block) = ends[first];
        if end + job.length > deadline && new_start > trail.earliest(spans[at].start) {
            let reason = trail
                .state(premises(first, block, end + job.length).chain([spans[at].start.at_least(jobs[first].release)]));
            trail.set(spans[at].start.at_least(new_start), reason)?;
        }
    }
    Ok(())
}
