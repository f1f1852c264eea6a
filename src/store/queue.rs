//! The `runs` table as a queue: whose turn it is, claiming runs, and holding on to them.

use std::str::FromStr;
use std::time::Duration;

use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::bulk::list;
use super::results::put_sketch;
use super::runs::run_columns;
use super::{Result, RunRecord, Sketch, Store, StoreError, Terms, from_json, new_id, now_ms, to_json};
use crate::Progress;

/// A run fails once this many processes have died under it.
pub(super) const MOST_CRASHES: i64 = 3;
/// How long the runs of a batch are kept for its worker. That is many times what it needs.
const RESERVATION_MS: i64 = 3000;

/// A server or a worker, as the database knows it.
#[derive(Debug, Clone)]
pub(crate) struct Process {
    pub(super) id: String,
    pub(super) engine_version: &'static str,
    /// How many runs it simulates at once.
    pub slots: usize,
    /// How long its claims last without being renewed.
    pub lease: Duration,
}

/// The right to store a run's outcome. It lapses when the run is cancelled, queued again or claimed by another.
#[derive(Debug)]
pub(crate) struct Claim {
    pub key: ClaimKey,
    pub run: RunRecord,
    /// Missing for a run that was accepted before terms were stored.
    pub terms: Option<Terms>,
    pub(super) experiment_seq: Option<i64>,
    /// Whether no worker has begun it before, or died with it in a batch.
    pub(super) is_fresh: bool,
    crashes: i64,
}

/// What tells a claim from every other. The claims of a batch share their `token`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ClaimKey {
    pub(super) seq: i64,
    pub(super) token: i64,
}

/// The owner who is served next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Turn {
    owner: i64,
    running: u64,
    served: i64,
    most_running: Option<u64>,
}

/// An owner's queue, in order, for a worker whose engine is `$1`. All the runs of an experiment need
/// the same engine.
macro_rules! in_line {
    ($columns:literal, $owner:literal) => {
        concat!(
            "SELECT ",
            $columns,
            " FROM runs WHERE status = 'queued' AND owner_seq = ",
            $owner,
            " AND (experiment_seq IS NULL OR engine_version = $1) AND reserved_ms <= (SELECT now_ms FROM clock)
              AND NOT EXISTS (SELECT 1 FROM queue_pause) ORDER BY turn, seq"
        )
    };
}

/// What [`Claim::read`] needs.
macro_rules! claim_columns {
    () => {
        concat!("claim, crashes, experiment_seq, ", run_columns!())
    };
}

impl Claim {
    fn read(row: &AnyRow, is_fresh: bool) -> Result<Self> {
        let run = RunRecord::read(row)?;
        Ok(Self {
            key: ClaimKey { seq: run.seq, token: row.try_get("claim")? },
            run,
            terms: from_json(row, "terms")?,
            experiment_seq: row.try_get("experiment_seq")?,
            is_fresh,
            crashes: row.try_get("crashes")?,
        })
    }

    pub(crate) fn owner(&self) -> i64 {
        self.run.ownership.owner_seq
    }

    /// Whether so many processes have died under the run that one more may fail it.
    pub(crate) fn is_last_try(&self) -> bool {
        self.crashes + 1 >= MOST_CRASHES
    }
}

impl ClaimKey {
    /// The condition on `runs` that the claim still holds.
    pub(super) fn holds(self) -> String {
        format!("seq = {} AND claim = {} AND ended_ms IS NULL", self.seq, self.token)
    }
}

impl std::fmt::Display for ClaimKey {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}:{}", self.seq, self.token)
    }
}

impl FromStr for ClaimKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = |(seq, token): (&str, &str)| Some(Self { seq: seq.parse().ok()?, token: token.parse().ok()? });
        text.split_once(':').and_then(read).ok_or("expected two numbers, joined by a colon")
    }
}

impl Process {
    pub(super) fn lease_ms(&self) -> i64 {
        self.lease.as_millis() as i64
    }
}

impl Store {
    /// The one server of a SQLite database always has the same id, by which it finds what the last one left.
    pub(crate) fn new_process(&self, slots: usize, lease: Duration) -> Process {
        let id = if self.server_lock.is_some() { "server".into() } else { new_id() };
        Process { id, engine_version: crate::VERSION, slots, lease }
    }

