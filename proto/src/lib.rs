//! The messages and gRPC stubs of `cmax.v1`, with readers that drop nothing in silence.
//! The comments in the `.proto` files beside this crate are the API reference.

mod codec;
mod field_error;
pub mod json;
pub mod wire;

use std::sync::LazyLock;

pub use field_error::{FieldError, Suggestions, did_you_mean};
pub use pbjson_types::Duration;
use prost_reflect::{DescriptorPool, MessageDescriptor};

/// The public API.
#[allow(clippy::all)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/cmax.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/cmax.v1.serde.rs"));
    include!(concat!(env!("OUT_DIR"), "/cmax.v1.SolverService.rs"));
}

/// The protocol between the service and a solver's process.
pub mod worker {
    #[allow(clippy::all)]
    pub mod v1 {
        include!(concat!(env!("OUT_DIR"), "/cmax.worker.v1.rs"));
    }
}

/// The `FileDescriptorSet` of the public API, with its comments.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).expect("the build script wrote valid descriptors"));

/// A message that can be read from a file or a request.
pub trait Described: prost::Message + Default {
    fn descriptor() -> MessageDescriptor;
}

macro_rules! described {
    ($($name:ident),*) => {$(
        impl Described for v1::$name {
            fn descriptor() -> MessageDescriptor {
                POOL.get_message_by_name(concat!("cmax.v1.", stringify!($name))).expect("a message of cmax.v1")
            }
        }
    )*};
}

described!(Instance, Solution, Schedule, SolveRequest, SolveStreamRequest, VerifyRequest);
