//! Lists in pages, and the filters and orders of the list of runs.

use serde::{Deserialize, Serialize};
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::{Any, Arguments, AssertSqlSafe, Encode, Row, Type};

use super::runs::run_columns;
use super::{Account, ExperimentRecord, Result, RunRecord, Status, Store, TraceRecord, to_json};
use crate::sim::report::METRICS;

/// Where a page of a list starts, and how long it is.
#[derive(Debug, Clone)]
pub(crate) struct Paging {
    pub after: Option<Cursor>,
    pub limit: u32,
}

/// The last row of a page: its `seq` and, in a sorted list, the value that it was sorted by.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Cursor(i64, Option<Rank>);

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(untagged)]
enum Rank {
    Number(f64),
    Text(String),
}

pub(crate) struct Page<T> {
    pub items: Vec<T>,
    /// The start of the next page, if there is one.
    pub next: Option<Cursor>,
}

impl Cursor {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        match text.strip_prefix('s') {
            Some(digits) => serde_json::from_slice(&hex::decode(digits).ok()?).ok(),
            None => Some(Self(text.parse().ok()?, None)),
        }
    }

    pub(crate) fn to_text(&self) -> String {
        if self.1.is_some() { format!("s{}", hex::encode(to_json(self))) } else { self.0.to_string() }
    }

    /// Whether a list in this order could have given it.
    pub(crate) fn suits(&self, order: Order) -> bool {
        match (&self.1, order.key) {
            (None, Key::Created) | (Some(Rank::Number(_)), Key::Metric(_)) => true,
            (Some(Rank::Text(text)), Key::Text(_)) => !text.contains('\0'),
            _ => false,
        }
    }
}

impl Paging {
    /// For lists that are newest first.
    pub(super) fn before(&self) -> i64 {
        self.after.as_ref().map_or(i64::MAX, |cursor| cursor.0)
    }

    /// One row more than the page holds, which shows whether another page follows.
    pub(super) fn rows(&self) -> i64 {
        i64::from(self.limit) + 1
    }

    pub(super) fn page<T>(&self, rows: &[AnyRow], read: impl Fn(&AnyRow) -> Result<T>) -> Result<Page<T>> {
        let (shown, rest) = rows.split_at(rows.len().min(self.limit as usize));
        let cursor = |row: &AnyRow| {
            let rank = row.try_get("ranked").map(Rank::Text).or_else(|_| row.try_get("ranked").map(Rank::Number));
            row.try_get("seq").map(|seq| Cursor(seq, rank.ok()))
        };
        let next = shown.last().filter(|_| !rest.is_empty()).map(cursor).transpose()?;
        Ok(Page { items: shown.iter().map(read).collect::<Result<_>>()?, next })
    }
}

/// The order of a list of runs. Runs without the metric come last either way.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Order {
    key: Key,
    is_descending: bool,
}

#[derive(Debug, Clone, Copy)]
enum Key {
    Created,
    /// An expression in SQL.
    Text(&'static str),
    Metric(&'static str),
}

impl Order {
    pub(crate) const NEWEST_FIRST: Self = Self { key: Key::Created, is_descending: true };

    /// `created_at`, `name`, `status` or a metric, after a `-` for the greatest first.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let key = match text.strip_prefix('-').unwrap_or(text) {
            "created_at" => Key::Created,
            "name" => Key::Text("LOWER(COALESCE(name, ''))"),
            "status" => Key::Text("status"),
            other => Key::Metric(METRICS.iter().find(|metric| metric.name == other)?.name),
        };
        Some(Self { key, is_descending: text.starts_with('-') })
    }
}

/// Which runs to list. A run must meet every condition that is given.
pub(crate) struct RunFilter<'a> {
    pub viewer: &'a Account,
    pub status: Option<Status>,
    /// Part of the name.
    pub name: Option<&'a str>,
    /// Part of the name, the notes, a tag or the id.
    pub search: Option<&'a str>,
    pub tag: Option<&'a str>,
    pub owner: Option<&'a Account>,
    pub trace: Option<&'a TraceRecord>,
    pub experiment: Option<&'a ExperimentRecord>,
    pub in_experiment: Option<bool>,
    pub is_calibration: Option<bool>,
}

/// A `WHERE` clause with only the conditions that were asked for, so that the planner can use the indexes.
#[derive(Default)]
struct Conditions {
    clauses: Vec<String>,
    arguments: AnyArguments,
}

