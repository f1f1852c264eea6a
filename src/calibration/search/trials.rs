//! The candidates that have been tried, and the best of them.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet, VecDeque};
use std::rc::Rc;

use super::Trial;
use crate::calibration::Error;
use crate::calibration::unknown::Unknown;
use crate::math::square;

/// Runs some candidates. It is also told the share of the limit that is used.
pub(in crate::calibration) type TryOut<'a> = &'a dyn Fn(&[Vec<f64>], f64) -> Result<Vec<Trial>, Error>;

/// One for each row, and not a number where the run has no value.
pub(super) type Errors = Rc<[f64]>;

/// Errors below this share of the measurements are those of rounding.
const EXACT: f64 = 1e-6;

/// Why the search cannot go on.
pub(super) enum Halt {
    /// It has tried as many candidates as it may.
    Spent,
    Failed(Error),
}

/// How well a candidate fits. Rows without a value count first, so that no candidate wins by leaving some out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Score {
    pub missing: usize,
    /// The sum of the squared errors of the other rows.
    pub squares: f64,
}

impl Score {
    fn of(errors: &[f64]) -> Option<Self> {
        let present = || errors.iter().filter(|error| !error.is_nan());
        let squares = present().map(|&error| square(error)).sum();
        Some(Self { missing: errors.len() - present().count(), squares }).filter(|score| score.missing < errors.len())
    }

    pub(super) fn order(&self, other: &Self) -> Ordering {
        self.missing.cmp(&other.missing).then(self.squares.total_cmp(&other.squares))
    }

    /// Whether the gain is worth another round.
    pub(super) fn is_well_below(&self, other: &Self) -> bool {
        Self { squares: self.squares * (1.0 + 1e-4), ..*self }.order(other).is_lt()
    }
}

type Key = Vec<u64>;

fn key(values: &[f64]) -> Key {
    values.iter().map(|value| value.to_bits()).collect()
}

pub(super) struct Trials<'a> {
    pub unknowns: &'a [Unknown],
    pub rows: usize,
    /// A sum of squared errors that is as good as none.
    pub negligible: f64,
    try_out: TryOut<'a>,
    most: usize,
    is_limited: bool,
    /// So many candidates are run at once, which bounds the memory of their errors.
    batch: usize,
    /// `None` for a candidate that failed, or has no value for any row.
    scores: HashMap<Key, Option<Score>>,
    /// The errors of the latest few.
    recent: VecDeque<(Key, Errors)>,
    best: Option<(Vec<f64>, Score, Errors)>,
    failures: usize,
    first_failure: Option<String>,
}

impl<'a> Trials<'a> {
    pub(super) fn new(
        unknowns: &'a [Unknown],
        measured: &[f64],
        most: usize,
        workers: usize,
        try_out: TryOut<'a>,
    ) -> Self {
        Self {
            unknowns,
            rows: measured.len(),
            negligible: measured.iter().map(|value| square(EXACT * value)).sum(),
            try_out,
            most,
            is_limited: true,
            batch: 4 * workers,
            scores: HashMap::new(),
            recent: VecDeque::new(),
            best: None,
            failures: 0,
            first_failure: None,
        }
    }

    pub(super) fn lift_limit(&mut self) {
        self.is_limited = false;
    }

    pub(super) fn count(&self) -> usize {
        self.scores.len()
    }

    pub(super) fn failures(&self) -> usize {
        self.failures
    }

    pub(super) fn first_failure(&self) -> Option<&str> {
        self.first_failure.as_deref()
    }

    pub(super) fn all_scores(&self) -> impl Iterator<Item = Score> {
        self.scores.values().flatten().copied()
    }

    pub(super) fn has_best(&self) -> bool {
        self.best.is_some()
    }

    fn leader(&self) -> &(Vec<f64>, Score, Errors) {
        self.best.as_ref().expect("it is asked for only once a candidate has a score")
    }

    /// Of equals, the first that was tried.
    pub(super) fn best(&self) -> Vec<f64> {
        self.leader().0.clone()
    }

