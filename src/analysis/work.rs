//! Which cells did less work than others. Dropping work saves energy, time and money, so it must not pass for a win.
//!
//! `web/logic/work.js` has the same rule, for the groups that the dashboard makes.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Serialize;

use super::describe::mean;
use super::render::number;

/// The figures of a run that tell how much of its work it did. A table of someone else's may lack any of them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Work {
    finished: Option<f64>,
    undone: Option<f64>,
    shortfall_mi: Option<f64>,
    shortfall_share: Option<f64>,
    core_s_share: Option<f64>,
}

impl Work {
    /// The metrics that it is made of.
    pub(super) const METRICS: [&str; 7] = [
        "tasks_finished",
        "tasks_rejected",
        "tasks_failed",
        "tasks_unfinished",
        "shortfall_mi",
        "shortfall_share",
        "undone_share",
    ];

    pub(crate) fn of(figure: impl Fn(&str) -> Option<f64>) -> Option<Self> {
        let figures = Self::METRICS.map(figure);
        let [finished, rejected, failed, unfinished, shortfall_mi, shortfall_share, core_s_share] = figures;
        let undone = [rejected, failed, unfinished].into_iter().flatten().reduce(|sum, count| sum + count);
        figures.iter().any(Option::is_some).then_some(Self {
            finished,
            undone,
            shortfall_mi,
            shortfall_share,
            core_s_share,
        })
    }

    fn tasks(&self) -> Option<f64> {
        Some(self.finished? + self.undone?)
    }

    fn undone_share(&self) -> Option<f64> {
        Some(self.undone? / self.tasks()?.max(1.0))
    }

    fn unserved_share(&self) -> Option<f64> {
        self.shortfall_share.or(self.shortfall_mi.filter(|&shortfall_mi| shortfall_mi == 0.0))
    }
}

/// A way to tell what a run left undone.
struct Measure {
    /// More is worse.
    of: fn(&Work) -> Option<f64>,
    /// How far above the fullest cell another may be, and still be ranked. Only a share has any.
    allowance: f64,
    amount: fn(f64) -> String,
    /// What stands before and after an amount.
    words: [&'static str; 2],
    /// Whether it mostly repeats the others, and so names only the cells that they do not.
    is_second_view: bool,
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", number(100.0 * share))
}

/// For tasks, demand and core seconds, the first that every run has is used. Shares are fair to cells that were given
/// different amounts of work. The last two have the larger allowance, because every migration and every boot costs a little.
const MEASURES: [&[Measure]; 3] = [
    &[
        Measure {
            of: Work::undone_share,
            allowance: 0.001,
            amount: percent,
            words: ["left", "of its tasks undone"],
            is_second_view: false,
        },
        Measure {
            of: |work| work.undone,
            allowance: 0.0,
            amount: number,
            words: ["left", "of its tasks undone"],
            is_second_view: false,
        },
        Measure {
            of: |work| Some(-work.finished?),
            allowance: 0.0,
            amount: |lack| number(lack.abs()),
            words: ["finished only", "of its tasks"],
            is_second_view: false,
        },
    ],
    &[
        Measure {
            of: Work::unserved_share,
            allowance: 0.01,
            amount: percent,
            words: ["left", "of its demand unserved"],
            is_second_view: false,
        },
        Measure {
            of: |work| work.shortfall_mi,
            allowance: 0.0,
            amount: |shortfall_mi| format!("{} MI", number(shortfall_mi)),
            words: ["left", "of its demand unserved"],
            is_second_view: false,
        },
    ],
    &[Measure {
        of: |work| work.core_s_share,
        allowance: 0.01,
        amount: percent,
        words: ["left", "of its core seconds undone"],
        is_second_view: true,
    }],
];

/// How the work that was done stands against the others'. With `slightly_less`, a cell is ranked but not called
/// best. With `less`, it is not ranked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Standing {
    #[default]
    Level,
    SlightlyLess,
    Less,
}

