//! The runs of an experiment, as a tidy table and as an analysis.

use std::collections::HashSet;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value};

use super::{Design, versions};
use crate::analysis::{Analysis, Observation, Options, Work, analyse};
use crate::sim::report::{Cell, CsvWriter, METRICS, Summary, check_metric};
use crate::text::excerpt;

const MOST_WARNINGS: usize = 10;

/// One run of one cell.
#[derive(Debug, Serialize)]
pub(crate) struct Trial {
    pub cell: usize,
    pub replication: u64,
    pub seed: u64,
    pub status: &'static str,
    pub error: Option<String>,
    /// Absent unless the run succeeded.
    #[serde(serialize_with = "or_empty")]
    pub summary: Option<Summary>,
    pub warnings: Vec<String>,
    pub engine_version: String,
}

fn or_empty<S: serde::Serializer>(summary: &Option<Summary>, serializer: S) -> Result<S::Ok, S::Error> {
    match summary {
        Some(summary) => summary.serialize(serializer),
        None => Map::new().serialize(serializer),
    }
}

pub(crate) struct Results {
    design: Design,
    labels: Vec<Vec<String>>,
    pub trials: Vec<Trial>,
}

impl Results {
    pub(crate) fn new(design: Design, mut trials: Vec<Trial>) -> Self {
        trials.sort_by_key(|trial| (trial.cell, trial.replication));
        Self { labels: (0..design.cell_count() as usize).map(|cell| design.labels(cell)).collect(), design, trials }
    }

    /// Each cell's level of each factor.
    pub(crate) fn cells(&self) -> Vec<Map<String, Value>> {
        self.labels
            .iter()
            .map(|labels| {
                self.design.factors.keys().cloned().zip(labels.iter().map(|label| label.as_str().into())).collect()
            })
            .collect()
    }

    /// Analyses a metric or the experiment's own, over some of the factors or all.
    pub(crate) fn analyse(
        &self,
        metric: Option<&str>,
        factors: Option<&[String]>,
        options: Options,
    ) -> Result<Analysis, String> {
        let (metric, all): (_, Vec<_>) =
            (metric.unwrap_or(&self.design.metric), self.design.factors.keys().cloned().collect());
        check_metric(metric)?;
        let factors = factors.unwrap_or(&all);
        let position = |name: &String| {
            all.iter()
                .position(|known| known == name)
                .ok_or_else(|| format!("`{}` is not one of the factors `{}`", excerpt(name), all.join("`, `")))
        };
        let chosen = factors.iter().map(position).collect::<Result<Vec<_>, _>>()?;
        let observations = self.trials.iter().map(|trial| {
            let labels = &self.labels[trial.cell];
            // Runs are partners if they share their seed, and their levels of the factors that are left out.
            let rest: Vec<_> =
                (0..all.len()).filter(|factor| !chosen.contains(factor)).map(|factor| &labels[factor]).collect();
            let value = trial
                .summary
                .as_ref()
                .ok_or(trial.status)
                .and_then(|summary| summary.get(metric).ok_or("the metric is undefined"));
            Observation {
                levels: chosen.iter().map(|&factor| labels[factor].clone()).collect(),
                pair: Some(format!("{} {rest:?}", trial.seed)),
                value: value.map_err(String::from),
                work: trial.summary.as_ref().and_then(|summary| Work::of(|name| summary.get(name))),
            }
        });
        let mut analysis = analyse(metric, factors.to_vec(), observations.collect(), options)?;
        let mut mention = |what: &str, words: fn(&Trial) -> Option<&String>| {
            if let Some(first) = self.trials.iter().find_map(words) {
                analysis.notes.push(format!(
                    "{} of {} runs {what}. The first says: {first}",
                    self.trials.iter().filter_map(words).count(),
                    self.trials.len()
                ));
            }
        };
        mention("failed", |trial| trial.error.as_ref());
        mention("have warnings", |trial| trial.warnings.first());
        analysis.notes.extend(self.further_warnings());
        let succeeded = self.trials.iter().filter(|trial| trial.summary.is_some());
        if let Some(caution) = versions::mixed(succeeded.map(|trial| &*trial.engine_version)) {
            analysis.verdict += &format!(" {caution}");
        }
        if factors.len() < all.len() {
            analysis.notes.push("The other factors are pooled, so runs that share a seed count as independent and the intervals may be too narrow.".into());
        }
        Ok(analysis)
    }

    /// One warning of each kind but the first. Those that differ only in their numbers are of one kind.
    fn further_warnings(&self) -> impl Iterator<Item = String> {
        let mut kinds = HashSet::new();
        let warnings = self.trials.iter().flat_map(|trial| &trial.warnings);
        let mut unlike: Vec<_> = warnings
            .filter(|warning| kinds.insert(warning.replace(|letter: char| !letter.is_alphabetic(), "")))
            .skip(1)
            .collect();
        unlike.sort_by_key(|warning| warning.contains("has no effect"));
        unlike.into_iter().take(MOST_WARNINGS).map(|warning| format!("Another warning says: {warning}"))
    }

    /// One row for each run.
    pub(crate) fn write_csv<W: Write>(&self, writer: W) -> io::Result<W> {
        let names = self.design.factors.keys().map(String::as_str).chain([
            "replication",
            "seed",
            "status",
            "error",
            "warnings",
        ]);
        let recorded = Summary::recorded_names(self.trials.iter().filter_map(|trial| trial.summary.as_ref()));
        let listed = METRICS.iter().map(|metric| (metric.since, metric.name));
        let mut metrics: Vec<_> = listed.chain(recorded.iter().map(|&name| (u8::MAX, name))).enumerate().collect();
        // New metrics follow the old, for programs that read columns by position. Those of scripts stay last.
        metrics.sort_by_key(|&(_, (since, _))| since);
        let mut writer = CsvWriter::new(writer, names.chain(metrics.iter().map(|&(_, (_, name))| name)))?;
        for trial in &self.trials {
            let levels = self.labels[trial.cell].iter().map(|label| Cell::from(label.as_str()));
            let own = [
                Cell::Integer(trial.replication as i64),
                trial.seed.to_string().into(),
                trial.status.into(),
                trial.error.as_deref().into(),
                trial.warnings.join(" ").into(),
            ];
            let mut listed = trial.summary.iter().flat_map(Summary::iter);
            let listed = METRICS.iter().map(|_| listed.next().and_then(|figure| figure.1));
            let figures: Vec<_> = listed.chain(recorded.iter().map(|name| trial.summary.as_ref()?.get(name))).collect();
            writer.row(levels.chain(own).chain(metrics.iter().map(|&(index, _)| Cell::from(figures[index]))))?;
        }
        writer.finish()
    }
}
