//! The progress of a run, as server-sent events.

use std::time::Duration;

use axum::BoxError;
use axum::extract::Path;
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::stream;

use super::params::NoParams;
use super::problem::Reply;
use super::runs::{self, Run, RunPath};
use super::visit::Visit;

/// The least time between two `progress` events.
const PACE: Duration = Duration::from_millis(200);

/// One event of the stream.
#[derive(utoipa::ToSchema)]
#[expect(dead_code, reason = "it only describes a body")]
struct RunEvent {
    /// `progress` or `end`.
    event: String,
    /// A `Run`, as JSON.
    data: String,
}

/// Follow a run
///
/// Each event's data is a `Run`. A `progress` event comes at once and then on every change, at
/// most five times a second. One `end` event carries the final status and closes the stream. A
/// stream that closes without it was cut: the server stopped, the database failed, or the caller
/// has lost access.
#[utoipa::path(get, path = "/runs/{id}/events", tag = "runs", params(RunPath),
    responses((status = 200, description = "The stream of events.", body = inline(RunEvent), content_type = "text/event-stream")))]
pub(super) async fn follow_run(app: Visit, Path(RunPath { id }): Path<RunPath>, _: NoParams) -> Reply {
    runs::find(&app, &id).await?;
    let events = stream::try_unfold(Follower { app, id, sent: None, ended: false }, Follower::next);
    // The first keeps nginx from buffering, and the second any proxy from compressing.
    let unbuffered = [("x-accel-buffering", "no"), ("cache-control", "no-store, no-transform")];
    Ok((unbuffered, Sse::new(events).keep_alive(KeepAlive::default())).into_response())
}

struct Follower {
    app: Visit,
    id: String,
    /// The data of the last event.
    sent: Option<String>,
    ended: bool,
}

impl Follower {
    async fn next(mut self) -> Result<Option<(Event, Self)>, BoxError> {
        while !self.ended && !self.app.jobs.stopping.is_cancelled() {
            let patience = if self.sent.is_some() { PACE } else { Duration::ZERO };
            let Ok(run) = runs::found(&self.app, self.app.jobs.wait(&self.id, patience).await?, &self.id) else {
                break;
            };
            self.ended = run.status.has_ended();
            let data = serde_json::to_string(&Run::load(&self.app, run).await)?;
            if self.sent.as_ref() != Some(&data) {
                let event = Event::default().event(if self.ended { "end" } else { "progress" }).data(&data);
                self.sent = Some(data);
                return Ok(Some((event, self)));
            }
        }
        Ok(None)
    }
}
