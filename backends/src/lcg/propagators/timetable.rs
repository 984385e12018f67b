//! Timetabling: a task that must run during `[latest start, earliest end)` holds its units then,
//! whatever else is decided, and so pushes aside any task that no longer fits.
//!
//! Explanations name one instant where they can, as in Schutt, Feydy, Stuckey and Wallace,
//! "Explaining the cumulative propagator" (2011). It is always the last instant before an earliest
//! end, or a latest start, so the bounds that are learnt do not depend on the size of a tick.

use std::ops::Range;

use super::Span;
use crate::lcg::engine::{Bound, Conflict, Position, Reason, Trail};
use crate::problem::{NEVER, Ticks};

/// A push of more than this many task lengths is made in one step, and explained by an interval.
const MOST_STEPS: Ticks = 4;

struct Pool {
    capacity: i64,
    /// By falling amount.
    spans: Range<usize>,
    /// Where the compulsory parts in `Seen` begin and end, in order.
    steps: Vec<Step>,
    /// False until a pass has got through without a conflict.
    is_checked: bool,
}

#[derive(Clone, Copy)]
struct Step {
    time: Ticks,
    change: i64,
    span: usize,
}

/// A span's window when its pool last ran. Only what has changed since is looked at again.
#[derive(Clone, Copy, Default)]
struct Seen {
    earliest_start: Ticks,
    latest_end: Ticks,
    /// The latest start and the earliest end.
    part: (Ticks, Ticks),
    has_new_part: bool,
    is_unchecked: bool,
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
    seen: Vec<Seen>,
    new_steps: Vec<Step>,
    peaks: Vec<Peak>,
}

impl Timetables {
    pub fn add(&mut self, capacity: i64, mut spans: Vec<Span>) -> usize {
        let (first, pool) = (self.spans.len(), self.pools.len());
        spans.sort_by_key(|span| -span.amount);
        self.spans.extend(spans.into_iter().map(|span| (span, pool as u32)));
        self.seen.resize(self.spans.len(), Seen::default());
        self.pools.push(Pool { capacity, spans: first..self.spans.len(), steps: Vec::new(), is_checked: false });
        pool
    }

    pub fn propagate(&mut self, pool: usize, trail: &mut Trail) -> Result<(), Conflict> {
        let mut risen = self.update(pool, trail);
        if !std::mem::replace(&mut self.pools[pool].is_checked, false) {
            risen = -NEVER..NEVER;
        }
        self.find_peaks(pool, trail)?;
        let least_free = self.peaks.iter().map(|peak| peak.free).min().unwrap_or(i64::MAX);
        for index in self.pools[pool].spans.clone().take_while(|&index| self.spans[index].0.amount > least_free) {
            let Seen { earliest_start, latest_end, part: (latest_start, earliest_end), is_unchecked, .. } =
                self.seen[index];
            let is_affected = |start: Ticks, end: Ticks| is_unchecked | ((start < risen.end) & (risen.start < end));
            let (span, events) = (self.spans[index].0, trail.end());
            // A peak lies wholly inside the task's own compulsory part, or wholly outside.
            let excludes =
                |peak: &&Peak| peak.free < span.amount && !(latest_start <= peak.start && peak.end <= earliest_end);
            if (earliest_start < latest_start) & is_affected(earliest_start, earliest_end) {
                let ahead = &self.peaks[self.peaks.partition_point(|peak| peak.end <= earliest_start)..];
                push(span, 2 * index, ahead.iter().map(|peak| (peak.start, peak.end, excludes(&peak))), trail)?;
            }
            if (earliest_end < latest_end) & is_affected(latest_start, latest_end) {
                let behind = &self.peaks[..self.peaks.partition_point(|peak| peak.start < latest_end)];
                push(
                    span.mirrored(),
                    2 * index + 1,
                    behind.iter().rev().map(|peak| (-peak.end, -peak.start, excludes(&peak))),
                    trail,
                )?;
            }
            self.seen[index].is_unchecked = trail.end() > events;
        }
        self.pools[pool].is_checked = true;
        Ok(())
    }

