//! A plan as one HTML page that needs no other file: the topology, and each link's timeline and load.

use minijinja::{Environment, Value, context};

use super::Nanos;
use super::network::Network;
use super::plan::{Plan, Status};
use super::routes::Forest;
use super::traffic::{Sending, Traffic, busy_time, period};
use crate::words::listing;

/// The pixels from one node of the topology to the next, across and down.
const PITCH: (usize, usize) = (112, 44);

/// The template escapes every value, so users' names stay text.
pub fn page(network: &Network, plan: &Plan) -> String {
    let traffic = Traffic::new(network, plan);
    let (by_link, span) = (traffic.by_link(), traffic.red_interval().max(1));
    let loads: Vec<Nanos> = by_link.iter().map(|sendings| busy_time(sendings)).collect();
    let bottleneck = (0..loads.len()).rev().max_by_key(|&link| loads[link]).filter(|&link| loads[link] > 0);
    let percent = |time: Nanos| format!("{:.3}", 100.0 * time as f64 / span as f64);

    let mut tree = vec![true; network.links.len() / 2];
    plan.unused_links
        .iter()
        .filter_map(|cable| network.link_between(&cable.a, &cable.b, cable.a_port))
        .for_each(|link| tree[link / 2] = false);
    network.links.iter().step_by(2).zip(&mut tree).for_each(|(link, is_in)| *is_in &= !link.is_blocked);
    let forest = Forest::new(network, &tree);

    let bar = |sending: &&Sending| {
        let ids: Vec<String> = sending.cargo.iter().map(|(message, _)| message.to_string()).collect();
        context! {
            left => percent(sending.start), width => percent(sending.end - sending.start), start => sending.start, end => sending.end,
            label => listing(sending.names(network)), messages => ids.join(" "), hue => sending.cargo[0].0 * 137 % 360, packed => sending.is_packed(),
        }
    };
    let timeline = |link: usize| {
        let (sendings, (from, to)) = (&by_link[link], network.ends(link));
        let cycle =
            |cycle: u32| sendings.iter().filter(|sending| sending.rhythm.includes(cycle)).map(bar).collect::<Vec<_>>();
        let cycles: Vec<_> = (0..period(sendings)).map(cycle).collect();
        context! { index => link, from, to, cycles, load => percent(loads[link]), busy => loads[link], bottleneck => Some(link) == bottleneck }
    };
    // Away from the controller, then towards it, so that a message's hops are in neighbouring rows.
    let ups = forest.preorder.iter().filter_map(|&node| forest.ups[node]);
    let mut links: Vec<usize> = ups.clone().map(|up| up ^ 1).chain(ups.rev()).collect();
    links.extend((0..loads.len()).filter(|link| {
        forest.ups[network.links[*link].from] != Some(*link) && forest.ups[network.links[*link].to] != Some(link ^ 1)
    }));

    let step = (0..)
        .flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)))
        .find(|step| span / step <= 10)
        .unwrap_or(span);
    let values = context! {
        name => if network.name.is_empty() { "PROFINET IRT plan" } else { &network.name },
        status => match plan.status { Status::Optimal => "optimal", Status::Feasible => "feasible", Status::Infeasible => "infeasible", Status::Unknown => "unknown" },
        plan,
        messages => network.messages.iter().map(|message| &message.id).collect::<Vec<_>>(),
        bottleneck => bottleneck.map(timeline),
        timelines => links.into_iter().filter(|&link| loads[link] > 0).map(timeline).collect::<Vec<_>>(),
        ticks => (0..span - span / 25).step_by(step as usize).map(|time| context! { left => percent(time), label => format!("{}", time as f64 / 1e3) }).collect::<Vec<_>>(),
        topology => topology(network, &forest, &tree, &loads, bottleneck),
    };
    Environment::new().render_named_str("page.html", include_str!("page.html"), values).expect("the template is valid")
}

/// Each node is to the right of its parent, and in its row if it is the first child.
fn topology(network: &Network, forest: &Forest, tree: &[bool], loads: &[Nanos], bottleneck: Option<usize>) -> Value {
    let (mut places, mut rows, mut last_depth) = (vec![(0, 0); network.nodes.len()], 0, usize::MAX);
    for &node in &forest.preorder {
        rows += usize::from(forest.depths[node] <= last_depth);
        last_depth = forest.depths[node];
        places[node] = (PITCH.0 * last_depth + PITCH.0 / 2, PITCH.1 * rows - PITCH.1 / 2);
    }
    let centre = network.centre();
    let node = |(index, node): (usize, &super::network::Node)| {
        let label: String = if node.id.chars().count() > 11 {
            node.id.chars().take(10).chain(['…']).collect()
        } else {
            node.id.clone()
        };
        context! { id => node.id, label, x => places[index].0, y => places[index].1, controller => index == centre }
    };
    let most = loads.iter().copied().max().unwrap_or(0).max(1);
    let cable = |cable: usize| {
        let (link, (a, b)) = (&network.links[2 * cable], network.ends(2 * cable));
        let ((x1, y1), (x2, y2)) = (places[link.from].min(places[link.to]), places[link.from].max(places[link.to]));
        let path = if tree[cable] {
            format!("M{x1} {y1}V{y2}H{x2}")
        } else {
            format!(
                "M{x1} {y1}Q{} {} {x2} {y2}",
                x1.midpoint(x2) + PITCH.0 * usize::from(x1 == x2),
                y1.max(y2) + PITCH.1
            )
        };
        let width = 1.5 + 4.5 * loads[2 * cable].max(loads[2 * cable + 1]) as f64 / most as f64;
        context! { a, b, a_port => link.from_port, b_port => link.to_port, path, width, unused => !tree[cable], bottleneck => bottleneck.map(|link| link / 2) == Some(cable) }
    };
    context! {
        nodes => network.nodes.iter().enumerate().map(node).collect::<Vec<_>>(),
        cables => (0..tree.len()).map(cable).collect::<Vec<_>>(),
        width => places.iter().map(|place| place.0).max().unwrap_or(0) + PITCH.0,
        height => PITCH.1 * rows + PITCH.1 / 2,
    }
}
