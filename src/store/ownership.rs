//! Who owns a run, an experiment or a trace, and who may see it.

use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::bulk::list;
use super::traces::usable_by;
use super::{Account, ExperimentRecord, Result, Role, RunRecord, Store, TraceRecord};

/// `lab` is every account. `private` is the owner and the admins.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Visibility {
    #[default]
    Lab,
    Private,
}

impl Visibility {
    /// The value of a `private` column.
    pub(super) fn flag(self) -> i64 {
        (self == Self::Private).into()
    }
}

/// Whose it is, and who sees it.
#[derive(Debug, Clone, Serialize, utoipa::ToSchema)]
pub(crate) struct Ownership {
    #[serde(skip)]
    pub(super) owner_seq: i64,
    /// Null if it was made without accounts.
    #[schema(required)]
    pub owner: Option<String>,
    pub visibility: Visibility,
}

/// The column that [`Ownership::read`] needs beside `owner_seq` and `private`.
macro_rules! owner_column {
    () => {
        "(SELECT name FROM users WHERE users.seq = owner_seq) AS owner"
    };
}
pub(super) use owner_column;

impl Ownership {
    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let visibility = if row.try_get::<i64, _>("private")? == 0 { Visibility::Lab } else { Visibility::Private };
        Ok(Self { owner_seq: row.try_get("owner_seq")?, owner: row.try_get("owner")?, visibility })
    }
}

impl Account {
    pub(crate) fn may_change(&self, thing: &Ownership) -> bool {
        self.role == Role::Admin || self.seq == thing.owner_seq
    }

    pub(crate) fn sees(&self, thing: &Ownership) -> bool {
        thing.visibility == Visibility::Lab || self.may_change(thing)
    }

    /// [`Self::sees`] as a condition in SQL.
    pub(super) fn sees_row(&self) -> String {
        match self.role {
            Role::Admin => "1 = 1".into(),
            Role::Member => format!("(private = 0 OR owner_seq = {})", self.seq),
        }
    }
}

/// Something that can be made private.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Thing {
    kind: &'static str,
    seq: i64,
}

impl From<&RunRecord> for Thing {
    fn from(run: &RunRecord) -> Self {
        Self { kind: "run", seq: run.seq }
    }
}

impl From<&ExperimentRecord> for Thing {
    fn from(experiment: &ExperimentRecord) -> Self {
        Self { kind: "experiment", seq: experiment.seq }
    }
}

impl From<&TraceRecord> for Thing {
    fn from(trace: &TraceRecord) -> Self {
        Self { kind: "trace", seq: trace.seq }
    }
}

impl Store {
    /// The kind and the id of one of `things` that is still there, and that `viewer` does not see.
    pub(crate) async fn first_hidden(&self, viewer: &Account, things: &[Thing]) -> Result<Option<(&str, String)>> {
        if viewer.role == Role::Admin {
            return Ok(None);
        }
        for (kind, sees) in
            [("run", viewer.sees_row()), ("experiment", viewer.sees_row()), ("trace", usable_by(viewer))]
        {
            let seqs = list(things.iter().filter(|thing| thing.kind == kind).map(|thing| thing.seq));
            if seqs.is_empty() {
                continue;
            }
            let sql = format!("SELECT id FROM {kind}s t WHERE seq IN ({seqs}) AND NOT ({sees}) LIMIT 1");
            if let Some(id) =
                sqlx::query_scalar(AssertSqlSafe(sql)).persistent(false).fetch_optional(&self.readers).await?
            {
                return Ok(Some((kind, id)));
            }
        }
        Ok(None)
    }
}
