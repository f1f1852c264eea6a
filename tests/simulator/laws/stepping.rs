//! Stepping changes nothing.

use nephos::{ActionError, Simulation};
use serde_json::json;

use super::case::{failed, given};
use super::edits::insert;
use super::{Case, Example, Sheet, Verdict, ensure, equal, examples, within};
use crate::random_scenario::Dice;

pub(super) const EXAMPLES: &[Example] = examples![
    a_run_that_is_stepped_and_read,
    a_fork_and_its_original,
    acting_on_one_leaves_the_other_alone,
    an_action_done_now_equals_that_of_a_scenario,
];

/// Much happens at whole and tenth seconds, so these stop both at instants and between them.
fn time_s(dice: &mut Dice) -> f64 {
    let parts = dice.pick(&[1, 10, 9973]);
    f64::from(dice.int(0, 70 * parts)) / f64::from(parts)
}

fn run_until(case: &Case, time_s: f64) -> Verdict<Simulation<'static>> {
    let mut run = case.start()?;
    run.run_until(time_s).map_err(failed)?;
    Ok(run)
}

fn ends_as(run: Simulation<'_>, whole: &Case) -> Verdict {
    let (report, expected) = (run.finish().map_err(failed)?, whole.report()?);
    Sheet::new(&report).has_the_bits_of(whole.sheet()?)?;
    let (ours, theirs) = (report.warnings(), expected.warnings());
    ensure(ours == theirs, "warnings", || format!("{ours:?} against {theirs:?}"))
}

fn a_run_that_is_stepped_and_read(case: &Case, dice: &mut Dice) -> Verdict {
    let mut stops: Vec<_> = (0..dice.int(1, 20)).map(|_| time_s(dice)).collect();
    stops.sort_by(f64::total_cmp);
    let mut run = case.start()?;
    for time_s in stops {
        run.run_until(time_s).map_err(failed)?;
        let so_far = run.report();
        if !run.is_over() {
            equal("simulated_s", so_far.summary().get("simulated_s").unwrap(), time_s)?;
        }
        run.queue().iter().try_for_each(|vm| within("a request", vm.request_s, 0.0, run.now_s()))?;
        let hosts = so_far.tables().find(|table| table.name() == "hosts").unwrap();
        equal("hosts", run.hosts().len() as f64, hosts.rows() as f64)?;
    }
    ends_as(run, case)
}

fn a_fork_and_its_original(case: &Case, dice: &mut Dice) -> Verdict {
    let run = run_until(case, time_s(dice))?;
    let mut fork = run.fork().map_err(failed)?;
    fork.run_until(time_s(dice)).map_err(failed)?;
    let fork_of_fork = fork.fork().map_err(failed)?;
    [fork, run, fork_of_fork].into_iter().try_for_each(|copy| ends_as(copy, case))
}

fn acting_on_one_leaves_the_other_alone(case: &Case, dice: &mut Dice) -> Verdict {
    let run = run_until(case, time_s(dice))?;
    let fork = run.fork().map_err(failed)?;
    let (mut changed, other) = if dice.chance(0.5) { (fork, run) } else { (run, fork) };
    match changed.act(dice.action(&case.document).to_string()) {
        Ok(()) | Err(ActionError::Refused { .. } | ActionError::Ended) => drop(changed.finish().map_err(failed)?),
        Err(error) => return Err(failed(error)),
    }
    ends_as(other, case)
}

fn an_action_done_now_equals_that_of_a_scenario(case: &Case, dice: &mut Dice) -> Verdict {
    let at_s = time_s(dice);
    let mut run = run_until(case, at_s)?;
    given(!run.is_over())?;
    let mut action = dice.action(&case.document);
    // A pool foresees the scenario's resizes.
    let is_pool = |workload: &&serde_json::Value| workload["type"] == "tasks" || workload["type"] == "workflow";
    let mut pools = case.list("workloads").iter().enumerate().filter(|workload| is_pool(&workload.1));
    let is_named = |(index, pool): (usize, &serde_json::Value)| {
        if action["workload"].is_null() { index == 0 } else { pool["name"] == action["workload"] }
    };
    given(action["type"] != "resize" || !pools.any(is_named))?;
    run.act(action.to_string()).ok();
    action["at_s"] = json!(at_s);
    let written = case.with(|document| insert(document, "actions", false, action));
    // A computed time that rounds to nearly the same gives way only to an action that is known beforehand.
    written.check(|_| Sheet::new(&run.finish().map_err(failed)?).agrees_with(written.sheet()?))
}
