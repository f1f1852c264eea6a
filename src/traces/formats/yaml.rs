//! A YAML document as a tree of texts, lists and maps, each with its line.

use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

use saphyr_parser::{Event, Parser, ScalarStyle};

use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::error::Result;

const MOST_DEPTH: usize = 64;
/// Aliases share what they name, but a reader walks through each. They may multiply a document by this much.
const MOST_GROWTH: usize = 20;
/// Or bring a small one to this size.
const SMALL_DOCUMENT: usize = 1 << 20;

#[derive(Clone)]
pub(super) struct Node<'a> {
    pub line: u64,
    value: Value<'a>,
}

#[derive(Clone)]
enum Value<'a> {
    Null,
    Text(Cow<'a, str>),
    List(Rc<[Node<'a>]>),
    /// In order of key.
    Map(Rc<[(Cow<'a, str>, Node<'a>)]>),
}

impl<'a> Node<'a> {
    fn expected(&self, what: &str, kind: &str) -> TraceError {
        TraceError::at_line(self.line, format_args!("`{}` must be {kind}", excerpt(what)))
    }

    /// The entries of a map. `what` names it in an error.
    pub(super) fn entries(&self, what: &str) -> Result<&[(Cow<'a, str>, Self)]> {
        match &self.value {
            Value::Null => Ok(&[]),
            Value::Map(entries) => Ok(entries),
            _ => Err(self.expected(what, "a map")),
        }
    }

    /// The value of a key, unless this is no map or the value is null.
    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        let Value::Map(entries) = &self.value else { return None };
        let node = &entries[entries.binary_search_by(|entry| (*entry.0).cmp(key)).ok()?].1;
        (!matches!(node.value, Value::Null)).then_some(node)
    }

    pub(super) fn as_text(&self) -> Option<&str> {
        if let Value::Text(text) = &self.value { Some(text) } else { None }
    }

    pub(super) fn text(&self, what: &str) -> Result<&str> {
        self.as_text().ok_or_else(|| self.expected(what, "a single value"))
    }

    /// The text under a key that must be there.
    pub(super) fn need(&self, key: &str) -> Result<&str> {
        self.get(key)
            .ok_or_else(|| TraceError::at_line(self.line, format_args!("this entry has no `{key}`")))?
            .text(key)
    }

    /// The list under a key, which is empty if the key is missing.
    pub(super) fn list(&self, key: &str) -> Result<&[Self]> {
        match self.get(key) {
            None => Ok(&[]),
            Some(Self { value: Value::List(items), .. }) => Ok(items),
            Some(other) => Err(other.expected(key, "a list")),
        }
    }

    /// The map under a key, which is empty if the key is missing.
    pub(super) fn map(&self, key: &str) -> Result<&[(Cow<'a, str>, Self)]> {
        self.get(key).map_or(Ok(&[]), |node| node.entries(key))
    }
}

/// A node, and its size and depth with its aliases written out.
#[derive(Clone)]
struct Built<'a> {
    node: Node<'a>,
    size: usize,
    depth: usize,
}

/// A list or map that has begun. A map's items are its keys and values in turn.
struct Open<'a> {
    line: u64,
    anchor: usize,
    items: Vec<Node<'a>>,
    size_before: usize,
    depth: usize,
}

pub(super) fn parse(text: &str) -> Result<Node<'_>> {
    let (mut open, mut anchors) = (Vec::<Open<'_>>::new(), HashMap::<usize, Built<'_>>::new());
    let (mut root, mut size, most_size) = (None, 0, text.len().saturating_mul(MOST_GROWTH).max(SMALL_DOCUMENT));
    // The parser would take a NUL for the end.
    if let Some(at) = text.find('\0') {
        return Err(TraceError::at_line(text[..=at].lines().count() as u64, "not valid YAML: there is a NUL byte"));
    }
    // Steps are counted in characters, since the parser holds all the tokens within brackets before it gives an event.
    for event in Parser::new_from_iter(text.chars().inspect(|_| crate::budget::step())) {
        let (event, span) = event.map_err(|error| {
            TraceError::at_line(error.marker().line() as u64, format_args!("not valid YAML: {}", error.info()))
        })?;
        let line = span.start.line() as u64;
        let too_deep =
            || TraceError::at_line(line, format_args!("lists and maps are nested more than {MOST_DEPTH} deep"));
        let (built, anchor) = match event {
            Event::SequenceStart(..) | Event::MappingStart(..) if open.len() >= MOST_DEPTH => return Err(too_deep()),
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                open.push(Open { line, anchor, items: Vec::new(), size_before: size, depth: 0 });
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { line, anchor, items, size_before, depth }) = open.pop() else { continue };
                let value = if event == Event::MappingEnd { map(items)? } else { Value::List(items.into()) };
                size += 1;
                (Built { node: Node { line, value }, size: size - size_before, depth: depth + 1 }, anchor)
            }
            Event::Scalar(text, style, anchor, _) => {
                let is_null = style == ScalarStyle::Plain && ["", "~", "null", "Null", "NULL"].contains(&&*text);
                let own_size = 1 + text.len();
                size += own_size;
                let value = if is_null { Value::Null } else { Value::Text(text) };
                (Built { node: Node { line, value }, size: own_size, depth: 0 }, anchor)
            }
            Event::Alias(anchor) => {
                let named =
                    anchors.get(&anchor).ok_or_else(|| TraceError::at_line(line, "this alias contains itself"))?;
                size += named.size;
                if size > most_size {
                    let message = format!("aliases make the document more than {MOST_GROWTH} times as large");
                    return Err(TraceError::at_line(line, message));
                } else if open.len() + named.depth > MOST_DEPTH {
                    return Err(too_deep());
                }
                (named.clone(), 0)
            }
            _ => continue,
        };
        if anchor != 0 {
            anchors.insert(anchor, built.clone());
        }
        match open.last_mut() {
            Some(around) => {
                around.depth = around.depth.max(built.depth);
                around.items.push(built.node);
            }
            None if matches!(built.node.value, Value::Null) => {}
            None if root.is_some() => {
                return Err(TraceError::at_line(
                    built.node.line,
                    "a second YAML document begins here; put each document in its own file",
                ));
            }
            None => root = Some(built.node),
        }
    }
    root.ok_or_else(|| TraceError::new("the YAML document is empty"))
}

/// Under the key `<<` are maps whose entries count where this one has none of its own.
fn map(items: Vec<Node<'_>>) -> Result<Value<'_>> {
    let (mut entries, mut merged, mut items) = (Vec::with_capacity(items.len() / 2), Vec::new(), items.into_iter());
    while let Some((key, value)) = items.next().zip(items.next()) {
        match (key.value, &value.value) {
            (Value::Text(key), Value::List(maps)) if key == "<<" => merged.extend(maps.iter().cloned()),
            (Value::Text(key), _) if key == "<<" => merged.push(value),
            (Value::Text(key), _) => entries.push((key, value)),
            // No reader asks for a key that is not text.
            _ => {}
        }
    }
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    if let Some([_, (key, again)]) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(TraceError::at_line(again.line, format_args!("the key `{}` is given twice", excerpt(key))));
    }
    if !merged.is_empty() {
        merged.iter().try_for_each(|other| other.entries("<<").map(|more| entries.extend_from_slice(more)))?;
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        entries.dedup_by(|later, earlier| later.0 == earlier.0);
    }
    Ok(Value::Map(entries.into()))
}
