//! What columns measure, and the units that people write it in.

use super::names::{after, reduced};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::traces) enum Quantity {
    /// Numbers as a published format defines them, which are never converted.
    Fixed,
    /// A name or an id.
    Label,
    /// A number that has no unit.
    Number,
    Count,
    /// A date, or a time from some start.
    Instant,
    Duration,
    Memory,
    Share,
    DataRate,
    CarbonIntensity,
    /// Money for energy.
    Price,
    Power,
    /// What a plant gives: a power, or a share of its capacity.
    Generation,
    Energy,
    /// A column of results, whose cells may be of any kind.
    Unknown,
}

/// It is `times / over` of its quantity's first unit. The two are apart so that 1,500 ms is exactly 1.5 s.
#[derive(Debug, PartialEq)]
pub(in crate::traces) struct Unit {
    pub name: &'static str,
    spellings: &'static [&'static str],
    times: f64,
    over: f64,
}

const fn unit(name: &'static str, spellings: &'static [&'static str], times: f64, over: f64) -> Unit {
    Unit { name, spellings, times, over }
}

const KIB: f64 = 1024.0;

pub(super) const ONE: &Unit = &unit("", &[], 1.0, 1.0);
pub(super) const SECOND: &Unit = &TIME[0];
pub(super) const UNIX_FRACTIONS: [&Unit; 3] = [&TIME[1], &TIME[2], &TIME[3]];
pub(super) const MINUTE: &Unit = &TIME[4];
pub(super) const HOUR: &Unit = &TIME[5];
/// Days since 30 December 1899.
pub(super) const SPREADSHEET: &Unit = &TIME[7];
/// Digits such as 20240304 or 202403041000.
pub(super) const COMPACT: &Unit = &TIME[8];
pub(super) const PERCENT: &Unit = &SHARE[1];

const TIME: &[Unit] = &[
    unit("s", &["seconds", "second", "sec", "secs"], 1.0, 1.0),
    unit("ms", &["milliseconds", "millisecond", "millis", "msec"], 1.0, 1e3),
    unit("us", &["microseconds", "microsecond", "micros", "usec"], 1.0, 1e6),
    unit("ns", &["nanoseconds", "nanosecond", "nanos", "nsec"], 1.0, 1e9),
    unit("min", &["minutes", "minute", "mins"], 60.0, 1.0),
    unit("h", &["hours", "hour", "hr", "hrs"], 3600.0, 1.0),
    unit("d", &["days", "day"], 86_400.0, 1.0),
    unit("spreadsheet", &["spreadsheet dates", "excel"], 86_400.0, 1.0),
    unit("compact", &["compact dates"], 1.0, 1.0),
];
/// A lone letter is binary, as in Slurm and `free`.
const MEMORY: &[Unit] = &[
    unit("MB", &["megabytes", "mbytes"], 1.0, 1.0),
    unit("B", &["bytes", "byte"], 1.0, 1e6),
    unit("kB", &["kilobytes", "kbytes"], 1.0, 1e3),
    unit("GB", &["gigabytes", "gbytes"], 1e3, 1.0),
    unit("TB", &["terabytes"], 1e6, 1.0),
    unit("KiB", &["kibibytes", "ki", "k"], KIB, 1e6),
    unit("MiB", &["mebibytes", "mi", "m"], KIB * KIB, 1e6),
    unit("GiB", &["gibibytes", "gi", "g"], KIB * KIB * KIB, 1e6),
    unit("TiB", &["tebibytes", "ti", "t"], KIB * KIB * KIB * KIB, 1e6),
];
const SHARE: &[Unit] = &[
    unit("fraction", &["fractions", "share", "ratio", "frac"], 1.0, 1.0),
    unit("percent", &["percentages", "percentage", "%", "pct", "perc"], 1.0, 100.0),
];
const COUNT: &[Unit] = &[unit("cores", &[], 1.0, 1.0), unit("millicores", &["milli"], 1.0, 1e3)];
const DATA_RATE: &[Unit] = &[
    unit("MB/s", &["mb_per_s"], 1.0, 1.0),
    unit("B/s", &["bytes/s", "bytes_per_s"], 1.0, 1e6),
    unit("kB/s", &["kb_per_s"], 1.0, 1e3),
    unit("GB/s", &["gb_per_s"], 1e3, 1.0),
    unit("kbit/s", &["kbit_per_s"], 1.0, 8e3),
    unit("Mbit/s", &["mbit_per_s"], 1.0, 8.0),
    unit("Gbit/s", &["gbit_per_s"], 1e3, 8.0),
];
const CARBON_INTENSITY: &[Unit] = &[
    unit("g/kWh", &["g_per_kwh", "gco2/kwh", "gco2eq/kwh", "gco2e/kwh", "gco/kwh", "gcoeq/kwh", "kg/MWh"], 1.0, 1.0),
    unit("kg/kWh", &["kg_per_kwh", "kgco2/kwh", "t/MWh"], 1e3, 1.0),
    unit("lb/MWh", &["lbs/MWh", "lb_per_mwh", "lbs_per_mwh"], 453.592_37, 1e3),
];
/// `MW` and `mW` are told apart where a name is [`reduced`], and `mw` is neither.
const POWER: &[Unit] = &[
    unit("W", &["watts", "watt"], 1.0, 1.0),
    unit("kW", &["kilowatts"], 1e3, 1.0),
    unit("megawatts", &[], 1e6, 1.0),
    unit("milliwatts", &[], 1.0, 1e3),
];
/// No plant gives milliwatts, so here `mw` is `MW`. A share is read as the watts of a plant of 1 W.
const GENERATION: &[Unit] = &[
    unit("W", &["watts", "watt"], 1.0, 1.0),
    unit("kW", &["kilowatts"], 1e3, 1.0),
    unit("MW", &["megawatts"], 1e6, 1.0),
    unit("GW", &["gigawatts"], 1e9, 1.0),
    unit("fraction", &["capacity_factor", "factor", "cf", "profile"], 1.0, 1.0),
    unit("percent", &["%", "pct", "capacity_factor_%", "capacity_factor_percent", "cf_%", "cf_percent"], 1.0, 100.0),
];
/// See [`price_unit`] for their spellings.
const PRICE: &[Unit] =
    &[unit("per_kWh", &[], 1.0, 1.0), unit("per_MWh", &[], 1.0, 1e3), unit("cents_per_kWh", &[], 1.0, 100.0)];
const ENERGY: &[Unit] = &[
    unit("J", &["joules"], 1.0, 1.0),
    unit("kJ", &[], 1e3, 1.0),
    unit("Wh", &[], 3600.0, 1.0),
    unit("kWh", &[], 3.6e6, 1.0),
    unit("MWh", &[], 3.6e9, 1.0),
];

/// From [`reduced`] text such as `eurmwh`. Signs such as `€` are gone by then, and `öre` is `re`.
fn price_unit(text: &str) -> Option<&'static Unit> {
    const CURRENCIES: [&str; 17] = [
        "", "eur", "euro", "euros", "usd", "dollars", "gbp", "chf", "dkk", "nok", "sek", "pln", "czk", "aud", "cad",
        "jpy", "cny",
    ];
    const CENTS: [&str; 9] = ["c", "ct", "cts", "cent", "cents", "p", "pence", "ore", "re"];
    let (money, energy) = ["kwh", "mwh", "mwhe"].into_iter().find_map(|it| Some((text.strip_suffix(it)?, it)))?;
    let money = money.strip_suffix("per").unwrap_or(money);
    let is_hundredth = |currency: &&str| {
        [money.strip_prefix(currency), money.strip_suffix(currency)].iter().flatten().any(|rest| CENTS.contains(rest))
    };
    match (CURRENCIES.contains(&money), energy) {
        (true, "kwh") => Some(&PRICE[0]),
        (true, _) => Some(&PRICE[1]),
        (false, "kwh") => CURRENCIES.iter().any(is_hundredth).then_some(&PRICE[2]),
        (false, _) => None,
    }
}

