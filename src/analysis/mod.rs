//! Statistics on the results of repeated runs. It knows nothing of simulation.

mod accuracy;
mod anova;
mod describe;
mod latex;
mod options;
mod pairs;
mod ranks;
mod render;
mod repeated;
mod shapiro;
mod sheet;
mod tukey;
mod verdict;
mod work;

use std::collections::{BTreeMap, HashMap};
use std::ptr;

use schemars::JsonSchema;
use serde::Serialize;

pub(crate) use accuracy::{Accuracy, Curve, accuracy};
pub(crate) use options::{Options, TTestKind, Tail};
pub(crate) use render::Style;
pub(crate) use sheet::Sheet;
pub(crate) use work::{Ledger, Work, WorkDone};

use crate::sim::report::{Better, METRICS};
use describe::Description;
use verdict::Ranking;
use work::Standing;

/// With more cells than this, each is compared only with the leader.
const MOST_CELLS_FOR_ALL_PAIRS: usize = 30;
pub(crate) const MOST_CELLS: usize = 1000;

/// One run, or one row of a tidy table.
pub(crate) struct Observation {
    pub levels: Vec<String>,
    /// What it has in common with one observation of each other cell, such as a seed.
    pub pair: Option<String>,
    /// The value, or why there is none.
    pub value: Result<f64, String>,
    /// How much of its work the run did, if that is known.
    pub work: Option<Work>,
}

/// What the data say of one metric. A figure that they cannot give is null, with a note that says why.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Analysis {
    /// The finding in words. If some cells did less work than others, it begins with that.
    pub verdict: String,
    metric: String,
    unit: &'static str,
    better: Better,
    factors: Vec<String>,
    cells: Vec<Group>,
    comparisons: Vec<pairs::Comparison>,
    /// The direction of the comparisons' one-tailed tests, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    one_tailed: Option<Tail>,
    /// With one factor its effect; with two, each and their interaction, by type II sums of squares.
    anova: Vec<anova::Term>,
    /// Every factor and interaction, within the subjects that pair the observations. It is there only if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    repeated_anova: Option<Vec<repeated::RepeatedTerm>>,
    /// Whether the cells differ in spread, around their medians.
    levene: Option<Test>,
    /// Whether they differ in rank.
    kruskal_wallis: Option<Test>,
    pub notes: Vec<String>,
    #[serde(skip)]
    t_test: Option<TTestKind>,
}

/// One combination of levels.
#[derive(Debug, Default, Serialize, JsonSchema)]
struct Group {
    label: String,
    levels: Vec<String>,
    /// The observations without a value, by the reason.
    left_out: BTreeMap<String, usize>,
    #[serde(flatten)]
    figures: Description,
    /// Whether its values look normal. It needs 3 to 5,000 that are not all the same.
    shapiro_wilk: Option<Test>,
    work: WorkDone,
    #[serde(skip)]
    runs: Vec<(Option<String>, Work)>,
    #[serde(skip)]
    values: Vec<f64>,
    #[serde(skip)]
    pairs: Vec<Option<String>>,
}

#[derive(Debug, Clone, Copy, Serialize, JsonSchema)]
struct Test {
    statistic: f64,
    p: f64,
}

/// Analyses a metric. Cells keep the order in which they first appear.
pub(crate) fn analyse(
    metric: &str,
    factors: Vec<String>,
    observations: Vec<Observation>,
    options: Options,
) -> Result<Analysis, String> {
    let known = METRICS.iter().find(|known| known.name == metric);
    let (unit, better) = known.map_or(("", Better::Neither), |known| (known.unit, known.better));
    let better = options.better.unwrap_or(better);
    let mut cells = group(observations)?;
    let ledger = Ledger::new(&cells.iter().map(|cell| (&*cell.label, &cell.runs[..])).collect::<Vec<_>>());
    cells.iter_mut().zip(&ledger.cells).for_each(|(cell, &work)| cell.work = work);
    let mut notes = notes_on(&cells);

    let mut ranked: Vec<_> = cells.iter().filter(|cell| !cell.values.is_empty()).collect();
    let filled = ranked.clone();
    let sign = if better == Better::More { -1.0 } else { 1.0 };
    ranked.sort_by(|a, b| (sign * a.mean()).total_cmp(&(sign * b.mean())).then(a.work.standing.cmp(&b.work.standing)));
    let (passed_over, rest) =
        ranked.split_at(ranked.iter().take_while(|cell| cell.work.standing == Standing::Less).count());
    let pairs: Vec<_> = if filled.len() <= MOST_CELLS_FOR_ALL_PAIRS {
        filled.iter().enumerate().flat_map(|(index, &a)| filled[index + 1..].iter().map(move |&b| (a, b))).collect()
    } else {
        let leader = *rest.first().unwrap_or(&ranked[0]);
        notes.push(format!(
            "With more than {MOST_CELLS_FOR_ALL_PAIRS} cells, each is compared only with `{}`; Holm's correction still counts every pair.",
            leader.label
        ));
        // The direction of a one-tailed test must not depend on the data, so its pairs keep the cells' order.
        let earlier = &filled[..filled.iter().take_while(|cell| cell.levels != leader.levels).count()];
        let comes_first =
            |other: &Group| options.one_tailed.is_some() && earlier.iter().any(|&cell| ptr::eq(cell, other));
        let others = ranked.iter().filter(|other| other.levels != leader.levels);
        others.map(|&other| if comes_first(other) { (other, leader) } else { (leader, other) }).collect()
    };
    let samples: Vec<_> = filled.iter().map(|cell| &cell.values[..]).collect();
    let comparisons = pairs::compare(&pairs, &samples, options.one_tailed, &mut notes);
    let anova = anova::terms(&factors, &filled, &mut notes);
    let repeated_anova = options.repeated_measures.then(|| repeated::terms(&factors, &filled, &mut notes));
    let (levene, kruskal_wallis) = (anova::levene(&samples), ranks::kruskal_wallis(&samples));
    if samples.len() > 1 && levene.is_none() {
        notes.push(
            "Levene's test needs deviations from the medians that vary within a cell, and so three values.".into(),
        );
    }
    if samples.len() > 1 && kruskal_wallis.is_none() {
        notes.push("All values are the same, so they cannot be ranked.".into());
    }
    let finding = Ranking { metric, unit, better, passed_over, ranked: rest, comparisons: &comparisons }.sentence();
    let position = |found: &&Group| cells.iter().position(|cell| cell.levels == found.levels);
    let foremost: Vec<_> = passed_over.first().into_iter().chain(rest.first()).filter_map(position).collect();
    let parts = [ledger.sentence("cell", &foremost), Some(finding), ledger.loads_differ("cell")];
    let verdict = parts.into_iter().flatten().collect::<Vec<_>>().join(" ");
    Ok(Analysis {
        verdict,
        metric: metric.into(),
        unit,
        better,
        factors,
        cells,
        comparisons,
        one_tailed: options.one_tailed,
        anova,
        repeated_anova,
        levene,
        kruskal_wallis,
        notes,
        t_test: options.t_test,
    })
}

