//! Who owns a run, an experiment or a trace, and who may see it.

use serde::{Deserialize, Serialize};
use sqlx::{Row, any::AnyRow};

use super::{Account, Result, Role};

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
