//! Clients that keep the server waiting are dropped, and those that are only slow or are themselves waiting are not.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::thread::{self, sleep};
use std::time::Duration;

use crate::server::{Server, eventually, two_jobs};

const TICK: Duration = Duration::from_millis(100);
const FLAGS: [&str; 4] = ["--workers", "0", "--client-timeout-s", "2"];

fn send(server: &Server, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(25))).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

fn head(request: &str, headers: &str) -> String {
    format!("{request} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n")
}

/// All that comes until the server hangs up, which it must.
#[track_caller]
fn rest(mut stream: TcpStream) -> String {
    let mut answer = Vec::new();
    if let Err(error) = stream.read_to_end(&mut answer) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
    String::from_utf8_lossy(&answer).into_owned()
}

#[test]
fn a_client_that_stops_sending_is_dropped() {
    let server = Server::with(&FLAGS);
    let form = "Content-Type: multipart/form-data; boundary=x\r\nContent-Length: 900\r\n";
    let cases = [
        (String::new(), ""),
        ("GET /healthz HTTP/1.1\r\nHo".into(), ""),
        (head("GET /healthz", ""), "HTTP/1.1 200"),
        (head("GET /healthz", "Content-Length: 9\r\n") + "half", "HTTP/1.1 200"),
        (head("POST /api/v1/runs", "Content-Length: 900\r\n") + "{", "HTTP/1.1 408"),
        (head("POST /api/v1/traces?name=a", "Transfer-Encoding: chunked\r\n") + "2\r\na,\r\n", "HTTP/1.1 408"),
        (head("POST /api/v1/traces?name=a", form) + "--x\r\n", "HTTP/1.1 408"),
    ];
    for (stream, (request, start)) in cases.each_ref().map(|case| (send(&server, &case.0), case)) {
        let answer = rest(stream);
        assert_eq!(answer.get(..12).unwrap_or(&answer), *start, "{request}");
    }
    eventually(|| server.stray_files().is_empty());
}

#[test]
fn a_client_that_drips_or_never_reads_is_dropped() {
    let server = Server::with(&FLAGS);
    thread::scope(|scope| {
        for start in ["GET /healthz HTTP/1.1\r\nX: ".into(), head("POST /api/v1/runs", "Content-Length: 9000\r\n")] {
            let mut stream = send(&server, &start);
            scope.spawn(move || assert!((0..250).any(|_| (sleep(TICK), stream.write_all(b" ")).1.is_err())));
        }
        // 90 times 1 MB is more than the system buffers.
        let deaf = send(&server, &head("GET /vendor/plotly.min.js", "").repeat(90));
        eventually(|| deaf.take_error().unwrap().is_some());
    });
}

#[test]
fn a_client_that_is_slow_or_waits_for_the_server_is_served() {
    let server = Server::with(&FLAGS);
    let (run, close) = (server.submit(&two_jobs("queued")), "Connection: close\r\n");
    let (waiting, mut events) = (send(&server, &head(&format!("GET /api/v1{run}?wait=4"), close)), server.events(&run));
    let script = server.send("GET", "/vendor/plotly.min.js", &[], ()).text(200).to_owned();
    let requests = head("GET /vendor/plotly.min.js", "").repeat(13) + &head("GET /vendor/plotly.min.js", close);
    let (mut reader, mut read) = (send(&server, &requests), vec![0; 40 * 20_000]);
    let body = format!("{:8000}", two_jobs("slow").to_string());
    let mut writer = send(&server, &head("POST /api/v1/runs", &format!("Content-Length: 8000\r\n{close}")));
    // Four seconds, at 2 kB/s up and 200 kB/s down.
    for (up, down) in body.as_bytes().chunks(200).zip(read.chunks_mut(20_000)) {
        sleep(TICK);
        writer.write_all(up).unwrap();
        reader.read_exact(down).unwrap();
    }
    reader.read_to_end(&mut read).unwrap();
    assert_eq!(String::from_utf8(read).unwrap().matches(&script).count(), 14);
    assert!(rest(writer).starts_with("HTTP/1.1 202"));
    assert!(rest(waiting).starts_with("HTTP/1.1 200"));
    server.cancel(&run).bytes(200);
    assert!(events.any(|(name, _)| name == "end"));
}
