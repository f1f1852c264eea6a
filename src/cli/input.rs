//! A scenario file with its edits, traces and limits, as `run`, `validate`, `experiment` and `calibrate` take them.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::{Args, FromArgMatches};
use serde::Deserialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::limits::{MemoryLimit, RunLimits, TraceLimits};
use super::{Outcome, on_file, print, scripts};
use crate::ReadOptions;
use crate::budget::{Budget, Work};
use crate::calibration::{self, Calibration, Measurements};
use crate::experiment::export::{self, Audience, Export, Opened, Pin};
use crate::experiment::{self, Design};
use crate::scenario::{Draft, inert_fields, parse_json, set_pointer};
use crate::traces::{Mapping, Origin, TraceInfo, check_format};
use crate::{Limits, Scenario, ScenarioErrors, Trace, Traces};

#[derive(Args)]
pub(crate) struct Input {
    /// The JSON file, or - for standard input
    #[arg(value_name = "FILE")]
    pub scenario: PathBuf,
    /// Bind a name that the scenario uses to a trace: a file or a folder
    #[arg(long = "trace", value_name = "NAME=PATH", value_parser = pair)]
    traces: Vec<(String, String)>,
    /// Read the trace of that name as this format, whatever it looks like
    #[arg(long = "format", value_name = "NAME=FORMAT", value_parser = pair)]
    formats: Vec<(String, String)>,
    /// Say which column of a trace holds a field, as in jobs:submit_s=arrival:ms. With one trace, NAME: may be left out
    #[arg(long = "column", value_name = "NAME:FIELD=COLUMN[:UNIT]")]
    columns: Vec<String>,
    /// The mappings that an export pins.
    #[arg(skip)]
    pinned_columns: BTreeMap<String, Mapping>,
    /// That of an export, which is passed on to the next.
    #[arg(skip)]
    visibility: Option<Audience>,
    /// Make a policy the script in a file, as in /datacenters/0/placement=mine.rhai
    #[arg(long = "script", value_name = "POINTER=PATH", value_parser = pair)]
    scripts: Vec<(String, String)>,
    /// Change one value, as in /seed=7 or /datacenters/0/placement/type=best_fit
    #[arg(long = "set", value_name = "POINTER=JSON", value_parser = pair)]
    edits: Vec<(String, String)>,
    #[command(flatten)]
    limits: RunLimits,
    #[command(flatten)]
    memory: MemoryLimit,
    #[arg(skip)]
    budget: OnceCell<Budget>,
    #[command(flatten)]
    trace_limits: TraceLimits,
    /// The document, in place of a file.
    #[arg(skip)]
    text: Option<String>,
    /// Whether the caller is a program, which can register policies and knows no flags.
    #[arg(skip)]
    is_for_program: bool,
}

/// What to make of a trace that the scenario names and no flag binds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unbound {
    Error,
    Unchecked,
}

/// The same as the flags, from a program.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Request {
    path: PathBuf,
    text: Option<String>,
    edits: Vec<(String, String)>,
    traces: Vec<TraceFile>,
}

#[derive(Deserialize)]
pub(crate) struct TraceFile {
    name: String,
    pub path: String,
    pub format: Option<String>,
    pub columns: Vec<String>,
}

/// A document's faults, with the name of its file.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Invalid {
    pub message: String,
    pub errors: ScenarioErrors,
}

impl Input {
    /// The limits come from the environment, as they do for a command.
    pub(crate) fn requested(Request { path, text, edits, traces }: Request) -> Outcome<Self> {
        let flags = Self::augment_args(clap::Command::new("nephos")).try_get_matches_from(["nephos", "-"])?;
        let columns = traces.iter().flat_map(|it| it.columns.iter().map(|column| format!("{}:{column}", it.name)));
        Ok(Self {
            columns: columns.collect(),
            formats: traces.iter().filter_map(|it| Some((it.name.clone(), it.format.clone()?))).collect(),
            traces: traces.into_iter().map(|it| (it.name, it.path)).collect(),
            scenario: path,
            text,
            edits,
            is_for_program: true,
            ..Self::from_arg_matches(&flags)?
        })
    }

