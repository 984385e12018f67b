//! The bounds that have been given a number, so that clauses can hold them and the search can rank
//! them. They are made on demand, so a long horizon costs nothing.

use std::ops::Not;

use cmax_model::index_type;
use smallvec::SmallVec;

use super::{Bound, Signed};
use crate::problem::Ticks;

index_type!(
    /// A numbered bound. With its negation it makes one atom.
    pub Literal
);

impl Literal {
    pub fn of_atom(atom: usize) -> Self {
        Self::new(2 * atom)
    }

    pub fn atom(self) -> usize {
        self.index() / 2
    }
}

impl Not for Literal {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self::new(self.index() ^ 1)
    }
}

#[derive(Default)]
pub struct Atoms {
    bounds: Vec<Bound>,
    /// For each variable, its literals `var >= least`, in order.
    ladders: Vec<SmallVec<[(Ticks, Literal); 1]>>,
}

impl Atoms {
    pub fn add_variable(&mut self) {
        self.ladders.push(SmallVec::new());
    }

    #[inline]
    pub fn bound(&self, literal: Literal) -> Bound {
        self.bounds[literal]
    }

    pub fn literal(&mut self, bound: Bound) -> Literal {
        let positive = if bound.var.is_negated() { !bound } else { bound };
        let ladder = &mut self.ladders[bound.var.variable()];
        let at = ladder.partition_point(|rung| rung.0 < positive.least);
        if ladder.get(at).is_none_or(|rung| rung.0 != positive.least) {
            ladder.insert(at, (positive.least, Literal::new(self.bounds.len())));
            self.bounds.extend([positive, !positive]);
        }
        if bound.var.is_negated() { !ladder[at].1 } else { ladder[at].1 }
    }

    /// The literals that come true when a variable's bound rises from `old` to `new`.
    #[inline]
    pub fn passed(&self, var: Signed, old: Ticks, new: Ticks) -> impl Iterator<Item = Literal> {
        let (ladder, sign) = (&self.ladders[var.variable()], usize::from(var.is_negated()));
        let (above, up_to) = if var.is_negated() { (-new, -old) } else { (old, new) };
        let rungs = &ladder[ladder.partition_point(|rung| rung.0 <= above)..];
        rungs.iter().take_while(move |rung| rung.0 <= up_to).map(move |rung| Literal::new(rung.1.index() ^ sign))
    }
}
