//! Ends a long request once its caller loses access.
//!
//! A token can be revoked or expire, its user be disabled or demoted, and a run made private, all from another
//! process. So the database is asked again every second, and before anything is sent that was waited for.

use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use super::problem::{Problem, Reply};
use super::visit::Visit;
use crate::store::{Account, Role, StoreError};

const POLL: Duration = Duration::from_secs(1);
/// A check that is younger than this still stands, so that a short request pays for no second one.
const FRESH: Duration = Duration::from_millis(50);

impl Visit {
    /// The caller's account as it is now, or the refusal that their request would meet if it came now.
    async fn standing(&self) -> Result<Reply<Account>, StoreError> {
        let Some(secret) = &self.secret else { return Ok(Ok(self.account.clone())) };
        let Some(account) = self.jobs.store.bearer(secret).await? else {
            return Ok(Err(Problem::token_ended()));
        };
        Ok(match self.jobs.store.first_hidden(&account, &self.things_seen()).await? {
            Some((kind, id)) => Err(Problem::not_found(&format!("{kind} with the id"), &id)),
            None => Ok(account),
        })
    }

    /// A database that is away takes nobody's access.
    async fn loss(&self) -> Problem {
        loop {
            sleep(POLL).await;
            if let Ok(Err(refusal)) = self.standing().await {
                return refusal;
            }
        }
    }

    async fn until_loss<T>(&self, work: impl Future<Output = T>) -> Reply<T> {
        tokio::select! {
            done = work => Ok(done),
            refusal = self.loss() => Err(refusal),
        }
    }

    /// Gives up `work` if the caller loses access, and withholds its result if they have. The inner error is that
    /// of a database that cannot say.
    pub(super) async fn while_allowed<T>(&self, work: impl Future<Output = T>) -> Reply<Result<T, StoreError>> {
        let start = Instant::now();
        let done = self.until_loss(work).await?;
        if start.elapsed() < FRESH {
            return Ok(Ok(done));
        }
        match self.standing().await {
            Ok(standing) => standing.map(|_| Ok(done)),
            Err(error) => Ok(Err(error)),
        }
    }
}

/// Answers a request that has been let in. One that changes something is never dropped half way: its body is
/// watched here, and its handler watches whatever it waits for afterwards.
pub(super) async fn answer(visit: Visit, request: Request, next: Next) -> Reply {
    if visit.secret.is_none() {
        return Ok(next.run(request).await);
    }
    if request.method().is_safe() {
        let response = visit.while_allowed(next.run(request)).await??;
        return Ok(watch_response(visit, response));
    }
    let (refuse, mut refusals) = mpsc::unbounded_channel();
    let response = next.run(request.map(|body| watch_upload(visit, body, refuse))).await;
    refusals.try_recv().map_or(Ok(response), Err)
}

/// Events just end. A download breaks the connection, so that a short file never passes for a whole one.
fn watch_response(visit: Visit, response: Response) -> Response {
    if response.body().size_hint().exact().is_some() {
        return response;
    }
    let is_events = response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "text/event-stream");
    let step = move |(visit, mut chunks): (Visit, BodyDataStream)| async move {
        let allowed = match visit.until_loss(chunks.next()).await {
            Ok(None) => return Ok(None),
            Ok(Some(chunk)) => visit.standing().await?.map(|_| chunk),
            Err(refusal) => Err(refusal),
        };
        match allowed {
            Ok(chunk) => Ok(Some((chunk?, (visit, chunks)))),
            Err(_) if is_events => Ok(None),
            Err(_) => Err::<Option<(Bytes, _)>, BoxError>("the caller has lost access".into()),
        }
    };
    response.map(|body| Body::from_stream(stream::try_unfold((visit, body.into_data_stream()), step)))
}

/// Breaks off a body whose sender is no longer who they were when it began, and sends the reason to `refuse`.
fn watch_upload(visit: Visit, body: Body, refuse: mpsc::UnboundedSender<Problem>) -> Body {
    if body.is_end_stream() {
        return body;
    }
    let step = |(visit, mut chunks, mut checked): (Visit, BodyDataStream, Instant)| async move {
        let Some(chunk) = visit.until_loss(chunks.next()).await? else { return Ok(None) };
        if checked.elapsed() >= FRESH {
            if let Ok(standing) = visit.standing().await
                && (standing?.role, visit.account.role) == (Role::Member, Role::Admin)
            {
                return Err(Problem::new(StatusCode::FORBIDDEN, "you are no longer an admin; send the request again"));
            }
            checked = Instant::now();
        }
        Ok(Some((chunk, (visit, chunks, checked))))
    };
    let chunks = stream::try_unfold((visit, body.into_data_stream(), Instant::now()), step);
    Body::from_stream(chunks.map(move |allowed| -> Result<Bytes, BoxError> {
        match allowed {
            Ok(chunk) => Ok(chunk?),
            Err(refusal) => {
                refuse.send(refusal).ok();
                Err("the caller has lost access".into())
            }
        }
    }))
}
