//! The server's connections. One whose client stops sending a head, or stops reading, is dropped.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Sleep, sleep};
use tokio_util::sync::CancellationToken;

/// Serves until `stopping`, and then until the requests under way have ended. Dropping it cuts them.
pub(crate) async fn serve(mut listener: TcpListener, router: Router, patience: Duration, stopping: CancellationToken) {
    let mut connections = JoinSet::new();
    while let Some((stream, _)) = stopping.run_until_cancelled(Listener::accept(&mut listener)).await {
        while connections.try_join_next().is_some() {}
        connections.spawn(converse(stream, router.clone(), patience, stopping.clone()));
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}

/// An error here is the client's, which has gone or been dropped.
async fn converse(stream: TcpStream, router: Router, patience: Duration, stopping: CancellationToken) {
    stream.set_nodelay(true).ok();
    // A client that waits for a run says nothing, and its machine may have vanished.
    SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(patience)).ok();
    let stream = TokioIo::new(Impatient { stream, patience, stalled: None });
    let mut settings = http1::Builder::new();
    settings.timer(TokioTimer::new()).header_read_timeout(patience);
    let mut connection = pin!(settings.serve_connection(stream, TowerToHyperService::new(router)));
    if stopping.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        connection.await.ok();
    }
}

/// A stream on which a write fails if there is no room for it for too long.
struct Impatient {
    stream: TcpStream,
    patience: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Impatient {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, into)
    }
}

impl AsyncWrite for Impatient {
    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        data: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = match Pin::new(&mut self.stream).poll_write_vectored(context, data) {
            Poll::Ready(written) => written,
            // The system wakes us only once much of its buffer is free, for which a slow reader needs too long.
            Poll::Pending => SockRef::from(&self.stream).send_vectored(data),
        };
        if written.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
            let patience = self.patience;
            ready!(self.stalled.get_or_insert_with(|| Box::pin(sleep(patience))).as_mut().poll(context));
            // A plain close would leave what is unsent with the system.
            SockRef::from(&self.stream).set_linger(Some(Duration::ZERO)).ok();
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        self.stalled = None;
        Poll::Ready(written)
    }

    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, data: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(data)])
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
