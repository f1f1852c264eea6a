//! A caller or an agent that decides as a script does gets that script's run.

use std::sync::Arc;

use nephos::binding::{Callable, Episode, Policies, Setup};
use nephos::policy::{Answer, Context, Decision, Question};
use nephos::{Control, Decisions};
use serde_json::{Value, json};

use super::case::{failed, given, some};
use super::{Case, Example, Sheet, Verdict, ensure, equal, examples};
use crate::random_scenario::Dice;
use crate::support::items_mut;

pub(super) const EXAMPLES: &[Example] = examples![a_caller_and_its_forks, an_agent_and_its_rewards];

/// Each takes the last choice that it has.
const SCRIPTS: [(&str, &str); 3] = [
    ("placement", "fn choose(vm, hosts) { hosts[-1] }"),
    ("queue", "fn next(waiting, holders) { waiting[-1] }"),
    ("autoscale", "fn scale(pool) { if pool.queue_length > 0 { 1 } else { -1 } }"),
];

fn answer(question: &Question) -> Answer {
    match question {
        Question::Placement { hosts, .. } => Answer::Choose(hosts.last().unwrap().id),
        Question::Queue { waiting, .. } => Answer::Choose(waiting.last().unwrap().id),
        Question::Autoscale { pool, .. } => Answer::Scale(if pool.queue_length > 0 { 1 } else { -1 }),
        _ => unreachable!(),
    }
}

/// The case with a policy in every place of one kind.
fn with(case: &Case, field: &str, policy: &Value) -> Case {
    case.with(|document| {
        let owners = document[if field == "autoscale" { "workloads" } else { "datacenters" }].as_array_mut().unwrap();
        for owner in owners.iter_mut().filter(|owner| field != "autoscale" || owner["type"] == "tasks") {
            owner[field] = policy.clone();
            items_mut(owner, "racks")
                .iter_mut()
                .filter(|racks| racks[field].is_object())
                .for_each(|racks| racks[field] = policy.clone());
            if field == "autoscale" {
                owner[field]["most_added"] = json!(3);
            }
        }
    })
}

fn scripted(case: &Case, dice: &mut Dice) -> Verdict<(&'static str, Case)> {
    let (field, source) = dice.pick(&SCRIPTS);
    let scripted = with(case, field, &json!({ "type": "script", "source": source }));
    given(scripted.document != case.document && scripted.report().is_ok())?;
    Ok((field, scripted))
}

fn play(run: &mut Decisions, most: usize) -> Verdict {
    for _ in 0..most {
        let Some(question) = run.question() else { break };
        run.answer(answer(question)).map_err(failed)?;
    }
    Ok(())
}

fn a_caller_and_its_forks(case: &Case, dice: &mut Dice) -> Verdict {
    let (field, scripted) = scripted(case, dice)?;
    let own = with(case, field, &json!({ "type": "script", "rust": "me" }));
    let mut runs = vec![own.start_under(Control::new().caller("me"))?.decisions().map_err(failed)?];
    for _ in 0..3 {
        let position = dice.int(0, runs.len() as u32 - 1) as usize;
        play(&mut runs[position], dice.int(0, 6) as usize)?;
        let fork = runs[position].fork().map_err(failed)?;
        let [ours, theirs] = [&fork, &runs[position]].map(|run| format!("{:?} at {}", run.question(), run.now_s()));
        ensure(ours == theirs, "the question", || format!("{ours} against {theirs}"))?;
        runs.push(fork);
    }
    runs.into_iter().try_for_each(|mut run| {
        play(&mut run, usize::MAX)?;
        Sheet::new(&run.finish().map_err(failed)?).has_the_bits_of(scripted.sheet()?)
    })
}

struct NoPolicies;

impl Policies for NoPolicies {
    fn names(&self) -> Vec<String> {
        Vec::new()
    }

    fn make(&self, _: &str, _: Context) -> Decision<Box<dyn Callable>> {
        unreachable!()
    }
}

/// The rewards of an episode, and its summary.
fn episode(case: &Case, field: &str, reward: &Value) -> Verdict<(Vec<f64>, Value)> {
    let mut options = json!({ "decision": field, "reward": reward });
    options["window"] = json!((field == "queue").then_some(500));
    let request = json!({ "text": case.document.to_string() }).to_string();
    let setup = Setup::new(&request, &options.to_string(), Arc::new(NoPolicies));
    let setup = Arc::new(setup.map_err(|error| failed(format!("{error:?}")))?);
    // It may have no decision to take.
    let (mut episode, mut rewards) = (some(Episode::new(setup.clone(), setup.seed, false).ok())?, Vec::new());
    loop {
        let (mut values, mut mask) = (Vec::new(), Vec::new());
        episode.observe(&mut values);
        episode.mask(&mut mask);
        let last = mask.iter().rposition(|&is_allowed| is_allowed).unwrap();
        let action = if field == "autoscale" { 2 * usize::from(values[1] > 0.0) } else { last };
        let step = episode.step(action as i64).map_err(|error| failed(format!("{error:?}")))?;
        rewards.push(step.reward);
        if let Some(ending) = step.ending {
            return Ok((rewards, serde_json::from_str::<Value>(&ending).unwrap()["summary"].take()));
        }
    }
}

fn an_agent_and_its_rewards(case: &Case, dice: &mut Dice) -> Verdict {
    given(!case.mentions("trace") && !case.mentions("traces"))?;
    let (field, scripted) = scripted(case, dice)?;
    let metric =
        dice.pick(&["makespan_s", "mean_wait_s", "mean_turnaround_s", "mean_bounded_slowdown", "core_seconds"]);
    let (summary, figure) = (json!(scripted.report()?.summary()), some(scripted.report()?.summary().get(metric))?);
    let (rewards, own) = episode(&scripted, field, &json!({ metric: 1 }))?;
    ensure(own == summary, "the summary", || format!("{own} against {summary}"))?;
    equal("the sum of the rewards", rewards.iter().sum(), figure)?;
    // The count of migrations can only be read from a report.
    given(rewards.len() < 100)?;
    let (reported, _) = episode(&scripted, field, &json!({ metric: 1, "migrations": 0 }))?;
    (1..rewards.len())
        .try_for_each(|steps| equal(metric, rewards[..steps].iter().sum(), reported[..steps].iter().sum()))
}
