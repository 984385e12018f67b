//! PROFINET networks, as the JSON of their files.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::{Value, json};

/// Node 0 is the controller, and `parents` has the parent of each other one. From `first_device` on,
/// each sends to the controller and receives from it.
fn wired(parents: &[usize], first_device: usize, mut bytes: impl FnMut() -> i64) -> Value {
    let name = |node: usize| if node == 0 { "plc".to_owned() } else { format!("d{node}") };
    let node = |node| json!({"id": name(node), "txDelayNs": 1212, "rxDelayNs": 418, "bridgeDelayNs": 1920, "role": if node == 0 { "controller" } else { "device" }});
    let mut message = |id: String, from, to| json!({"id": id, "from": name(from), "to": [{"node": name(to)}], "payloadBytes": bytes()});
    json!({
        "propagationNsPerM": 6,
        "nodes": (0..=parents.len()).map(node).collect::<Vec<_>>(),
        "links": parents.iter().zip(1..).map(|(&parent, child)| json!({"a": name(parent), "b": name(child), "lengthM": 100})).collect::<Vec<_>>(),
        "messages": (first_device..=parents.len()).flat_map(|node| [message(format!("in{node}"), node, 0), message(format!("out{node}"), 0, node)]).collect::<Vec<_>>(),
    })
}

/// Lines of devices that hang from one switch, next to the controller.
pub fn lines(count: usize, length: usize, bytes: i64) -> Value {
    let parents = (0..count * length).map(|device| if device % length == 0 { 1 } else { device + 1 });
    wired(&[0].into_iter().chain(parents).collect::<Vec<_>>(), 2, || bytes)
}

/// A deep tree, with messages of many sizes.
pub fn tree(seed: u64, devices: usize) -> Value {
    let random = &mut Random::seed_from_u64(seed);
    let parents: Vec<_> = (0..devices).map(|last| last - random.random_range(0..=last.min(8))).collect();
    wired(&parents, 1, || random.random_range(20..200))
}

/// A small mesh with every feature. Many of these have no plan.
pub fn mixed(seed: u64) -> Value {
    let random = &mut Random::seed_from_u64(seed);
    let count = random.random_range(2..=7);
    let mut network = wired(&(1..count).map(|child| random.random_range(0..child)).collect::<Vec<_>>(), count, || 0);
    let names: Vec<Value> = (0..count).map(|node| network["nodes"][node]["id"].clone()).collect();
    let maybe = |random: &mut Random, owner: &mut Value, chance: f64, field: &str, choices: &[Value]| {
        if random.random_bool(chance) {
            owner[field] = choices.choose(random).expect("there is a choice").clone();
        }
    };
    let (yes, numbers) =
        ([json!(true)], |numbers: &[i64]| numbers.iter().map(|&number| json!(number)).collect::<Vec<_>>());

    for flag in ["strictArrival", "offsetsPerPort", "forbidHoldAtRelative"] {
        maybe(random, &mut network, 0.3, flag, &yes);
    }
    maybe(random, &mut network, 0.2, "bitRateMbps", &numbers(&[77, 1000]));
    maybe(random, &mut network, 0.2, "frameGapNs", &numbers(&[960]));
    maybe(random, &mut network, 0.2, "startMarginNs", &numbers(&[0, 7000]));
    maybe(random, &mut network, 0.2, "sendClockNs", &numbers(&[62_500, 125_000]));
    maybe(
        random,
        &mut network,
        0.3,
        "controllerWindow",
        &[json!({"computationNs": 9000}), json!({"inputsByNs": 60_000, "outputsFromNs": 20_000})],
    );
    for node in 0..count {
        let node = &mut network["nodes"][node];
        maybe(random, node, 0.3, "maxHoldNs", &numbers(&[0, 3000, 20_000]));
        maybe(random, node, 0.3, "bufferFrames", &numbers(&[1, 2]));
        maybe(random, node, 0.1, "maxTableRows", &numbers(&[4, 8]));
        maybe(random, node, 0.1, "storeAndForward", &yes);
        maybe(random, node, 0.2, "relativeForwarding", &yes);
    }
    for _ in 0..random.random_range(0..3) {
        let ends: Vec<_> = names.choose_multiple(random, 2).collect();
        let link = json!({"a": ends[0], "b": ends[1], "delayNs": random.random_range(0..9000), "blocked": random.random_bool(0.3)});
        network["links"].as_array_mut().expect("a list").push(link);
    }
    let messages = (0..random.random_range(1..=8)).map(|index| {
        let wanted = *[2, 2, 2, 3, 4].choose(random).expect("not empty");
        let mut ends: Vec<_> = names.choose_multiple(random, wanted).collect();
        if !ends.contains(&&names[0]) && random.random_bool(0.7) {
            ends[random.random_range(0..2)] = &names[0];
        }
        let receivers = ends[1..].iter().map(|node| {
            let mut receiver = json!({"node": node});
            maybe(random, &mut receiver, 0.2, "deadlineNs", &numbers(&[25_000, 40_000, 60_000]));
            maybe(random, &mut receiver, 0.2, "endToEndNs", &numbers(&[18_000, 30_000]));
            receiver
        });
        let mut message = json!({"id": format!("m{index}"), "from": ends[0], "to": receivers.collect::<Vec<_>>(), "payloadBytes": ([2, 4, 8, 40, 100].choose(random))});
        maybe(random, &mut message, 0.2, "releaseNs", &numbers(&[8_000, 15_000]));
        maybe(random, &mut message, 0.3, "reductionRatio", &numbers(&[2, 2, 4, 16]));
        maybe(random, &mut message, 0.1, "frameId", &numbers(&[0x100 + index]));
        maybe(random, &mut message, 0.15, "cutThrough", &yes);
        maybe(random, &mut message, 0.1, "outsideWindow", &yes);
        message
    });
    network["messages"] = messages.collect();
    network
}
