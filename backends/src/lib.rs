//! The solvers, and the race between them.

pub mod backend;
pub mod construct;
pub mod irs;
pub mod presolve;
pub mod problem;
