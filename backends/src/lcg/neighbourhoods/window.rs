//! Frees everything that starts in a window of time. See Palpant, Artigues and Michelon, "LSSPER:
//! solving the resource-constrained project scheduling problem with large neighbourhood search" (2004).

use super::Site;
use crate::backend::Random;

pub(super) fn choose(site: &Site, size: usize, random: &mut Random) -> Vec<bool> {
    site.tasks_at(site.stretch(size, random).iter().copied())
}
