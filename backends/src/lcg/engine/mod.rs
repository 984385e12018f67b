//! Lazy clause generation: propagators narrow bounds, and each conflict is traced back through
//! their explanations to a new clause. See Ohrimenko, Stuckey and Codish, "Propagation via lazy
//! clause generation" (2009). Nothing here knows of problems or plans.

mod activity;
mod analysis;
mod atoms;
mod bound;
mod trail;

use std::collections::VecDeque;

use activity::Activity;
use analysis::Analysis;
pub use atoms::{Atoms, Literal};
pub use bound::{Bound, Signed, Term};
use smallvec::SmallVec;
pub use trail::{Conflict, Event, Position, Reason, Trail};

use super::propagators::{Clauses, Differences, EdgeFinders, Energy, Span, Timetables};
use crate::problem::Ticks;

/// A propagator that looks at a whole resource, and so runs only when the cheap ones are done.
#[derive(Clone, Copy)]
enum Global {
    Timetable(usize),
    EdgeFinder(usize),
    Energy(usize),
}

pub struct Engine {
    pub trail: Trail,
    atoms: Atoms,
    activity: Activity,
    clauses: Clauses,
    differences: Differences,
    timetables: Timetables,
    edge_finders: EdgeFinders,
    energies: Vec<Energy>,
    /// Each with whether it is in `pending`.
    globals: Vec<(Global, bool)>,
    /// The globals that each variable is part of.
    readers: Vec<SmallVec<[u32; 4]>>,
    pending: VecDeque<u32>,
    /// The first event that has not been propagated.
    next_event: Position,
    analysis: Analysis,
    pub conflicts: u64,
    /// Whether there is a conflict at the root.
    pub is_refuted: bool,
    /// Every explanation, conflict and learnt clause, as bounds that are said never to hold together.
    #[cfg(test)]
    pub audit: Option<Vec<Vec<Bound>>>,
}

impl Engine {
    pub fn new() -> Self {
        let mut engine = Self {
            trail: Trail::new(),
            atoms: Atoms::default(),
            activity: Activity::new(),
            clauses: Clauses::default(),
            differences: Differences::default(),
            timetables: Timetables::default(),
            edge_finders: EdgeFinders::default(),
            energies: Vec::new(),
            globals: Vec::new(),
            readers: Vec::new(),
            pending: VecDeque::new(),
            next_event: 1,
            analysis: Analysis::default(),
            conflicts: 0,
            is_refuted: false,
            #[cfg(test)]
            audit: None,
        };
        engine.add_variable(1, 1); // Signed::TRUE
        engine
    }

    pub fn add_variable(&mut self, least: Ticks, most: Ticks) -> Signed {
        self.is_refuted |= least > most;
        self.trail.steps += 6;
        self.atoms.add_variable();
        self.differences.add_variable();
        self.trail.add_variable(least, most)
    }

    /// Makes a Boolean one that [`Self::open_choice`] offers, with a priority below 1.
    pub fn add_choice(&mut self, boolean: Signed, priority: f32) {
        self.activity.raise(self.atoms.literal(boolean.holds()).atom(), priority);
    }

    /// Requires `to >= from + lag` if `guard` holds. A guard is new, and younger than every `from` and `to`.
    pub fn add_difference(&mut self, guard: Signed, from: Signed, to: Signed, lag: Ticks) {
        self.trail.steps += 6;
        self.is_refuted |= self.differences.add(guard, from, to, lag, &mut self.trail).is_err();
    }

    /// Below the root, the first of the Booleans must be new.
    pub fn add_clause(&mut self, booleans: &[Signed]) {
        let is_settled = |bound: Bound| self.trail.level() == 0 && self.trail.is_true(bound);
        if booleans.iter().any(|boolean| is_settled(boolean.holds())) {
            return;
        }
        let open = booleans.iter().map(|boolean| boolean.holds()).filter(|&bound| !is_settled(!bound));
        let literals: SmallVec<[Literal; 8]> = open.map(|bound| self.atoms.literal(bound)).collect();
        self.trail.steps += 10;
        match literals[..] {
            [] => self.is_refuted = true,
            [only] => self.assert(self.atoms.bound(only)),
            _ => _ = self.clauses.add(&literals, 0, 0),
        }
    }

    pub fn add_timetable(&mut self, capacity: i64, spans: Vec<Span>) {
        self.add_reader(&spans);
        self.globals.push((Global::Timetable(self.timetables.add(capacity, spans)), true));
    }

    pub fn add_edge_finder(&mut self, spans: Vec<Span>) {
        self.add_reader(&spans);
        self.globals.push((Global::EdgeFinder(self.edge_finders.add(spans)), true));
    }

    pub fn add_energy(&mut self, capacity: i64, spans: Vec<Span>, horizon: Ticks) {
        if let Some(energy) = Energy::new(capacity, spans.clone(), horizon) {
            self.add_reader(&spans);
            self.globals.push((Global::Energy(self.energies.len()), true));
            self.energies.push(energy);
        }
    }

