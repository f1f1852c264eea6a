//! Where a datacenter's power comes from, and how much of it there is.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Datacenter, HUGE, Script, TINY, one};

/// A number that stays the same, or one that changes over time.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Curve {
    /// Always this value.
    Fixed(#[schemars(range(min = -HUGE, max = HUGE))] f64),
    /// It changes in steps.
    Changing(Changes),
}

/// How a number changes over time, in the unit of the field that holds it. The last value holds for ever.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Changes {
    /// Values at regular intervals, from time 0.
    Steps(Steps),
    /// Each reading holds until the next. Give `offset_s` or `unix_time_s`.
    Trace {
        #[serde(flatten)]
        readings: Readings,
        /// Multiplies every reading, for example to model a plant of another size.
        #[serde(default = "one::<f64>")]
        #[schemars(range(min = 0, max = HUGE))]
        scale: f64,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Steps {
    /// How long each value holds.
    #[schemars(range(min = 0.001, max = HUGE))]
    pub every_s: f64,
    /// The values, in order.
    #[schemars(length(min = 1, max = 100_000), inner(range(min = -HUGE, max = HUGE)))]
    pub values: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Readings {
    /// The name or id of an upload, or a name bound with `--trace`.
    #[schemars(length(min = 1, max = 200))]
    pub trace: String,
    /// How long after the first reading the run begins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub offset_s: Option<f64>,
    /// When the run begins, in seconds since 1970.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub unix_time_s: Option<f64>,
}

/// The carbon intensity of the grid, in grams of CO2 for each kWh.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Carbon {
    /// Always the same.
    Constant {
        /// Grams of CO2 for each kWh.
        #[schemars(range(min = 0, max = HUGE))]
        g_per_kwh: f64,
    },
    /// Each reading holds until the next. Give `offset_s` or `unix_time_s`.
    Trace(Readings),
    /// Values at regular intervals, from time 0. The last value holds until the end of the run.
    Steps(Steps),
}

/// A battery between the grid and a datacenter. Under every policy it stores surplus solar and wind power.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Battery {
    /// The energy that it holds when it is full.
    #[schemars(range(min = 0, max = HUGE))]
    pub capacity_kwh: f64,
    /// The maximum charging power, before losses.
    #[schemars(range(min = 0, max = HUGE))]
    pub charge_w: f64,
    /// The maximum discharging power, after losses. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub discharge_w: Option<f64>,
    /// The share of the charging energy that is stored.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = 0.001, max = 1))]
    pub charge_efficiency: f64,
    /// The share of the discharged energy that reaches the load.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = 0.001, max = 1))]
    pub discharge_efficiency: f64,
    /// The state of charge at time 0. This energy has no carbon emissions and no cost.
    #[serde(default)]
    #[schemars(range(min = 0, max = 1))]
    pub initial_share: f64,
    /// When the battery charges from the grid, and when it discharges.
    #[serde(default)]
    pub policy: BatteryPolicy,
}

/// When the battery charges from the grid, and when it discharges.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum BatteryPolicy {
    /// Never charges from the grid. Discharges whenever solar and wind power do not cover the load.
    #[default]
    Surplus,
    /// By the carbon intensity of the grid.
    CarbonThreshold {
        /// It discharges at or above this intensity.
        #[schemars(range(min = 0, max = HUGE))]
        g_per_kwh: f64,
        /// It charges from the grid below this intensity, and is idle between the two thresholds. Default: `g_per_kwh`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = HUGE))]
        charge_below_g_per_kwh: Option<f64>,
    },
    /// By the price of electricity.
    PriceThreshold {
        /// It discharges at or above this price.
        #[schemars(range(min = -HUGE, max = HUGE))]
        per_kwh: f64,
        /// It charges from the grid below this price, and is idle between the two thresholds. Default: `per_kwh`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = -HUGE, max = HUGE))]
        charge_below_per_kwh: Option<f64>,
    },
    /// A [policy of your own](policies.md), which defines `battery(supply)`.
    Script(Box<Script>),
}

/// A limit on a datacenter's power, including cooling, and the way in which it is enforced.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum PowerCap {
    /// All `dvfs` hosts have a common maximum frequency, which is lowered as far as needed.
    Frequency(Cap),
    /// A VM waits in the queue until the datacenter would stay within the cap with all reserved CPU and GPUs busy.
    Hold(Cap),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Cap {
    /// The cap.
    #[schemars(range(min = TINY, max = HUGE))]
    pub limit_w: f64,
}

impl PowerCap {
    pub(crate) fn limit_w(self) -> f64 {
        let (Self::Frequency(cap) | Self::Hold(cap)) = self;
        cap.limit_w
    }
}

/// A number of a datacenter that can change over time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Parameter {
    Carbon,
    Price,
    Pue,
    Solar,
    Wind,
}

impl Parameter {
    pub(crate) const ALL: [Self; 5] = [Self::Carbon, Self::Price, Self::Pue, Self::Solar, Self::Wind];

    pub(crate) fn field(self) -> &'static str {
        ["carbon", "electricity_per_kwh", "pue", "solar_w", "wind_w"][self as usize]
    }

    /// Says what is wrong with a value, if anything is.
    pub(crate) fn fault(self, value: f64) -> Option<String> {
        let (least, most) = match self {
            Self::Price => (-HUGE, HUGE),
            Self::Pue => (1.0, 100.0),
            Self::Carbon | Self::Solar | Self::Wind => (0.0, HUGE),
        };
        (value < least)
            .then(|| format!("{value} is below the minimum, {least}"))
            .or_else(|| (value > most).then(|| format!("{value} is above the maximum, {most}")))
    }
}

/// Where the values of a [`Parameter`] come from.
#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    Fixed(f64),
    Steps(&'a Steps),
    /// With their scale.
    Trace(&'a Readings, f64),
}

impl Values<'_> {
    pub(crate) fn fixed(self) -> Option<f64> {
        match self {
            Self::Fixed(value) => Some(value),
            Self::Steps(Steps { values, .. }) => {
                values.first().copied().filter(|first| values.iter().all(|it| it == first))
            }
            Self::Trace(..) => None,
        }
    }
}

impl From<u8> for Curve {
    fn from(value: u8) -> Self {
        Self::Fixed(value.into())
    }
}

impl Curve {
    pub(crate) fn values(&self) -> Values<'_> {
        match self {
            Self::Fixed(value) => Values::Fixed(*value),
            Self::Changing(Changes::Steps(steps)) => Values::Steps(steps),
            Self::Changing(Changes::Trace { readings, scale }) => Values::Trace(readings, *scale),
        }
    }
}

impl Datacenter {
    pub(crate) fn values(&self, parameter: Parameter) -> Option<Values<'_>> {
        let curve = match parameter {
            Parameter::Carbon => {
                return self.carbon.as_ref().map(|carbon| match carbon {
                    Carbon::Constant { g_per_kwh } => Values::Fixed(*g_per_kwh),
                    Carbon::Trace(readings) => Values::Trace(readings, 1.0),
                    Carbon::Steps(steps) => Values::Steps(steps),
                });
            }
            Parameter::Price => self.electricity_per_kwh.as_ref(),
            Parameter::Pue => Some(&self.pue),
            Parameter::Solar => self.solar_w.as_ref(),
            Parameter::Wind => self.wind_w.as_ref(),
        };
        curve.map(Curve::values)
    }

    /// Whether it has that number, and the number may change.
    pub(crate) fn changes(&self, parameter: Parameter) -> bool {
        self.values(parameter).is_some_and(|values| values.fixed().is_none())
    }
}
