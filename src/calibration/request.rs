//! What is to be fitted, and to what.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::scenario::is_within;
use crate::scenario::spec::HUGE;
use crate::text::excerpt;
use crate::traces::Mapping;

const MOST_NUMBERS: usize = 20;
const MOST_CANDIDATES: u32 = 100_000;

/// What is to be fitted, and to which column of the measurements.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    /// For the JSON pointer of each number to fit, its lower and upper bound.
    #[schemars(extend("minProperties" = 1, "maxProperties" = MOST_NUMBERS))]
    pub fit: BTreeMap<String, [f64; 2]>,
    /// The column that is compared, such as `power_w`.
    pub y: String,
    /// The column by which rows are matched and ordered. Left out, it is the table's own, such as `time_s` or `task`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub x: Option<String>,
    /// `series`, `summary` or the name of a table. Left out, it follows from the columns of the measurements.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub table: Option<String>,
    /// The share of the rows, from the end, that is kept out of the fit to test it.
    #[serde(default = "Request::usual_hold_out")]
    #[schemars(extend("exclusiveMinimum" = 0, "exclusiveMaximum" = 1))]
    pub hold_out: f64,
    /// The date of the run's time 0, for measurements that are dated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<String>,
    /// Which column of the measurements holds `x`, `y` or a setting, where it has another name.
    #[serde(default, skip_serializing_if = "Mapping::is_empty")]
    pub columns: Mapping,
    /// The maximum number of candidates (sets of values) that the search tries. Left out, it is 100, and 200 more for each number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = MOST_CANDIDATES))]
    pub max_candidates: Option<u32>,
}

impl Request {
    pub(crate) fn usual_hold_out() -> f64 {
        0.5
    }

    pub(super) fn most_candidates(&self) -> usize {
        self.max_candidates.map_or(100 + 200 * self.fit.len(), |most| most as usize)
    }

    /// Finds the faults that show without the scenario and the measurements.
    pub(crate) fn check(&self) -> Result<(), String> {
        if !(1..=MOST_NUMBERS).contains(&self.fit.len()) {
            return Err(format!("there are {} numbers to fit; give from 1 to {MOST_NUMBERS}", self.fit.len()));
        }
        for (pointer, &[least, most]) in &self.fit {
            let fault = if !(least.abs() <= HUGE && most.abs() <= HUGE) {
                format!("its bounds must be numbers from -{HUGE:e} to {HUGE:e}")
            } else if least >= most {
                format!("its lower bound, {least}, must be below its upper bound, {most}")
            } else if is_within(pointer, "/metrics") {
                "it only controls what is recorded, and is not part of the model".into()
            } else {
                continue;
            };
            return Err(cannot_fit(pointer, &fault));
        }
        if !(self.hold_out > 0.0 && self.hold_out < 1.0) {
            return Err(format!(
                "the share to hold out is {}, and must be above 0 and below 1: some rows are fitted, and the others test the fit",
                self.hold_out
            ));
        }
        if self.x.as_ref() == Some(&self.y) {
            return Err(format!("`x` and `y` are both `{}`; they must be two columns", excerpt(&self.y)));
        }
        match self.max_candidates {
            Some(most) if !(1..=MOST_CANDIDATES).contains(&most) => {
                Err(format!("the limit on candidates is {most}, and must be from 1 to {MOST_CANDIDATES}"))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn cannot_fit(pointer: &str, cause: &str) -> String {
    format!("`{}` cannot be fitted: {cause}", crate::text::clip(pointer, 200))
}
