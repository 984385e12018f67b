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

/// What a special move is good for.
#[derive(Clone, Copy)]
pub enum Standing {
    /// It does most of the work. The general search gets this many steps for each of its own.
    Mainstay(f64),
    /// It gives the general search a good start.
    Opener,
}

type Special<'a> = (Box<dyn Tactic + 'a>, Standing);

/// The first whose structure the problem has.
pub fn suited_to<'a>(problem: &'a Problem, parts: Option<&'a Parts>) -> Option<Special<'a>> {
    fn special<'a>(tactic: impl Tactic + 'a, standing: Standing) -> Special<'a> {
        (Box::new(tactic), standing)
    }
    (tabu::JobShop::new(problem).map(|shop| special(Evolution::new(shop), Standing::Mainstay(0.05))))
        .or_else(|| Some(special(Evolution::new(justification::Project::new(problem)?), Standing::Mainstay(0.15))))
        .or_else(|| Some(special(beam::Beam::new(problem)?, Standing::Mainstay(0.7))))
        .or_else(|| Some(special(best_fit::BestFit::new(problem, parts?)?, Standing::Opener)))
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
