//! A scenario as a learning environment: what the agent decides, its reward, and the scenario of each episode.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::RngExt;
use serde::Deserialize;
use serde_json::{Value, json};

use super::commands::input;
use super::{Policies, Result, control};
use crate::cli::input::Unbound;
use crate::scenario::set_pointer;
use crate::scenario::spec::Workload;
use crate::sim::Streams;
use crate::sim::observation::{HOST_COLUMNS, JOB_COLUMNS, POOL_COLUMNS};
use crate::sim::report::{Better, METRICS, RunningFigure, check_metric};
use crate::{Decisions, Limits, Report, Scenario, Simulation, Summary, Traces, simulate};

/// The name of the policy that stands for the agent. No function in Python has it.
const AGENT: &str = "the agent";
/// The most rows in an observation of a queue, and the most that a pool can change by at once.
const MOST_ACTIONS: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Placement,
    Queue,
    Autoscale,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    decision: Kind,
    reward: Reward,
    only: Option<String>,
    episode_jobs: Option<u64>,
    window: Option<usize>,
    most_change: Option<usize>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "`reward` is a metric's name, or a dict from names to weights")]
enum Reward {
    Metric(String),
    Weights(BTreeMap<String, f64>),
}

/// What all the episodes of an environment share.
pub struct Setup {
    pub(super) kind: Kind,
    /// How many actions there are.
    pub actions: usize,
    /// The scenario's own.
    pub seed: u64,
    /// As the user gave it, and with the agent in its `places`.
    given: Scenario,
    scenario: Scenario,
    places: Vec<String>,
    traces: Traces,
    limits: Limits,
    policies: Arc<dyn Policies>,
    weights: Vec<(String, f64)>,
    /// The same, if all can be read without a report.
    pub(super) running: Option<Vec<(RunningFigure, f64)>>,
    /// The jobs of an episode, and for each workload that has a trace of jobs, at how many of them it may begin.
    episode_jobs: u64,
    starts: Vec<(usize, usize)>,
}

impl Reward {
    fn weights(self) -> Result<Vec<(String, f64)>> {
        let weights: Vec<_> = match self {
            Self::Weights(weights) => weights.into_iter().collect(),
            Self::Metric(name) => {
                check_metric(&name)?;
                match METRICS.iter().find(|metric| metric.name == name).map(|metric| metric.better) {
                    Some(Better::Less) => vec![(name, -1.0)],
                    Some(Better::More) => vec![(name, 1.0)],
                    _ => Err(format!(
                        "it is not known whether more or less `{name}` is better; give it a weight, as in {{\"{name}\": -1}}"
                    ))?,
                }
            }
        };
        weights.first().ok_or("`reward` names no metric".to_owned())?;
        weights.iter().try_for_each(|weight| check_metric(&weight.0))?;
        Ok(weights)
    }
}

/// The pointers of the policies that the agent takes the place of.
fn places(scenario: &Scenario, kind: Kind, only: Option<&str>) -> Result<Vec<String>> {
    let spec = scenario.spec();
    let (what, named): (_, Vec<_>) = if kind == Kind::Autoscale {
        let pools = spec.workloads.iter().enumerate().filter(|it| matches!(it.1, Workload::Tasks(_)));
        ("`tasks` workload", pools.map(|(w, it)| (&it.common().name, format!("/workloads/{w}/autoscale"))).collect())
    } else {
        let field = if kind == Kind::Queue { "queue" } else { "placement" };
        let mut named = Vec::new();
        for (d, site) in spec.datacenters.iter().enumerate() {
            named.push((&site.name, format!("/datacenters/{d}/{field}")));
            let racks =
                site.racks.iter().enumerate().filter(|racks| kind == Kind::Placement && racks.1.placement.is_some());
            named.extend(racks.map(|(r, _)| (&site.name, format!("/datacenters/{d}/racks/{r}/placement"))));
        }
        ("datacenter", named)
    };
    let places: Vec<_> = named.into_iter().filter(|it| only.is_none_or(|only| only == it.0)).map(|it| it.1).collect();
    let name = only.map_or(String::new(), |name| format!(" named `{name}`"));
    places.first().ok_or_else(|| format!("the scenario has no {what}{name} for the agent to decide for"))?;
    Ok(places)
}

