//! Guarded differences: if the guard is true, `to >= from + lag`; if there is no room for that,
//! the guard is false.
//!
//! Bounds spread as in Bellman-Ford. A positive cycle would raise them a little at a time, so when a
//! bound rises twice in a level, its chain of reasons is searched for itself; the guards of such a
//! cycle conflict whatever the bounds. See Feydy, Schutt and Stuckey, "Global difference constraint
//! propagation for finite domain solvers" (2008).

use smallvec::SmallVec;

use crate::lcg::engine::{Bound, Conflict, Position, Reason, Signed, Trail};
use crate::problem::Ticks;

#[derive(Clone, Copy)]
struct Link {
    to: Signed,
    guard: Signed,
    lag: Ticks,
}

#[derive(Default)]
pub struct Differences {
    /// By the variable that they leave. Each difference is also a link from `!to` to `!from`.
    links: Vec<Vec<Link>>,
    /// By guard: where its links are.
    guarded: Vec<SmallVec<[(Signed, u32); 2]>>,
}

impl Differences {
    pub fn add_variable(&mut self) {
        self.guarded.extend([SmallVec::new(), SmallVec::new()]);
    }

    /// Adds a difference, and applies it to the bounds as they are.
    pub fn add(&mut self, guard: Signed, from: Signed, to: Signed, lag: Ticks, trail: &mut Trail) -> Result<(), Conflict> {
        let needed = 2 * (from.variable().max(to.variable()) + 1);
        self.links.resize_with(needed.max(self.links.len()), Vec::new);
        let places = [(from, to), (!to, !from)].map(|(from, to)| {
            self.links[from].push(Link { to, guard, lag });
            (from, self.links[from].len() as u32 - 1)
        });
        if guard != Signed::TRUE {
            self.guarded[guard].extend(places);
        }
        places.into_iter().try_for_each(|(from, link)| self.follow(from, link, trail))
    }

    #[inline]
    pub fn propagate(&self, var: Signed, trail: &mut Trail) -> Result<(), Conflict> {
        if let Some(links) = self.links.get(var.index()) {
            let least = trail.least(var);
            trail.steps += links.len() as u64 / 3;
            for (index, link) in links.iter().enumerate() {
                let reach = least + link.lag;
                // Without short cuts, so that the common case costs one well-predicted branch.
                let is_pushing = trail.is_true(link.guard.holds()) & (reach > trail.least(link.to));
                let is_blocked = !trail.is_false(link.guard.holds()) & (reach > trail.most(link.to));
                if is_pushing | is_blocked {
                    self.follow(var, index as u32, trail)?;
                }
            }
        }
        self.guarded[var].iter().try_for_each(|&(from, link)| self.follow(from, link, trail))
    }

    #[inline]
    fn follow(&self, from: Signed, link: u32, trail: &mut Trail) -> Result<(), Conflict> {
        let Link { to, guard, lag } = self.links[from][link as usize];
        let reach = trail.least(from) + lag;
        if reach <= trail.least(to) {
            Ok(())
        } else if trail.is_true(guard.holds()) {
            let reason = Reason::Link { from, link, source: trail.last_change(from) };
            if trail.last_change(to) >= trail.level_start() && closes_cycle(to, reason, trail) {
                return Err(Conflict::Nogood(self.guards_of_cycle(to, reason, trail)));
            }
            trail.set(to.at_least(reach), reason)
        } else if reach > trail.most(to) {
            trail.set(!guard.holds(), Reason::NoRoom { from, link })
        } else {
            Ok(())
        }
    }

    fn guards_of_cycle(&self, start: Signed, mut reason: Reason, trail: &Trail) -> Vec<Bound> {
        let mut guards = Vec::new();
        while let Reason::Link { from, link, source } = reason {
            guards.push(self.links[from][link as usize].guard.holds());
            if from == start {
                break;
            }
            reason = trail.events[source as usize].reason;
        }
        guards
    }

    /// Why the link's end is at least `needed`.
    #[inline]
    pub fn explain_link(&self, from: Signed, link: u32, needed: Ticks, premises: &mut Vec<Bound>) {
        let Link { guard, lag, .. } = self.links[from][link as usize];
        premises.push(from.at_least(needed - lag));
        if guard != Signed::TRUE {
            premises.push(guard.holds());
        }
    }

    #[inline]
    pub fn explain_no_room(&self, from: Signed, link: u32, position: Position, trail: &Trail, premises: &mut Vec<Bound>) {
        let Link { to, lag, .. } = self.links[from][link as usize];
        let most = -trail.least_before(!to, position);
        premises.extend([to.at_most(most), from.at_least(most + 1 - lag)]);
    }
}

fn closes_cycle(start: Signed, mut reason: Reason, trail: &Trail) -> bool {
    let level_start = trail.level_start();
    while let Reason::Link { from, source, .. } = reason {
        if from == start || source < level_start {
            return from == start;
        }
        reason = trail.events[source as usize].reason;
    }
    false
}
