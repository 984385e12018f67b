//! One module for each subcommand, with its `Arguments` and its `run`.

pub mod backends;
pub mod convert;
pub mod profinet;
pub mod serve;
pub mod solve;
pub mod verify;
