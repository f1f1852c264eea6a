//! The rows of a stored table that a request asks for, in its order.

use std::cmp::Ordering;
use std::collections::HashMap;

use axum::BoxError;
use futures_util::TryStreamExt;
use tokio::task::spawn_blocking;

use super::problem::{Problem, Reply};
use crate::store::{Chunk, Store, StoredTable};
use crate::{Cell, text};

/// Sorting takes 16 bytes for each row.
const MOST_ROWS: u64 = 5_000_000;
const MOST_FILTERS: usize = 20;
type Test = fn(Ordering) -> bool;
/// The longer signs come first.
const SIGNS: [(&str, Test); 6] = [
    ("!=", Ordering::is_ne),
    ("<=", Ordering::is_le),
    (">=", Ordering::is_ge),
    ("=", Ordering::is_eq),
    ("<", Ordering::is_lt),
    (">", Ordering::is_gt),
];

/// Its columns are positions among those that are `read`.
pub(super) struct Selection {
    read: Vec<usize>,
    filters: Vec<Filter>,
    /// In lower case, with the columns that it looks in.
    search: Option<(String, Vec<usize>)>,
    /// With whether the greatest comes first.
    sort: Option<(usize, bool)>,
}

struct Filter {
    column: usize,
    holds: Test,
    text: String,
    number: Option<f64>,
}

/// What a row is sorted by. A text is its place among the texts, and what is undefined is not a number.
#[derive(Default)]
struct Keys {
    rows: Vec<(f64, bool, u32)>,
    texts: HashMap<String, f64>,
}

pub(super) fn find_column(table: &StoredTable, name: &str) -> Reply<usize> {
    table.columns.iter().position(|column| column.name == name).ok_or_else(|| {
        let names = table.columns.iter().map(|column| column.name.as_str());
        let mend = text::closest(name, names).map_or(String::new(), |meant| format!("; did you mean `{meant}`?"));
        Problem::bad_request(format!("the table `{}` has no column `{}`{mend}", table.name, text::excerpt(name)))
    })
}

/// Passes a state through some work on each chunk of a table, with the number of its first row.
pub(super) async fn fold<S: Send + 'static>(
    store: &Store,
    table: &StoredTable,
    mut state: S,
    work: fn(&mut S, &Chunk, u32) -> Result<(), BoxError>,
) -> Reply<S> {
    if table.rows > MOST_ROWS {
        let rows = table.rows;
        return Err(Problem::bad_request(format!(
            "the table has {rows} rows, and only {MOST_ROWS} can be searched or sorted"
        )));
    }
    let (mut chunks, mut first) = (std::pin::pin!(store.read_rows(table, 0..table.rows)), 0);
    while let Some(chunk) = chunks.try_next().await? {
        let rows = chunk.len() as u32;
        let step = spawn_blocking(move || work(&mut state, &chunk, first).map(|()| state));
        (state, first) = (step.await.map_err(Problem::internal)?.map_err(Problem::internal)?, first + rows);
    }
    Ok(state)
}

impl Filter {
    /// A cell that is undefined equals only the empty value, and is neither less nor more than any.
    fn accepts(&self, cell: &Cell<'_>) -> bool {
        let order = match cell {
            Cell::Null => self.text.is_empty().then_some(Ordering::Equal),
            Cell::Text(own) => Some(natural_order(own, &self.text)),
            _ => cell.number().zip(self.number).and_then(|(own, given)| own.partial_cmp(&given)),
        };
        order.map_or((self.holds)(Ordering::Less) && (self.holds)(Ordering::Greater), self.holds)
    }
}

/// `host-9` comes before `host-10`.
fn natural_order(a: &str, b: &str) -> Ordering {
    fn key(text: &str) -> (&str, usize, &str) {
        let stem = text.trim_end_matches(|letter: char| letter.is_ascii_digit());
        (stem, text.len(), text)
    }
    key(a).cmp(&key(b))
}

