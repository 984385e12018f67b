//! Frees nodes at random, from a window a few times as wide as their number. See Godard, Laborie and
//! Nuijten, "Randomized large neighborhood search for cumulative scheduling" (2005).

use rand::Rng;
use rand::seq::IndexedRandom;

use super::Site;
use crate::backend::Random;

pub(super) fn choose(site: &Site, size: usize, random: &mut Random) -> Vec<bool> {
    let stretch = site.stretch(size * random.random_range(2..=5), random);
    site.tasks_at(stretch.choose_multiple(random, size).copied())
}
