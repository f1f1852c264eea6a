//! One number that is fitted: its place, its bounds and the values that it can take.

use serde_json::Value;

use super::request::cannot_fit;
use crate::scenario::{Draft, set_pointer};
use crate::{Limits, Scenario, ScenarioErrors, math};

/// A fitted value has this many significant digits, which no measurement outdoes.
const DIGITS: i32 = 7;

#[derive(Debug, Clone)]
pub(super) struct Unknown {
    pub pointer: String,
    pub least: f64,
    pub most: f64,
    pub is_whole: bool,
    /// Its value in the scenario, unless that leaves it out and shows no default.
    pub given: Option<f64>,
}

impl Unknown {
    pub(super) fn new(
        pointer: &str,
        [least, most]: [f64; 2],
        document: &Value,
        limits: &Limits,
    ) -> Result<Self, String> {
        let refuse = |cause: &str| cannot_fit(pointer, cause);
        let given = document.pointer(pointer).filter(|value| !value.is_null());
        let example = match given {
            Some(Value::Number(number)) => number.clone(),
            Some(Value::Object(_) | Value::Array(_)) => {
                return Err(refuse("it is an object or a list, not a number; point at a number inside it"));
            }
            Some(_) => return Err(refuse("it is not a number; use an experiment to compare such settings")),
            None => example(pointer, [least, most], document, limits).map_err(|cause| refuse(&cause))?,
        };
        // A scenario is written out from its types, so a whole number shows as one.
        let is_whole = !example.is_f64();
        let (least, most) = if is_whole { (least.ceil(), most.floor()) } else { (least, most) };
        if least >= most {
            return Err(refuse("it is a whole number, so its bounds must include at least two whole numbers"));
        }
        Ok(Self { pointer: pointer.into(), least, most, is_whole, given: given.and_then(Value::as_f64) })
    }

    pub(super) fn span(&self) -> f64 {
        self.most - self.least
    }

    /// A smaller value is as good as 0. Bounds may be far wider than the value, so this does not grow with them for ever.
    fn tiny(&self) -> f64 {
        1e-6 * self.span().min(1000.0)
    }

    /// Where the search begins.
    pub(super) fn start(&self) -> f64 {
        self.given.map_or_else(|| self.at(0.5), |given| given.clamp(self.least, self.most))
    }

    /// The value at a share of the way from its least to its most.
    pub(super) fn at(&self, share: f64) -> f64 {
        self.nearest(self.least + share * self.span())
    }

    pub(super) fn nearest(&self, value: f64) -> f64 {
        self.rounded(value, DIGITS)
    }

    /// The nearest value within the bounds that has so many digits, or more if the bounds are close together.
    pub(super) fn rounded(&self, value: f64, digits: i32) -> f64 {
        let size = value.abs().clamp(self.tiny(), self.span());
        let decimals = if self.is_whole { 0 } else { (digits - 1 - libm::log10(size).floor() as i32).clamp(0, 22) };
        let scale = math::powi(10.0, decimals as u32);
        // Adding 0 turns -0 into 0.
        ((value * scale).round() / scale).clamp(self.least, self.most) + 0.0
    }

    /// What a change of a value is measured against: the value itself, or near 0 the room between the bounds.
    pub(super) fn size(&self, value: f64) -> f64 {
        if value.abs() > self.tiny() { value.abs().min(self.span()) } else { self.span() / 2.0 }
    }

    /// A whole number moves by at least 1. The bounds may cut the step short.
    pub(super) fn moved(&self, value: f64, step: f64) -> f64 {
        self.nearest(value + if self.is_whole { step.abs().max(1.0).copysign(step) } else { step })
    }

    pub(super) fn json(&self, value: f64) -> Value {
        if self.is_whole { (value as i64).into() } else { value.into() }
    }
}

/// Puts a value into a scenario that has its defaults written out.
pub(super) fn put(document: &mut Value, pointer: &str, value: Value) -> Result<(), String> {
    // The `mips` of such hosts is the mean of their cores', and has to be worked out anew.
    if let Some(Value::Object(hosts)) = pointer.split_once("/core_mips/").and_then(|(at, _)| document.pointer_mut(at)) {
        hosts.shift_remove("mips");
    }
    set_pointer(document, pointer, value)
}

/// Validates a changed copy of a scenario that was valid. Its traces are checked when it runs.
pub(super) fn resolve(document: Value, limits: &Limits) -> Result<Scenario, ScenarioErrors> {
    let mut draft = Draft::new(document);
    draft.has_own_policies = true;
    draft.finish(|_| Ok(None), limits)
}

pub(super) fn in_one_line(errors: &ScenarioErrors) -> String {
    errors.errors().iter().take(3).map(ToString::to_string).collect::<Vec<_>>().join("; ")
}

/// How the scenario writes a value of a field that it now leaves out.
fn example(
    pointer: &str,
    [least, most]: [f64; 2],
    document: &Value,
    limits: &Limits,
) -> Result<serde_json::Number, String> {
    let (middle, mut first_fault) = (least.midpoint(most), None);
    for value in [middle, middle.round(), most, most.floor(), least, least.ceil()] {
        let mut changed = document.clone();
        put(&mut changed, pointer, value.into())?;
        match resolve(changed, limits) {
            Ok(scenario) => {
                if let Some(Value::Number(number)) = serde_json::json!(scenario).pointer(pointer) {
                    return Ok(number.clone());
                }
            }
            Err(errors) => _ = first_fault.get_or_insert_with(|| in_one_line(&errors)),
        }
    }
    Err(first_fault.unwrap_or_else(|| "the scenario has no number there".into()))
}
