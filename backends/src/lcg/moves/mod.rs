//! Searches that are much faster than the general one, each for problems of one structure.

mod beam;
mod best_fit;
mod evolution;
mod justification;
mod tabu;

use evolution::Evolution;

use super::context::Tactic;
use crate::construct::Parts;
use crate::problem::Problem;

pub struct Special<'a> {
    pub tactic: Box<dyn Tactic + 'a>,
    /// The work that the general search deserves, for each step of this one's.
    pub general_share: f64,
}

/// The first whose structure the problem has.
pub fn suited_to<'a>(problem: &'a Problem, parts: Option<&'a Parts>) -> Option<Special<'a>> {
    fn special<'a>(tactic: impl Tactic + 'a, general_share: f64) -> Special<'a> {
        Special { tactic: Box::new(tactic), general_share }
    }
    (tabu::JobShop::new(problem).map(|shop| special(Evolution::new(shop), 0.05)))
        .or_else(|| justification::Project::new(problem).map(|project| special(Evolution::new(project), 0.15)))
        .or_else(|| beam::Beam::new(problem).map(|beam| special(beam, 0.7)))
        .or_else(|| best_fit::BestFit::new(problem, parts?).map(|best_fit| special(best_fit, 30.0)))
}

/// Whether every arc leads from a node's end to a later start, and time has no other limits.
fn is_plain(problem: &Problem) -> bool {
    problem.arcs.iter().all(|arc| arc.lag >= problem.nodes[arc.from].length)
        && problem.nodes.iter().all(|node| node.release == 0)
        && !problem.has_deadlines()
        && problem.resources.iter().all(|resource| resource.changeovers.is_none())
        && problem.tasks.iter().all(|task| {
            task.is_rigid() && task.start.offset == 0 && task.end.offset == problem.nodes[task.start.node].length
        })
}
