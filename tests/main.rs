//! The tests that need more than one crate, or the `cmax` binary. They are one program, to link once.

mod command_line;
mod conformance;
mod data;
mod files;
mod options;
mod processes;
mod profinet;
mod properties;
mod service;
mod support;
mod verifier;
