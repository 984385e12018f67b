//! Says, in the user's own ids, why an instance has no schedule.

use std::collections::BTreeSet;

use cmax_model::{ActivityId, Instance, Origin, ResourceId, Ticks, UseId};
use cmax_proto::v1::Conflict;
use rustc_hash::FxHashMap;

use super::temporal::{self, Temporal};
use crate::problem::NEVER;
use crate::problem::network::{Adjacency, Paths};

/// Gathers the parts of a conflict, each once and in the order of the input.
#[derive(Default)]
struct Blame {
    activities: BTreeSet<ActivityId>,
    resources: BTreeSet<ResourceId>,
    lags: BTreeSet<i32>,
    occupations: BTreeSet<i32>,
}

impl Blame {
    fn add_arcs(&mut self, instance: &Instance, indices: impl IntoIterator<Item = u32>) {
        for arc in indices.into_iter().map(|index| instance.arcs()[index as usize]) {
            self.activities.extend([arc.from, arc.to]);
            match arc.origin {
                Origin::Lag(index) => self.lags.insert(index as i32),
                Origin::Occupation(index) => self.occupations.insert(index as i32),
            };
        }
    }

    fn add_use(&mut self, instance: &Instance, id: UseId) {
        let held = instance.uses()[id];
        self.activities.extend([held.first, held.last]);
        self.resources.insert(held.resource);
        self.occupations.extend(instance.occupation_index(id).map(|index| index as i32));
    }

    fn names(&self, instance: &Instance) -> String {
        listing(self.activities.iter().map(|&id| format!("{:?}", instance.name(id))))
    }

    fn into_conflict(self, instance: &Instance, summary: String) -> Conflict {
        Conflict {
            summary,
            activities: self.activities.into_iter().map(|id| instance.name(id).to_owned()).collect(),
            resources: self.resources.into_iter().map(|id| instance.resources()[id].id.clone()).collect(),
            lags: self.lags.into_iter().collect(),
            occupations: self.occupations.into_iter().collect(),
        }
    }
}

/// "a, b and c", or "a, b, c, d, e and 7 more".
fn listing(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 5;
    let count = items.len();
    let mut shown: Vec<_> = items.take(SHOWN).collect();
    let last = if count > SHOWN { format!("{} more", count - SHOWN) } else { shown.pop().unwrap_or_default() };
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}

pub fn cycle(instance: &Instance, arcs: &[u32]) -> Conflict {
    let mut blame = Blame::default();
    blame.add_arcs(instance, arcs.iter().copied());
    let excess: Ticks = arcs.iter().map(|&arc| instance.arcs()[arc as usize].weight).sum();
    let (names, first) = (blame.names(instance), instance.name(instance.arcs()[arcs[0] as usize].from));
    let rules = match (blame.lags.is_empty(), blame.occupations.is_empty()) {
        (_, true) => "lags",
        (true, false) => "occupations, which last at least a tick,",
        (false, false) => "lags and occupations",
    };
    blame.into_conflict(
        instance,
        format!("The {rules} on {names} form a cycle: {first:?} would start {excess} after itself."),
    )
}

pub fn missed_deadline(instance: &Instance, heads: &Paths, late: ActivityId) -> Conflict {
    let mut blame = Blame { activities: [late].into(), ..Blame::default() };
    blame.add_arcs(instance, heads.trace(temporal::node(late)).map(|link| link.arc));
    let (name, activity) = (instance.name(late), instance.activities()[late]);
    let cause = match heads.trace(temporal::node(late)).last() {
        Some(link) => format!("Because of the lags from {:?}", instance.name(temporal::activity(link.node))),
        None => format!("Released at {}", activity.release),
    };
    let (end, deadline) = (heads.lengths[late] + activity.duration, activity.deadline.unwrap_or(NEVER));
    blame.into_conflict(instance, format!("{cause}, {name:?} cannot end before {end}, but its deadline is {deadline}."))
}

pub fn oversized_demand(instance: &Instance) -> Option<Conflict> {
    let capacity = |id: UseId| instance.resources()[instance.uses()[id].resource].capacity;
    let id = UseId::all(instance.uses().len()).find(|&id| instance.uses()[id].amount > capacity(id))?;
    let (mut blame, held) = (Blame::default(), instance.uses()[id]);
    blame.add_use(instance, id);
    let (who, resource) = (instance.describe(id), &instance.resources()[held.resource].id);
    let summary = format!("{who} needs {} of {resource:?}, whose capacity is {}.", held.amount, capacity(id));
    Some(blame.into_conflict(instance, summary))
}