impl Group {
    fn mean(&self) -> f64 {
        self.figures.mean.unwrap_or(0.0)
    }
}

fn group(observations: Vec<Observation>) -> Result<Vec<Group>, String> {
    let (mut cells, mut positions) = (Vec::<Group>::new(), HashMap::new());
    for Observation { levels, pair, value, work } in observations {
        crate::budget::step();
        let position = *positions.entry(levels).or_insert_with_key(|levels: &Vec<String>| {
            let label = if levels.is_empty() { "all".into() } else { levels.join(", ") };
            cells.push(Group { label, levels: levels.clone(), ..Group::default() });
            cells.len() - 1
        });
        if position == MOST_CELLS {
            return Err(format!("the factors make more than {MOST_CELLS} cells, which is the limit"));
        }
        cells[position].runs.extend(work.map(|work| (pair.clone(), work)));
        match value {
            Ok(value) => {
                cells[position].values.push(value);
                cells[position].pairs.push(pair);
            }
            Err(reason) => *cells[position].left_out.entry(reason).or_default() += 1,
        }
    }
    for cell in &mut cells {
        (cell.figures, cell.shapiro_wilk) = (Description::of(&cell.values), shapiro::test(&cell.values));
    }
    Ok(cells)
}

fn notes_on(cells: &[Group]) -> Vec<String> {
    let mut reasons = BTreeMap::<&str, usize>::new();
    cells
        .iter()
        .flat_map(|cell| &cell.left_out)
        .for_each(|(reason, count)| *reasons.entry(reason).or_default() += count);
    let mut notes: Vec<_> = reasons.iter().map(|(reason, count)| format!("Left out: {count} ({reason}).")).collect();
    let mut note = |applies: fn(&Group) -> bool, consequence: &str| {
        let mut affected = cells.iter().filter(|cell| applies(cell));
        if let Some(first) = affected.next() {
            let others = match affected.count() {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            notes.push(format!("`{}`{others}: {consequence}.", first.label));
        }
    };
    note(|cell| cell.values.is_empty(), "no values, so it is left out of every test");
    note(|cell| cell.values.len() == 1, "one value, which gives no spread, interval or t-test");
    note(|cell| cell.values.len() == 2 || cell.values.len() > shapiro::MOST, "Shapiro-Wilk needs 3 to 5,000 values");
    note(
        |cell| cell.figures.sd == Some(0.0),
        "zero variance, since every value is the same; a test that divides by it is left out",
    );
    note(
        |cell| cell.shapiro_wilk.is_some_and(|test| test.p < 0.01),
        "far from normal (Shapiro-Wilk p < 0.01), so check the medians and the Kruskal-Wallis test too",
    );
    let mut spellings = HashMap::new();
    for (factor, level) in cells.iter().flat_map(|cell| cell.levels.iter().enumerate()) {
        let first = *spellings.entry((factor, crate::text::look(level))).or_insert(level);
        let note = format!("`{first}` and `{level}` are taken as different levels, though they look alike.");
        notes.extend((first != level && !notes.contains(&note)).then_some(note));
    }
    let sizes = || cells.iter().map(|cell| cell.values.len());
    if let (Some(least), Some(most)) = (sizes().min(), sizes().max())
        && least < most
    {
        notes.push(format!("The cells are unbalanced, with {least} to {most} values each."));
    }
    notes
}

#[cfg(test)]
mod tests;