fn with_policy(scenario: &Scenario, places: &[String], policy: &Value) -> Result<Scenario> {
    let mut document = json!(scenario);
    for place in places {
        let mut policy = policy.clone();
        // Whoever scales a pool keeps to its bounds.
        if let Some(fields) = policy.as_object_mut().filter(|_| place.ends_with("autoscale")) {
            for bound in ["adds", "most_added", "cooldown_s"] {
                if let Some(value) = document.pointer(&format!("{place}/{bound}")) {
                    fields.entry(bound).or_insert(value.clone());
                }
            }
        }
        set_pointer(&mut document, place, policy)?;
    }
    Ok(Scenario::from_json(document.to_string())?)
}

fn starts(scenario: &Scenario, traces: &Traces, count: u64) -> Result<Vec<(usize, usize)>> {
    let mut all = Vec::new();
    for (index, workload) in scenario.spec().workloads.iter().enumerate() {
        let source = match workload {
            Workload::Jobs(jobs) => &jobs.source,
            Workload::Tasks(tasks) => &tasks.source,
            _ => continue,
        };
        let Some(jobs) = source.trace.as_deref().and_then(|name| traces.get(name)?.content().jobs.as_ref()) else {
            continue;
        };
        let (from_s, to_s) = source.window.map_or((0.0, None), |window| (window.from_s, window.to_s));
        let jobs = jobs.within(jobs.get(0).map_or(0.0, |first| first.submit_s), from_s, to_s).count();
        if source.sample.is_some() || source.first.is_some() {
            Err(format!(
                "/workloads/{index}: `episode_jobs` cannot be combined with `sample` or `first`; use `window` to select a part of the trace"
            ))?;
        }
        if !(1..=jobs as u64).contains(&count) {
            Err(format!("`episode_jobs` is {count}, and must be from 1 to the {jobs} jobs of /workloads/{index}"))?;
        }
        all.push((index, jobs + 1 - count as usize));
    }
    all.first().ok_or("`episode_jobs` needs a workload with a trace of jobs".to_owned())?;
    Ok(all)
}

impl Setup {
    /// Reads a scenario and its traces.
    pub fn new(request: &str, options: &str, policies: Arc<dyn Policies>) -> Result<Self> {
        let Options { decision: kind, reward, only, episode_jobs, window, most_change } =
            serde_json::from_str(options)?;
        let (weights, mut input) = (reward.weights()?, input(request)?);
        let (given, traces, _) = input.scenario(input.parse()?, Unbound::Error)?;
        for (name, value, needs) in [("window", window, Kind::Queue), ("most_change", most_change, Kind::Autoscale)] {
            match value {
                Some(_) if kind != needs => Err(format!("this environment has no `{name}`"))?,
                Some(0 | MOST_ACTIONS..) => Err(format!("`{name}` must be at least 1 and under {MOST_ACTIONS}"))?,
                _ => {}
            }
        }
        let actions = match kind {
            Kind::Placement => {
                given.with_machines(&traces)?.0.spec().host_groups().map(|group| group.count as usize).sum()
            }
            Kind::Queue => window.unwrap_or(128),
            Kind::Autoscale => 2 * most_change.unwrap_or(1) + 1,
        };
        let places = places(&given, kind, only.as_deref())?;
        Ok(Self {
            kind,
            actions,
            seed: given.spec().seed,
            scenario: with_policy(&given, &places, &json!({ "type": "script", "rust": AGENT }))?,
            starts: episode_jobs.map(|count| starts(&given, &traces, count)).transpose()?.unwrap_or_default(),
            episode_jobs: episode_jobs.unwrap_or(0),
            running: weights.iter().map(|(name, weight)| Some((RunningFigure::named(name)?, *weight))).collect(),
            limits: input.limits(),
            given,
            places,
            traces,
            policies,
            weights,
        })
    }