/// Two activities that lags between them force to overlap, and that do not fit together on some resource.
pub fn inseparable_pair(instance: &Instance) -> Option<Conflict> {
    // For each arc that keeps `from` from starting after `to` has ended.
    let mut holding_back = FxHashMap::default();
    let arcs = instance.arcs().iter().zip(0_u32..);
    let duration = |id: ActivityId| instance.activities()[id].duration;
    for (arc, index) in arcs.clone().filter(|(arc, _)| arc.weight <= 0 && -arc.weight < duration(arc.to)) {
        holding_back.insert((arc.from, arc.to), index);
    }
    if holding_back.is_empty() {
        return None;
    }
    arcs.filter(|(arc, _)| arc.from != arc.to && -arc.weight < duration(arc.to)).find_map(|(arc, index)| {
        let opposite = *holding_back.get(&(arc.to, arc.from))?;
        let (first, second) = instance.demands_of(arc.from).find_map(|first| {
            let held = instance.uses()[first];
            let free = instance.resources()[held.resource].capacity - held.amount;
            let clashes =
                |&id: &UseId| instance.uses()[id].resource == held.resource && instance.uses()[id].amount > free;
            Some((first, instance.demands_of(arc.to).find(clashes)?))
        })?;
        let mut blame = Blame::default();
        blame.add_arcs(instance, [index, opposite]);
        [first, second].into_iter().for_each(|id| blame.add_use(instance, id));
        let resource = &instance.resources()[instance.uses()[first].resource];
        let summary = format!(
            "Their lags make {} overlap, but together they need more of {:?} than its capacity of {}.",
            blame.names(instance),
            resource.id,
            resource.capacity
        );
        Some(blame.into_conflict(instance, summary))
    })
}

/// Uses of one resource that do not fit in their windows, with the lags that narrow those windows.
pub fn overload(instance: &Instance, temporal: &Temporal, uses: &[UseId], proceed: &dyn Fn() -> bool) -> Conflict {
    let activities = instance.activities();
    let negated = activities.iter().map(|each| each.duration - each.deadline.unwrap_or(NEVER).min(NEVER)).collect();
    let Ok(dues) = Adjacency::backward(activities.len(), &temporal.arcs).longest_paths(negated, proceed) else {
        return found_by_search(instance, &|_| true, "presolve");
    };
    let mut blame = Blame::default();
    uses.iter().for_each(|&id| blame.add_use(instance, id));
    let (names, held) = (blame.names(instance), uses.iter().map(|&id| instance.uses()[id]));
    let from = held.clone().map(|each| temporal.head(each.first)).min().unwrap_or(0);
    let until = held.clone().map(|each| activities[each.last].duration - dues.lengths[each.last]).max().unwrap_or(0);
    let resource = &instance.resources()[instance.uses()[uses[0]].resource];
    let summary = format!(
        "{names} must all use {:?} between {from} and {until}, which is more than its capacity of {} allows.",
        resource.id, resource.capacity
    );

    for (paths, ends) in [
        (&temporal.heads, held.clone().map(|each| each.first).collect::<Vec<_>>()),
        (&dues, held.map(|each| each.last).collect()),
    ] {
        let mut traced = BTreeSet::new();
        for end in ends {
            blame.add_arcs(
                instance,
                paths.trace(temporal::node(end)).map(|link| link.arc).take_while(|&arc| traced.insert(arc)),
            );
        }
    }
    if !blame.occupations.is_empty() {
        // The lags that make an occupation long are not traced, so all of them stand.
        blame.add_arcs(
            instance,
            (0..instance.arcs().len() as u32)
                .filter(|&arc| matches!(instance.arcs()[arc as usize].origin, Origin::Lag(_))),
        );
    }
    blame.into_conflict(instance, summary)
}

/// The `blamed` activities, with all that joins them.
pub fn found_by_search(instance: &Instance, blamed: &dyn Fn(ActivityId) -> bool, prover: &str) -> Conflict {
    let mut blame = Blame::default();
    blame.activities.extend(ActivityId::all(instance.activities().len()).filter(|&id| blamed(id)));
    let inside = instance.arcs().iter().zip(0..).filter(|(arc, _)| blamed(arc.from) && blamed(arc.to));
    blame.add_arcs(instance, inside.map(|(_, index)| index));
    UseId::all(instance.uses().len())
        .filter(|&id| blamed(instance.uses()[id].first))
        .for_each(|id| blame.add_use(instance, id));
    let resources = listing(blame.resources.iter().map(|&id| format!("{:?}", instance.resources()[id].id)));
    let summary = format!(
        "No order of {} on {resources} keeps their lags and windows, as {prover} has proven.",
        blame.names(instance)
    );
    blame.into_conflict(instance, summary)
}
