//! Messages as files, in the standard JSON form of proto3.

mod locate;
mod read;
mod write;

pub use locate::line_of;
pub use read::{Error, from_str, from_str_skipping_unknown};
pub use write::{to_string, to_writer};
