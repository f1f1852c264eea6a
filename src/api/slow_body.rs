//! Gives up on a request whose body has stopped coming, or only drips.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::{Instant, timeout};

use super::problem::Problem;

const LEAST_BYTES_PER_S: u32 = 500;

/// Waiting for the body uses up an allowance of time, and each byte earns some back. The time in which the
/// server is not reading does not count.
pub(super) async fn give_up(State(patience): State<Duration>, request: Request, next: Next) -> Response {
    if request.body().is_end_stream() {
        return next.run(request).await;
    }
    let has_given_up = Arc::new(AtomicBool::new(false));
    let watch = |body: Body| {
        let start = (body.into_data_stream(), patience, has_given_up.clone());
        let chunks = stream::try_unfold(start, move |(mut chunks, left, has_given_up)| async move {
            let start = Instant::now();
            let Ok(chunk) = timeout(left, chunks.try_next()).await else {
                has_given_up.store(true, Ordering::Relaxed);
                return Err(axum::Error::new(io::Error::from(io::ErrorKind::TimedOut)));
            };
            Ok(chunk?.map(|chunk| {
                let earned = Duration::from_secs(chunk.len() as u64) / LEAST_BYTES_PER_S;
                (chunk, (chunks, (left.saturating_sub(start.elapsed()) + earned).min(patience), has_given_up))
            }))
        });
        Body::from_stream(chunks.fuse())
    };
    let response = next.run(request.map(watch)).await;
    if !has_given_up.load(Ordering::Relaxed) {
        return response;
    }
    let detail = format!(
        "the body stopped coming for {} s, or came at under {LEAST_BYTES_PER_S} bytes a second; see --client-timeout-s",
        patience.as_secs()
    );
    ([(header::CONNECTION, "close")], Problem::new(StatusCode::REQUEST_TIMEOUT, detail)).into_response()
}
