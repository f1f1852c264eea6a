//! The route for where the difference between two runs of one workload comes from.

use std::collections::{BTreeSet, HashMap};

use axum::Json;
use axum::extract::Path;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::task::spawn_blocking;
use utoipa::{IntoParams, ToSchema};

use super::params::NoParams;
use super::problem::{Problem, Reply};
use super::results::find_table;
use super::runs;
use super::selection::{find_column, fold};
use super::visit::Visit;
use crate::store::StoredTable;
use crate::{Cell, Report};

const MOST_TASKS: usize = 10;
/// Less may be rounding.
const LEAST_CHANGE_S: f64 = 1e-6;
const MOST_DECISIONS: usize = 5;
const ENERGY_PARTS: [&str; 6] = ["idle", "work", "switching", "migration", "device", "cooling"];
/// The columns that are read before the parts of the wait.
const COLUMNS: [&str; 4] = ["workload", "task", "submit_s", "finish_s"];

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct TwoRuns {
    /// The id of the baseline.
    id: String,
    /// The id of the other run.
    other: String,
}

/// Each pair has the baseline's value first.
#[derive(Default, Serialize, ToSchema)]
pub(super) struct Breakdown {
    /// The tasks that finished in both runs, matched by their workload and id. The times are of those alone.
    tasks: usize,
    /// The mean time from submit to finish, by part: each cause of waiting, and then `running`. Of a run that did not
    /// record the causes, there is only `wait`.
    time_s: Vec<Part>,
    /// Empty unless both runs recorded its parts.
    energy_kwh: Vec<Part>,
    /// The tasks whose time fell most, and those whose time rose most.
    gained: Vec<Task>,
    lost: Vec<Task>,
    /// Null if they decide alike, or one cannot be repeated.
    #[schema(required)]
    parting: Option<Parting>,
    notes: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct Part {
    cause: String,
    values: [f64; 2],
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = TaskChange)]
struct Task {
    workload: String,
    task: i64,
    /// Its rows in the tables of tasks.
    rows: [u32; 2],
    /// From submit to finish.
    times_s: [f64; 2],
}

/// The first time at which the runs decide differently.
#[derive(Serialize, ToSchema)]
struct Parting {
    time_s: f64,
    /// For each run, up to five things that only it did then.
    decisions: [Vec<String>; 2],
}

/// By workload, id, and how many before it have the same: a task's row, its time, the parts of its wait, and when it was submitted.
type Times = HashMap<(String, i64, u32), (u32, Option<f64>, Vec<f64>, Option<f64>)>;

async fn times(app: &Visit, table: &StoredTable, waits: &[String]) -> Reply<Times> {
    let names = COLUMNS.into_iter().chain(waits.iter().map(String::as_str));
    let columns = names.map(|name| find_column(table, name)).collect::<Reply<Vec<_>>>()?;
    let (_, times, _) = fold(
        &app.jobs.store,
        table,
        (columns, Times::new(), HashMap::new()),
        |(columns, times, repeats), chunk, mut row| {
            chunk.for_each_row_of(columns, |cells| {
                if let [Cell::Text(workload), Cell::Integer(task), submit, finish, waits @ ..] = cells {
                    let mut key = (workload.to_string(), *task, 0);
                    if times.contains_key(&key) {
                        key.2 = *repeats.entry(key.clone()).and_modify(|count| *count += 1).or_insert(1);
                    }
                    let time_s = finish.number().zip(submit.number()).map(|(finish_s, submit_s)| finish_s - submit_s);
                    times.insert(key, (row, time_s, waits.iter().filter_map(Cell::number).collect(), submit.number()));
                }
                row += 1;
                Ok(())
            })
        },
    )
    .await?;
    Ok(times)
}

