//! What a GSDML file says about a device's IRT timing. What it does not say is never guessed.

use std::collections::{BTreeMap, BTreeSet};

use roxmltree::{Document, Node};

use super::Nanos;
use crate::input::{BadInput, Source};
use crate::words::listing;

/// No list of send clocks or ratios has a larger entry that matters here.
const LARGEST_FACTOR: i64 = 512;

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub bridge_delay: Option<f64>,
    pub ports: BTreeMap<u16, Port>,
    pub max_hold: Option<Nanos>,
    pub max_table_rows: Option<i64>,
    pub is_relative: bool,
    /// In units of 31.25 µs.
    pub send_clocks: Option<BTreeSet<i64>>,
    pub ratios: Option<BTreeSet<i64>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Port {
    pub tx_delay: Option<f64>,
    pub rx_delay: Option<f64>,
}

/// Without `access_point`, all of the file's must agree.
pub fn read(source: &Source, access_point: Option<&str>) -> Result<Device, BadInput> {
    let document =
        Document::parse(source.text.trim_start()).map_err(|error| source.fault(format!("not valid XML: {error}")))?;
    let all: Vec<Node> = named(document.root(), "DeviceAccessPointItem").collect();
    let ids = || listing(all.iter().map(|point| format!("{:?}", id(*point))));
    let chosen: Vec<Node> =
        all.iter().copied().filter(|&point| access_point.is_none_or(|wanted| id(point) == wanted)).collect();
    let devices = chosen.iter().map(|&point| Reader(source).device(point)).collect::<Result<Vec<_>, _>>()?;
    match devices.first() {
        None if all.is_empty() => Err(source.fault("has no DeviceAccessPointItem, so it is not a GSDML file")),
        None => {
            Err(source.fault(format!("has no access point {:?}, only {}", access_point.unwrap_or_default(), ids())))
        }
        Some(first) if devices.iter().any(|device| device != first) => {
            Err(source.fault(format!("its access points differ, so set accessPoint to one of {}", ids())))
        }
        Some(Some(device)) => Ok(device.clone()),
        Some(None) => {
            let is_commented_out = document
                .descendants()
                .any(|node| node.is_comment() && node.text().is_some_and(|text| text.contains("RT_Class3Properties")));
            let cause = if is_commented_out {
                "has RT_Class3Properties only inside a comment"
            } else {
                "has no RT_Class3Properties"
            };
            Err(source.fault(format!("access point {:?} {cause}, so the device does not support IRT", id(chosen[0]))))
        }
    }
}

fn id<'a>(point: Node<'a, '_>) -> &'a str {
    point.attribute("ID").unwrap_or_default()
}

fn named<'a, 'input>(parent: Node<'a, 'input>, name: &'static str) -> impl Iterator<Item = Node<'a, 'input>> {
    parent.descendants().filter(move |node| node.tag_name().name() == name)
}

struct Reader<'a>(&'a Source);

impl Reader<'_> {
    /// None if it has no IRT.
    fn device(&self, point: Node) -> Result<Option<Device>, BadInput> {
        let Some(properties) = named(point, "RT_Class3Properties").next() else { return Ok(None) };
        let mut ports = BTreeMap::new();
        for (port, position) in named(point, "PortSubmoduleItem").zip(1..) {
            // The low byte of the subslot is the port's number.
            let number = self.number(port, "SubslotNumber")?.map_or(position, |subslot| subslot as u16 & 0xFF);
            ports.insert(
                number,
                Port { tx_delay: self.delay(port, "MaxPortTxDelay")?, rx_delay: self.delay(port, "MaxPortRxDelay")? },
            );
        }
        let timing = named(point, "RT_Class3TimingProperties").next();
        let list = |attribute| timing.map(|timing| self.list(timing, attribute)).transpose().map(Option::flatten);
        let modes = properties.attribute("ForwardingMode").unwrap_or_default();
        Ok(Some(Device {
            bridge_delay: self.delay(properties, "MaxBridgeDelay")?,
            ports,
            max_hold: self.number(properties, "MaxRetentionTime")?,
            max_table_rows: self.number(properties, "MaxNumberIR_FrameData")?,
            is_relative: modes.contains("Relative") && !modes.contains("Absolute"),
            send_clocks: list("SendClock")?,
            ratios: list("ReductionRatioPow2")?.or(list("ReductionRatio")?),
        }))
    }

    fn parsed<T>(
        &self,
        element: Node,
        attribute: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, BadInput> {
        let line = || element.document().text_pos_at(element.range().start).row as usize;
        let value = |text: &str| {
            parse(text.trim())
                .ok_or_else(|| self.0.fault_at(line(), format!("{text:?} is not a value for {attribute}")))
        };
        element.attribute(attribute).map(value).transpose()
    }

    fn number(&self, element: Node, attribute: &str) -> Result<Option<i64>, BadInput> {
        self.parsed(element, attribute, |text| text.parse::<u32>().ok().map(i64::from))
    }

    fn delay(&self, element: Node, attribute: &str) -> Result<Option<f64>, BadInput> {
        Ok(self.number(element, attribute)?.map(|delay| delay as f64))
    }

    /// Such as "1 2 4..8".
    fn list(&self, element: Node, attribute: &str) -> Result<Option<BTreeSet<i64>>, BadInput> {
        let range = |entry: &str| {
            let (first, last) = entry.split_once("..").unwrap_or((entry, entry));
            Some(i64::from(first.parse::<u32>().ok()?)..=LARGEST_FACTOR.min(last.parse().ok()?))
        };
        self.parsed(element, attribute, |text| {
            Some(text.split_whitespace().map(range).collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
        })
    }
}
