//! The measured rows in order, the setting under which each was taken, and which of them are held out.

use std::collections::HashMap;

use serde_json::Value;

use super::Request;
use crate::Cell;
use crate::analysis::Sheet;
use crate::budget;
use crate::scenario::parse_json;
use crate::sim::report::check_metric;
use crate::text::excerpt;
use crate::traces::{Grid, Origin};

pub(super) const SERIES: &str = "series";
pub(super) const SUMMARY: &str = "summary";
const TIME: &str = "time_s";
/// The `x` of a summary that has no other: the number of the row, from 1.
const ROW: &str = "row";

/// Columns that tell which table is meant. The first of a table is its usual `x`.
const KEYS: [(&str, &str); 9] = [
    (TIME, SERIES),
    ("task", "tasks"),
    ("workflow", "workflows"),
    ("vm", "vms"),
    ("host", "hosts"),
    ("datacenter", "datacenters"),
    ("user", "users"),
    ("name", "tasks"),
    ("submit_s", "tasks"),
];

const MOST_ROWS: usize = 1_000_000;
/// Of rows times numbers, which is the size of the search's matrices.
const MOST_SLOPES: usize = 4_000_000;
const MOST_SETTINGS: usize = 1000;

/// Values for some places of the scenario, by their pointers.
pub(super) type Setting = Vec<(String, Value)>;

pub(crate) struct Measurements {
    pub(super) table: String,
    pub(super) x: String,
    pub(super) y: String,
    /// In order of `x`.
    pub(super) rows: Vec<Row>,
    /// How many rows are fitted. The rest are held out.
    pub(super) split: usize,
    /// In the order in which the rows first have them. Only a summary has any but the empty one.
    pub(super) settings: Vec<Setting>,
    /// Why `x` holds no numbers, if it holds none.
    pub(super) not_numbers: Option<String>,
    pub(super) notes: Vec<String>,
}

pub(super) struct Row {
    /// `x` as it is written, and as a number if the whole column is numbers.
    pub label: Box<str>,
    pub place: Option<f64>,
    pub value: f64,
    pub setting: usize,
}

impl Row {
    pub(super) fn x(&self) -> Cell<'static> {
        self.place.map_or_else(|| self.label.to_string().into(), Cell::from)
    }
}

impl Measurements {
    pub(crate) fn read(origin: Origin<'_>, request: &Request) -> Result<Self, String> {
        let mut wanted: Vec<_> = [&request.y].into_iter().chain(&request.x).map(String::as_str).collect();
        let mapped: Vec<_> = request.columns.fields().filter(|field| !wanted.contains(field)).collect();
        wanted.extend(&mapped);
        let mut sheet = Sheet::open(origin, &wanted, &request.columns)?;
        if let Some(start) = &request.start {
            sheet = sheet.starting_at(start)?;
        }
        let grid = sheet.grid();
        let most_rows = MOST_ROWS.min(MOST_SLOPES / request.fit.len());
        if grid.rows() > most_rows {
            let (rows, numbers) = (grid.rows(), request.fit.len());
            return Err(format!(
                "it has {rows} rows, and the limit is {most_rows} for {numbers} numbers; use fewer rows"
            ));
        }
        let mut named: Vec<_> = wanted.iter().copied().filter(|name| is_setting(name)).collect();
        named.extend(grid.unmapped_names().filter(|name| is_setting(name) && !wanted.contains(name)));
        let (table, x) = choose(request, grid, !named.is_empty())?;
        let is_read = |field: &str| Some(field) == x || table == SUMMARY && is_setting(field);
        if let Some(field) = mapped.iter().find(|field| !is_read(field)) {
            return Err(format!("`{}` is mapped, but is not `x`, `y` or a setting of a summary", excerpt(field)));
        }
        let mut measurements = Self {
            table: table.into(),
            x: x.unwrap_or(ROW).into(),
            y: request.y.clone(),
            rows: Vec::new(),
            split: 0,
            settings: vec![Vec::new()],
            not_numbers: None,
            notes: grid.notes.clone(),
        };
        let lines = measurements.take_rows(&sheet, x)?;
        if table == SUMMARY {
            measurements.take_settings(grid, &named, &lines)?;
        } else if let Some(name) = named.first() {
            return Err(format!(
                "the column `{}` changes the scenario from row to row, which only the table `{SUMMARY}` allows; remove it",
                excerpt(name)
            ));
        }
        measurements.split = split(&measurements.rows, request.hold_out, &measurements.x)?;
        Ok(measurements)
    }