fn by_tasks([ours, theirs]: [Times; 2], waits: &[String]) -> Breakdown {
    let mut matched: Vec<_> = ours.iter().filter_map(|(key, a)| Some((key, a, theirs.get(key)?))).collect();
    let unmatched = ours.len() + theirs.len() - 2 * matched.len();
    let shifted =
        matched.iter().filter(|(_, a, b)| a.3.zip(b.3).is_some_and(|(a, b)| (a - b).abs() > LEAST_CHANGE_S)).count();
    let notes = [
        (unmatched > 0).then(|| format!("{unmatched} tasks are in only one of the runs, so their workloads differ.")),
        (shifted > 0).then(|| format!("{shifted} tasks were submitted at different times, as happens in a workflow, so a task that took less time may not have finished sooner.")),
    ];
    matched.sort_by_key(|(_, a, _)| a.0);
    let (mut tasks, mut sums) = (Vec::new(), vec![[0.0; 2]; waits.len() + 1]);
    for ((workload, task, _), a, b) in matched {
        let Some(times_s) = a.1.zip(b.1).map(<[f64; 2]>::from) else { continue };
        for (side, parts) in [&a.2, &b.2].into_iter().enumerate() {
            let running_s = times_s[side] - parts.iter().sum::<f64>();
            sums.iter_mut().zip(parts.iter().chain([&running_s])).for_each(|(sum, part)| sum[side] += part);
        }
        tasks.push(Task { workload: workload.clone(), task: *task, rows: [a.0, b.0], times_s });
    }
    let rise = |task: &Task| task.times_s[1] - task.times_s[0];
    tasks.sort_by(|a, b| rise(a).total_cmp(&rise(b)));
    let causes =
        waits.iter().map(|name| name.trim_start_matches("wait_for_").trim_end_matches("_s")).chain(["running"]);
    let part =
        |(cause, sum): (&str, [f64; 2])| Part { cause: cause.into(), values: sum.map(|sum| sum / tasks.len() as f64) };
    Breakdown {
        tasks: tasks.len(),
        time_s: causes.zip(sums).filter(|_| !tasks.is_empty()).map(part).collect(),
        gained: tasks.iter().take(MOST_TASKS).filter(|task| rise(task) < -LEAST_CHANGE_S).cloned().collect(),
        lost: tasks.iter().rev().take(MOST_TASKS).filter(|task| rise(task) > LEAST_CHANGE_S).cloned().collect(),
        notes: notes.into_iter().flatten().collect(),
        ..Breakdown::default()
    }
}

fn parting(lists: [Vec<(f64, String)>; 2]) -> Option<Parting> {
    let mut rests = [&lists[0][..], &lists[1][..]];
    loop {
        let time_s = rests.iter().filter_map(|rest| Some(rest.first()?.0)).reduce(f64::min)?;
        let [ours, theirs] = rests.each_mut().map(|rest| {
            let now = rest.split_off(..rest.partition_point(|decision| decision.0 <= time_s)).unwrap_or_default();
            now.iter().map(|decision| &decision.1).collect::<Vec<_>>()
        });
        let decisions = [(&ours, &theirs), (&theirs, &ours)].map(|(own, other)| {
            let other: BTreeSet<_> = other.iter().collect();
            own.iter()
                .filter(|words| !other.contains(words))
                .take(MOST_DECISIONS)
                .map(|&words| words.clone())
                .collect::<Vec<_>>()
        });
        if decisions.iter().any(|own| !own.is_empty()) {
            return Some(Parting { time_s, decisions });
        }
    }
}

/// Find where the difference between two runs comes from
///
/// Both are simulated again, to find the first decision that differs.
#[utoipa::path(get, path = "/runs/{id}/difference/{other}", tag = "results", params(TwoRuns), responses(
    (status = 200, description = "The difference by cause and by task.", body = Breakdown),
    (status = 409, description = "One of the runs has not succeeded."),
    (status = 413, description = "Their events need more than the memory budget.")))]
pub(super) async fn get_difference(
    app: Visit,
    Path(TwoRuns { id, other }): Path<TwoRuns>,
    _: NoParams,
) -> Reply<Json<Breakdown>> {
    let pair = [runs::find(&app, &id).await?, runs::find(&app, &other).await?];
    let tables = [find_table(&app, &pair[0], "tasks").await?, find_table(&app, &pair[1], "tasks").await?];
    let names = tables[0].columns.iter().map(|column| column.name.clone());
    let mut waits: Vec<_> =
        names.filter(|name| name.starts_with("wait_for_") && find_column(&tables[1], name).is_ok()).collect();
    waits.extend(waits.is_empty().then(|| "wait_s".into()));
    let both = [times(&app, &tables[0], &waits).await?, times(&app, &tables[1], &waits).await?];
    let mut found = spawn_blocking(move || by_tasks(both, &waits)).await.map_err(Problem::internal)?;
    let summaries = pair.each_ref().map(|run| json!(run.summary));
    let energy = |cause: &str| {
        let [a, b] = summaries.each_ref().map(|summary| summary[format!("{cause}_energy_kwh")].as_f64());
        Some(Part { cause: cause.into(), values: [a?, b?] })
    };
    found.energy_kwh = ENERGY_PARTS.into_iter().map(energy).collect::<Option<_>>().unwrap_or_default();
    let mut lists = [Vec::new(), Vec::new()];
    for (run, list) in pair.iter().zip(&mut lists) {
        match app.jobs.replay(run, Default::default(), Report::decisions).await? {
            Ok(decisions) => *list = decisions,
            Err(why) => {
                found.notes.push(format!("The first decision that differs cannot be found: {why}."));
                return Ok(Json(found));
            }
        }
    }
    found.parting = spawn_blocking(move || parting(lists)).await.map_err(Problem::internal)?;
    found.notes.extend(
        found
            .parting
            .is_none()
            .then(|| "No placement, start, move, resize or power state differs in their first million events.".into()),
    );
    Ok(Json(found))
}