impl Conditions {
    /// Gives the placeholder.
    fn bind(&mut self, value: impl for<'q> Encode<'q, Any> + Type<Any> + 'static) -> Result<String> {
        self.arguments.add(value).map_err(sqlx::Error::Encode)?;
        Ok(format!("${}", self.arguments.len()))
    }

    /// Each `?` in the clause stands for the value.
    fn add<T: for<'q> Encode<'q, Any> + Type<Any> + 'static>(&mut self, clause: &str, value: Option<T>) -> Result<()> {
        if let Some(value) = value {
            let placeholder = self.bind(value)?;
            self.clauses.push(clause.replace('?', &placeholder));
        }
        Ok(())
    }

    fn of(filter: &RunFilter<'_>) -> Result<Self> {
        let containing = |text: &str| {
            format!("%{}%", text.to_ascii_lowercase().replace('!', "!!").replace('%', "!%").replace('_', "!_"))
        };
        let mut all = Self { clauses: vec![filter.viewer.sees_row()], ..Self::default() };
        all.add("status = ?", filter.status.map(|status| status.as_str().to_owned()))?;
        all.add("LOWER(name) LIKE ? ESCAPE '!'", filter.name.map(containing))?;
        all.add(
            "(LOWER(name) LIKE ? ESCAPE '!' OR LOWER(notes) LIKE ? ESCAPE '!' OR id LIKE ? ESCAPE '!'
              OR seq IN (SELECT run_seq FROM run_tags WHERE LOWER(tag) LIKE ? ESCAPE '!'))",
            filter.search.map(containing),
        )?;
        all.add("seq IN (SELECT run_seq FROM run_tags WHERE tag = ?)", filter.tag.map(str::to_owned))?;
        all.add("owner_seq = ?", filter.owner.map(|owner| owner.seq))?;
        all.add("seq IN (SELECT run_seq FROM run_traces WHERE trace_seq = ?)", filter.trace.map(|trace| trace.seq))?;
        all.add("experiment_seq = ?", filter.experiment.map(|experiment| experiment.seq))?;
        let not = |within| if within { "NOT" } else { "" };
        all.clauses.extend(filter.in_experiment.map(|within| format!("experiment_seq IS {} NULL", not(within))));
        all.clauses.extend(filter.is_calibration.map(|is_so| format!("is_calibration = {}", u8::from(is_so))));
        Ok(all)
    }
}

impl Store {
    /// The cursor, if there is one, must suit the order.
    pub(crate) async fn runs(&self, filter: RunFilter<'_>, order: Order, paging: Paging) -> Result<Page<RunRecord>> {
        let mut conditions = Conditions::of(&filter)?;
        let (direction, past, last) =
            if order.is_descending { ("DESC", '<', -f64::MAX) } else { ("ASC", '>', f64::MAX) };
        let rank = match order.key {
            Key::Created => "seq".to_owned(),
            Key::Text(expression) => expression.to_owned(),
            Key::Metric(name) => format!("COALESCE({}, {})", (self.dialect.metric)(name), conditions.bind(last)?),
        };
        match paging.after.clone() {
            None => {}
            Some(Cursor(seq, None)) => conditions.add(&format!("seq {past} ?"), Some(seq))?,
            Some(Cursor(seq, Some(value))) => {
                let value = match value {
                    Rank::Number(number) => conditions.bind(number)?,
                    Rank::Text(text) => conditions.bind(text)?,
                };
                conditions.add(&format!("({rank}, seq) {past} ({value}, ?)"), Some(seq))?;
            }
        }
        let (columns, rows) = (run_columns!(), conditions.bind(paging.rows())?);
        let clauses = conditions.clauses.join(" AND ");
        let sql = match order.key {
            Key::Created => format!("SELECT {columns} FROM runs WHERE {clauses} ORDER BY seq {direction} LIMIT {rows}"),
            // Sorting only the keys, and not whole rows, is several times as fast.
            _ => format!(
                "SELECT {columns}, ranked FROM runs JOIN
                 (SELECT seq AS chosen, {rank} AS ranked FROM runs WHERE {clauses}
                  ORDER BY ranked {direction}, seq {direction} LIMIT {rows}) page ON chosen = seq
                 ORDER BY ranked {direction}, seq {direction}"
            ),
        };
        let rows = sqlx::query_with(AssertSqlSafe(sql), conditions.arguments).fetch_all(&self.readers).await?;
        paging.page(&rows, RunRecord::read)
    }
}
