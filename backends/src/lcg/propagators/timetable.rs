//! Timetabling: a task that must run during `[latest start, earliest end)` holds its units then,
//! whatever else is decided, and so pushes aside any task that no longer fits.
//!
//! Explanations name one instant where they can, as in Schutt, Feydy, Stuckey and Wallace,
//! "Explaining the cumulative propagator" (2011). It is always the last instant before an earliest
//! end, or a latest start, so the bounds that are learnt do not depend on the size of a tick.

use std::ops::Range;

use super::Span;
use crate::lcg::engine::{Bound, Conflict, Position, Reason, Trail};
use crate::problem::Ticks;

/// A push of more than this many task lengths is made in one step, and explained by an interval.
const MOST_STEPS: Ticks = 4;

struct Pool {
    capacity: i64,
    /// By falling amount.
    spans: Range<usize>,
}

/// A time in which the load is constant, and high enough to keep some task out.
#[derive(Clone, Copy)]
struct Peak {
    start: Ticks,
    end: Ticks,
    free: i64,
}

#[derive(Default)]
pub struct Timetables {
    pools: Vec<Pool>,
    /// Each with its pool. A view is twice a span's index, plus one if time runs backwards.
    spans: Vec<(Span, u32)>,
    steps: Vec<(Ticks, i64)>,
    windows: Vec<[Ticks; 4]>,
    peaks: Vec<Peak>,
}

impl Timetables {
    pub fn add(&mut self, capacity: i64, mut spans: Vec<Span>) -> usize {
        let (first, pool) = (self.spans.len(), self.pools.len());
        spans.sort_by_key(|span| -span.amount);
        self.spans.extend(spans.into_iter().map(|span| (span, pool as u32)));
        self.pools.push(Pool { capacity, spans: first..self.spans.len() });
        pool
    }

    pub fn propagate(&mut self, pool: usize, trail: &mut Trail) -> Result<(), Conflict> {
        self.find_peaks(pool, trail)?;
        let Some(least_free) = self.peaks.iter().map(|peak| peak.free).min() else { return Ok(()) };
        let (first, last) = (self.peaks[0].start, self.peaks[self.peaks.len() - 1].end);
        for (index, &[earliest_start, latest_start, earliest_end, latest_end]) in self.pools[pool].spans.clone().zip(&self.windows) {
            let span = self.spans[index].0;
            if span.amount <= least_free {
                break;
            }
            // A peak lies wholly inside the task's own compulsory part, or wholly outside.
            let excludes = |peak: &&Peak| peak.free < span.amount && !(latest_start <= peak.start && peak.end <= earliest_end);
            if earliest_start < latest_start.min(last) && earliest_end > first {
                let ahead = &self.peaks[self.peaks.partition_point(|peak| peak.end <= earliest_start)..];
                push(span, 2 * index, ahead.iter().filter(excludes).map(|peak| (peak.start, peak.end)), trail)?;
            }
            if latest_end > earliest_end.max(first) && latest_start < last {
                let behind = &self.peaks[..self.peaks.partition_point(|peak| peak.start < latest_end)];
                push(span.mirrored(), 2 * index + 1, behind.iter().rev().filter(excludes).map(|peak| (-peak.end, -peak.start)), trail)?;
            }
            trail.steps += 2;
        }
        Ok(())
    }

    fn find_peaks(&mut self, pool: usize, trail: &mut Trail) -> Result<(), Conflict> {
        let Pool { capacity, ref spans } = self.pools[pool];
        let spans = &self.spans[spans.clone()];
        self.steps.clear();
        self.windows.clear();
        self.peaks.clear();
        for (span, _) in spans {
            let (latest_start, earliest_end) = (trail.latest(span.start), trail.earliest(span.end));
            self.windows.push([trail.earliest(span.start), latest_start, earliest_end, trail.latest(span.end)]);
            if latest_start < earliest_end {
                self.steps.extend([(latest_start, span.amount), (earliest_end, -span.amount)]);
            }
        }
        trail.steps += 4 + spans.len() as u64 / 2 + 3 * self.steps.len() as u64 / 2;
        self.steps.sort_unstable_by_key(|step| step.0);
        let mut free = i128::from(capacity);
        for pair in self.steps.windows(2) {
            let ((start, change), (end, _)) = (pair[0], pair[1]);
            free -= i128::from(change);
            if start < end && free < 0 {
                let mut premises = Vec::new();
                self.explain_load(pool, None, (end - 1, end - 1), trail.end(), trail, &mut premises);
                return Err(Conflict::Nogood(premises));
            } else if start < end && free < spans[0].0.amount.into() {
                self.peaks.push(Peak { start, end, free: free as i64 });
            }
        }
        Ok(())
    }

    /// Why the variable of a view's start is at least `needed`.
    pub fn explain(&self, view: u32, instant: Ticks, needed: Ticks, position: Position, trail: &Trail, premises: &mut Vec<Bound>) {
        let (index, is_mirrored) = (view as usize / 2, view % 2 == 1);
        let (span, pool) = self.spans[index];
        let span = if is_mirrored { span.mirrored() } else { span };
        let last = instant.max(needed + span.start.offset - 1);
        premises.push(span.end.at_least(instant + 1));
        let instants = if is_mirrored { (-last - 1, -instant - 1) } else { (instant, last) };
        self.explain_load(pool as usize, Some(index), instants, position, trail, premises);
    }

    /// Tasks that before `position` had to run from the first instant to the last, and that leave no room for `pushed`.
    fn explain_load(&self, pool: usize, pushed: Option<usize>, (first, last): (Ticks, Ticks), position: Position, trail: &Trail, premises: &mut Vec<Bound>) {
        let Pool { capacity, ref spans } = self.pools[pool];
        let mut room = capacity - pushed.map_or(0, |index| self.spans[index].0.amount);
        for index in spans.clone().filter(|&index| Some(index) != pushed) {
            let span = self.spans[index].0;
            let covers = [span.start.at_most(first), span.end.at_least(last + 1)];
            if covers.iter().all(|&bound| trail.is_true(bound)) && covers.iter().all(|&bound| trail.cause(bound) < position) {
                premises.extend(covers);
                room -= span.amount;
                if room < 0 {
                    return;
                }
            }
        }
        unreachable!("the load that was seen is still on the trail");
    }
}

/// Moves a task's start past each of the `peaks`, in order, that it would overlap.
#[inline]
fn push(span: Span, view: usize, peaks: impl Iterator<Item = (Ticks, Ticks)>, trail: &mut Trail) -> Result<(), Conflict> {
    for (start, end) in peaks {
        if start >= trail.earliest(span.end) {
            break;
        }
        while trail.earliest(span.start) < end.min(trail.earliest(span.end)) {
            let step_end = end.min(trail.earliest(span.end));
            let new_start = if (end - step_end) / MOST_STEPS > span.length { end } else { step_end };
            trail.set(span.start.at_least(new_start), Reason::Timetable { view: view as u32, instant: step_end - 1 })?;
        }
    }
    Ok(())
}