impl Selection {
    /// `None` for all rows in their own order.
    pub(super) fn new(
        table: &StoredTable,
        sort: Option<&str>,
        filters: &[String],
        search: Option<&str>,
    ) -> Reply<Option<Self>> {
        if filters.len() > MOST_FILTERS {
            return Err(Problem::bad_request(format!("a request can have {MOST_FILTERS} filters")));
        }
        let mut read = Vec::new();
        let mut place = |column| {
            read.push(column);
            read.len() - 1
        };
        let filter = |given: &String| {
            let (name, rest) = given.split_at(given.find(['!', '<', '>', '=']).unwrap_or(given.len()));
            let refuse = |why| Problem::bad_request(format!("bad `filter` `{}`: {why}", text::excerpt(given)));
            let (value, holds) = SIGNS
                .iter()
                .find_map(|&(sign, holds)| Some((rest.strip_prefix(sign)?, holds)))
                .ok_or_else(|| refuse("write it as in `wait_s>60` or `state=failed`"))?;
            let column = find_column(table, name.trim())?;
            let number = value.trim().parse::<f64>().ok().filter(|number| !number.is_nan());
            if number.is_none() && !value.is_empty() && !table.columns[column].unit.is_empty() {
                return Err(refuse("that column holds numbers"));
            }
            Ok(Filter { column: place(column), holds, text: value.into(), number })
        };
        let filters: Vec<_> = filters.iter().map(filter).collect::<Reply<_>>()?;
        let sort = sort.map(|sort| sort.strip_prefix('-').map_or((sort, false), |name| (name, true)));
        let sort = sort
            .map(|(name, descends)| find_column(table, name).map(|column| (place(column), descends)))
            .transpose()?;
        let names = (0..table.columns.len()).filter(|&column| table.columns[column].unit.is_empty());
        let search =
            search.filter(|words| !words.is_empty()).map(|words| (words.to_lowercase(), names.map(place).collect()));
        Ok((!filters.is_empty() || sort.is_some() || search.is_some()).then_some(Self { read, filters, search, sort }))
    }

    fn accepts(&self, row: &[Cell<'_>]) -> bool {
        let has = |words: &str, cell: &Cell<'_>| match cell {
            Cell::Text(own) => own.to_lowercase().contains(words),
            Cell::Integer(whole) => words.parse() == Ok(*whole),
            _ => false,
        };
        self.filters.iter().all(|filter| filter.accepts(&row[filter.column]))
            && self
                .search
                .as_ref()
                .is_none_or(|(words, columns)| columns.iter().any(|&column| has(words, &row[column])))
    }

    /// The numbers of the rows. Those that tie keep the table's order, and those that are undefined come last.
    pub(super) async fn rows(self, store: &Store, table: &StoredTable) -> Reply<Vec<u32>> {
        let descends = self.sort.is_some_and(|sort| sort.1);
        let (_, keys) = fold(store, table, (self, Keys::default()), |(own, keys), chunk, mut number| {
            chunk.for_each_row_of(&own.read, |row| {
                if own.accepts(row) {
                    keys.push(own.sort.map_or(&Cell::Null, |sort| &row[sort.0]), number);
                }
                number += 1;
                Ok(())
            })
        })
        .await?;
        spawn_blocking(move || keys.sorted(descends)).await.map_err(Problem::internal)
    }
}

impl Keys {
    fn push(&mut self, cell: &Cell<'_>, row: u32) {
        let key = match cell {
            Cell::Text(own) => self.texts.get(&**own).copied().unwrap_or_else(|| {
                self.texts.insert(own.to_string(), self.texts.len() as f64);
                self.texts.len() as f64 - 1.0
            }),
            other => other.number().unwrap_or(f64::NAN),
        };
        self.rows.push((key, matches!(cell, Cell::Text(_)), row));
    }

    fn sorted(mut self, descends: bool) -> Vec<u32> {
        let mut texts: Vec<_> = self.texts.into_iter().collect();
        texts.sort_by(|a, b| natural_order(&a.0, &b.0));
        let mut ranks = vec![0.0; texts.len()];
        texts.iter().enumerate().for_each(|(rank, text)| ranks[text.1 as usize] = rank as f64);
        for (key, is_text, _) in &mut self.rows {
            let own = if *is_text { ranks[*key as usize] } else { *key };
            *key = if own.is_nan() {
                f64::INFINITY
            } else if descends {
                0.0 - own
            } else {
                own + 0.0
            };
        }
        self.rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.2.cmp(&b.2)));
        self.rows.into_iter().map(|row| row.2).collect()
    }
}

/// Some rows, in the order given.
pub(super) async fn fetch(store: &Store, table: &StoredTable, rows: &[u32]) -> Reply<Vec<Vec<Cell<'static>>>> {
    // The last to be read comes first.
    let mut wanted: Vec<_> = rows.iter().copied().zip(0..rows.len()).collect();
    wanted.sort_unstable_by(|a, b| b.cmp(a));
    let (_, found) =
        fold(store, table, (wanted, vec![Vec::new(); rows.len()]), |(wanted, found), chunk, mut number| {
            if wanted.last().is_none_or(|next| next.0 >= number + chunk.len() as u32) {
                return Ok(());
            }
            chunk.for_each_row(|row| {
                if let Some((_, place)) = wanted.pop_if(|next| next.0 == number) {
                    found[place] = row.iter().map(owned).collect();
                }
                number += 1;
                Ok(())
            })
        })
        .await?;
    Ok(found)
}

fn owned(cell: &Cell<'_>) -> Cell<'static> {
    match *cell {
        Cell::Null => Cell::Null,
        Cell::Integer(whole) => Cell::Integer(whole),
        Cell::Number(number) => Cell::Number(number),
        Cell::Text(ref text) => text.to_string().into(),
    }
}
