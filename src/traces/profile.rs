//! A small picture of a trace over time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const STEPS: usize = 60;

/// One quantity in 60 equal steps from the start of the trace.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Profile {
    /// What the values are.
    pub quantity: String,
    /// The length of a step.
    pub step_s: f64,
    /// The mean over each step.
    pub values: Vec<f64>,
}

impl Profile {
    /// Adds up blocks, each a start, an end and a height, over `span_s` from time 0.
    pub(super) fn of(quantity: &str, span_s: f64, blocks: impl Iterator<Item = (f64, f64, f64)>) -> Option<Self> {
        let step_s = Some(span_s / STEPS as f64).filter(|step_s| step_s.is_normal())?;
        let steps_per_s = step_s.recip();
        // An edge adds part of its height to its own step, and all of it to every later one.
        let (mut within, mut after) = ([0.0; STEPS], [0.0; STEPS]);
        // Rounding must not take a sum of heights below 0, but a price may be there.
        let mut floor = 0.0;
        blocks.for_each(|(start_s, end_s, height)| {
            if height < 0.0 {
                floor = f64::NEG_INFINITY;
            }
            for (time_s, height) in [(start_s, height), (end_s, -height)] {
                let position = time_s * steps_per_s;
                let step = position as u32;
                if (step as usize) < STEPS {
                    within[step as usize] += height * (f64::from(step) + 1.0 - position);
                    after[step as usize] += height;
                }
            }
        });
        let mut level = 0.0;
        let values = (0..STEPS).map(|step| {
            let value = level + within[step];
            level += after[step];
            (value * 1e6).round().max(floor) / 1e6
        });
        Some(Self { quantity: quantity.into(), step_s, values: values.collect() })
    }
}
