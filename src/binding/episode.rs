//! One run of an environment: actions in, and observations and rewards out.

use std::sync::Arc;

use super::setup::Kind;
use super::{Error, Result, Setup};
use crate::Decisions;
use crate::policy::Answer;

const MOST_TRIES: usize = 20;

/// A run that an agent plays.
pub struct Episode {
    setup: Arc<Setup>,
    /// Its scenario's.
    pub seed: u64,
    /// `None` once it has ended.
    run: Option<Decisions>,
    /// The sum of the rewards so far, and the instant at which that was worked out.
    paid: f64,
    paid_at: Option<u64>,
}

/// What an action has led to.
#[derive(Clone, Default)]
pub struct Step {
    /// The change in the weighted sum of the metrics.
    pub reward: f64,
    /// Whether the action was masked, so that another was taken.
    pub was_masked: bool,
    /// At the last step, the `summary`, `warnings` and `seed`, as JSON.
    pub ending: Option<String>,
}

fn ended() -> Error {
    Error::Run("the episode has ended; call `reset`".into())
}

impl Episode {
    /// Runs to the first decision. If there is none, a seed that `may_change` gives way to those that follow it.
    pub fn new(setup: Arc<Setup>, first_seed: u64, may_change: bool) -> Result<Self> {
        let seeds = std::iter::successors(Some(first_seed), |&seed| Some(Setup::next_seed(seed)));
        for seed in seeds.take(if may_change { MOST_TRIES } else { 1 }) {
            let run = setup.start(seed)?;
            if run.observation().is_some() {
                return Ok(Self { setup, seed, run: Some(run), paid: 0.0, paid_at: None });
            }
        }
        Err(Error::Run(format!("with the seed {first_seed}, the run ends without a decision for the agent")))
    }

    /// Writes the observation. After the last step it is all 0.
    pub fn observe(&self, values: &mut Vec<f32>) {
        match self.run.as_ref().and_then(Decisions::observation) {
            Some(seen) => values.extend_from_slice(&seen.values),
            None => values.resize(values.len() + self.setup.shape().iter().product::<usize>(), 0.0),
        }
    }

    /// Writes which actions are allowed. After the last step all are, since learners draw from any mask.
    pub fn mask(&self, mask: &mut Vec<bool>) {
        let most_change = self.setup.actions / 2;
        match self.run.as_ref().and_then(Decisions::observation) {
            Some(seen) if self.setup.kind == Kind::Autoscale => {
                let counts = seen.mask.iter().zip([most_change, 1, most_change]);
                mask.extend(counts.flat_map(|(&is_allowed, count)| std::iter::repeat_n(is_allowed, count)));
            }
            Some(seen) => mask.extend_from_slice(&seen.mask),
            None => mask.resize(mask.len() + self.setup.actions, true),
        }
    }

    /// Takes an action, and runs to the next decision. One that is masked counts as the first that is allowed, or for
    /// an autoscaler as no change.
    pub fn step(&mut self, action: i64) -> Result<Step> {
        let action = self.setup.action(action)?;
        let run = self.run.as_mut().ok_or_else(ended)?;
        let seen = run.observation().ok_or_else(|| Error::Run("the episode has failed; call `reset`".into()))?;
        let (answer, is_allowed) = if self.setup.kind == Kind::Autoscale {
            let change = action as i64 - (self.setup.actions / 2) as i64;
            let is_allowed = seen.mask[(change.signum() + 1) as usize];
            (if is_allowed { Answer::Scale(change) } else { Answer::Pass }, is_allowed)
        } else {
            let chosen =
                if seen.mask[action] { Some(action) } else { seen.mask.iter().position(|&is_allowed| is_allowed) };
            (chosen.map_or(Answer::Pass, Answer::Choose), seen.mask[action])
        };
        drop(seen);
        run.answer(answer)?;
        let (score, ending) = self.score()?;
        Ok(Step { reward: score - std::mem::replace(&mut self.paid, score), was_masked: !is_allowed, ending })
    }

    fn score(&mut self) -> Result<(f64, Option<String>)> {
        if let Some(run) = self.run.take_if(|run| run.observation().is_none()) {
            let report = run.finish()?;
            return Ok((self.setup.score(report.summary()), Some(self.setup.ending(&report, self.seed)?)));
        }
        let run = self.run.as_mut().ok_or_else(ended)?;
        let (instant, score) = run.instant_and_score();
        let score = match self.setup.running {
            Some(_) => score,
            None if self.paid_at.replace(instant) == Some(instant) => self.paid,
            None => self.setup.score(run.report()?.summary()),
        };
        Ok((score, None))
    }

    /// The time of the decision, unless the episode has ended.
    pub fn now_s(&self) -> Option<f64> {
        self.run.as_ref().map(Decisions::now_s)
    }

    /// An independent copy, at the same decision.
    pub fn fork(&mut self) -> Result<Self> {
        Ok(Self { setup: self.setup.clone(), run: self.run.as_mut().map(Decisions::fork).transpose()?, ..*self })
    }
}

impl Setup {
    pub(super) fn action(&self, given: i64) -> Result<usize> {
        let action = usize::try_from(given).ok().filter(|&action| action < self.actions);
        action.ok_or_else(|| format!("{given} is not a valid action; actions go from 0 to {}", self.actions - 1).into())
    }
}
