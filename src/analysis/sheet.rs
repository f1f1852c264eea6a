//! A small table of text with named columns, read from CSV as people save it.

use super::{Observation, Work};
use crate::text::{self, closest, excerpt};

pub(crate) struct Sheet {
    header: Vec<String>,
    /// Each with its line.
    rows: Vec<(u64, Vec<String>)>,
    delimiter: u8,
}

const MISSING: [&str; 7] = ["", "na", "n/a", "nan", "null", "none", "-"];

fn same_name(a: &str, b: &str) -> bool {
    a.to_lowercase().replace([' ', '-'], "_") == b.to_lowercase().replace([' ', '-'], "_")
}

impl Sheet {
    pub(crate) const MOST_BYTES: usize = 200_000_000;

    #[cfg(feature = "service")]
    pub(crate) fn new(header: Vec<String>, rows: Vec<Vec<String>>) -> Self {
        Self { header, rows: (2..).zip(rows).collect(), delimiter: b',' }
    }

    /// The header is the first row that has all the `wanted` columns, so a title may stand above it.
    pub(crate) fn read(bytes: &[u8], wanted: &[&str]) -> Result<Self, String> {
        if bytes.len() > Self::MOST_BYTES {
            return Err(format!("it is larger than the limit of {} MB", Self::MOST_BYTES / 1_000_000));
        }
        let text = text::decode(bytes)?;
        let mut nearest: Option<(usize, Self)> = None;
        for delimiter in *b",;\t|" {
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .flexible(true)
                .delimiter(delimiter)
                .trim(csv::Trim::All)
                .from_reader(text.as_bytes());
            let mut records =
                reader.records().filter_map(Result::ok).filter(|record| record.iter().any(|cell| !cell.is_empty()));
            for _ in 0..20 {
                let Some(header) = records.next() else { break };
                let mut sheet = Self { header: header.iter().map(String::from).collect(), rows: Vec::new(), delimiter };
                let found = wanted.iter().filter(|name| sheet.has(name)).count();
                if found == wanted.len() {
                    let rows = records.filter(|record| {
                        *record != header && !(record.len() == 1 && record[0].starts_with(['#', '`']))
                    });
                    sheet.rows = rows
                        .map(|record| {
                            (
                                record.position().map_or(0, csv::Position::line),
                                record.iter().map(String::from).collect(),
                            )
                        })
                        .collect();
                    return sheet.checked();
                }
                if nearest
                    .as_ref()
                    .is_none_or(|(most, other)| (found, sheet.header.len()) > (*most, other.header.len()))
                {
                    nearest = Some((found, sheet));
                }
            }
        }
        let (_, sheet) = nearest.ok_or("it is empty")?;
        Err(wanted.iter().find_map(|name| sheet.column(name).err()).unwrap_or_default())
    }

    fn checked(self) -> Result<Self, String> {
        match self.rows.iter().find(|row| row.1.iter().skip(self.header.len()).any(|cell| !cell.is_empty())) {
            Some((line, row)) => {
                Err(format!("line {line} has {} fields, but the header has {}", row.len(), self.header.len()))
            }
            None if self.rows.is_empty() => Err("it has no rows below its header".into()),
            None => Ok(self),
        }
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.header.iter().any(|own| same_name(own, name))
    }

    fn column(&self, name: &str) -> Result<usize, String> {
        match (0..self.header.len()).filter(|&column| same_name(&self.header[column], name)).collect::<Vec<_>>()[..] {
            [only] => Ok(only),
            [] => Err(match closest(name, self.header.iter().map(String::as_str)) {
                Some(meant) => format!("there is no column `{}`; did you mean `{}`?", excerpt(name), excerpt(meant)),
                None => {
                    format!("there is no column `{}` among `{}`", excerpt(name), excerpt(&self.header.join("`, `")))
                }
            }),
            _ => Err(format!("two columns are named `{}`", excerpt(name))),
        }
    }

    pub(super) fn texts(&self, name: &str) -> Result<Vec<&str>, String> {
        let column = self.column(name)?;
        Ok(self.rows.iter().map(|row| row.1.get(column).map_or("", String::as_str)).collect())
    }

    /// A column of numbers, with `None` for an empty cell. A comma is a decimal mark only where it cannot
    /// be a mark of thousands.
    pub(super) fn numbers(&self, name: &str) -> Result<Vec<Option<f64>>, String> {
        let texts = self.texts(name)?;
        let marks_decimals = |text: &&str, mark: char| {
            text.split_once(mark)
                .is_some_and(|(whole, rest)| rest.len() != 3 || whole.len() > 4 || whole.trim_start_matches('-') == "0")
        };
        let has_commas =
            texts.iter().any(|text| marks_decimals(text, ',')) && texts.iter().all(|text| !text.contains('.'));
        let is_doubtful = self.delimiter == b';' && !texts.iter().any(|text| marks_decimals(text, '.'));
        let number = |(text, (line, _)): (&&str, &(u64, _))| {
            if MISSING.contains(&&*text.to_lowercase()) {
                return Ok(None);
            }
            let plain = text.replace('\u{2212}', "-").replace(',', if has_commas { "." } else { "," });
            let value =
                plain.parse().ok().filter(|value: &f64| value.abs() <= 1e100 && !(is_doubtful && text.contains('.')));
            value.map(Some).ok_or_else(|| {
                format!(
                    "line {line}: `{}` in `{}` is not clearly a number; write it as in 1234.5",
                    excerpt(text),
                    excerpt(name)
                )
            })
        };
        texts.iter().zip(&self.rows).map(number).collect()
    }

    /// The rows of a tidy table. A `status` column explains the values that are missing, and columns
    /// such as `tasks_rejected` tell how much work was done.
    pub(crate) fn observations(
        &self,
        factors: &[String],
        metric: &str,
        pair_by: Option<&str>,
    ) -> Result<Vec<Observation>, String> {
        let levels = factors.iter().map(|factor| self.texts(factor)).collect::<Result<Vec<_>, _>>()?;
        let (pairs, statuses) = (pair_by.map(|name| self.texts(name)).transpose()?, self.texts("status").ok());
        // Nobody asked for these columns, so one that holds no numbers is no error.
        let work: Vec<_> = Work::METRICS.iter().filter_map(|&name| Some((name, self.numbers(name).ok()?))).collect();
        let observation = |(row, value): (usize, Option<f64>)| {
            let status = statuses
                .as_ref()
                .map(|statuses| statuses[row])
                .filter(|status| ["queued", "running", "failed", "cancelled"].contains(status));
            Observation {
                levels: levels.iter().map(|column| column[row].to_owned()).collect(),
                pair: pairs.as_ref().map(|pairs| pairs[row].to_owned()).filter(|pair| !pair.is_empty()),
                value: value.ok_or_else(|| status.unwrap_or("no value").to_owned()),
                work: Work::of(|name| work.iter().find(|column| column.0 == name)?.1[row]),
            }
        };
        Ok(self.numbers(metric)?.into_iter().enumerate().map(observation).collect())
    }
}
