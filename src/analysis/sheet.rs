//! A tidy table of results or measurements.

use std::collections::HashMap;

use super::accuracy::align;
use super::{Analysis, Observation, Options, Work, analyse};
use crate::budget;
use crate::text::excerpt;
use crate::traces::{Grid, Mapping, Numbers, Origin, unix_seconds};

pub(crate) struct Sheet {
    pub(super) grid: Grid,
    /// The date of time 0, in seconds since 1970.
    pub(super) start_s: Option<f64>,
}

impl Sheet {
    const MOST_BYTES: u32 = 200_000_000;

    #[cfg(feature = "service")]
    pub(crate) fn new(header: Vec<String>, rows: Vec<Vec<String>>) -> Self {
        Self { grid: Grid::new(header, rows), start_s: None }
    }

    /// The header is the row that has all the `wanted` columns, so a title may stand above it.
    pub(crate) fn open(origin: Origin<'_>, wanted: &[&str], mapping: &Mapping) -> Result<Self, String> {
        Ok(Self { grid: Grid::read(origin, wanted, mapping, Self::MOST_BYTES)?, start_s: None })
    }

    #[cfg(any(test, fuzzing))]
    pub(crate) fn read(bytes: &[u8], wanted: &[&str]) -> Result<Self, String> {
        Self::read_mapped(bytes, wanted, &Mapping::default())
    }

    /// The same for bytes that were sent to a server, which has less room for what they unpack to.
    #[cfg(any(feature = "service", test, fuzzing))]
    pub(crate) fn read_mapped(mut bytes: &[u8], wanted: &[&str], mapping: &Mapping) -> Result<Self, String> {
        let most_bytes = bytes.len().clamp(crate::Limits::SCENARIO_BYTES, Self::MOST_BYTES as usize) as u32;
        Ok(Self { grid: Grid::read(Origin::Stream(&mut bytes), wanted, mapping, most_bytes)?, start_s: None })
    }

    /// Gives the date of a run's time 0, as text or in Unix seconds.
    pub(crate) fn starting_at(mut self, start: &str) -> Result<Self, String> {
        let start_s =
            unix_seconds(start.trim()).or_else(|| start.parse().ok().filter(|unix_s| (1e8..1e11).contains(unix_s)));
        let refusal = || format!("the start `{}` is not a date; write it as in 2024-03-04T10:00:00Z", excerpt(start));
        if start
            .get(11..)
            .and_then(|clock| clock.rsplit_once(['+', '-']))
            .is_some_and(|zone| !zone.1.trim_matches(['0', ':', ' ']).is_empty())
        {
            self.grid
                .notes
                .push("The start has a zone. Measurements that have none are read as UTC, not in that zone.".into());
        }
        Ok(Self { start_s: Some(start_s.ok_or_else(refusal)?), ..self })
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.grid
    }

    pub(crate) fn has_start(&self) -> bool {
        self.start_s.is_some()
    }

    /// A column as numbers, with any dates in it as the seconds since the start.
    pub(crate) fn since_start(&self, name: &str) -> Result<Numbers, String> {
        let mut numbers = self.grid.numbers(name)?;
        align(&mut numbers, &Numbers { values: Vec::new(), is_dated: false, notes: Vec::new() }, self.start_s, name)?;
        Ok(numbers)
    }

    /// Left out, `pair_by` is `seed` if there is such a column.
    pub(crate) fn analysis(
        &self,
        factors: &[String],
        metric: &str,
        pair_by: Option<&str>,
        options: Options,
    ) -> Result<Analysis, String> {
        let mut notes = self.grid.notes.clone();
        let pair_by = pair_by.or(self.grid.has("seed").then_some("seed"));
        if options.repeated_measures && pair_by.is_none() {
            return Err(
                "repeated measures need subjects, and there is no column `seed`; name the column of subjects with `--pair-by`".into()
            );
        }
        let observations = self.observations(factors, metric, pair_by, &mut notes)?;
        let mut analysis = analyse(metric, factors.to_vec(), observations, options)?;
        analysis.notes.splice(..0, notes);
        Ok(analysis)
    }

    /// The rows of a tidy table. A `status` column explains the values that are missing, and columns
    /// such as `tasks_rejected` tell how much work was done.
    fn observations(
        &self,
        factors: &[String],
        metric: &str,
        pair_by: Option<&str>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Observation>, String> {
        let mut labels = |name: &str, is_factor: bool| {
            let mut cells = self.grid.texts(name)?;
            notes.extend(is_factor.then(|| fill_merged(name, &mut cells)).flatten());
            notes.extend(unify_numbers(name, &mut cells));
            Ok::<_, String>(cells)
        };
        let levels = factors.iter().map(|factor| labels(factor, true)).collect::<Result<Vec<_>, _>>()?;
        let (pairs, statuses) = (pair_by.map(|name| labels(name, false)).transpose()?, self.grid.texts("status").ok());
        // Nobody asked for these columns, so one that holds no numbers is no error.
        let work: Vec<_> =
            Work::METRICS.iter().filter_map(|&name| Some((name, self.grid.numbers(name).ok()?.values))).collect();
        let observation = |(row, value): (usize, Option<f64>)| {
            budget::step();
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
        let values = self.grid.numbers(metric)?;
        notes.extend(values.notes);
        budget::reserve::<Observation>(values.values.len());
        Ok(values.values.into_iter().enumerate().map(observation).collect())
    }
}

/// Merged cells are saved as a level and then blanks, so that no level follows itself. Other blanks are a level.
fn fill_merged(factor: &str, cells: &mut [&str]) -> Option<String> {
    cells.contains(&"").then_some(())?;
    let filled: Vec<_> = cells.iter().filter(|cell| !cell.is_empty()).collect();
    let is_merged = !cells[0].is_empty()
        && filled.len() > 1
        && filled.windows(2).all(|pair| pair[0] != pair[1])
        && 2 * filled.len() <= cells.len() + 1;
    if !is_merged {
        return Some(format!("The blank cells of `{}` are a level of their own.", excerpt(factor)));
    }
    (1..cells.len()).for_each(|row| cells[row] = if cells[row].is_empty() { cells[row - 1] } else { cells[row] });
    Some(format!("The blank cells of `{}` take the level above them, as merged cells do.", excerpt(factor)))
}

/// Gives each number its first spelling, so that `10` and `10.0` are one level.
fn unify_numbers(name: &str, cells: &mut [&str]) -> Option<String> {
    let (mut spellings, mut note) = (HashMap::new(), None);
    for cell in cells {
        budget::step();
        // A seed has more digits than a float holds.
        let whole = cell.strip_suffix(".0").unwrap_or(cell).parse::<i128>().ok();
        let float = || cell.replace(',', ".").parse::<f64>().ok().filter(|number| number.is_finite());
        let is_doubtful = |mark| cell.split_once(mark).is_some_and(|(whole, rest)| rest == "000" && whole.len() <= 3);
        let key = match whole
            .map(|whole| (whole, 0))
            .or_else(|| float().map(|number| (number as i128, (number.fract() + 0.0).to_bits())))
        {
            Some(key) if !is_doubtful(',') && !is_doubtful('.') && key.0.unsigned_abs() < 1 << 100 => key,
            _ => continue,
        };
        let first = *spellings.entry(key).or_insert(*cell);
        if first != *cell {
            note.get_or_insert_with(|| {
                format!("`{}` and `{}` in `{}` are taken as one number.", excerpt(first), excerpt(cell), excerpt(name))
            });
            *cell = first;
        }
    }
    note
}