    pub(super) fn best_score(&self) -> Score {
        self.leader().1
    }

    pub(super) fn is_exact(&self) -> bool {
        self.best_score().missing == 0 && self.best_score().squares <= self.negligible
    }

    /// Makes the first of some candidates the best that fits no worse than the best.
    pub(super) fn prefer(&mut self, candidates: Vec<Vec<f64>>) -> Result<(), Halt> {
        let scores = self.scores(&candidates)?;
        let is_level = |score: &Option<Score>| score.is_some_and(|score| score.order(&self.best_score()).is_le());
        if let Some(values) = scores.iter().position(is_level).map(|position| &candidates[position]) {
            let errors = self.errors_of(values)?;
            self.best = errors.map(|errors| (values.clone(), self.best_score(), errors)).or(self.best.take());
        }
        Ok(())
    }

    pub(super) fn scores(&mut self, candidates: &[Vec<f64>]) -> Result<Vec<Option<Score>>, Halt> {
        let new = candidates.iter().filter(|values| !self.scores.contains_key(&key(values))).cloned().collect();
        self.run(new, |_, _| {})?;
        Ok(candidates.iter().map(|values| self.scores[&key(values)]).collect())
    }

    /// A candidate whose errors are no longer at hand is run again.
    pub(super) fn errors(&mut self, candidates: &[Vec<f64>]) -> Result<Vec<Option<Errors>>, Halt> {
        let mut at_hand: HashMap<_, _> = self.recent.iter().cloned().collect();
        at_hand.extend(self.best.as_ref().map(|best| (key(&best.0), best.2.clone())));
        let is_needed = |key: Key| !at_hand.contains_key(&key) && self.scores.get(&key) != Some(&None);
        let needed = candidates.iter().filter(|values| is_needed(key(values))).cloned().collect();
        self.run(needed, |key, errors| _ = at_hand.insert(key.clone(), errors.clone()))?;
        Ok(candidates.iter().map(|values| at_hand.get(&key(values)).cloned()).collect())
    }

    pub(super) fn errors_of(&mut self, values: &[f64]) -> Result<Option<Errors>, Halt> {
        Ok(self.errors(&[values.to_vec()])?.remove(0))
    }

    fn run(&mut self, mut candidates: Vec<Vec<f64>>, mut keep: impl FnMut(&Key, &Errors)) -> Result<(), Halt> {
        let mut seen = HashSet::new();
        candidates.retain(|values| seen.insert(key(values)));
        let left = if self.is_limited { self.most - self.count() } else { usize::MAX };
        let is_new = |position: &usize| !self.scores.contains_key(&key(&candidates[*position]));
        let too_many = (0..candidates.len()).filter(is_new).nth(left);
        for batch in candidates[..too_many.unwrap_or(candidates.len())].chunks(self.batch) {
            let share = (self.count() as f64 / self.most as f64).min(1.0);
            for (values, trial) in batch.iter().zip((self.try_out)(batch, share).map_err(Halt::Failed)?) {
                if let Some(errors) = self.note(values, trial) {
                    keep(&key(values), &errors);
                }
            }
        }
        too_many.map_or(Ok(()), |_| Err(Halt::Spent))
    }

    fn note(&mut self, values: &[f64], trial: Trial) -> Option<Errors> {
        let score = trial.as_deref().ok().and_then(Score::of);
        self.scores.insert(key(values), score);
        let errors: Errors = trial
            .map_err(|cause| {
                self.failures += 1;
                self.first_failure.get_or_insert(cause);
            })
            .ok()?
            .into();
        let score = score?;
        if self.best.as_ref().is_none_or(|best| score.order(&best.1).is_lt()) {
            self.best = Some((values.to_vec(), score, errors.clone()));
        }
        if self.recent.len() == 4 + 2 * self.unknowns.len() {
            self.recent.pop_front();
        }
        self.recent.push_back((key(values), errors.clone()));
        Some(errors)
    }
}
