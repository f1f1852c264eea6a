//! All that is needed to repeat a run, in one document that can itself be run.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::versions;
use crate::ScenarioErrors;
use crate::text::excerpt;
use crate::traces::Mapping;

/// A run's inputs. It is accepted wherever a scenario is.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Export {
    /// The version of Nephos that ran it. A later version runs it with a warning, and an earlier one refuses it.
    #[serde(default)]
    pub engine_version: Option<String>,
    /// The seed, which takes the place of the scenario's.
    pub seed: u64,
    /// The content that each trace name stood for.
    #[serde(default)]
    pub traces: BTreeMap<String, Pin>,
    /// Who sees the run that a server makes of it, unless the request says otherwise. Only a private run's export has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub visibility: Option<Audience>,
    /// The scenario, with every default written out.
    pub scenario: Value,
}

/// `lab` is the same as leaving it out: a run on a private trace is still private.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Audience {
    Lab,
    Private,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pin {
    pub sha256: String,
    /// The format, if it was not told from the content.
    #[serde(default)]
    pub format: Option<String>,
    /// Which columns held which fields, where the user said so.
    #[serde(default, skip_serializing_if = "Mapping::is_empty")]
    pub columns: Mapping,
}

/// An export has a `scenario` too, but also a `seed`.
pub(crate) fn is_experiment(document: &Value) -> bool {
    document.get("scenario").is_some() && document.get("seed").is_none()
}

/// What an export or a scenario holds.
pub(crate) struct Opened {
    pub scenario: Value,
    /// The content that its traces must have.
    pub pins: BTreeMap<String, Pin>,
    /// What the run's warnings begin with.
    pub warning: Option<String>,
    pub visibility: Option<Audience>,
}

pub(crate) fn open(document: Value) -> Result<Opened, ScenarioErrors> {
    if document.get("scenario").is_none() {
        return Ok(Opened { scenario: document, pins: BTreeMap::new(), warning: None, visibility: None });
    }
    if is_experiment(&document) {
        return Err(ScenarioErrors::one(
            "",
            "this looks like an experiment, which goes to `nephos experiment` or `/experiments`",
        ));
    }
    let mut export: Export = serde_json::from_value(document)
        .map_err(|error| ScenarioErrors::one("", format!("not a valid export: {}", excerpt(&error.to_string()))))?;
    let warning = export.engine_version.as_deref().map_or(Ok(None), versions::check_export);
    let warning = warning.map_err(|message| ScenarioErrors::one("/engine_version", message))?;
    export
        .scenario
        .as_object_mut()
        .into_iter()
        .for_each(|scenario| _ = scenario.insert("seed".into(), export.seed.into()));
    Ok(Opened { scenario: export.scenario, pins: export.traces, warning, visibility: export.visibility })
}
