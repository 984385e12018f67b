//! The frames that cross each link, once the tree, the phases and the packing are chosen.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::Nanos;
use super::keep::Kept;
use super::network::{DATAGRAM_HEADER_BYTES, FRAME_IDS, Network, PACKED_HEADER_BYTES, Rhythm};
use super::packing::Parcel;
use super::plan::Transmission;
use super::routes::Route;

/// One frame on one link.
pub struct Frame {
    pub link: usize,
    pub rhythm: Rhythm,
    pub duration: Nanos,
    pub messages: Vec<usize>,
    pub kept_start: Option<Nanos>,
}

/// Where a message is on one of its hops.
#[derive(Clone, Copy)]
pub struct Berth {
    pub frame: usize,
    pub packed_at_byte: Option<i64>,
}

pub struct Layout<'a> {
    pub routes: &'a [Route],
    pub frames: Vec<Frame>,
    /// By message and hop.
    pub berths: Vec<Vec<Berth>>,
}

impl<'a> Layout<'a> {
    pub fn new(network: &Network, routes: &'a [Route], phases: &[u32], parcels: &[Parcel], kept: &Kept) -> Self {
        let mut frames = Vec::new();
        let mut add = |link: usize, messages: Vec<usize>, bytes: i64| {
            let rhythm = Rhythm { ratio: network.messages[messages[0]].ratio, phase: phases[messages[0]] };
            let kept_start = kept.transmissions.get(&(messages[0], link)).map(|old| old.start_ns);
            frames.push(Frame { link, rhythm, duration: network.duration(bytes), messages, kept_start });
            frames.len() - 1
        };
        let mut packed = HashMap::new();
        for &Parcel { link, ref messages } in parcels {
            let aboard: Vec<usize> = messages
                .iter()
                .copied()
                .filter(|&message| routes[message].hops.iter().any(|hop| hop.link == link))
                .collect();
            let (mut offsets, mut end) = (Vec::new(), PACKED_HEADER_BYTES);
            for &message in &aboard {
                // A kept datagram stays where it was, even if one before it has gone.
                offsets.push(
                    end.max(
                        kept.transmissions
                            .get(&(message, link))
                            .and_then(|old| old.packed_at_byte)
                            .unwrap_or(0)
                            .min(u16::MAX.into()),
                    ),
                );
                end = offsets[offsets.len() - 1] + DATAGRAM_HEADER_BYTES + network.messages[message].bytes;
            }
            if !aboard.is_empty() {
                let frame = add(link, aboard.clone(), end);
                packed.extend(
                    aboard
                        .into_iter()
                        .zip(offsets)
                        .map(|(message, offset)| ((message, link), Berth { frame, packed_at_byte: Some(offset) })),
                );
            }
        }
        let mut berth = |message: usize, link: usize| {
            packed.get(&(message, link)).copied().unwrap_or_else(|| Berth {
                frame: add(link, vec![message], network.messages[message].bytes),
                packed_at_byte: None,
            })
        };
        let berths = routes
            .iter()
            .enumerate()
            .map(|(message, route)| route.hops.iter().map(|hop| berth(message, hop.link)).collect())
            .collect();
        Self { routes, frames, berths }
    }

    /// `starts` is by frame. The error says why there are not enough frame IDs.
    pub fn transmissions(&self, network: &Network, starts: &[Nanos], kept: &Kept) -> Result<Vec<Transmission>, String> {
        let (ids, mut transmissions) = (self.frame_ids(network, kept)?, Vec::with_capacity(self.frames.len()));
        for (message, berths) in network.messages.iter().zip(&self.berths) {
            transmissions.extend(berths.iter().map(|&Berth { frame, packed_at_byte }| {
                let Frame { link, rhythm, .. } = self.frames[frame];
                let ((from, to), port) = (network.ends(link), Some(network.links[link].from_port));
                Transmission {
                    message: message.id.clone(),
                    from: from.into(),
                    to: to.into(),
                    start_ns: starts[frame],
                    phase: Some(rhythm.phase),
                    port,
                    frame_id: Some(ids[frame]),
                    packed_at_byte,
                }
            }));
        }
        Ok(transmissions)
    }

    /// A message's own frames share an ID, and each packed frame has one. IDs differ throughout the
    /// network while they last, and after that at each device.
    fn frame_ids(&self, network: &Network, kept: &Kept) -> Result<Vec<i64>, String> {
        let all = self.berths.iter().flatten();
        let packed: BTreeSet<usize> =
            all.filter(|berth| berth.packed_at_byte.is_some()).map(|berth| berth.frame).collect();
        let own = self.berths.iter().map(|berths| {
            berths.iter().filter(|berth| berth.packed_at_byte.is_none()).map(|berth| berth.frame).collect::<Vec<_>>()
        });
        let given = |group: &[usize]| {
            let message = self.frames[group[0]].messages[0];
            let old =
                group.iter().find_map(|&frame| kept.transmissions.get(&(message, self.frames[frame].link))?.frame_id);
            network.messages[message].frame_id.or(old)
        };
        let groups = own.chain(packed.into_iter().map(|frame| vec![frame])).filter(|group| !group.is_empty());
        let mut groups: Vec<_> = groups.map(|group| (given(&group), group)).collect();
        groups.sort_by_key(|(given, _)| given.is_none());

        let reserved: HashSet<i64> = groups.iter().filter_map(|(given, _)| *given).collect();
        let mut fresh = FRAME_IDS.filter(|id| !reserved.contains(id));
        let (mut ids, mut taken, is_scarce) =
            (vec![0; self.frames.len()], HashSet::new(), groups.len() > FRAME_IDS.count());
        for (given, group) in groups {
            let ends = || {
                group.iter().map(|&frame| &network.links[self.frames[frame].link]).flat_map(|link| [link.from, link.to])
            };
            let id = given
                .or_else(|| fresh.next())
                .or_else(|| FRAME_IDS.into_iter().find(|&id| ends().all(|node| !taken.contains(&(node, id)))));
            let message = &network.messages[self.frames[group[0]].messages[0]].id;
            let id = id.ok_or_else(|| {
                format!("the devices that message {message} passes have used up the {} frame IDs", FRAME_IDS.count())
            })?;
            taken.extend(ends().map(|node| (node, id)).filter(|_| is_scarce));
            group.iter().for_each(|&frame| ids[frame] = id);
        }
        Ok(ids)
    }
}