    /// Brings the steps up to date, and returns the time in which the load may have risen.
    fn update(&mut self, pool: usize, trail: &mut Trail) -> Range<Ticks> {
        let Pool { spans, steps, .. } = &mut self.pools[pool];
        let (mut risen, mut has_stale_steps) = ((NEVER, -NEVER), false);
        self.new_steps.clear();
        for index in spans.clone() {
            let (span, seen) = (&self.spans[index].0, &mut self.seen[index]);
            let (earliest_start, latest_end) = (trail.earliest(span.start), trail.latest(span.end));
            let (old, new) = (seen.part, (trail.latest(span.start), trail.earliest(span.end)));
            let is_unchecked = seen.is_unchecked
                | (old != new)
                | (seen.earliest_start != earliest_start)
                | (seen.latest_end != latest_end);
            *seen = Seen { earliest_start, latest_end, part: new, has_new_part: old != new, is_unchecked };
            has_stale_steps |= seen.has_new_part & (old.0 < old.1);
            if seen.has_new_part & (new.0 < new.1) {
                self.new_steps.extend([
                    Step { time: new.0, change: span.amount, span: index },
                    Step { time: new.1, change: -span.amount, span: index },
                ]);
                risen = (risen.0.min(new.0), risen.1.max(new.1));
            }
        }
        trail.steps += 6 + spans.len() as u64 + steps.len() as u64 / 3 + 2 * self.new_steps.len() as u64;
        if has_stale_steps {
            steps.retain(|step| !self.seen[step.span].has_new_part);
        }

        // A merge from the back, in place.
        self.new_steps.sort_unstable_by_key(|step| step.time);
        let mut old_end = steps.len();
        steps.extend_from_slice(&self.new_steps);
        for (earlier, &step) in self.new_steps.iter().enumerate().rev() {
            while old_end > 0 && steps[old_end - 1].time > step.time {
                steps[old_end + earlier] = steps[old_end - 1];
                old_end -= 1;
            }
            steps[old_end + earlier] = step;
        }
        risen.0..risen.1
    }

    fn find_peaks(&mut self, pool: usize, trail: &Trail) -> Result<(), Conflict> {
        let Pool { capacity, ref spans, ref steps, .. } = self.pools[pool];
        let (mut free, largest, mut count) = (capacity, self.spans[spans.start].0.amount, 0);
        self.peaks.resize(steps.len(), Peak { start: 0, end: 0, free: 0 });
        for pair in steps.windows(2) {
            let (start, end) = (pair[0].time, pair[1].time);
            free = free.wrapping_sub(pair[0].change);
            self.peaks[count] = Peak { start, end, free };
            count += usize::from((start < end) & (free < largest));
            if (start < end) & (free < 0) {
                let mut premises = Vec::new();
                self.explain_load(pool, None, (end - 1, end - 1), trail.end(), trail, &mut premises);
                return Err(Conflict::Nogood(premises));
            }
        }
        self.peaks.truncate(count);
        Ok(())
    }

    /// Why the variable of a view's start is at least `needed`.
    pub fn explain(
        &self,
        view: u32,
        instant: Ticks,
        needed: Ticks,
        position: Position,
        trail: &Trail,
        premises: &mut Vec<Bound>,
    ) {
        let (index, is_mirrored) = (view as usize / 2, view % 2 == 1);
        let (span, pool) = self.spans[index];
        let span = if is_mirrored { span.mirrored() } else { span };
        let last = instant.max(needed + span.start.offset - 1);
        premises.push(span.end.at_least(instant + 1));
        let instants = if is_mirrored { (-last - 1, -instant - 1) } else { (instant, last) };
        self.explain_load(pool as usize, Some(index), instants, position, trail, premises);
    }

    /// Tasks that before `position` had to run from the first instant to the last, and that leave no room for `pushed`.
    fn explain_load(
        &self,
        pool: usize,
        pushed: Option<usize>,
        (first, last): (Ticks, Ticks),
        position: Position,
        trail: &Trail,
        premises: &mut Vec<Bound>,
    ) {
        let Pool { capacity, ref spans, .. } = self.pools[pool];
        let mut room = capacity - pushed.map_or(0, |index| self.spans[index].0.amount);
        for index in spans.clone().filter(|&index| Some(index) != pushed) {
            let span = self.spans[index].0;
            let covers = [span.start.at_most(first), span.end.at_least(last + 1)];
            if covers.iter().all(|&bound| trail.is_true(bound))
                && covers.iter().all(|&bound| trail.cause(bound) < position)
            {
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

/// Moves a task's start past each of the `peaks`, in order, that it would overlap and is excluded from.
#[inline]
fn push(
    span: Span,
    view: usize,
    peaks: impl Iterator<Item = (Ticks, Ticks, bool)>,
    trail: &mut Trail,
) -> Result<(), Conflict> {
    trail.steps += 2;
    for (start, end, is_excluded) in peaks {
        if start >= trail.earliest(span.end) {
            break;
        }
        while is_excluded && trail.earliest(span.start) < end.min(trail.earliest(span.end)) {
            let step_end = end.min(trail.earliest(span.end));
            let new_start = if (end - step_end) / MOST_STEPS > span.length { end } else { step_end };
            trail
                .set(span.start.at_least(new_start), Reason::Timetable { view: view as u32, instant: step_end - 1 })?;
        }
    }
    Ok(())
}
