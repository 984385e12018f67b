//! Says in an engineer's terms why a network has no plan.

use std::collections::{BTreeMap, BTreeSet};

use super::frames::Layout;
use super::keep::Kept;
use super::network::Network;
use super::phases::Burden;
use super::routes::Route;
use crate::words::listing;

/// A message that could not keep its limits even if it had the network to itself.
pub fn hopeless_message(network: &Network, routes: &[Route]) -> Option<String> {
    network.messages.iter().zip(routes).find_map(|(message, route)| {
        let (id, (release, _)) = (&message.id, network.release(message));
        let mut passed = route
            .hops
            .iter()
            .filter(|hop| hop.parent.is_some())
            .map(|hop| &network.nodes[network.links[hop.link].from]);
        if let Some(node) = passed.find(|node| node.stores_first && message.must_cut_through) {
            return Some(format!(
                "message {id} must cut through, but it passes {}, which stores each frame first",
                node.id
            ));
        }
        message.to.iter().zip(&route.lasts).find_map(|(receiver, &last)| {
            let needed =
                route.hops[last].lead + network.duration(message.bytes) + network.lateness(route.hops[last].link);
            let ends = network.deadline(message, receiver).into_iter().map(|(end, name)| (end - release, name, true));
            let (allowed, name, is_end) = ends
                .chain(receiver.end_to_end.map(|limit| (limit, "its end-to-end limit", false)))
                .min()
                .filter(|limit| limit.0 < needed)?;
            let span = if is_end { format!(" (from {release} to {})", release + allowed) } else { String::new() };
            Some(format!(
                "message {id} needs {needed} ns from its sender to node {}, but {name} allows {}{span}",
                network.nodes[receiver.node].id,
                allowed.max(0)
            ))
        })
    })
}

/// The busiest link, if it has more to carry than fits in the longest red interval.
pub fn overloaded_link(network: &Network, burdens: &[Burden]) -> Option<String> {
    let (limit, name) = network.longest_red_interval()?;
    let (link, load) = burdens.iter().map(|burden| burden.load).enumerate().rev().max_by_key(|&(_, load)| load)?;
    let room = (limit - network.settings.start_margin).max(1);
    let times = load as f64 / room as f64;
    let times = if times < 1.05 { format!("{:.3}", times + 0.0005) } else { format!("{times:.1}") };
    (load > room).then(|| {
        format!("{} carries {times} times what {name} allows: {load} ns of frames, in {room}", network.describe(link))
    })
}

/// A device that more messages pass than its table has rows for, if each has a frame of its own.
pub fn overfull_table(network: &Network, routes: &[Route]) -> Option<String> {
    let mut rows = vec![0; network.nodes.len()];
    for (message, route) in network.messages.iter().zip(routes) {
        route.hops.iter().map(|hop| network.links[hop.link].to).chain([message.from]).for_each(|node| rows[node] += 1);
    }
    network.nodes.iter().zip(rows).find_map(|(node, rows)| {
        let most = node.max_table_rows.filter(|&most| rows > most)?;
        Some(format!("the table of {} needs {rows} rows, but has room for {most}", node.id))
    })
}

/// For the messages of a layout that is proven to have no plan.
pub fn clash(network: &Network, layout: &Layout, kept: &Kept) -> String {
    let messages: BTreeSet<usize> = layout.frames.iter().flat_map(|frame| &frame.messages).copied().collect();
    let name = |message: &usize| {
        format!("{}{}", network.messages[*message].id, if kept.phases.contains_key(message) { " (kept)" } else { "" })
    };
    let mut crossings = BTreeMap::<usize, usize>::new();
    layout.frames.iter().for_each(|frame| *crossings.entry(frame.link).or_default() += 1);
    let shared = crossings.into_iter().filter(|&(_, frames)| frames > 1).map(|(link, _)| network.describe(link));
    let passed: BTreeSet<usize> = layout
        .routes
        .iter()
        .flat_map(|route| &route.hops)
        .filter(|hop| hop.parent.is_some())
        .map(|hop| network.links[hop.link].from)
        .collect();
    let devices = passed.into_iter().map(|node| &network.nodes[node]).flat_map(|node| {
        let hold = node.max_hold.map(|hold| format!("{} holds a frame for at most {hold} ns", node.id));
        hold.into_iter().chain(node.buffer_frames.map(|frames| format!("{} has buffers for {frames}", node.id)))
    });
    let computation =
        network.settings.window.computation_ns.map(|time| format!("the controller computes for {time} ns"));

    let subject = if messages.len() == 1 {
        format!("message {} cannot keep its limits", listing(messages.iter().map(name)))
    } else {
        format!("messages {} cannot all keep their limits", listing(messages.iter().map(name)))
    };
    let clause = |lead: &str, list: String| if list.is_empty() { list } else { format!("{lead}{list}") };
    format!(
        "{subject}{}{}",
        clause(": they meet on ", listing(shared)),
        clause("; ", listing(devices.chain(computation)))
    )
}