    /// While the queue is paused no worker starts a run. Those that are running go on, and new ones are accepted.
    pub(crate) async fn pause_queue(&self, is_paused: bool) -> Result<()> {
        let sql = if is_paused {
            "INSERT INTO queue_pause (id) VALUES (1) ON CONFLICT DO NOTHING"
        } else {
            "DELETE FROM queue_pause"
        };
        sqlx::query(sql).execute(&self.writers).await?;
        Ok(())
    }

    pub(crate) async fn is_queue_paused(&self) -> Result<bool> {
        Ok(sqlx::query("SELECT id FROM queue_pause").fetch_optional(&self.readers).await?.is_some())
    }

    /// Of the owners who have a run waiting for this process and may start it, the one with the fewest running.
    /// Among equals, it is the one who was served longest ago.
    async fn next_turn(&self, process: &Process) -> Result<Option<Turn>> {
        // A join with `runs` would let PostgreSQL read that table whole, since it overrates the number of users.
        let query = sqlx::query(concat!(
            "SELECT seq, served, (",
            in_line!("terms", "users.seq"),
            " LIMIT 1) AS terms, (SELECT COUNT(*) FROM runs WHERE status = 'running' AND owner_seq = users.seq) AS running
             FROM users WHERE (",
            in_line!("seq", "users.seq"),
            " LIMIT 1) IS NOT NULL"
        ));
        let read = |row: &AnyRow| {
            Ok(Turn {
                owner: row.try_get("seq")?,
                running: row.try_get::<i64, _>("running")?.unsigned_abs(),
                served: row.try_get("served")?,
                most_running: from_json::<Option<Terms>>(row, "terms")?.and_then(|terms| terms.running_runs),
            })
        };
        let rows = query.bind(process.engine_version).fetch_all(&self.readers).await?;
        let turns: Vec<Turn> = rows.iter().map(read).collect::<Result<_>>()?;
        let allowed = turns.into_iter().filter(|turn| turn.most_running.is_none_or(|most| turn.running < most));
        Ok(allowed.min_by_key(|turn| (turn.running, turn.served, turn.owner)))
    }

    /// Claims the run whose turn it is, and reserves those of its owner that follow it, up to `most(owner)` in all.
    ///
    /// Only the first is running. The others stay queued, so they count towards no share and are not blamed for a
    /// crash. One of them may have caused it, so after that each is claimed singly.
    pub(crate) async fn claim(&self, process: &Process, most: impl FnOnce(i64) -> usize) -> Result<Vec<Claim>> {
        let Some(Turn { owner, most_running, .. }) = self.next_turn(process).await? else { return Ok(Vec::new()) };
        let token = (getrandom::u64().map_err(StoreError::NoRandomness)? >> 1) as i64;
        let mut transaction = self.begin().await?;
        // This locks the owner's row, so two workers cannot both take the last place under the cap.
        let serve = sqlx::query("UPDATE users SET served = (SELECT MAX(served) + 1 FROM users) WHERE seq = $1");
        serve.bind(owner).execute(&mut *transaction).await?;
        if let Some(most) = most_running {
            let count = sqlx::query_scalar("SELECT COUNT(*) FROM runs WHERE status = 'running' AND owner_seq = $1");
            let running: i64 = count.bind(owner).fetch_one(&mut *transaction).await?;
            if running.unsigned_abs() >= most {
                return Ok(Vec::new());
            }
        }

        let line = format!("{} LIMIT $3 {}", in_line!("seq, attempts + reserved_ms", "$2"), self.dialect.skip_locked);
        let line = sqlx::query_as(AssertSqlSafe(line)).bind(process.engine_version).bind(owner);
        let line: Vec<(i64, i64)> = line.bind(most(owner) as i64).fetch_all(&mut *transaction).await?;
        let Some(&(first, _)) = line.first() else { return Ok(Vec::new()) };
        let fresh: Vec<i64> = line.iter().take_while(|run| run.1 == 0).map(|run| run.0).collect();

        let start = sqlx::query(concat!(
            "UPDATE runs SET status = 'running', attempts = attempts + 1, claim = $2, reserved_ms = 0,
                 engine_version = $3, worker = $4, started_ms = $5,
                 beat_ms = (SELECT now_ms FROM clock), lease_ms = (SELECT now_ms FROM clock) + $6
             WHERE seq = $1 RETURNING ",
            claim_columns!()
        ));
        let start = start.bind(first).bind(token).bind(process.engine_version).bind(&process.id).bind(now_ms());
        let mut rows = start.bind(process.lease_ms()).fetch_all(&mut *transaction).await?;
        if fresh.len() > 1 {
            let reserve = sqlx::query(AssertSqlSafe(format!(
                "UPDATE runs SET claim = $1, worker = $2, reserved_ms = (SELECT now_ms FROM clock) + {RESERVATION_MS}
                 WHERE seq IN ({}) RETURNING {}",
                list(fresh[1..].iter().copied()),
                claim_columns!()
            )));
            rows.extend(reserve.persistent(false).bind(token).bind(&process.id).fetch_all(&mut *transaction).await?);
        }
        let mut claims: Vec<_> = rows.iter().map(|row| Claim::read(row, !fresh.is_empty())).collect::<Result<_>>()?;
        claims.sort_by_key(|claim| fresh.iter().position(|&seq| seq == claim.key.seq));
        transaction.commit().await?;
        Ok(claims)
    }

    /// The claim that another process made for this one, if it still holds.
    pub(crate) async fn claim_with_key(&self, key: ClaimKey) -> Result<Option<Claim>> {
        let query = sqlx::query(AssertSqlSafe(format!("SELECT {} FROM runs WHERE {}", claim_columns!(), key.holds())));
        query.fetch_optional(&self.readers).await?.map(|row| Claim::read(&row, false)).transpose()
    }

    /// Those of `keys` whose claims still hold.
    pub(crate) async fn still_held(&self, keys: &[ClaimKey]) -> Result<Vec<ClaimKey>> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT seq, claim FROM runs WHERE seq IN ({}) AND claim IS NOT NULL AND ended_ms IS NULL",
            list(keys.iter().map(|key| key.seq))
        )));
        let rows: Vec<(i64, i64)> = query.persistent(false).fetch_all(&self.readers).await?;
        Ok(rows.into_iter().map(|(seq, token)| ClaimKey { seq, token }).filter(|key| keys.contains(key)).collect())
    }

    /// An owner who waits for this process with nothing running, and the claim that should make way for them.
    ///
    /// That is the newest of the owner who has most running, and never an owner's only one. So the least work is
    /// lost, and everyone's oldest run comes to its end.
    pub(crate) async fn crowded_out(&self, process: &Process) -> Result<Option<(Turn, ClaimKey)>> {
        let Some(turn) = self.next_turn(process).await?.filter(|turn| turn.running == 0) else { return Ok(None) };
        let newest = sqlx::query_as(
            "SELECT seq, claim FROM runs WHERE status = 'running' AND claim IS NOT NULL AND owner_seq = (
                 SELECT owner_seq FROM runs WHERE status = 'running' GROUP BY owner_seq HAVING COUNT(*) > 1
                 ORDER BY COUNT(*) DESC, MAX(started_ms) DESC, owner_seq LIMIT 1)
             ORDER BY started_ms DESC, seq + 0 DESC LIMIT 1",
        );
        Ok(newest.fetch_optional(&self.readers).await?.map(|(seq, token)| (turn, ClaimKey { seq, token })))
    }

    /// Extends the lease and publishes how far the run has come. Gives whether the claim still holds.
    pub(crate) async fn renew(
        &self,
        process: &Process,
        key: ClaimKey,
        progress: Option<Progress>,
        preview: Option<&[u8]>,
    ) -> Result<bool> {
        let mut transaction = self.begin().await?;
        let update = sqlx::query(
            "UPDATE runs SET beat_ms = (SELECT now_ms FROM clock), lease_ms = (SELECT now_ms FROM clock) + $3,
                 progress = COALESCE($4, progress)
             WHERE seq = $1 AND claim = $2 AND ended_ms IS NULL",
        );
        let update = update.bind(key.seq).bind(key.token).bind(process.lease_ms()).bind(progress.as_ref().map(to_json));
        let holds = update.execute(&mut *transaction).await?.rows_affected() == 1;
        if let Some(preview) = preview.filter(|_| holds) {
            put_sketch(&mut transaction, key.seq, Sketch::Preview, preview).await?;
        }
        transaction.commit().await?;
        Ok(holds)
    }
}

#[cfg(test)]
mod tests;