    /// Gives where each row is in the file's table.
    fn take_rows(&mut self, sheet: &Sheet, x: Option<&str>) -> Result<Vec<usize>, String> {
        let grid = sheet.grid();
        let values = grid.numbers(&self.y)?;
        self.notes.extend(values.notes);
        let labels = x.map(|x| grid.texts(x)).transpose()?;
        let places = match x.map(|x| sheet.since_start(x)) {
            Some(Ok(places)) => {
                self.notes.extend(places.notes);
                Some(places.values)
            }
            Some(Err(cause)) if x == Some(TIME) || sheet.has_start() => return Err(cause),
            Some(Err(cause)) => {
                if labels.iter().flatten().any(|label| label.parse::<f64>().is_ok()) {
                    self.notes.push(format!(
                        "The rows keep the order of the file, since not all of `{}` is numbers: {cause}",
                        self.x
                    ));
                }
                self.not_numbers = Some(cause);
                None
            }
            None if sheet.has_start() => return Err("a start is given, but no column `x` holds dates".into()),
            None => Some((1..=grid.rows()).map(|row| Some(row as f64)).collect()),
        };
        let mut first_lines = HashMap::new();
        let row = |line: usize| {
            budget::step();
            let label = labels.as_ref().map_or("", |labels| labels[line]);
            let place = match &places {
                Some(places) => Some(places[line]?),
                None if label.is_empty() => return None,
                None => None,
            };
            // Texts keep the order in which they first appear.
            let rank = place.unwrap_or_else(|| *first_lines.entry(label).or_insert(line) as f64);
            Some((rank, line, Row { label: label.into(), place, value: values.values[line]?, setting: 0 }))
        };
        let mut ranked: Vec<_> = (0..grid.rows()).filter_map(row).collect();
        budget::sort_by(&mut ranked, |a, b| a.0.total_cmp(&b.0));
        if ranked.is_empty() {
            return Err(format!("no row has both a `{}` and a `{}`", excerpt(&self.x), excerpt(&self.y)));
        }
        if let empty @ 1.. = grid.rows() - ranked.len() {
            self.notes.push(format!("{empty} rows have no `{}` or no `{}`, and are left out.", self.x, self.y));
        }
        let lines;
        (lines, self.rows) = ranked.into_iter().map(|(_, line, row)| (line, row)).unzip();
        Ok(lines)
    }

    fn take_settings(&mut self, grid: &Grid, names: &[&str], lines: &[usize]) -> Result<(), String> {
        if names.is_empty() {
            self.notes.push(format!(
                "No column is named `seed` or by a JSON pointer, so every row is compared with the `{}` of the same run.",
                self.y
            ));
            return Ok(());
        }
        let column = |&name: &&str| Ok((grid.texts(name)?, grid.numbers(name).ok()));
        let columns = names.iter().map(column).collect::<Result<Vec<_>, String>>()?;
        self.notes.extend(columns.iter().flat_map(|column| &column.1).flat_map(|numbers| numbers.notes.clone()));
        let mut known = HashMap::new();
        self.settings.clear();
        for (row, &line) in self.rows.iter_mut().zip(lines) {
            budget::step();
            let mut setting = Setting::new();
            for (&name, (texts, numbers)) in names.iter().zip(&columns) {
                let number = numbers.as_ref().and_then(|numbers| numbers.values[line]);
                let value = setting_value(texts[line], number)
                    .ok_or_else(|| format!("line {}: `{}` is empty; fill it in", grid.line(line), excerpt(name)))?;
                setting.push((if name == "seed" { "/seed" } else { name }.into(), value));
            }
            row.setting = *known.entry(setting).or_insert_with_key(|setting| {
                self.settings.push(setting.clone());
                self.settings.len() - 1
            });
            if self.settings.len() > MOST_SETTINGS {
                return Err(format!("its rows have more than {MOST_SETTINGS} settings, which is the limit"));
            }
        }
        Ok(())
    }