    fn look_up<'a>(&self, unbound: Unbound, traces: &'a Traces, name: &str) -> Result<Option<&'a TraceInfo>, String> {
        match traces.get(name) {
            None if unbound == Unbound::Error => {
                let mend = if self.is_for_program { "it to `traces`".into() } else { format!("--trace {name}=PATH") };
                Err(format!("no trace is named `{name}`; add {mend}"))
            }
            found => Ok(found.map(Trace::info)),
        }
    }

    fn in_file(&self, error: &dyn std::fmt::Display) -> String {
        if self.text.is_some() { error.to_string() } else { super::in_file(&self.scenario, error) }
    }

    fn invalid(&self, what: &str, errors: ScenarioErrors) -> Invalid {
        Invalid { message: self.in_file(&errors.to_string().replacen("scenario", what, 1)), errors }
    }

    pub(crate) fn read_options(&self, format: Option<String>, columns: Mapping) -> ReadOptions {
        self.trace_limits.options(format, columns)
    }

    pub(crate) fn budget(&self) -> &Budget {
        self.budget.get_or_init(|| self.memory.budget())
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits { memory_bytes: self.budget().most_bytes(), ..self.limits.get() }
    }

    pub(crate) fn parse(&self) -> Outcome<Value> {
        let bytes = match &self.text {
            Some(text) => text.as_bytes().into(),
            None => read(&self.scenario, Limits::SCENARIO_BYTES).map_err(|error| self.in_file(&error))?,
        };
        let parsed = self.budget().run_once(&Work::default(), || parse_json(&bytes));
        Ok(parsed.map_err(|stop| self.in_file(&stop))?.map_err(|errors| self.invalid("scenario", errors))?)
    }

    /// Gives a scenario with every default written out, or an experiment with its scripts' files read in. Also gives the
    /// fields that can have no effect.
    pub(crate) fn validate(&mut self) -> Outcome<(Value, Vec<String>)> {
        let document = self.parse()?;
        if export::is_experiment(&document) {
            let document = self.edit(document)?;
            self.experiment(document.clone(), Unbound::Unchecked)?;
            return Ok((document, Vec::new()));
        }
        let (scenario, traces, warning) = self.scenario(document, Unbound::Unchecked)?;
        warning.inspect(|warning| eprintln!("warning: {}", print::plain(warning)));
        let warnings =
            inert_fields(scenario.spec(), &traces, scenario.spec().actions.iter().map(|action| action.name()));
        Ok((serde_json::to_value(scenario)?, warnings))
    }

    /// Reads an experiment: its design, and the scenario of each cell.
    pub(crate) fn experiment(&self, document: Value, unbound: Unbound) -> Outcome<(Design, Vec<Scenario>, Traces)> {
        let invalid = |errors| self.invalid("experiment", errors);
        let mut draft = experiment::Draft::new(document).map_err(invalid)?;
        draft.allow_own_policies(self.is_for_program);
        let traces = self.read_traces(&draft.trace_names(), &draft.whole_traces(), &BTreeMap::new())?;
        let (design, cells) =
            draft.finish(|name| self.look_up(unbound, &traces, name), &self.limits()).map_err(invalid)?;
        Ok((design, cells, traces))
    }

    /// Reads a scenario or an export, which may come with a warning.
    pub(crate) fn scenario(
        &mut self,
        document: Value,
        unbound: Unbound,
    ) -> Outcome<(Scenario, Traces, Option<String>)> {
        let Opened { scenario: document, pins, warning, .. } = self.open(document)?;
        let mut draft = Draft::new(document);
        draft.has_own_policies = self.is_for_program;
        let used = draft.traces().iter().map(|used| used.name.to_owned()).collect();
        let traces = self.read_traces(&used, &draft.whole_traces(), &pins)?;
        let scenario = draft.finish(|name| self.look_up(unbound, &traces, name), &self.limits());
        Ok((scenario.map_err(|errors| self.invalid("scenario", errors))?, traces, warning))
    }

    /// Reads the scenario or the export that is to be fitted, and the measurements.
    pub(crate) fn calibration(
        &mut self,
        request: calibration::Request,
        measured: &Path,
    ) -> Outcome<(Calibration, Traces)> {
        request.check()?;
        let Opened { scenario: document, pins, warning, .. } = self.open(self.parse()?)?;
        let measurements =
            on_file(self.budget(), measured, || Measurements::read(table_at(measured, &mut io::stdin()), &request))?;
        let refuse = |error| -> Box<dyn std::error::Error> {
            match error {
                calibration::Error::Invalid(errors) => self.invalid("scenario", errors).into(),
                other => other.into(),
            }
        };
        let draft =
            self.budget().run_once(&Work::default(), || calibration::Draft::new(document, request, measurements));
        let mut draft = draft.map_err(|stop| self.in_file(&stop))?.map_err(refuse)?;
        draft.allow_own_policies(self.is_for_program);
        let traces = self.read_traces(&draft.trace_names(), &draft.whole_traces(), &pins)?;
        let finished = draft.finish(|name| self.look_up(Unbound::Error, &traces, name), &self.limits());
        let mut calibration = finished.map_err(refuse)?;
        calibration.warnings.extend(warning);
        Ok((calibration, traces))
    }

    /// Takes the flags `--column` that do not begin with the name of a trace.
    pub(super) fn take_other_columns(&mut self) -> Vec<String> {
        let is_of_trace = |flag: &str| {
            let name = flag.split('=').next().and_then(|field| field.rsplit_once(':'));
            name.is_some_and(|name| self.traces.iter().any(|trace| trace.0 == name.0))
        };
        self.columns.extract_if(.., |flag| !is_of_trace(flag)).collect()
    }

    /// Opens an export, and makes the edits.
    fn open(&mut self, document: Value) -> Outcome<Opened> {
        let opened = export::open(document).map_err(|errors| self.invalid("scenario", errors))?;
        let pins = &opened.pins;
        self.visibility = opened.visibility;
        // A format that an export pins holds unless a flag names another.
        let pinned = self.traces.iter().filter_map(|(name, _)| Some((name.clone(), pins.get(name)?.format.clone()?)));
        self.formats.splice(..0, pinned);
        self.pinned_columns = pins.iter().map(|(name, pin)| (name.clone(), pin.columns.clone())).collect();
        Ok(Opened { scenario: self.edit(opened.scenario)?, ..opened })
    }

    pub(crate) fn edit(&self, mut document: Value) -> Outcome<Value> {
        for (pointer, path) in &self.scripts {
            scripts::put(&mut document, pointer, Path::new(path))
                .map_err(|error| format!("--script {pointer}: {error}"))?;
        }
        for (pointer, text) in &self.edits {
            let in_flag = |error: &dyn std::fmt::Display| format!("--set {pointer}: {error}");
            let value = match parse_json(text.as_bytes()) {
                Ok(value) => value,
                Err(errors) if text.trim_start().starts_with(['{', '[', '"']) => {
                    return Err(in_flag(&errors.errors()[0]).into());
                }
                Err(_) => Value::String(text.clone()),
            };
            set_pointer(&mut document, pointer, value).map_err(|error| in_flag(&error))?;
        }
        scripts::read_files(&mut document, self.scenario.parent().unwrap_or(Path::new("")))?;
        Ok(document)
    }

    fn format_of(&self, name: &str) -> Option<String> {
        self.formats.iter().rfind(|format| format.0 == name).map(|format| format.1.clone())
    }

    /// The mapping of each trace that has one. Flags take the place of what an export pins.
    fn mappings(&self) -> Result<BTreeMap<String, Mapping>, String> {
        let mut mappings = BTreeMap::<_, Mapping>::new();
        for flag in &self.columns {
            let in_flag = |error: &str| format!("--column {flag}: {error}");
            let before_column = flag.split('=').next().unwrap_or(flag);
            let (name, text) = match (before_column.rsplit_once(':'), &self.traces[..]) {
                (Some((name, _)), traces) if traces.iter().any(|trace| trace.0 == name) => {
                    (name, &flag[name.len() + 1..])
                }
                (None, [only]) => (&*only.0, &**flag),
                (None, [_, _, ..]) => return Err(in_flag("say which trace it is for, as in NAME:FIELD=COLUMN")),
                _ => return Err(in_flag("no --trace has that name")),
            };
            mappings.entry(name.to_owned()).or_default().add(text).map_err(|error| in_flag(&error))?;
        }
        Ok(self.pinned_columns.clone().into_iter().chain(mappings).collect())
    }

    /// Reads the traces that are `used`, each of which must have the content of its pin if it has one. Those
    /// that are used `whole` are read only as far as the limit on tasks.
    fn read_traces(&self, used: &BTreeSet<String>, whole: &[&str], pins: &BTreeMap<String, Pin>) -> Outcome<Traces> {
        for (name, format) in &self.formats {
            check_format(format)?;
            if self.traces.iter().all(|trace| trace.0 != *name) {
                return Err(format!("--format {name}: no --trace has that name").into());
            }
        }

        let (mut traces, mut mappings) = (Traces::new(), self.mappings()?);
        for (name, path) in &self.traces {
            if traces.get(name).is_some() {
                return Err(format!("--trace {name} is given twice").into());
            }
            if !used.contains(name) {
                eprintln!("warning: the scenario does not use the trace `{name}`");
                continue;
            }
            if let Some(pin) = pins.get(name)
                && sha256(path)? != pin.sha256
            {
                return Err(format!("{path}: the export needs the content whose SHA-256 is {:.64}", pin.sha256).into());
            }
            let options = self.read_options(self.format_of(name), mappings.remove(name).unwrap_or_default());
            let max_tasks = if whole.contains(&name.as_str()) { self.limits().tasks } else { u64::MAX };
            let options = ReadOptions { with_profile: false, max_tasks, ..options };
            let work = Work { held_bytes: traces.memory_bytes(), ..Work::default() };
            let trace = self.budget().run(&work, || Trace::read_with(path, &options));
            traces.insert(
                name,
                trace.map_err(|stop| format!("{path}: {stop}"))?.map_err(|error| format!("{path}: {error}"))?,
            );
        }
        Ok(traces)
    }

    /// The `format` and `columns` of each trace that was read.
    pub(crate) fn readings(&self, traces: &Traces) -> Outcome<Value> {
        let mut mappings = self.mappings()?;
        let names = self.traces.iter().map(|trace| &trace.0).filter(|name| traces.get(name).is_some());
        let mut reading =
            |name| json!({ "format": self.format_of(name), "columns": mappings.remove(name).unwrap_or_default() });
        Ok(Value::Object(names.map(|name| (name.clone(), reading(name.as_str()))).collect()))
    }

    pub(crate) fn export(&self, scenario: &Scenario, traces: &Traces) -> Outcome<Export> {
        let bound = self.traces.iter().filter(|trace| traces.get(&trace.0).is_some());
        let mut mappings = self.mappings()?;
        let pins = bound.map(|(name, path)| {
            let columns = mappings.remove(name).unwrap_or_default();
            Ok((name.clone(), Pin { sha256: sha256(path)?, format: self.format_of(name), columns }))
        });
        let (engine_version, seed) = (Some(crate::VERSION.into()), scenario.spec().seed);
        Ok(Export {
            engine_version,
            seed,
            traces: pins.collect::<Outcome<_>>()?,
            visibility: self.visibility,
            scenario: serde_json::to_value(scenario)?,
        })
    }
}

