//! BRITE topologies.

use super::{Files, Format};
use crate::traces::TraceError;
use crate::traces::content::{Content, Link, Topology};
use crate::traces::error::Result;
use crate::traces::input::{plain_number, words};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format =
    Format::new("brite", |head| head.lines().take(20).any(|line| section(line) == Some(Section::Nodes)), read);

/// The speed of light, from which BRITE works out the delay between two routers.
const KM_PER_MS: f64 = 299.792_458;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Nodes,
    Edges,
}

fn section(line: &[u8]) -> Option<Section> {
    let (word, rest) = line.trim_ascii_start().split_at_checked(6)?;
    let named = [(b"nodes:", Section::Nodes), (b"edges:", Section::Edges)]
        .into_iter()
        .find(|name| word.eq_ignore_ascii_case(name.0));
    named.filter(|_| rest.trim_ascii_start().starts_with(b"(")).map(|name| name.1)
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut current, mut nodes, mut edges, mut untimed) = (None, Vec::new(), Vec::new(), 0u64);
    files.only()?.lines(notes, |number, line, notes| {
        if let Some(opened) = section(line) {
            current = Some(opened);
            return Ok(());
        }
        let fields: Vec<_> = words(line).collect();
        let field = |index: usize| {
            fields.get(index).and_then(|field| plain_number(field)).filter(|value| (0.0..=1e15).contains(value))
        };
        let parsed = match current {
            _ if line.starts_with(b"#") => return Ok(()),
            None => return Ok(()),
            Some(Section::Nodes) => field(0).map(|id| nodes.push(id as i64)),
            Some(Section::Edges) => {
                // BRITE gives an edge between two autonomous systems a length, and -1 for its delay.
                let is_untimed = fields.get(4).and_then(|field| plain_number(field)) == Some(-1.0);
                let delay = if is_untimed { field(3).map(|km| km / KM_PER_MS) } else { field(4) };
                field(1).zip(field(2)).zip(delay.zip(field(5))).map(|((from, to), (delay, bandwidth))| {
                    untimed += u64::from(is_untimed);
                    edges.push((number, [from as i64, to as i64], delay, bandwidth, fields.get(9) != Some(&&b"D"[..])));
                })
            }
        };
        notes.records += 1;
        if parsed.is_none() {
            notes.skip("malformed", number);
        }
        Ok(())
    })?;
    if untimed > 0 {
        notes.warn(format!(
            "{untimed} edges have a delay of -1. Each takes the milliseconds that light needs for its length in km, as BRITE's edges between routers do."
        ));
    }
    nodes.sort_unstable();
    nodes.dedup();
    if nodes.is_empty() {
        return Err(notes.nothing_usable());
    }
    let links = edges.into_iter().map(|(line, ends, delay, bandwidth, both_ways)| {
        let position = |id| {
            nodes
                .binary_search(&id)
                .map_err(|_| TraceError::at_line(line, format_args!("the edge's node {id} is missing")))
        };
        Ok(Link { from: position(ends[0])?, to: position(ends[1])?, delay, bandwidth, both_ways })
    });
    let topology = Topology { links: links.collect::<Result<_>>()?, nodes };
    topology.describe(notes);
    Ok(Content { topology: Some(topology), ..Content::default() })
}
