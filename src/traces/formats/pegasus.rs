//! What Pegasus's XML and YAML share: profiles, which a job has itself or inherits from the program that it runs.

use std::collections::HashMap;

use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::content::Step;
use crate::traces::error::Result;
use crate::traces::input::plain_number;
use crate::traces::notes::Notes;

const MB_PER_MIB: f64 = 1.048_576;

/// The value of one profile.
#[derive(Clone)]
pub(super) struct Setting {
    text: Box<str>,
    line: u64,
}

impl Setting {
    pub(super) fn new(text: &str, line: u64) -> Self {
        Self { text: excerpt(text.trim()).into(), line }
    }

    fn number(&self) -> Option<f64> {
        plain_number(self.text.as_bytes())
    }

    /// Pegasus counts in MiB, unless a unit follows.
    fn megabytes(&self) -> Option<f64> {
        let number = self.text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
        let mib = match self.text[number.len()..].to_ascii_uppercase().trim_end_matches('B').trim_end_matches('I') {
            "K" => 1.0 / 1024.0,
            "" | "M" => 1.0,
            "G" => 1024.0,
            "T" => 1024.0 * 1024.0,
            _ => return None,
        };
        Some(plain_number(number.trim_end().as_bytes())? * mib * MB_PER_MIB)
    }
}

const RUNTIME: usize = 0;
const CORES: usize = 1;
const MEMORY: usize = 2;
const NAMES: [&str; 3] = ["runtime", "cores", "memory"];

/// The profiles that say what a job needs. The first value of each counts.
#[derive(Clone, Default)]
pub(super) struct Profiles {
    settings: [Option<Setting>; 3],
    /// Metadata of the same names, which stands in where no profile is given.
    metadata: [Option<Setting>; 3],
    /// Whether a batch system is asked for it in that system's own words.
    is_requested: [bool; 3],
}

impl Profiles {
    pub(super) fn add(&mut self, namespace: &str, key: &str, setting: impl FnOnce() -> Setting) {
        match (namespace.to_ascii_lowercase().as_str(), key.to_ascii_lowercase().as_str()) {
            ("pegasus", "runtime" | "job.runtime") => _ = self.settings[RUNTIME].get_or_insert_with(setting),
            ("pegasus", "cores") => _ = self.settings[CORES].get_or_insert_with(setting),
            ("pegasus", "memory") => _ = self.settings[MEMORY].get_or_insert_with(setting),
            ("condor", "request_cpus") | ("globus", "count") => self.is_requested[CORES] = true,
            ("condor", "request_memory") | ("globus", "maxmemory") => self.is_requested[MEMORY] = true,
            _ => {}
        }
    }

    /// Metadata has no units, so its `memory` could mean anything.
    pub(super) fn add_metadata(&mut self, key: &str, setting: impl FnOnce() -> Setting) {
        if let Some(need) = NAMES[..MEMORY].iter().position(|&name| name == key) {
            self.metadata[need].get_or_insert_with(setting);
        }
    }

    /// For a whole workflow, whose metadata does not describe each job.
    pub(super) fn without_metadata(self) -> Self {
        Self { metadata: Default::default(), ..self }
    }

    /// Takes from `other` what it does not have.
    pub(super) fn inherit(&mut self, other: &Self) {
        for need in 0..NAMES.len() {
            if self.get(need).is_none() {
                self.settings[need] = other.get(need).cloned();
            }
            self.is_requested[need] |= other.is_requested[need];
        }
    }

    fn get(&self, need: usize) -> Option<&Setting> {
        self.settings[need].as_ref().or(self.metadata[need].as_ref())
    }
}

/// An executable or transformation. A part of its name that is not given is empty.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Program {
    namespace: String,
    name: String,
    /// `None` stands for whichever comes first.
    version: Option<String>,
}

impl Program {
    pub(super) fn new<'a>(field: impl Fn(&str) -> Option<&'a str>) -> Self {
        let [namespace, name, version] =
            ["namespace", "name", "version"].map(|name| field(name).unwrap_or_default().into());
        Self { namespace, name, version: Some(version) }
    }
}

#[derive(Default)]
pub(super) struct Catalog {
    programs: HashMap<Program, Profiles>,
    /// What holds for every job of the workflow.
    pub defaults: Profiles,
}

impl Catalog {
    /// A program may be listed once for each site. The first to give a profile counts.
    pub(super) fn add(&mut self, program: Program, profiles: &Profiles) {
        self.programs.entry(Program { version: None, ..program.clone() }).or_insert_with(|| profiles.clone());
        self.programs.entry(program).or_default().inherit(profiles);
    }

    /// Takes from `other` what it does not have.
    pub(super) fn inherit(&mut self, other: Self) {
        other.programs.into_iter().for_each(|(program, more)| self.programs.entry(program).or_default().inherit(&more));
    }

    /// A version that either side leaves out matches any.
    fn find(&self, program: &Program) -> Option<&Profiles> {
        if self.programs.is_empty() {
            return None;
        }
        let version = (program.version.as_deref() != Some("")).then(String::new);
        self.programs.get(program).or_else(|| self.programs.get(&Program { version, ..program.clone() }))
    }

    /// Gives each step what it lacks: from its job's profiles, or else from its program's.
    pub(super) fn apply(&self, jobs: &[(Program, Profiles)], steps: &mut [Step], notes: &mut Notes) -> Result {
        let mut requested = 0;
        for ((program, own), step) in jobs.iter().zip(steps) {
            let sources = [Some(own), self.find(program), Some(&self.defaults)];
            let mut values = [step.runtime_s, step.cores, None];
            for (need, value) in values.iter_mut().enumerate().filter(|value| value.1.is_none()) {
                let Some(setting) = sources.iter().find_map(|&profiles| profiles?.get(need)) else { continue };
                *value = if need == MEMORY { setting.megabytes() } else { setting.number() };
                if value.is_none() {
                    let (fault, line) =
                        (format!("the {} `{}` is not a number", NAMES[need], setting.text), setting.line);
                    // A catalog often has variables, which are filled in when the workflow is planned.
                    if need != MEMORY && own.get(need).is_some() {
                        return Err(TraceError::at_line(line, fault));
                    }
                    notes.warn(format!("On line {line} {fault}, so it is not used."));
                }
            }
            let is_requested = |need: usize| sources.iter().flatten().any(|profiles| profiles.is_requested[need]);
            requested +=
                u64::from([CORES, MEMORY].into_iter().any(|need| values[need].is_none() && is_requested(need)));
            (step.runtime_s, step.cores, step.memory_mb) =
                (values[RUNTIME], values[CORES], values[MEMORY].unwrap_or(0.0));
        }
        if requested > 0 {
            notes.warn(format!(
                "{requested} jobs ask for cores or memory only in `condor` or `globus` profiles, which are not used. Give `cores` and `memory` in the namespace `pegasus`."
            ));
        }
        Ok(())
    }
}
