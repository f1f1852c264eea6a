//! Finding the traces behind the names that a document uses.

use std::collections::{BTreeMap, BTreeSet};

use super::{JobError, Jobs};
use crate::experiment::export::Pin;
use crate::store::{Account, Reading, TraceRecord};
use crate::text;
use crate::traces::TraceInfo;

/// The uploads behind the names that a document uses, and what to say of the others.
#[derive(Default)]
pub(super) struct Bound {
    pub found: BTreeMap<String, TraceRecord>,
    /// The names whose file an export reads in a way that no trace has. Their records above are those of another
    /// trace of that file, with the export's reading and report in place of its own.
    pub unstored: Vec<String>,
    missing: BTreeMap<String, String>,
}

impl Bound {
    pub(super) fn look_up(&self, name: &str) -> Result<Option<&TraceInfo>, String> {
        self.found.get(name).map(|trace| Some(&trace.info)).ok_or_else(|| self.missing[name].clone())
    }
}

impl Jobs {
    pub(super) async fn bind(
        &self,
        account: &Account,
        names: BTreeSet<String>,
        pins: &BTreeMap<String, Pin>,
    ) -> Result<Bound, JobError> {
        let mut bound = Bound::default();
        for name in names {
            let found = match pins.get(&name).filter(|_| !name.contains('\0')) {
                Some(pin) => self.by_pin(account, &name, pin, &mut bound.unstored).await?,
                None => self.by_name(account, &name).await?,
            };
            match found {
                Ok(trace) => drop(bound.found.insert(name, trace)),
                Err(message) => drop(bound.missing.insert(name, message)),
            }
        }
        Ok(bound)
    }

    pub(super) async fn by_name(&self, account: &Account, name: &str) -> Result<Result<TraceRecord, String>, JobError> {
        if !name.contains('\0')
            && let Some(trace) = self.store.trace(account, name).await?
        {
            let trace = self.reports.current(trace).await?;
            return Ok(match &trace.refusal {
                None => Ok(trace),
                Some(refusal) => Err(format!(
                    "{}. `POST /api/v1/traces/{}/readings` takes a format or a mapping for the stored file",
                    unreadable(name, refusal),
                    trace.id
                )),
            });
        }
        let known = self.store.recent_trace_names(account).await?;
        let mend = match text::closest(name, known.iter().map(String::as_str)) {
            Some(closest) => format!("did you mean `{closest}`?"),
            None => "upload it with `POST /api/v1/traces?name=NAME`".to_owned(),
        };
        Ok(Err(format!("no trace has the name or id `{}`; {mend}", text::excerpt(name))))
    }

    async fn by_pin(
        &self,
        account: &Account,
        name: &str,
        pin: &Pin,
        unstored: &mut Vec<String>,
    ) -> Result<Result<TraceRecord, String>, JobError> {
        let reading = Reading { format: pin.format.clone(), columns: pin.columns.clone() };
        let refuse = |cause: &str| Err(format!("the file of `{name}` cannot be read as the export says: {cause}"));
        if let Err(cause) = reading.columns.check(reading.format.as_deref()) {
            return Ok(refuse(&cause));
        }
        let Some(mut trace) = self.store.trace_with_content(account, &pin.sha256, &reading).await? else {
            let format = reading.format.iter().map(|format| format!("format={format}"));
            let query: Vec<_> =
                format.chain(reading.columns.entries().map(|entry| format!("column={entry}"))).collect();
            let with = if query.is_empty() { String::new() } else { format!(", with `{}`", query.join("`, `")) };
            return Ok(Err(format!(
                "no trace has the SHA-256 {:.64}, which `{name}` had; upload that file{with}",
                pin.sha256
            )));
        };
        if trace.reading == reading {
            let trace = self.reports.current(trace).await?;
            return Ok(trace.refusal.as_deref().map(refuse).unwrap_or(Ok(trace)));
        }
        match self.library.try_reading(&trace.blob, &reading).await {
            Ok(read) => {
                unstored.push(name.into());
                (trace.reading, trace.info) = (reading, read.info().clone());
                Ok(Ok(trace))
            }
            Err(JobError::Trace(error)) => Ok(refuse(&error.to_string())),
            Err(other) => Err(other),
        }
    }
}

/// What to say of a trace that another version stored.
pub(super) fn unreadable(name: &str, cause: &str) -> String {
    format!("this version of Nephos cannot read the trace `{}`: {cause}", text::excerpt(name))
}
