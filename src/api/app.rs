//! The state that the server's handlers share.

use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderValue, StatusCode};

use super::base_path::BasePath;
use super::problem::{Problem, Reply};
use super::rate::Rate;
use super::traffic::Traffic;
use crate::jobs::Jobs;

/// Who is let in, where, and how much they may send.
pub(crate) struct Access {
    pub has_accounts: bool,
    /// Whether it answers to any host name.
    pub allows_remote: bool,
    /// The other sites whose pages may call it.
    pub cors_origins: Vec<HeaderValue>,
    pub requests_per_minute: Option<u32>,
    pub max_upload_bytes: u64,
    /// How long a client may keep the server waiting.
    pub client_timeout: Duration,
    pub base_path: BasePath,
}

/// What every handler can reach.
#[derive(Clone)]
pub(super) struct App {
    pub jobs: Arc<Jobs>,
    pub access: Arc<Access>,
    pub rate: Option<Arc<Rate>>,
    pub traffic: Traffic,
}

impl App {
    pub(super) fn new(jobs: Arc<Jobs>, access: Access) -> Self {
        let rate = access.requests_per_minute.map(|most| Arc::new(Rate::new(most)));
        Self { jobs, access: Arc::new(access), rate, traffic: Traffic::new() }
    }

    pub(super) fn check_has_accounts(&self) -> Reply<()> {
        let refuse = || Problem::new(StatusCode::CONFLICT, "the server has no accounts; see --auth");
        self.access.has_accounts.then_some(()).ok_or_else(refuse)
    }
}
