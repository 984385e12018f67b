//! Builds schedules by placing one thing after another. Both of our own backends start from here.

mod packer;
mod parts;
mod timeline;

pub use packer::Packer;
pub use parts::{PartId, Parts, Solo};
pub use timeline::{Booking, Timelines};