/// How much of its work a cell did.
#[derive(Debug, Clone, Copy, Default, Serialize, JsonSchema)]
pub(crate) struct WorkDone {
    pub standing: Standing,
    /// The mean share of its tasks that were rejected, failed or unfinished.
    pub tasks_undone: Option<f64>,
    /// The mean `shortfall_share`.
    pub demand_unserved: Option<f64>,
}

/// A cell's label, and the work of each of its runs with what pairs that run with those of other cells.
pub(crate) type Runs<'a> = (&'a str, &'a [(Option<String>, Work)]);

/// One measure of every cell.
struct Readings {
    measure: &'static Measure,
    means: Vec<Option<f64>>,
    /// The cell that the others are held against, with its mean.
    yardstick: Option<(usize, f64)>,
}

impl Readings {
    /// The cell that left least undone.
    fn least(&self, among: impl Fn(usize) -> bool) -> Option<(usize, f64)> {
        let cells = self.means.iter().enumerate().filter_map(|(cell, &mean)| Some((cell, mean?)));
        cells.filter(|found| among(found.0)).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Whether a cell is above `least` by more than `allowance`, and by more than rounding.
    fn is_above(&self, cell: usize, least: f64, allowance: f64) -> bool {
        self.means[cell].is_some_and(|mean| mean - least > allowance + 1e-12 * mean.abs().max(1.0))
    }
}

/// The work of all cells, side by side.
pub(crate) struct Ledger {
    labels: Vec<String>,
    readings: Vec<Readings>,
    /// The least and the most tasks that cells were given.
    loads: Option<(f64, f64)>,
    pub cells: Vec<WorkDone>,
}

impl Ledger {
    pub(crate) fn new(cells: &[Runs<'_>]) -> Self {
        let runs = comparable(cells);
        let means = |of: fn(&Work) -> Option<f64>| -> Option<Vec<Option<f64>>> {
            let of_cell = |runs: &Vec<Work>| {
                let values = runs.iter().map(of).collect::<Option<Vec<_>>>()?;
                Some((!values.is_empty()).then(|| mean(&values)))
            };
            runs.iter().map(of_cell).collect()
        };
        let read = |kind: &&'static [Measure]| {
            kind.iter().find_map(|measure| Some(Readings { measure, means: means(measure.of)?, yardstick: None }))
        };
        let mut readings: Vec<_> = MEASURES.iter().filter_map(read).collect();
        let [tasks, undone, unserved] = [Work::tasks, Work::undone_share, Work::unserved_share]
            .map(|of| means(of).unwrap_or_else(|| vec![None; cells.len()]));
        let done = |(cell, standing): (usize, _)| WorkDone {
            standing,
            tasks_undone: undone[cell],
            demand_unserved: unserved[cell],
        };
        let loads = || tasks.iter().flatten().copied();
        Self {
            labels: cells.iter().map(|cell| cell.0.into()).collect(),
            cells: judge(&mut readings, cells.len()).into_iter().enumerate().map(done).collect(),
            loads: loads().reduce(f64::min).zip(loads().reduce(f64::max)),
            readings,
        }
    }

    /// Who did less work and by how much, if any did. It names those of `foremost` that did, and the worst.
    pub(crate) fn sentence(&self, noun: &str, foremost: &[usize]) -> Option<String> {
        let mut clauses = Vec::new();
        let mut named = Vec::new();
        for readings in &self.readings {
            let Some((fullest, least)) = readings.yardstick else { continue };
            let value = |cell: usize| readings.means[cell].unwrap_or(least);
            let worst = (0..self.cells.len()).rev().max_by(|&a, &b| value(a).total_cmp(&value(b)));
            let mut short: Vec<usize> = Vec::new();
            for cell in foremost.iter().copied().chain(worst) {
                short.extend((readings.is_above(cell, least, 0.0) && !short.contains(&cell)).then_some(cell));
            }
            short.retain(|cell| !(readings.measure.is_second_view && named.contains(cell)));
            named.extend(&short);
            let Some((&first, others)) = short.split_first() else { continue };
            let Measure { amount, words: [verb, object], .. } = readings.measure;
            let also = |&cell: &usize| format!(" and `{}` {}", self.labels[cell], amount(value(cell)));
            clauses.push(format!(
                "`{}` {verb} {} {object}{}, against {} in `{}`",
                self.labels[first],
                amount(value(first)),
                others.iter().map(also).collect::<String>(),
                amount(least),
                self.labels[fullest]
            ));
        }
        let worst = self.cells.iter().map(|cell| cell.standing).max().filter(|&worst| worst > Standing::Level)?;
        let count = self.cells.iter().filter(|cell| cell.standing > Standing::Level).count();
        let degree = if worst == Standing::Less { "less" } else { "slightly less" };
        let who = match self.cells.len() {
            _ if count == 1 => format!("One {noun}"),
            all if count == all => format!("In one way or another, every {noun}"),
            all => format!("{count} of the {all} {noun}s"),
        };
        Some(format!("{who} did {degree} work: {}.", clauses.join("; ")))
    }

