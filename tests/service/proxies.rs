//! The server under a path, and behind a real nginx: as the manual sets it up, and with its defaults.

use std::fs;
use std::io::Write;
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::client::{Client, path};
use crate::database::{self, free_port};
use crate::server::{Process, Server, TWO_JOBS, eventually, nephos, output, refusal, two_jobs};

fn under(client: &Client, base: &str) -> Client {
    Client { address: format!("{}{base}", client.address), ..client.clone() }
}

/// `ada` calls under `base`, or where a proxy that strips it would.
fn assert_points_under(base: &str, ada: &Client) {
    for (route, body) in [
        ("/traces?name=log", TWO_JOBS.to_owned()),
        ("/runs", two_jobs("first").to_string()),
        ("/experiments", json!({ "scenario": two_jobs("first"), "replications": 2 }).to_string()),
    ] {
        let answer = ada.post(route, body);
        let made = answer.header("location").strip_prefix(&format!("{base}/api/v1")).unwrap();
        assert_eq!(ada.get(made).json(200)["id"], answer.json(answer.status())["id"]);
    }
    for answer in [ada.post("/session", json!({ "token": ada.token }).to_string()), ada.delete("/session")] {
        assert!(answer.header("set-cookie").contains(&format!("; Path={base};")));
    }
    let page = |path| ada.send("GET", path, &[], ());
    assert_eq!(page("/openapi.json").json(200)["servers"], json!([{ "url": base }]));
    assert!(page("/docs/swagger-initializer.js").text(200).contains(&format!("\"{base}/openapi.json\"")));
    assert!(page("/docs").text(200).contains("swagger") && page("/").text(200).contains("main.js"));
    page("/absent").problem(404, &format!("{base}/docs lists"));
}

