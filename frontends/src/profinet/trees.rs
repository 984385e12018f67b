//! Cuts a ring or a mesh down to a tree. There are two candidates: the tree of least link delay, as
//! in Sim and Son, and the tree of shortest paths from the controller.

use petgraph::algo::dijkstra;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;

use super::keep::Kept;
use super::network::Network;

/// Whether each cable is part of it. In a network that falls apart, it is a forest.
pub type Tree = Vec<bool>;

pub fn candidates(network: &Network, kept: &Kept) -> Vec<Tree> {
    let links = &network.links;
    let open: Vec<usize> = (0..links.len() / 2).filter(|cable| !links[2 * cable].is_blocked).collect();
    let delay = |cable: usize| links[2 * cable].delay + links[2 * cable + 1].delay;

    // Kruskal's algorithm, in an order that puts the old plan's choices first.
    let grow = |is_passed_over: &dyn Fn(usize) -> bool| {
        let (mut cables, mut joined, mut tree) =
            (open.clone(), UnionFind::new(network.nodes.len()), vec![false; links.len() / 2]);
        cables.sort_by_key(|cable| {
            (!kept.used.contains(cable), kept.unused.contains(cable), is_passed_over(*cable), delay(*cable))
        });
        cables.into_iter().for_each(|cable| tree[cable] = joined.union(links[2 * cable].from, links[2 * cable].to));
        tree
    };
    let least_delay = grow(&|_| false);
    if open.iter().all(|&cable| least_delay[cable]) {
        return vec![least_delay];
    }

    let mut graph = DiGraph::<(), usize>::new();
    let nodes: Vec<_> = network.nodes.iter().map(|_| graph.add_node(())).collect();
    graph.extend_with_edges(
        open.iter()
            .flat_map(|cable| [2 * cable, 2 * cable + 1])
            .map(|link| (nodes[links[link].from], nodes[links[link].to], link)),
    );
    let distances = dijkstra(&graph, nodes[network.centre()], None, |edge| delay(edge.weight() / 2) + 1);
    let distance = |node: usize| distances.get(&nodes[node]).copied();
    // Of several shortest ways to a node, the first link is taken.
    let ways_in = network.nodes.iter().filter_map(|node| {
        let is_way_in = |link: &&usize| {
            !links[**link].is_blocked
                && distance(links[**link].to).map(|there| there + delay(**link / 2) + 1) == distance(links[**link].from)
        };
        node.exits.iter().find(is_way_in).map(|link| link / 2)
    });
    let ways_in: std::collections::HashSet<usize> = ways_in.collect();
    let mut trees = vec![grow(&|cable| !ways_in.contains(&cable)), least_delay];
    trees.dedup();
    trees
}
