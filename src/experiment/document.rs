//! The experiment document, and the scenarios of its cells.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::analysis::MOST_CELLS;
use crate::scenario::{self, child, is_within, set_pointer};
use crate::sim::report::check_metric;
use crate::text::{closest, excerpt};
use crate::traces::TraceInfo;
use crate::{Limits, Scenario, ScenarioError, ScenarioErrors};

const MOST_RUNS: u64 = 100_000;
/// The size of all the cells' scenarios together.
const MOST_BYTES: usize = 64_000_000;
const MOST_ERRORS: usize = 50;
const FIELDS: [&str; 6] = ["name", "description", "scenario", "factors", "replications", "metric"];

/// An experiment without its scenario.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Design {
    /// A label for lists and charts.
    #[serde(default)]
    pub name: Option<String>,
    /// What the experiment is for.
    #[serde(default)]
    pub description: Option<String>,
    /// For each JSON pointer into the scenario, the values that it takes. They are set in this order,
    /// and the last changes fastest from cell to cell.
    #[serde(default)]
    pub factors: Map<String, Value>,
    /// How often each cell runs. Replication r, from 0, has the scenario's seed plus r.
    #[serde(default = "one")]
    pub replications: u64,
    /// The metric that the analysis is of, unless it is asked for another.
    #[serde(default = "makespan")]
    pub metric: String,
}

fn one() -> u64 {
    1
}

fn makespan() -> String {
    "makespan_s".into()
}

pub(crate) fn seed_of(first: u64, replication: u64) -> u64 {
    first.wrapping_add(replication)
}

pub(crate) fn check_size(cells: u64, replications: u64) -> Result<(), ScenarioErrors> {
    match cells.saturating_mul(replications) {
        _ if cells > MOST_CELLS as u64 => {
            Err(ScenarioErrors::one("/factors", format!("they make {cells} cells; the limit is {MOST_CELLS}")))
        }
        runs if runs > MOST_RUNS => Err(ScenarioErrors::one(
            "/replications",
            format!("this brings the experiment to {runs} runs; the limit is {MOST_RUNS}"),
        )),
        _ => Ok(()),
    }
}

/// A level in few words: text as it is, a choice that has nothing but its type by that, and a script by
/// its name, or else its position, and its parameters.
fn label(level: &Value, position: usize) -> String {
    if level["type"] == "script" {
        let name = level["name"]
            .as_str()
            .or(level["rust"].as_str())
            .map_or_else(|| format!("script {}", position + 1), String::from);
        let params = level["params"].as_object().filter(|params| !params.is_empty());
        return params.map_or(name.clone(), |_| format!("{name} {}", level["params"]));
    }
    match (level, level.as_object().filter(|members| members.len() == 1).and_then(|members| members.get("type"))) {
        (Value::String(text), _) | (_, Some(Value::String(text))) => text.clone(),
        _ => level.to_string(),
    }
}

impl Design {
    fn levels(&self) -> impl DoubleEndedIterator<Item = &[Value]> {
        self.factors.values().map(|levels| levels.as_array().map_or(&[][..], Vec::as_slice))
    }

    pub(crate) fn cell_count(&self) -> u64 {
        self.levels().fold(1, |count, levels| count.saturating_mul(levels.len() as u64))
    }

    /// A cell's position among the levels of each factor.
    fn choices(&self, mut cell: usize) -> Vec<usize> {
        let last_first = self.levels().rev().map(|levels| {
            let choice = cell % levels.len();
            cell /= levels.len();
            choice
        });
        let mut choices: Vec<_> = last_first.collect();
        choices.reverse();
        choices
    }

    pub(crate) fn labels(&self, cell: usize) -> Vec<String> {
        self.levels().zip(self.choices(cell)).map(|(levels, choice)| label(&levels[choice], choice)).collect()
    }