    fn add_reader(&mut self, spans: &[Span]) {
        let global = self.globals.len() as u32;
        for variable in spans.iter().flat_map(|span| [span.start.var.variable(), span.end.var.variable()]) {
            self.readers.resize_with(self.readers.len().max(variable + 1), SmallVec::new);
            if self.readers[variable].last() != Some(&global) {
                self.readers[variable].push(global);
            }
        }
        self.pending.push_back(global);
    }

    /// Sets a bound that needs no reason, for as long as the current level stands.
    pub fn assert(&mut self, bound: Bound) {
        self.is_refuted |= self.trail.set(bound, Reason::Stated { from: 0, to: 0 }).is_err();
    }

    pub fn decide(&mut self, bound: Bound) {
        debug_assert!(!self.trail.is_true(bound));
        self.trail.open_level();
        self.trail.set(bound, Reason::Decision).expect("a decision is open");
    }

    /// The most active bound that is neither true nor false. Its variable is never a negated one.
    pub fn open_choice(&mut self) -> Option<Bound> {
        loop {
            let bound = self.atoms.bound(Literal::of_atom(self.activity.best()?));
            if !self.trail.is_true(bound) && !self.trail.is_false(bound) {
                return Some(bound);
            }
            self.trail.steps += 6;
            self.activity.shelve_best(self.trail.level());
        }
    }

    /// Returns whether all is done: it pauses after `steps`, since a fixed point can be far off.
    pub fn propagate(&mut self, steps: u64) -> Result<bool, Conflict> {
        let until = self.trail.steps + steps;
        while self.trail.steps < until {
            if let Some(&event) = self.trail.events.get(self.next_event as usize) {
                self.propagate_event(&event)?;
            } else if self.differences.propagate(&mut self.trail)? {
                continue;
            } else if let Some(index) = self.pending.pop_front() {
                self.globals[index as usize].1 = false;
                match self.globals[index as usize].0 {
                    Global::Timetable(pool) => self.timetables.propagate(pool, &mut self.trail)?,
                    Global::EdgeFinder(machine) => self.edge_finders.propagate(machine, &mut self.trail)?,
                    Global::Energy(pool) => self.energies[pool].propagate(&mut self.trail)?,
                }
            } else {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline]
    fn propagate_event(&mut self, event: &Event) -> Result<(), Conflict> {
        #[cfg(test)]
        self.audit_event(event);
        let position = self.next_event;
        self.next_event += 1;
        self.trail.steps += 4;
        self.clauses.propagate(event, &self.atoms, &mut self.trail)?;
        for &index in self.readers.get(event.var.variable()).into_iter().flatten() {
            if !std::mem::replace(&mut self.globals[index as usize].1, true) {
                self.pending.push_back(index);
            }
        }
        self.differences.notice(event, position, &mut self.trail)
    }

    /// Adds the premises under which the event at `position` makes its variable at least `needed`.
    #[inline]
    fn explain(&self, reason: Reason, needed: Ticks, position: Position, premises: &mut Vec<Bound>) {
        match reason {
            Reason::Decision => unreachable!("a decision has no explanation"),
            Reason::Clause(clause) => self.clauses.explain(clause, &self.atoms, premises),
            Reason::Link { link, .. } => self.differences.explain_link(link, needed, premises),
            Reason::NoRoom(link) => self.differences.explain_no_room(link, position, &self.trail, premises),
            Reason::Timetable { view, instant } => {
                self.timetables.explain(view, instant, needed, position, &self.trail, premises)
            }
            Reason::Stated { from, to } => premises.extend_from_slice(&self.trail.stated[from as usize..to as usize]),
        }
    }

    pub fn backtrack(&mut self, level: u32) {
        if level < self.trail.level() {
            self.trail.backtrack(level);
            self.activity.backtrack(level);
            self.differences.backtrack(self.trail.end());
            self.next_event = self.next_event.min(self.trail.end());
            self.pending.drain(..).for_each(|index| self.globals[index as usize].1 = false);
        }
    }

    /// Drops learnt clauses if there are too many. Only for the root, after propagation.
    pub fn tidy(&mut self) {
        if self.clauses.forgettable() as f64 > 2_000.0 + 10.0 * (self.conflicts as f64).sqrt() {
            self.clauses.forget(&self.atoms, &mut self.trail, self.conflicts);
        }
    }
}

#[cfg(test)]
impl Engine {
    fn audit_event(&mut self, event: &Event) {
        if self.audit.is_some() && !matches!(event.reason, Reason::Decision | Reason::Stated { from: 0, to: 0 }) {
            for needed in [event.old + 1, event.new] {
                let mut nogood = Vec::new();
                self.explain(event.reason, needed, self.next_event, &mut nogood);
                assert!(
                    nogood
                        .iter()
                        .all(|&premise| self.trail.is_true(premise) && self.trail.cause(premise) < self.next_event)
                );
                nogood.push(!event.var.at_least(needed));
                self.audit_nogood(nogood);
            }
        }
    }

    fn audit_nogood(&mut self, nogood: Vec<Bound>) {
        self.audit.iter_mut().for_each(|audit| audit.push(nogood.clone()));
    }
}
