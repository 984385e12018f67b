//! The rules that narrow bounds. Each can explain what it did, so that the engine can learn from it.

mod clauses;
mod difference;
mod edge_finding;
mod energy;
mod timetable;

pub use clauses::Clauses;
pub use difference::Differences;
pub use edge_finding::EdgeFinders;
pub use energy::Energy;
pub use timetable::Timetables;

use super::engine::Term;
use crate::problem::Ticks;

/// A task, as the engine sees it.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: Term,
    pub end: Term,
    /// The least.
    pub length: Ticks,
    pub amount: i64,
}

impl Span {
    /// With time running backwards, a rule about starts becomes one about ends.
    #[inline]
    fn mirrored(self) -> Self {
        Self { start: self.end.negated(), end: self.start.negated(), ..self }
    }
}
