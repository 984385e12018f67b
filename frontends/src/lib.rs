//! Front-ends: each turns a fieldbus's own file into an instance, asks the service, and turns the
//! schedule into that bus's plan. They link no solver.

mod input;
pub mod profinet;
mod words;

pub use input::{BadInput, Source};
