//! Our own engine: a learning search for proofs, and searches for better schedules on top of it.
//!
//! Each thread gives turns to its tactics, in shares that follow what has been paying. All of this
//! goes by counted work, so one thread with one seed always takes the same path.

mod context;
mod engine;
mod exact;
mod moves;
mod neighbourhoods;
mod opening;
mod propagators;
mod prover;
mod trials;
mod turns;

use cmax_proto::v1;
use context::Context;

use crate::backend::{Backend, Ending, Role, Run, on_each_thread};
use crate::problem::Problem;

pub struct Lcg;

impl Backend for Lcg {
    fn name(&self) -> &'static str {
        "lcg"
    }

    fn describe(&self) -> v1::Backend {
        v1::Backend {
            name: self.name().into(),
            version: env!("CARGO_PKG_VERSION").into(),
            description: "Clause learning, with a self-adapting large-neighbourhood search".into(),
            proves_optimality: true,
            proves_infeasibility: true,
        }
    }

    fn role(&self) -> Role {
        Role::Leader
    }

    fn is_foreign(&self) -> bool {
        false
    }

    fn solve(&self, problem: &Problem, run: &dyn Run) -> Ending {
        on_each_thread(run, |thread, meter, random| {
            let Err(ending) = turns::take(Context::new(problem, run, thread, meter, random));
            ending
        })
    }
}
