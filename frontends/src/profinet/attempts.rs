//! The solves that a plan may take: one for each tree, choice of phases, and packing.

use std::collections::BTreeSet;

use super::frames::Layout;
use super::keep::Kept;
use super::network::Network;
use super::packing::{self, Parcel};
use super::phases::{self, Choices};
use super::plan::Transmission;
use super::routes::{self, Route};
use super::trees::{self, Tree};
use super::{Error, Nanos, diagnosis};

/// One tree, and what is known of it before any solve.
pub struct Way {
    pub tree: Tree,
    pub routes: Vec<Route>,
    pub choices: Choices,
    /// For frames that are not packed, whatever their phases: a bound, and why there can be no plan.
    pub bound: Nanos,
    pub obstacle: Option<String>,
}

pub struct Attempt<'a> {
    pub way: &'a Way,
    pub phases: &'a [u32],
    pub parcels: Vec<Parcel>,
    pub is_packed: bool,
    /// Its claim on the time that is left.
    pub weight: u32,
    pub outcome: Outcome,
    pub bound: Nanos,
}

pub enum Outcome {
    Open,
    Planned(Nanos, Vec<Transmission>),
    Impossible(String),
    /// Proven impossible, for some of these messages.
    Clash(BTreeSet<usize>),
    Failed(String),
}

pub fn ways(network: &Network, kept: &Kept) -> Result<Vec<Way>, Error> {
    let way = |tree: Tree| {
        if let Some(cable) = kept.used.iter().filter(|&&cable| !tree[cable]).min() {
            return Err(Error::OldPlan(format!("its links form a ring, which {} closes", network.describe(2 * cable))));
        }
        let routes = routes::through(network, &tree).map_err(Error::Unreachable)?;
        let burdens = phases::burdens(network, &routes);
        let obstacle = diagnosis::hopeless_message(network, &routes)
            .or_else(|| diagnosis::overloaded_link(network, &burdens))
            .or_else(|| diagnosis::overfull_table(network, &routes));
        let bound = burdens.iter().map(|burden| burden.bound).max().unwrap_or(0);
        Ok(Way { choices: phases::choose(network, &routes, kept), tree, routes, bound, obstacle })
    };
    trees::candidates(network, kept).into_iter().map(way).collect()
}

/// Packed ones come first, since a good one makes the plain ones needless.
pub fn attempts<'a>(network: &Network, ways: &'a [Way], kept: &Kept, may_pack: bool) -> Vec<Attempt<'a>> {
    let (old_parcels, mut attempts) = (packing::kept_parcels(kept), Vec::new());
    for way in ways {
        let mut add = |phases: &'a [u32], new_parcels: &[Parcel], weight: u32| {
            let parcels = [&old_parcels, new_parcels].concat();
            let is_packed = !parcels.is_empty();
            let obstacle = way.obstacle.clone().filter(|_| !is_packed);
            attempts.push(Attempt {
                way,
                phases,
                parcels,
                is_packed,
                weight,
                outcome: obstacle.map_or(Outcome::Open, Outcome::Impossible),
                bound: if is_packed { 0 } else { way.bound },
            });
        };
        let phases = &way.choices.phases;
        if may_pack {
            packing::candidates(network, &way.routes, &phases[0], kept)
                .iter()
                .for_each(|parcels| add(&phases[0], parcels, 4));
        }
        phases.iter().enumerate().for_each(|(rank, phases)| add(phases, &[], if rank == 0 { 16 } else { 1 }));
    }
    attempts.sort_by_key(|attempt| (attempt.parcels.len() == old_parcels.len(), std::cmp::Reverse(attempt.weight)));
    attempts
}

impl Attempt<'_> {
    pub fn layout<'r>(&self, network: &Network, routes: &'r [Route], kept: &Kept) -> Layout<'r> {
        Layout::new(network, routes, self.phases, &self.parcels, kept)
    }

    pub fn red_interval(&self) -> Nanos {
        if let Outcome::Planned(red_interval, _) = self.outcome { red_interval } else { Nanos::MAX }
    }

    pub fn is_impossible(&self) -> bool {
        matches!(self.outcome, Outcome::Impossible(_) | Outcome::Clash(_))
    }
}
