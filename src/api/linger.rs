//! Lets a client finish sending a body that was refused.
//!
//! Many clients read no answer until they have sent everything. Closing the connection on them
//! would show a broken pipe in place of the reason for the refusal.

use std::task::Poll;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::extract::Request;
use axum::http::header;
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;

const LINGER: Duration = Duration::from_secs(30);

/// Discards the rest of the body when it is dropped.
struct Lingering {
    chunks: BodyDataStream,
    /// False once the body has ended, and while the client still awaits `100 Continue`.
    is_coming: bool,
}

pub(super) async fn on_unread_body(request: Request) -> Request {
    if request.body().is_end_stream() {
        return request;
    }
    let is_coming = !request.headers().contains_key(header::EXPECT);
    request.map(|body| {
        let mut body = Lingering { chunks: body.into_data_stream(), is_coming };
        Body::from_stream(stream::poll_fn(move |context| {
            let next = body.chunks.poll_next_unpin(context);
            body.is_coming = !matches!(next, Poll::Ready(None | Some(Err(_))));
            next
        }))
    })
}

impl Drop for Lingering {
    fn drop(&mut self) {
        if let (true, Ok(runtime)) = (self.is_coming, Handle::try_current()) {
            let mut rest = std::mem::replace(&mut self.chunks, Body::empty().into_data_stream());
            let discard = async move { while let Some(Ok(_)) = rest.next().await {} };
            runtime.spawn(async { tokio::time::timeout(LINGER, discard).await });
        }
    }
}