    pub(super) fn fit_rows(&self) -> &[Row] {
        &self.rows[..self.split]
    }

    /// The usual time between the readings of a series. It steers the fit, so it comes from the fitted rows alone.
    pub(super) fn gap_s(&self) -> Option<f64> {
        let times =
            || self.fit_rows().iter().filter(|_| self.table == SERIES && self.x == TIME).flat_map(|row| row.place);
        let mut gaps: Vec<_> = times().zip(times().skip(1)).map(|(a, b)| b - a).filter(|&gap| gap > 0.0).collect();
        budget::sort_by(&mut gaps, f64::total_cmp);
        let gap_s = gaps.get(gaps.len().saturating_sub(1) / 2).copied().or_else(|| times().find(|&time| time > 0.0))?;
        // A difference of two times has their rounding errors, which would add up over the series.
        let short: f64 = format!("{gap_s:.5e}").parse().ok()?;
        Some(if (short - gap_s).abs() <= 1e-9 * gap_s { short } else { gap_s })
    }
}

fn is_setting(name: &str) -> bool {
    name == "seed" || name.starts_with('/')
}

/// A cell as JSON, or else as text. `number` is the cell as the rules of tables read it, in the unit of its place.
fn setting_value(text: &str, number: Option<f64>) -> Option<Value> {
    match (parse_json(text.as_bytes()), number) {
        _ if text.is_empty() => None,
        // A seed may have more digits than a float.
        (Ok(value), _) if number.is_none() || value.as_f64() == number => Some(value),
        (_, number) => Some(number.map_or_else(|| text.into(), Value::from)),
    }
}

/// The table and its `x`, as they are given or else as the columns suggest.
fn choose<'a>(request: &'a Request, grid: &Grid, has_settings: bool) -> Result<(&'a str, Option<&'a str>), String> {
    let (x, is_metric) = (request.x.as_deref(), check_metric(&request.y).is_ok());
    let is_key = |key: &str| x.map_or_else(|| grid.texts(key).is_ok(), |x| x == key);
    let table = match (request.table.as_deref(), KEYS.into_iter().find(|key| is_key(key.0))) {
        (Some(table), _) => table,
        (None, key) if is_metric && (key.is_none() || has_settings) => SUMMARY,
        (None, Some((_, table))) => table,
        (None, None) if x.is_none() => SERIES,
        (None, None) => return Err("cannot tell from `x` which table of the run to compare with; set `table`".into()),
    };
    if table == SUMMARY {
        return check_metric(&request.y).map(|()| (table, x));
    }
    let own = || KEYS.into_iter().filter(|key| key.1 == table).map(|key| key.0);
    match x.or_else(|| own().find(|key| is_key(key))).or_else(|| own().next()) {
        Some(x) => Ok((table, Some(x))),
        None => Err(format!("the table `{}` has no default column to match rows by; set `x`", excerpt(table))),
    }
}

/// How many rows are fitted. Rows with one `x` stay together, or the test would repeat what was fitted.
fn split(rows: &[Row], hold_out: f64, x: &str) -> Result<usize, String> {
    let is_same = |a: &Row, b: &Row| if a.place.is_some() { a.place == b.place } else { a.label == b.label };
    let inner = || (1..rows.len()).filter(|&at| !is_same(&rows[at - 1], &rows[at]));
    if inner().next().is_none() {
        return Err(format!(
            "it needs rows with at least two values of `{}`, so that some can be fitted and others held out",
            excerpt(x)
        ));
    }
    let distance = |at: &usize| (*at as f64 - (1.0 - hold_out) * rows.len() as f64).abs();
    match inner().chain([0, rows.len()]).min_by(|a, b| distance(a).total_cmp(&distance(b))) {
        Some(at) if at > 0 && at < rows.len() => Ok(at),
        at => {
            let (lack, mend) = if at == Some(0) { ("to fit", "smaller") } else { ("to test the fit on", "larger") };
            Err(format!("holding out {hold_out} of its {} rows leaves none {lack}; give a {mend} share", rows.len()))
        }
    }
}
