//! A calibration on its way to being valid, while its traces are looked up.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::measurements::{SERIES, SUMMARY, Setting};
use super::request::cannot_fit;
use super::unknown::{Unknown, in_one_line};
use super::{Calibration, Error, Measurements, Request};
use crate::scenario::{self, is_within, set_pointer};
use crate::text::{clip, excerpt};
use crate::traces::TraceInfo;
use crate::{Limits, ScenarioErrors};

/// Of the scenarios of all settings together.
const MOST_BYTES: usize = 64_000_000;

pub(crate) struct Draft {
    scenario: scenario::Draft,
    /// One for each setting of the measurements.
    variants: Vec<scenario::Draft>,
    request: Request,
    measurements: Measurements,
    warnings: Vec<String>,
}

impl Draft {
    pub(crate) fn new(mut document: Value, request: Request, measurements: Measurements) -> Result<Self, Error> {
        if !document.is_object() {
            return Err(ScenarioErrors::one("", "expected a JSON object").into());
        }
        let warnings = record_for(&measurements, &mut document);
        if document.to_string().len().saturating_mul(measurements.settings.len()) > MOST_BYTES {
            let limit = MOST_BYTES / 1_000_000;
            return Err(
                format!("the scenarios of all the measurements' settings are larger than {limit} MB together").into()
            );
        }
        for (set, _) in &measurements.settings[0] {
            if let Some(pointer) = request.fit.keys().find(|fit| is_within(fit, set) || is_within(set, fit)) {
                return Err(
                    cannot_fit(pointer, &format!("a column of the measurements sets `{}`", excerpt(set))).into()
                );
            }
        }
        let variant = |setting: &Setting| {
            let mut variant = document.clone();
            let changed = setting.iter().try_for_each(|(at, value)| set_pointer(&mut variant, at, value.clone()));
            changed.map(|()| scenario::Draft::new(variant)).map_err(|cause| in_setting(setting, &cause))
        };
        let variants = measurements.settings.iter().map(variant).collect::<Result<_, _>>()?;
        Ok(Self { scenario: scenario::Draft::new(document), variants, request, measurements, warnings })
    }

    fn all(&self) -> impl Iterator<Item = &scenario::Draft> {
        self.variants.iter().chain([&self.scenario])
    }

    pub(crate) fn allow_own_policies(&mut self, is_allowed: bool) {
        self.variants.iter_mut().chain([&mut self.scenario]).for_each(|draft| draft.has_own_policies = is_allowed);
    }

    pub(crate) fn trace_names(&self) -> BTreeSet<String> {
        self.all().flat_map(scenario::Draft::traces).map(|used| used.name.to_owned()).collect()
    }

    pub(crate) fn whole_traces(&self) -> Vec<&str> {
        self.all().flat_map(scenario::Draft::whole_traces).collect()
    }

    /// `traces` is as for a scenario.
    pub(crate) fn finish<'a>(
        self,
        traces: impl Fn(&str) -> Result<Option<&'a TraceInfo>, String>,
        limits: &Limits,
    ) -> Result<Calibration, Error> {
        let Self { scenario, variants, request, measurements, warnings } = self;
        let scenario = scenario.finish(&traces, limits)?;
        let variant = |(draft, setting): (scenario::Draft, &Setting)| {
            draft.finish(&traces, limits).map_err(|errors| in_setting(setting, &in_one_line(&errors)))
        };
        let variants = variants.into_iter().zip(&measurements.settings).map(variant).collect::<Result<_, _>>()?;
        let document = json!(scenario);
        let unknown = |(pointer, &bounds): (&String, _)| Unknown::new(pointer, bounds, &document, limits);
        let unknowns = request.fit.iter().map(unknown).collect::<Result<_, _>>()?;
        let most_candidates = request.most_candidates();
        Ok(Calibration { scenario, variants, unknowns, measurements, most_candidates, warnings })
    }
}

pub(super) fn in_setting(setting: &Setting, cause: &str) -> String {
    let values = setting.iter().map(|(at, value)| format!("`{}` is {}", clip(at, 200), excerpt(&value.to_string())));
    match values.collect::<Vec<_>>().join(" and ") {
        values if values.is_empty() => cause.into(),
        values => format!("in the measurements' row where {values}: {cause}"),
    }
}

/// Has the scenario record what the measurements are held against, and gives what a user should know of that.
fn record_for(measurements: &Measurements, document: &mut Value) -> Vec<String> {
    // If `metrics` is no object, validation says so.
    let mut record = |pointer: &str, value: Value| _ = set_pointer(document, pointer, value);
    if ![SERIES, SUMMARY].contains(&&*measurements.table) {
        record("/metrics/tables", true.into());
    }
    let Some(gap_s) = measurements.gap_s() else { return Vec::new() };
    if document["metrics"]["interval_s"].is_null() {
        _ = set_pointer(document, "/metrics/interval_s", gap_s.into());
    }
    let interval_s = document["metrics"]["interval_s"].as_f64().unwrap_or(gap_s);
    let is_off_grid = |time_s: f64| (time_s / interval_s - (time_s / interval_s).round()).abs() > 1e-6;
    let off_grid = measurements.rows.iter().filter(|row| row.place.is_some_and(is_off_grid)).count();
    let rule = "Each is compared with the interval that contains its time";
    if (interval_s / gap_s - 1.0).abs() > 0.01 {
        vec![format!(
            "The measurements are {gap_s} s apart, but `/metrics/interval_s` is {interval_s} s. {rule}. Remove that field, and it is set to match the measurements."
        )]
    } else if off_grid > 1 {
        // One is no news: the last row of a run's own series is where the run ended.
        vec![format!(
            "{off_grid} measurements are not at the end of one of the series' intervals of {interval_s} s. {rule}."
        )]
    } else {
        Vec::new()
    }
}
