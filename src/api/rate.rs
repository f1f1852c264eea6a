//! The limit on each account's requests.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::http::StatusCode;

use super::problem::{Problem, Reply};
use crate::store::Account;

const MINUTE: Duration = Duration::from_secs(60);

/// An account may spend a minute's requests at once, and earns them back evenly.
pub(super) struct Rate {
    per_minute: u32,
    /// When each account will have earned back all that it has spent.
    repaid: Mutex<HashMap<i64, Instant>>,
}

impl Rate {
    pub(super) fn new(per_minute: u32) -> Self {
        Self { per_minute, repaid: Mutex::default() }
    }

    pub(super) fn admit(&self, account: &Account) -> Reply<()> {
        self.spend(account.seq, Instant::now()).map_err(|wait| {
            let wait_s = wait.as_secs_f64().ceil() as u32;
            let detail = format!("a user may make {} requests a minute; try again in {wait_s} s", self.per_minute);
            Problem::new(StatusCode::TOO_MANY_REQUESTS, detail).retry_after(wait_s)
        })
    }

    /// The error is the time until the next request would be let in.
    fn spend(&self, account: i64, now: Instant) -> Result<(), Duration> {
        let mut all = self.repaid.lock().unwrap_or_else(PoisonError::into_inner);
        let repaid = all.entry(account).or_insert(now);
        let debt = repaid.saturating_duration_since(now) + MINUTE / self.per_minute;
        if debt > MINUTE {
            return Err(debt - MINUTE);
        }
        *repaid = now + debt;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_a_minute_is_three_at_once_and_then_one_every_twenty_seconds() {
        let (rate, start) = (Rate::new(3), Instant::now());
        let at = |account, s| rate.spend(account, start + Duration::from_secs(s)).map_err(|wait| wait.as_secs());
        assert_eq!(
            [0, 0, 0, 0, 5, 20, 20].map(|s| at(1, s)),
            [Ok(()), Ok(()), Ok(()), Err(20), Err(15), Ok(()), Err(20)]
        );
        assert_eq!(at(2, 20), Ok(()));
    }
}