/// The head of an answer, with no redirect followed.
fn head(url: &str) -> String {
    let (host, path) = url.trim_start_matches("http://").split_once('/').unwrap();
    let mut stream = TcpStream::connect(host).unwrap();
    stream.write_all(format!("HEAD /{path} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
    std::io::read_to_string(stream).unwrap()
}

#[test]
fn everything_points_under_the_base_path_whether_or_not_it_is_stripped() {
    let server = Server::custom(database::fresh, |command, url| {
        command.args(["serve", "--auth", "--workers=0", "--database", url]).env("NEPHOS_BASE_PATH", "lab/nephos/")
    });
    assert_points_under("/lab/nephos", &server.user(&["ada"]));
    assert_points_under("/lab/nephos", &under(&server.user(&["ben"]), "/lab/nephos"));
    for (from, to) in [
        ("/lab/nephos", "/lab/nephos/"),
        ("/lab/nephos?a=1", "/lab/nephos/?a=1"),
        ("/lab/nephos/docs", "/lab/nephos/docs/"),
        ("/docs", "/lab/nephos/docs/"),
    ] {
        assert!(head(&format!("{}{from}", server.address)).contains(&format!("location: {to}\r\n")), "{from}");
    }
    server.send("GET", "/lab/nephosx/healthz", &[], ()).bytes(404);
    // The log and the figures name the routes without it.
    let figures = server.user(&["cy"]).send("GET", "/lab/nephos/metrics", &[], ());
    assert!(figures.text(200).contains(r#"route="/api/v1/runs/{id}""#) && !figures.text(200).contains("/lab"));
}

#[test]
fn a_base_path_that_is_no_path_or_would_hide_a_route_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let refuse = |base: &str, words| refusal(nephos(directory.path()).args(["serve", "--base-path", base]), words);
    for base in ["https://lab.example/nephos", "/a b", "/a/../b", "/a;b", "/a?b", "/é"] {
        refuse(base, "expected a path");
    }
    let document: Value = serde_json::from_str(include_str!("../../openapi/openapi.json")).unwrap();
    let routes = document["paths"].as_object().unwrap().keys().filter(|path| !path.starts_with("/api/"));
    for base in routes.map(String::as_str).chain(["/api", "/api/v1/runs", "/docs", "/ui", "/vendor"]) {
        refuse(base, "own paths");
    }
}

/// One process that serves `site`, in `directory`, on `port`.
fn nginx(directory: &TempDir, site: &str, port: u16) -> Process {
    let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|name| format!("{name}_temp_path {name};"));
    let settings = format!(
        "daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {} {site} }}",
        folders.concat()
    );
    fs::write(directory.path().join("nginx.conf"), settings).unwrap();
    let mut command = Command::new("/usr/sbin/nginx");
    let mut nginx =
        Process(command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(directory.path()).spawn().unwrap());
    eventually(|| {
        assert_eq!(nginx.0.try_wait().unwrap(), None);
        TcpStream::connect(("127.0.0.1", port)).is_ok()
    });
    nginx
}

#[test]
#[ignore = "needs nginx"]
fn events_pass_through_nginx_with_its_defaults_and_a_stripped_path() {
    let server = Server::with(&["--auth", "--workers", "0", "--base-path", "/nephos"]);
    let (directory, port) = (tempfile::tempdir().unwrap(), free_port());
    let site = format!("server {{ listen 127.0.0.1:{port}; location /nephos/ {{ proxy_pass {}/; }} }}", server.address);
    let _nginx = nginx(&directory, &site, port);
    let ada = Client { address: format!("http://127.0.0.1:{port}/nephos"), ..server.user(&["ada"]) };
    assert_points_under("/nephos", &ada);

    // A buffer would hold the first event until nginx gave up on the stream, since the run stays queued.
    let run = ada.submit(&two_jobs("followed"));
    let mut events = ada.events(&run);
    assert_eq!(events.next().unwrap().1["status"], "queued");
    ada.cancel(&run).bytes(200);
    assert_eq!(events.next().unwrap().0, "end");
}

/// The first block of a language under the manual's heading on proxies.
fn in_manual(language: &str) -> &'static str {
    let section = include_str!("../../docs/deploy.md").split_once("## Behind a proxy").unwrap().1;
    section.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0
}

#[test]
#[ignore = "needs nginx, curl and OpenSSL"]
fn the_manuals_nginx_configuration_works() {
    let flags: Vec<_> = in_manual("sh").trim().strip_prefix("nephos serve ").unwrap().split(' ').collect();
    let server = Server::with(&[&flags[..], &["--workers", "0"]].concat());
    let (directory, port) = (tempfile::tempdir().unwrap(), free_port());
    let certify = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1 \
        -addext subjectAltName=IP:127.0.0.1 -keyout lab.example.key -out lab.example.crt";
    output(Command::new("openssl").args(certify.split(' ')).current_dir(&directory));

    // Only the addresses and the certificate's folder differ from the page.
    let mut site = in_manual("nginx").to_owned();
    let listen = format!("listen 127.0.0.1:{port}");
    for (from, to) in [("listen 443", &*listen), ("/etc/ssl/", ""), ("http://127.0.0.1:8080", &server.address)] {
        assert!(site.contains(from), "{from}");
        site = site.replace(from, to);
    }
    // This stands for nginx's default of a minute, which the page must lift.
    let _nginx = nginx(&directory, &format!("proxy_read_timeout 1s; {site}"), port);

    let (origin, ada) = (format!("https://127.0.0.1:{port}"), server.user(&["ada"]));
    let curl = |flags: &[&str], path: &str| {
        let mut command = Command::new("curl");
        command
            .args("--disable --silent --noproxy * --cacert lab.example.crt --cookie jar --cookie-jar jar".split(' '));
        command.current_dir(&directory).args(["--header", &format!("Origin: {origin}")]).args(flags);
        String::from_utf8(command.arg(format!("{origin}/nephos{path}")).output().unwrap().stdout).unwrap()
    };
    let json = |flags: &[&str], path: &str| serde_json::from_str::<Value>(&curl(flags, path)).unwrap();

    let signed_in = curl(&["--include", "--data", &json!({ "token": ada.token }).to_string()], "/api/v1/session");
    assert!(signed_in.contains("Path=/nephos;") && signed_in.contains("; Secure"), "{signed_in}");
    assert!(curl(&["--location"], "").contains("main.js") && curl(&["--location"], "/docs").contains("swagger"));

    // 2 MB, where nginx takes 1 MB by default.
    let log = format!("submit_s,runtime_s,note\n{}", format!("0,1,{}\n", "x".repeat(995)).repeat(2000));
    fs::write(directory.path().join("log.csv"), log).unwrap();
    assert_eq!(json(&["--data-binary", "@log.csv"], "/api/v1/traces?name=log")["name"], "log");

    let run = path(&json(&["--data", &two_jobs("waiting").to_string()], "/api/v1/runs?wait=1.5"));
    assert!(curl(&["--compressed", "--max-time", "2"], &format!("/api/v1{run}/events")).starts_with("event: progress"));

    let fetch =
        |flag| curl(&["--compressed", flag, "tag", "--output", "body", "--write-out", "%{http_code}"], "/main.js");
    assert_eq!(fetch("--etag-save"), "200");
    assert!(fs::read_to_string(directory.path().join("tag")).unwrap().starts_with("W/"));
    assert_eq!(fetch("--etag-compare"), "304");
}