fn sha256(path: &str) -> Result<String, String> {
    if Path::new(path).is_dir() {
        return Err(format!("{path}: a folder has no hash, which an export needs; pack it as a tar or zip file"));
    }
    let hash = File::open(path).and_then(|mut file| {
        let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
        while let read @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..read]);
        }
        Ok(hex::encode(hasher.finalize()))
    });
    hash.map_err(|error| format!("{path}: {error}"))
}

/// Reads no more than is needed to see that a file is too large.
pub(crate) fn read(path: &Path, most_bytes: usize) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(most_bytes as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The table in a file, or on standard input for `-`.
pub(super) fn table_at<'a>(path: &'a Path, stdin: &'a mut io::Stdin) -> Origin<'a> {
    if path == Path::new("-") { Origin::Stream(stdin) } else { Origin::Path(path) }
}

/// A mapping from flags of the form `FIELD=COLUMN[:UNIT]`.
pub(crate) fn mapping(flags: &[String]) -> Result<Mapping, String> {
    let mut mapping = Mapping::default();
    flags.iter().try_for_each(|flag| mapping.add(flag)).map_err(|error| format!("--column: {error}"))?;
    Ok(mapping)
}

fn pair(argument: &str) -> Result<(String, String), &'static str> {
    argument.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("expected two parts joined by `=`")
}
