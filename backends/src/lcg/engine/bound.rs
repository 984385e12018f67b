//! Every fact is a lower bound on a variable or on its negation, as in the Aries solver
//! (Bit-Monnot, "Enhancing hybrid CP-SAT search for disjunctive scheduling", 2023).

use std::ops::Not;

use cmax_model::index_type;

use crate::problem::Ticks;

index_type!(
    /// A variable, or with `!` its negation. A Boolean is a variable from 0 to 1.
    pub Signed
);

impl Signed {
    /// The Boolean that is always true.
    pub const TRUE: Self = Self::new(0);

    pub fn of_variable(variable: usize) -> Self {
        Self::new(2 * variable)
    }

    pub fn variable(self) -> usize {
        self.index() / 2
    }

    pub fn is_negated(self) -> bool {
        self.index() % 2 == 1
    }

    #[inline]
    pub fn at_least(self, least: Ticks) -> Bound {
        Bound { var: self, least }
    }

    #[inline]
    pub fn at_most(self, most: Ticks) -> Bound {
        Bound { var: !self, least: -most }
    }

    /// For a Boolean, or its negation: the bound that makes it true.
    #[inline]
    pub fn holds(self) -> Bound {
        self.at_least(1 - Ticks::from(self.is_negated()))
    }
}

impl Not for Signed {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self::new(self.index() ^ 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub var: Signed,
    pub least: Ticks,
}

impl Not for Bound {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self { var: !self.var, least: 1 - self.least }
    }
}

/// A variable plus a constant.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub var: Signed,
    pub offset: Ticks,
}

impl Term {
    #[inline]
    pub fn at_least(self, least: Ticks) -> Bound {
        self.var.at_least(least - self.offset)
    }

    #[inline]
    pub fn at_most(self, most: Ticks) -> Bound {
        self.var.at_most(most - self.offset)
    }

    #[inline]
    pub fn negated(self) -> Self {
        Self { var: !self.var, offset: -self.offset }
    }
}
