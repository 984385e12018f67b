//! Searches that are much faster than the general one, each for problems of one structure.

mod evolution;
mod justification;
mod tabu;

use evolution::Evolution;

use super::context::Tactic;
use crate::construct::Parts;
use crate::problem::Problem;

/// The first whose structure the problem has.
pub fn suited_to<'a>(problem: &'a Problem, parts: Option<&'a Parts>) -> Option<Box<dyn Tactic + 'a>> {
    fn boxed<'a>(tactic: impl Tactic + 'a) -> Box<dyn Tactic + 'a> {
        Box::new(tactic)
    }
    let _ = parts;
    (tabu::JobShop::new(problem).map(Evolution::new).map(boxed))
        .or_else(|| justification::Project::new(problem).map(Evolution::new).map(boxed))
}

/// Whether every arc leads from a node's end to a later start, and time has no other limits.
fn is_plain(problem: &Problem) -> bool {
    problem.arcs.iter().all(|arc| arc.lag >= problem.nodes[arc.from].length)
        && problem.nodes.iter().all(|node| node.release == 0)
        && !problem.has_deadlines()
        && problem.resources.iter().all(|resource| resource.changeovers.is_none())
        && problem.tasks.iter().all(|task| task.is_rigid() && task.start.offset == 0 && task.end.offset == problem.nodes[task.start.node].length)
}
