//! Checks how a set of components is wired: every input exists, and nothing feeds itself.

use std::collections::BTreeMap;

use super::lineage::{Name, Node};
use crate::diagnostic::{Diagnostics, Fault, Place, choices, quoted, shorten};

/// Whether a dataset is a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flow {
    Batch,
    /// Only Spark can tell.
    Unknown,
    Stream,
}

pub struct Wire {
    pub place: Place,
    pub inputs: Vec<String>,
    /// What it is, apart from its inputs. The greatest flow among itself and them wins.
    pub flow: Flow,
    /// Users' code can make a stream of anything, and anything of a stream.
    pub is_opaque: bool,
    /// What it reads, apart from its inputs.
    pub node: Node,
    /// For a fragment: what each input is called inside, where alone it is read.
    pub inlets: Option<Vec<Name>>,
}

pub type Flows = BTreeMap<String, Flow>;

/// The flow of each component and each name in `given`.
pub fn check(wires: &BTreeMap<String, Wire>, given: Flows, diagnostics: &mut Diagnostics) -> Flows {
    for wire in wires.values() {
        let known = wires.keys().chain(given.keys()).map(String::as_str);
        for input in
            wire.inputs.iter().filter(|input| !wires.contains_key(*input) && !given.contains_key(*input))
        {
            if !diagnostics.is_full() {
                diagnostics.push(unknown("component", input, known.clone()).at(&wire.place.key("using")));
            }
        }
    }
    let mut flows = given;
    for name in wires.keys() {
        walk(name, wires, &mut flows, diagnostics);
    }
    flows
}

pub fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str> + Clone) -> Fault {
    Fault::new(format!("there is no {what} {} here", quoted(name)), choices(name, known)).on_text(name)
}

/// Depth first, with a stack of its own, since a chain can be thousands of components long.
fn walk<'a>(
    start: &'a str,
    wires: &'a BTreeMap<String, Wire>,
    flows: &mut Flows,
    diagnostics: &mut Diagnostics,
) {
    let mut stack: Vec<(&str, usize)> = vec![(start, 0)];
    let mut depths = BTreeMap::from([(start, 0)]);
    while let Some((name, next)) = stack.pop() {
        if flows.contains_key(name) {
            continue;
        }
        let Some(wire) = wires.get(name) else { continue };
        let Some(input) = wire.inputs.get(next) else {
            let inputs = wire.inputs.iter().map(|input| flows.get(input).copied().unwrap_or(Flow::Unknown));
            let flow = if wire.is_opaque { Flow::Unknown } else { inputs.fold(wire.flow, Flow::max) };
            flows.insert(name.to_owned(), flow);
            continue;
        };
        stack.push((name, next + 1));
        if flows.contains_key(input) || !wires.contains_key(input) {
            continue;
        }
        if let Some(depth) = depths.get(input.as_str()) {
            let cycle: Vec<_> =
                stack.iter().skip(*depth).take(20).map(|(name, _)| shorten(name, 40)).collect();
            let cause =
                format!("these components make a cycle: {} → {}", cycle.join(" → "), shorten(input, 40));
            diagnostics.push(Fault::new(cause, "remove one of these inputs").on_key().at(&wire.place));
        } else {
            depths.insert(input, stack.len());
            stack.push((input, 0));
        }
    }
}
