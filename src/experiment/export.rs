//! All that is needed to repeat a run, in one document that can itself be run.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::ScenarioErrors;
use crate::text::excerpt;

/// A run's inputs. It is accepted wherever a scenario is.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Export {
    /// The version of Nephos that ran it. Another version refuses the document until this is removed.
    #[serde(default)]
    pub engine_version: Option<String>,
    /// The seed, which takes the place of the scenario's.
    pub seed: u64,
    /// The content that each trace name stood for.
    #[serde(default)]
    pub traces: BTreeMap<String, Pin>,
    /// The scenario, with every default written out.
    pub scenario: Value,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pin {
    pub sha256: String,
    /// The format, if it was not told from the content.
    #[serde(default)]
    pub format: Option<String>,
}

/// An export has a `scenario` too, but also a `seed`.
pub(crate) fn is_experiment(document: &Value) -> bool {
    document.get("scenario").is_some() && document.get("seed").is_none()
}

/// The scenario of a document that is an export or a scenario, and the content that its traces must have.
pub(crate) fn open(document: Value) -> Result<(Value, BTreeMap<String, Pin>), ScenarioErrors> {
    if document.get("scenario").is_none() {
        return Ok((document, BTreeMap::new()));
    }
    if is_experiment(&document) {
        return Err(ScenarioErrors::one(
            "",
            "this looks like an experiment, which goes to `nephos experiment` or `/experiments`",
        ));
    }
    let mut export: Export = serde_json::from_value(document)
        .map_err(|error| ScenarioErrors::one("", format!("not a valid export: {}", excerpt(&error.to_string()))))?;
    if let Some(version) = export.engine_version.filter(|version| version != crate::VERSION) {
        let message = format!(
            "it was run by Nephos {}, and this is {}; remove the field to run it all the same",
            excerpt(&version),
            crate::VERSION
        );
        return Err(ScenarioErrors::one("/engine_version", message));
    }
    export
        .scenario
        .as_object_mut()
        .into_iter()
        .for_each(|scenario| _ = scenario.insert("seed".into(), export.seed.into()));
    Ok((export.scenario, export.traces))
}