    /// Says so if cells were given different numbers of tasks, which is no fault of theirs.
    pub(crate) fn loads_differ(&self, noun: &str) -> Option<String> {
        let (least, most) = self.loads.filter(|(least, most)| *most > least * 1.01)?;
        Some(format!(
            "The {noun}s were given different numbers of tasks, from {} to {}, so their totals cannot be compared directly.",
            number(least),
            number(most)
        ))
    }
}

/// Each cell's runs under the seeds that all cells have, or all its runs if there are no such seeds. A hard seed that
/// only some have come to is then not held against them.
fn comparable(cells: &[Runs<'_>]) -> Vec<Vec<Work>> {
    let keys = cells.iter().filter(|cell| !cell.1.is_empty());
    let keys = keys.map(|cell| cell.1.iter().filter_map(|run| run.0.as_deref()).collect::<BTreeSet<_>>());
    let shared = keys.reduce(|shared, keys| &shared & &keys).unwrap_or_default();
    let counts = |key: &Option<String>| shared.is_empty() || key.as_deref().is_some_and(|key| shared.contains(key));
    cells.iter().map(|cell| cell.1.iter().filter(|run| counts(&run.0)).map(|run| run.1).collect()).collect()
}

/// The cell that left least undone in all. Shares add up; with other measures, tasks come before demand.
fn fullest(readings: &[Readings], cells: usize) -> Option<usize> {
    let are_shares = readings.iter().all(|readings| readings.measure.allowance > 0.0);
    let undone = |cell: usize| {
        let parts = readings.iter().map(|readings| readings.means[cell]).collect::<Option<Vec<_>>>()?;
        Some((if are_shares { parts.iter().sum() } else { 0.0 }, parts, cell))
    };
    (0..cells).filter_map(undone).reduce(|least, next| if next < least { next } else { least }).map(|least| least.2)
}

/// Gives each cell its standing, and each measure its yardstick.
fn judge(readings: &mut [Readings], cells: usize) -> Vec<Standing> {
    let fullest = fullest(readings, cells);
    let is_far_behind = |cell: usize, readings: &Readings| {
        let fullest = fullest.and_then(|fullest| readings.means[fullest]);
        fullest.is_some_and(|fullest| readings.is_above(cell, fullest, readings.measure.allowance))
    };
    let is_less: Vec<_> = (0..cells).map(|cell| readings.iter().any(|each| is_far_behind(cell, each))).collect();
    for (position, readings) in readings.iter_mut().enumerate() {
        // It is no feat to serve the demand of tasks that were turned away.
        readings.yardstick = readings.least(|cell| position == 0 || !is_less[cell]);
    }
    let is_behind =
        |cell: usize, each: &Readings| each.yardstick.is_some_and(|least| each.is_above(cell, least.1, 0.0));
    let standing = |cell: usize| match readings.iter().any(|each| is_behind(cell, each)) {
        _ if is_less[cell] => Standing::Less,
        true => Standing::SlightlyLess,
        false => Standing::Level,
    };
    (0..cells).map(standing).collect()
}
