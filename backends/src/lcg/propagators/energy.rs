//! Energy: the work that must be done in a window of time cannot exceed what the resource can do in it.
//!
//! This is the overload check of Vilím's timetable edge finding, explained as in
//! Schutt, Feydy and Stuckey, "Explaining time-table-edge-finding propagation for the cumulative
//! resource constraint" (2013). It is quadratic, so it runs less often the longer it finds nothing.

use super::Span;
use crate::lcg::engine::{Conflict, Trail};
use crate::problem::Ticks;

const MOST_SKIPPED: u32 = 256;

#[derive(Clone, Copy)]
struct Job {
    release: Ticks,
    latest_start: Ticks,
    deadline: Ticks,
    /// Its least length, and how much of that is a compulsory part.
    length: Ticks,
    compulsory: Ticks,
    amount: i64,
    /// The work in all compulsory parts before its release.
    done_before: i64,
}

pub struct Energy {
    capacity: i64,
    /// Kept nearly in order of release.
    spans: Vec<Span>,
    jobs: Vec<Job>,
    misses: u32,
    to_skip: u32,
}

impl Energy {
    /// None if work could overflow.
    pub fn new(capacity: i64, spans: Vec<Span>, horizon: Ticks) -> Option<Self> {
        capacity.checked_mul(horizon)?.checked_mul(spans.len() as i64 + 1)?;
        Some(Self { capacity, spans, jobs: Vec::new(), misses: 0, to_skip: 0 })
    }

    pub fn propagate(&mut self, trail: &mut Trail) -> Result<(), Conflict> {
        if self.to_skip > 0 && trail.level() > 1 {
            self.to_skip -= 1;
            return Ok(());
        }
        trail.steps += self.spans.len().pow(2) as u64 / 3;
        let overloaded = self.overloaded_window(trail);
        self.misses = if overloaded.is_some() { self.misses / 4 } else { self.misses + 1 };
        self.to_skip = (self.misses / 4).min(MOST_SKIPPED);
        overloaded.map_or(Ok(()), |window| Err(self.explain(window, trail)))
    }

    fn overloaded_window(&mut self, trail: &Trail) -> Option<(Ticks, Ticks)> {
        self.spans.sort_by_key(|span| trail.earliest(span.start));
        self.jobs.clear();
        self.jobs.extend(self.spans.iter().map(|span| {
            let (release, latest_start) = (trail.earliest(span.start), trail.latest(span.start));
            let (length, compulsory) = (span.length, (release + span.length - latest_start).max(0));
            Job {
                release,
                latest_start,
                deadline: latest_start + length,
                length,
                compulsory,
                amount: span.amount,
                done_before: 0,
            }
        }));
        let fixed: Vec<Job> = self.jobs.iter().filter(|job| job.compulsory > 0).copied().collect();
        let done_before = |time: Ticks| {
            fixed.iter().map(|job| job.amount * (time - job.latest_start).max(0).min(job.compulsory)).sum::<i64>()
        };
        self.jobs.iter_mut().for_each(|job| job.done_before = done_before(job.release));
        self.jobs.retain(|job| job.compulsory < job.length);

        self.jobs.iter().find_map(|&Job { deadline: end, .. }| {
            let (done, mut free_work) = (done_before(end), 0);
            let inside = &self.jobs[..self.jobs.partition_point(|job| job.release < end)];
            let first = inside.iter().rev().find(|job| {
                free_work += job.amount * ((end - job.latest_start).min(job.length) - job.compulsory).max(0);
                done - job.done_before + free_work > self.capacity * (end - job.release)
            })?;
            Some((first.release, end))
        })
    }

    /// Each task spends at least so long in the window, wherever it starts. Those that the excess can do without are left out.
    fn explain(&self, (start, end): (Ticks, Ticks), trail: &Trail) -> Conflict {
        let stay = |span: &Span| {
            span.length
                .min(end - start)
                .min(trail.earliest(span.start) + span.length - start)
                .min(end - trail.latest(span.start))
        };
        let mut stays: Vec<_> = self.spans.iter().map(|span| (stay(span), span)).filter(|stay| stay.0 > 0).collect();
        stays.sort_by_key(|(stay, span)| stay * span.amount);
        let mut spare =
            stays.iter().map(|(stay, span)| stay * span.amount).sum::<i64>() - self.capacity * (end - start) - 1;
        let needed = stays.into_iter().skip_while(|(stay, span)| {
            spare -= stay * span.amount;
            spare >= 0
        });
        Conflict::Nogood(
            needed
                .flat_map(|(stay, span)| {
                    [span.start.at_least(start + stay - span.length), span.start.at_most(end - stay)]
                })
                .collect(),
        )
    }
}