    /// Takes the scenario out of a document, and checks the rest.
    fn read(document: Value) -> Result<(Self, Value), ScenarioErrors> {
        let Value::Object(mut members) = document else {
            return Err(ScenarioErrors::one("", "expected a JSON object"));
        };
        members.retain(|_, value| !value.is_null());
        let mut errors = Vec::new();
        for (field, value) in &members {
            let fault = match &**field {
                "name" | "description" => value
                    .as_str()
                    .is_none_or(|text| text.chars().count() > if field == "name" { 200 } else { 4000 })
                    .then(|| "expected text, of at most 200 characters for a name and 4,000 for a description".into()),
                "scenario" | "factors" => (!value.is_object()).then(|| "expected an object".into()),
                "replications" => value
                    .as_u64()
                    .is_none_or(|count| count == 0)
                    .then(|| format!("{} is not a whole number above 0", excerpt(&value.to_string()))),
                "metric" => {
                    check_metric(&label(value, 0)).err().or((!value.is_string()).then(|| "expected text".into()))
                }
                other => Some(
                    closest(other, FIELDS)
                        .map_or(format!("unknown field; an experiment has `{}`", FIELDS.join("`, `")), |meant| {
                            format!("unknown field; did you mean `{meant}`?")
                        }),
                ),
            };
            errors.extend(fault.map(|message| ScenarioError { pointer: child("", field), message }));
        }
        for (pointer, levels) in members.get("factors").and_then(Value::as_object).into_iter().flatten() {
            let fault = match levels.as_array().filter(|levels| !levels.is_empty()) {
                None => Some("expected a list of at least one value"),
                Some(_) if pointer == "/seed" => Some("the seed cannot be a factor; use `replications`"),
                Some(levels) => (levels
                    .iter()
                    .zip(0..)
                    .map(|(level, position)| label(level, position))
                    .collect::<BTreeSet<_>>()
                    .len()
                    < levels.len())
                .then_some("a value is listed twice"),
            };
            errors.extend(
                fault.map(|message| ScenarioError { pointer: child("/factors", pointer), message: message.into() }),
            );
        }
        let scenario = members.shift_remove("scenario");
        errors.extend(
            scenario.is_none().then(|| ScenarioError { pointer: String::new(), message: "needs a `scenario`".into() }),
        );
        errors.truncate(MOST_ERRORS);
        ScenarioErrors::unless_empty(errors)?;
        let design =
            serde_json::from_value(members.into()).map_err(|error| ScenarioErrors::one("", error.to_string()))?;
        Ok((design, scenario.unwrap_or_default()))
    }

    /// Moves a fault of a cell's scenario to the place in the experiment that caused it.
    fn relocate(&self, cell: usize, ScenarioError { pointer, message }: ScenarioError) -> ScenarioError {
        let cause = self.factors.keys().zip(self.choices(cell)).rfind(|(factor, _)| is_within(&pointer, factor));
        let pointer = match cause {
            Some((factor, choice)) => format!("{}/{choice}{}", child("/factors", factor), &pointer[factor.len()..]),
            None => format!("/scenario{pointer}"),
        };
        ScenarioError { pointer, message }
    }
}

/// An experiment whose cells have yet to be held against their traces.
pub(crate) struct Draft {
    design: Design,
    cells: Vec<scenario::Draft>,
}

impl Draft {
    pub(crate) fn new(document: Value) -> Result<Self, ScenarioErrors> {
        let (design, scenario) = Design::read(document)?;
        check_size(design.cell_count(), design.replications)?;
        let (mut cells, mut bytes) = (Vec::new(), 0);
        for cell in 0..design.cell_count() as usize {
            let mut document = scenario.clone();
            for ((pointer, levels), choice) in design.factors.iter().zip(design.choices(cell)) {
                set_pointer(&mut document, pointer, levels[choice].clone())
                    .map_err(|message| ScenarioErrors::one(child("/factors", pointer), message))?;
            }
            bytes += document.to_string().len();
            if bytes > MOST_BYTES {
                return Err(ScenarioErrors::one(
                    "/scenario",
                    format!("the cells come to more than {} MB; put long lists in a trace", MOST_BYTES / 1_000_000),
                ));
            }
            cells.push(scenario::Draft::new(document));
        }
        Ok(Self { design, cells })
    }

    pub(crate) fn allow_own_policies(&mut self, is_allowed: bool) {
        self.cells.iter_mut().for_each(|cell| cell.has_own_policies = is_allowed);
    }

    pub(crate) fn trace_names(&self) -> BTreeSet<String> {
        self.cells.iter().flat_map(scenario::Draft::traces).map(|used| used.name.to_owned()).collect()
    }

    /// The traces of which some cell makes every job a task.
    pub(crate) fn whole_traces(&self) -> Vec<&str> {
        self.cells.iter().flat_map(scenario::Draft::whole_traces).collect()
    }

    /// Ends validation as [`scenario::Draft::finish`] does, for every cell.
    pub(crate) fn finish<'a>(
        self,
        traces: impl Fn(&str) -> Result<Option<&'a TraceInfo>, String>,
        limits: &Limits,
    ) -> Result<(Design, Vec<Scenario>), ScenarioErrors> {
        // Each fault with the first cell that has it, and how many do.
        let (mut scenarios, mut faults, count) =
            (Vec::new(), Vec::<(ScenarioError, usize, usize)>::new(), self.cells.len());
        for (cell, draft) in self.cells.into_iter().enumerate() {
            let errors = draft.finish(&traces, limits).map(|scenario| scenarios.push(scenario)).err();
            for error in
                errors.iter().flat_map(ScenarioErrors::errors).map(|error| self.design.relocate(cell, error.clone()))
            {
                match faults.iter().position(|known| known.0 == error) {
                    Some(known) => faults[known].2 += 1,
                    None => faults.extend((faults.len() < MOST_ERRORS).then_some((error, cell, 1))),
                }
            }
        }
        let errors = faults.into_iter().map(|(mut error, cell, cells)| {
            if cells < count && error.pointer.starts_with("/scenario") {
                error.message += &format!(" (in the cell `{}`)", excerpt(&self.design.labels(cell).join(", ")));
            }
            error
        });
        ScenarioErrors::unless_empty(errors.collect()).map(|()| (self.design, scenarios))
    }
}
