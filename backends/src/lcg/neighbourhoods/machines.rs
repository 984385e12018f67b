//! Frees the users of a few resources, as the shuffle of Applegate and Cook does: "A computational
//! study of the job-shop scheduling problem" (1991). On a long schedule it keeps to a window.

use rand::seq::SliceRandom;

use super::Site;
use crate::backend::Random;
use crate::problem::TaskId;

pub(super) fn choose(site: &Site, size: usize, random: &mut Random) -> Vec<bool> {
    let problem = site.problem;
    let is_near = site.tasks_at(site.stretch(4 * size, random).iter().copied());
    let mut resources: Vec<_> = problem.resources.iter().collect();
    resources.shuffle(random);
    let mut is_free = vec![false; problem.tasks.len()];
    let users = resources.into_iter().flat_map(|resource| &resource.tasks).filter(|&&task: &&TaskId| is_near[task]);
    users.take((size * problem.tasks.len()).div_ceil(problem.nodes.len())).for_each(|&task| is_free[task] = true);
    is_free
}
