//! Pegasus DAX, versions 2.1 and 3.x.

use std::collections::HashMap;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::pegasus::{Catalog, Profiles, Program, Setting};
use super::{Files, Format};
use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::content::{Content, Step, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::plain_number;
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new(
    "dax",
    |head| head.text().trim_ascii_start().starts_with(b"<") && (head.contains("<adag") || head.contains(":adag")),
    read,
);

/// An element that is open.
struct Element {
    name: String,
    attributes: HashMap<String, String>,
    text: String,
    profiles: Profiles,
    line: u64,
}

impl Element {
    fn new(start: &BytesStart<'_>, line: u64) -> std::result::Result<Self, quick_xml::Error> {
        let attributes = start.attributes().map(|attribute| {
            let attribute = attribute?;
            Ok((
                attribute.key.local_name().into_inner().to_owned(),
                attribute.normalized_value(XmlVersion::Implicit1_0)?.trim().to_owned(),
            ))
        });
        let attributes = attributes.collect::<std::result::Result<_, quick_xml::Error>>()?;
        Ok(Self {
            name: start.local_name().into_inner().to_owned(),
            attributes,
            text: String::new(),
            profiles: Profiles::default(),
            line,
        })
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.attributes.get(name).map(String::as_str)
    }

    fn need(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| TraceError::at_line(self.line, format_args!("<{}> has no `{name}`", self.name)))
    }

    fn number(&self, name: &str) -> Result<Option<f64>> {
        let not_a_number =
            |text| TraceError::at_line(self.line, format_args!("the {name} `{}` is not a number", excerpt(text)));
        self.get(name).map(|text| plain_number(text.as_bytes()).ok_or_else(|| not_a_number(text))).transpose()
    }

    fn program(&self) -> Program {
        Program::new(|name| self.get(name))
    }

    fn is_job(&self) -> bool {
        ["job", "dag", "dax"].contains(&self.name.as_str())
    }
}

#[derive(Default)]
struct Dax {
    draft: WorkflowDraft,
    version: Option<String>,
    /// Sizes from the list of files at the top of a 3.x document.
    sizes: HashMap<String, f64>,
    catalog: Catalog,
    /// For each step, what it runs and what it says of itself.
    jobs: Vec<(Program, Profiles)>,
}

impl Dax {
    fn open(&mut self, element: &Element, depth: usize) -> Result {
        if depth == 0 {
            self.version = element.get("version").map(excerpt);
        } else if depth == 1 && element.is_job() {
            self.draft.add_step(element.line, Step { name: element.need("id")?.into(), ..Step::default() })?;
        }
        Ok(())
    }

    /// Takes an element once all that is inside it has been seen.
    fn close(&mut self, mut element: Element, around: &mut [Element]) -> Result {
        let last_step = self.draft.steps.len().saturating_sub(1);
        match (element.name.as_str(), around) {
            // What 2.1 has as attributes, 3.x has as keyed children.
            ("profile" | "metadata", [.., owner]) => {
                let setting = || Setting::new(&element.text, element.line);
                match (element.name.as_str(), element.get("namespace"), element.get("key").unwrap_or_default()) {
                    (_, None | Some("stat" | "pegasus"), "size") => {
                        owner.attributes.entry("size".into()).or_insert_with(|| element.text.trim().into());
                    }
                    ("metadata", _, key) => owner.profiles.add_metadata(key, setting),
                    (_, namespace, key) => owner.profiles.add(namespace.unwrap_or("pegasus"), key, setting),
                }
            }
            ("pfn", [_, executable]) => executable.profiles.inherit(&element.profiles),
            ("executable", [_]) => self.catalog.add(element.program(), &element.profiles),
            ("file", [_]) => self.sizes.extend(element.get("name").map(str::to_owned).zip(element.number("size")?)),
            ("uses", [_, job]) if job.is_job() => {
                let name = element.get("file").map_or_else(|| element.need("name"), Ok)?;
                let bytes = element.number("size")?.or(self.sizes.get(name).copied());
                let link = element.get("link").unwrap_or_default().to_ascii_lowercase();
                for (is_output, direction) in [(false, "input"), (true, "output")] {
                    if link == direction || link == "inout" {
                        self.draft.add_file(last_step, is_output, name, bytes);
                    }
                }
            }
            ("parent", [_, child]) => self.draft.add_edge(element.line, element.need("ref")?, child.need("ref")?),
            (_, [_]) if element.is_job() => {
                let step = &mut self.draft.steps[last_step];
                (step.runtime_s, step.cores) = (element.number("runtime")?, element.number("cores")?);
                self.jobs.push((element.program(), std::mem::take(&mut element.profiles)));
            }
            _ => {}
        }
        Ok(())
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let workflow = files.only()?.with_text(|text| {
        let mut dax = parse(text)?;
        dax.catalog.apply(&dax.jobs, &mut dax.draft.steps, notes)?;
        notes.records = dax.draft.steps.len() as u64;
        notes.set("dax_version", dax.version);
        dax.draft.finish(|_| true, notes)
    })?;
    Ok(Content { workflow: Some(workflow), ..Content::default() })
}

fn parse(text: &str) -> Result<Dax> {
    let (mut reader, mut dax, mut open) = (Reader::from_str(text), Dax::default(), Vec::<Element>::new());
    reader.config_mut().expand_empty_elements = true;
    let (mut line, mut counted) = (1, 0);
    loop {
        crate::budget::step();
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += memchr::memchr_iter(b'\n', &text.as_bytes()[counted..position]).count() as u64;
        counted = position;
        let invalid = |error| TraceError::at_line(line, format_args!("not valid XML: {error}"));
        match reader.read_event().map_err(invalid)? {
            Event::Start(_) if open.len() > 64 => {
                return Err(TraceError::at_line(line, "elements are nested more than 64 deep"));
            }
            Event::Start(start) => {
                let element = Element::new(&start, line).map_err(invalid)?;
                dax.open(&element, open.len())?;
                open.push(element);
            }
            Event::Text(content) => {
                open.last_mut().into_iter().for_each(|element| element.text += &content.xml10_content())
            }
            Event::CData(content) => {
                open.last_mut().into_iter().for_each(|element| element.text += &content.xml10_content())
            }
            Event::End(_) => open.pop().map_or(Ok(()), |element| dax.close(element, &mut open))?,
            Event::Eof => {
                let Some(element) = open.last() else { return Ok(dax) };
                let message =
                    format!("the file is cut short (truncated): <{}> is never closed", excerpt(&element.name));
                return Err(TraceError::at_line(element.line, message));
            }
            _ => {}
        }
    }
}
