//! The databases that the tests use.
//!
//! With `NEPHOS_TEST_POSTGRES` set to the URL that `tests/postgres.sh` prints, every server that a test
//! does not place itself gets a database there instead of in SQLite.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use sqlx::{AnyConnection, AssertSqlSafe, Connection};
use tempfile::TempDir;

fn connected<T>(url: &str, work: impl AsyncFnOnce(&mut AnyConnection) -> T) -> T {
    sqlx::any::install_default_drivers();
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let mut connection = AnyConnection::connect(url).await.unwrap();
        let result = work(&mut connection).await;
        connection.close().await.unwrap();
        result
    })
}

pub(crate) fn execute(url: &str, statements: &str) {
    connected(url, async |connection| sqlx::raw_sql(AssertSqlSafe(statements)).execute(connection).await.unwrap());
}

pub(crate) fn count(url: &str, query: &str) -> i64 {
    connected(url, async |connection| sqlx::query_scalar(AssertSqlSafe(query)).fetch_one(connection).await.unwrap())
}

/// Runs `meanwhile` while a transaction that has run `statements` is open.
pub(crate) fn holding<T: Send>(url: &str, statements: &str, meanwhile: impl FnOnce() -> T + Send) -> T {
    connected(url, async |connection| {
        sqlx::raw_sql(AssertSqlSafe(format!("BEGIN; {statements}"))).execute(connection).await.unwrap();
        // On a thread of its own, it can make connections of its own.
        std::thread::scope(|scope| scope.spawn(meanwhile).join().unwrap())
    })
}

pub(crate) fn sqlite_in(directory: &Path) -> String {
    format!("sqlite://{}/nephos.db", directory.display())
}

fn create(cluster: &str, options: &str) -> String {
    let name = format!("test_{}", uuid::Uuid::now_v7().simple());
    execute(&format!("{cluster}/postgres"), &format!("CREATE DATABASE {name} {options}"));
    format!("{cluster}/{name}")
}

/// An empty database of the kind under test.
pub(crate) fn fresh(directory: &Path) -> String {
    std::env::var("NEPHOS_TEST_POSTGRES").map_or_else(|_| sqlite_in(directory), |cluster| create(&cluster, ""))
}

pub(crate) fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A PostgreSQL server that one test has to itself. It is stopped when dropped.
pub(crate) struct Postgres {
    pub url: String,
    pub port: u16,
    directory: TempDir,
}

impl Postgres {
    pub(crate) fn start() -> Self {
        let mut server = Self { url: String::new(), directory: tempfile::tempdir().unwrap(), port: free_port() };
        server.url = server.resume();
        server
    }

    pub(crate) fn database(&self, options: &str) -> String {
        create(&self.url, options)
    }

    /// Where its certificate and its `pg_hba.conf` are.
    pub(crate) fn data(&self) -> std::path::PathBuf {
        self.directory.path().join("data")
    }

    fn script(&self, action: &str, argument: &str) -> std::process::Output {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/postgres.sh"));
        command.arg(action).arg(self.directory.path()).arg(argument).output().unwrap()
    }

    pub(crate) fn stop(&self, mode: &str) {
        assert!(self.script("stop", mode).status.success());
    }

    pub(crate) fn resume(&self) -> String {
        let output = self.script("start", &self.port.to_string());
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.script("stop", "immediate");
    }
}