impl Unit {
    pub(super) fn in_words(&self) -> &'static str {
        self.spellings.first().unwrap_or(&self.name)
    }

    #[inline]
    pub(super) fn convert(&self, value: f64, to: &Self) -> f64 {
        value * (self.times * to.over) / (self.over * to.times)
    }
}

impl Quantity {
    /// The first is the one that Nephos uses.
    pub(in crate::traces) fn units(self) -> &'static [Unit] {
        match self {
            Self::Fixed | Self::Label | Self::Number | Self::Unknown => &[],
            Self::Count => COUNT,
            Self::Instant => TIME,
            Self::Duration => &TIME[..7],
            Self::Memory => MEMORY,
            Self::Share => SHARE,
            Self::DataRate => DATA_RATE,
            Self::CarbonIntensity => CARBON_INTENSITY,
            Self::Price => PRICE,
            Self::Power => POWER,
            Self::Generation => GENERATION,
            Self::Energy => ENERGY,
        }
    }

    pub(super) fn own_unit(self) -> &'static Unit {
        self.units().first().unwrap_or(ONE)
    }

    pub(in crate::traces) fn unit(self, spelling: &str) -> Option<&'static Unit> {
        self.unit_of_reduced(&reduced(spelling))
    }

    /// The unit that ends a column's name, from what follows its stem, as in `runtime in ms`.
    pub(super) fn unit_of_reduced(self, ending: &str) -> Option<&'static Unit> {
        let find = |text: &str| {
            if self == Self::Price {
                return price_unit(text);
            }
            let is_it = |spelling: &&str| after(text, spelling) == Some("");
            self.units().iter().find(|unit| is_it(&unit.name) || unit.spellings.iter().any(is_it))
        };
        find(ending).or_else(|| find(ending.strip_prefix("in")?))
    }

    /// The stem of any name, and the unit that its last word is, as in `Len (ms)` or `len_ms`.
    pub(super) fn split_name(self, name: &str) -> Option<(&str, &'static Unit)> {
        // What stands before the slash of a price may be a hundredth that is not known here.
        let is_cut = |letter: char| !letter.is_alphanumeric() && (letter != '/' || self != Self::Price);
        let cuts = name.char_indices().filter(|(_, letter)| is_cut(*letter)).map(|(at, _)| at);
        cuts.rev().take(6).filter_map(|at| Some((&name[..at], self.unit(&name[at..])?))).last()
    }

    /// The quantity of a column of results, by the unit in its name.
    pub(super) fn of_name(name: &str) -> Option<(Self, &str, &'static Unit)> {
        let known = [Self::DataRate, Self::Duration, Self::Power, Self::Energy, Self::Share, Self::Memory];
        known.into_iter().find_map(|quantity| quantity.split_name(name).map(|(stem, unit)| (quantity, stem, unit)))
    }

    pub(super) fn in_words(self) -> &'static str {
        match self {
            Self::Instant => "a time",
            Self::Duration => "a duration",
            Self::Memory => "an amount of memory",
            _ => "a number",
        }
    }
}