    /// The columns of an observation.
    pub fn columns(&self) -> &'static [&'static str] {
        match self.kind {
            Kind::Placement => &HOST_COLUMNS,
            Kind::Queue => &JOB_COLUMNS,
            Kind::Autoscale => &POOL_COLUMNS,
        }
    }

    /// Its shape.
    pub fn shape(&self) -> Vec<usize> {
        (self.kind != Kind::Autoscale).then_some(self.actions).into_iter().chain([self.columns().len()]).collect()
    }

    /// The metrics of the reward.
    pub fn weights(&self) -> &[(String, f64)] {
        &self.weights
    }

    /// The seed of the episode that follows one. It is at least 2^32, so that small seeds are never trained on by chance.
    pub fn next_seed(seed: u64) -> u64 {
        Streams::new(seed).named("next episode").random_range(1 << 32..1 << 53)
    }

    /// The first job of each traced workload. All begin equally far through their traces.
    fn first_jobs(&self, seed: u64) -> impl Iterator<Item = (usize, usize)> {
        let share: f64 = Streams::new(seed).named("episode's window").random();
        self.starts.iter().map(move |&(workload, count)| (workload, (share * count as f64) as usize))
    }

    fn episode(&self, scenario: &Scenario, seed: u64) -> Scenario {
        scenario.for_summary(seed).with_excerpts(self.first_jobs(seed), self.episode_jobs)
    }

    /// How many of some episodes have a job of a trace in common with another.
    pub fn overlaps(&self, seeds: &[u64]) -> usize {
        let firsts: Vec<Vec<_>> =
            seeds.iter().map(|&seed| self.first_jobs(seed).map(|first| first.1).collect()).collect();
        let overlap =
            |a: &[usize], b: &[usize]| a.iter().zip(b).any(|(a, b)| (a.abs_diff(*b) as u64) < self.episode_jobs);
        let others = |own: usize| firsts.iter().enumerate().filter(move |other| other.0 != own);
        (0..firsts.len()).filter(|&own| others(own).any(|other| overlap(&firsts[own], other.1))).count()
    }

    /// Whether an episode has anything for the agent to decide.
    pub fn has_decisions(&self, seed: u64) -> Result<bool> {
        Ok(self.start(seed)?.observation().is_some())
    }

    pub(super) fn start(&self, seed: u64) -> Result<Decisions> {
        let control = control(&self.policies, self.limits).caller(AGENT);
        let run = Simulation::new(&self.episode(&self.scenario, seed), &self.traces, control)?;
        Ok(run.for_agent(self.actions, self.running.as_deref().unwrap_or_default())?)
    }

    /// The weighted sum of the metrics that are defined.
    pub(super) fn score(&self, summary: &Summary) -> f64 {
        self.weights.iter().map(|(name, weight)| weight * summary.get(name).unwrap_or(0.0)).sum()
    }

    /// The `summary`, `warnings` and `seed` of an episode that has ended.
    pub(super) fn ending(&self, report: &Report, seed: u64) -> Result<String> {
        if let Some((name, _)) = self.weights.iter().find(|weight| report.summary().get(&weight.0).is_none()) {
            Err(format!("the reward needs `{name}`, which is undefined in the episode with the seed {seed}"))?;
        }
        Ok(json!({ "summary": report.summary(), "warnings": report.warnings(), "seed": seed }).to_string())
    }

    /// How an episode ends with a policy in the agent's place, or else with the scenario's own.
    pub fn baseline(&self, policy: Option<&str>, policies: &Arc<dyn Policies>, seed: u64) -> Result<String> {
        let scenario = match policy {
            Some(policy) => with_policy(&self.given, &self.places, &serde_json::from_str(policy)?)?,
            None => self.given.clone(),
        };
        self.ending(&simulate(&self.episode(&scenario, seed), &self.traces, control(policies, self.limits))?, seed)
    }
}
