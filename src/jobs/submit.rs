//! Accepting a scenario or an experiment: validation against the uploaded traces, and the place in the queue.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde_json::Value;

use super::binding::Bound;
use super::{JobError, Jobs, on_document};
use crate::experiment::{self, Design, export};
use crate::scenario::{Draft, parse_json};
use crate::store::{Account, ExperimentRecord, NewRun, NewTrace, StoreError, Submission};

/// A valid document.
pub(crate) enum Checked {
    Run(NewRun),
    /// With the first run of each cell.
    Experiment(Design, Vec<NewRun>),
}

/// A document with the length of its text.
type Parsed = (Value, usize);

impl Jobs {
    /// Validates a scenario or an export, and queues it. The id that is returned survives a crash.
    pub(crate) async fn submit(&self, document: Bytes, submission: &Submission) -> Result<String, JobError> {
        self.once(submission, async {
            let (run, bound) = self.check_run(self.parse(document).await?, &submission.account).await?;
            self.queue(run, &bound, submission).await
        })
        .await
    }

    pub(super) async fn queue(
        &self,
        mut run: NewRun,
        bound: &Bound,
        submission: &Submission,
    ) -> Result<String, JobError> {
        for name in &bound.unstored {
            let wanted = &bound.found[name];
            let new = NewTrace::beside(wanted, &submission.account, wanted.reading.clone(), self.terms.storage_bytes);
            run.pin(name, &self.store.put_reading(&new, wanted, &wanted.info).await?);
        }
        Ok(self.store.insert_run(run, submission).await?)
    }

    /// Validates every cell of an experiment, and then queues them all.
    pub(crate) async fn submit_experiment(&self, document: Bytes, submission: &Submission) -> Result<String, JobError> {
        self.once(submission, async {
            let (design, cells) = self.check_experiment(self.parse(document).await?, &submission.account).await?;
            Ok(self.store.insert_experiment(&design, cells, submission).await?)
        })
        .await
    }

    pub(crate) async fn add_replications(
        &self,
        experiment: &ExperimentRecord,
        more: u64,
        submission: &Submission,
    ) -> Result<(), JobError> {
        let queue = async {
            experiment::check_size(experiment.design.cell_count(), experiment.design.replications + more)
                .map_err(JobError::Invalid)?;
            self.store.check_traces_of(experiment).await?;
            self.store.add_replications(experiment, more, submission).await?;
            Ok(experiment.id.clone())
        };
        self.once(submission, queue).await.map(drop)
    }

    /// Validates a scenario, an export or an experiment, as submitting it would.
    pub(crate) async fn check(&self, document: Bytes, account: &Account) -> Result<Checked, JobError> {
        let document = self.parse(document).await?;
        if export::is_experiment(&document.0) {
            self.check_experiment(document, account).await.map(|(design, cells)| Checked::Experiment(design, cells))
        } else {
            self.check_run(document, account).await.map(|(run, _)| Checked::Run(run))
        }
    }

    /// Awaits `queue`, unless the submission's key has been used. Then it gives the id that was made.
    pub(super) async fn once(
        &self,
        submission: &Submission,
        queue: impl Future<Output = Result<String, JobError>>,
    ) -> Result<String, JobError> {
        if let Some(id) = self.made_before(submission).await? {
            return Ok(id);
        }
        match queue.await {
            Err(taken @ JobError::Store(StoreError::KeyTaken)) => self.made_before(submission).await?.ok_or(taken),
            other => other.inspect(|_| self.queued.notify_one()),
        }
    }

    async fn made_before(&self, submission: &Submission) -> Result<Option<String>, JobError> {
        let Some(key) = &submission.key else { return Ok(None) };
        match self.store.use_of_key(&submission.account, &key.name).await? {
            Some((fingerprint, _)) if fingerprint != key.fingerprint => Err(JobError::KeyReused),
            other => Ok(other.map(|(_, id)| id)),
        }
    }

    /// A document may be megabytes long, which is too much work for a thread that serves requests.
    pub(super) async fn parse(&self, text: Bytes) -> Result<Parsed, JobError> {
        let length = text.len();
        Ok((on_document(&self.budget, length, move || parse_json(&text)).await?.map_err(JobError::NotJson)?, length))
    }

    async fn check_run(&self, (document, length): Parsed, account: &Account) -> Result<(NewRun, Bound), JobError> {
        let opened = on_document(&self.budget, length, || {
            export::open(document)
                .map(|opened| (Draft::new(opened.scenario), opened.pins, opened.warning, opened.visibility))
        });
        let (draft, pins, warning, visibility) = opened.await?.map_err(JobError::Invalid)?;
        let names = draft.traces().iter().map(|used| used.name.to_owned()).collect();
        let (bound, limits) = (self.bind(account, names, &pins).await?, self.terms.size);
        let run = on_document(&self.budget, length, move || {
            let scenario = draft.finish(|name| bound.look_up(name), &limits)?;
            Ok((NewRun::new(&scenario, &bound.found), bound))
        });
        let (mut run, bound) = run.await?.map_err(JobError::Invalid)?;
        follow_export(&mut run, warning, visibility, account);
        Ok((run, bound))
    }

    async fn check_experiment(
        &self,
        (document, length): Parsed,
        account: &Account,
    ) -> Result<(Design, Vec<NewRun>), JobError> {
        let draft =
            on_document(&self.budget, length, || experiment::Draft::new(document)).await?.map_err(JobError::Invalid)?;
        let (bound, limits) = (self.bind(account, draft.trace_names(), &BTreeMap::new()).await?, self.terms.size);
        let checked = on_document(&self.budget, length, move || {
            let (design, cells) = draft.finish(|name| bound.look_up(name), &limits)?;
            Ok((design, cells.iter().map(|cell| NewRun::new(cell, &bound.found)).collect()))
        });
        checked.await?.map_err(JobError::Invalid)
    }
}

/// Gives a run the warning and the privacy of the export that it comes from.
pub(super) fn follow_export(
    run: &mut NewRun,
    warning: Option<String>,
    visibility: Option<export::Audience>,
    account: &Account,
) {
    run.warnings.extend(warning);
    match (visibility, &account.name) {
        (Some(export::Audience::Private), Some(_)) => run.is_private = true,
        (Some(export::Audience::Private), None) => {
            run.warnings
                .push("The export is of a private run, but nothing is private on a server without accounts.".into());
        }
        _ => {}
    }
}
