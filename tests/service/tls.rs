//! The settings of a PostgreSQL URL, and certificates that are accepted or explained.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::database::{Postgres, count, execute, free_port};
use crate::server::{eventually, nephos, output, refusal};

/// `nephos status`, with a query for the URL and variables as `NAME=VALUE`, between spaces.
fn status(directory: &Path, url: &str, settings: &str) -> Command {
    let (variables, query): (Vec<_>, Vec<_>) =
        settings.split(' ').partition(|word| word.starts_with("PG") || word.starts_with("HOME"));
    let mut command = nephos(directory);
    command.args(["status", "--database", &format!("{url}?{}", query.concat())]);
    command.envs(variables.iter().map(|variable| variable.split_once('=').unwrap()));
    command
}

#[test]
fn a_setting_that_would_have_no_effect_is_refused_before_connecting() {
    let directory = tempfile::tempdir().unwrap();
    let url = format!("postgres://me:secret@127.0.0.1:{}/lab", free_port());
    fs::write(directory.path().join("empty"), "").unwrap();
    fs::write(directory.path().join("a.crt"), "-----BEGIN CERTIFICATE-----\n").unwrap();
    fs::write(directory.path().join("locked.key"), "-----BEGIN ENCRYPTED PRIVATE KEY-----\n").unwrap();
    for (settings, words) in [
        ("ssl_mode=require", "did you mean `sslmode`?"),
        ("SSLMODE=require", "`SSLMODE` is unknown"),
        ("ssl=true", "`ssl` is unknown"),
        ("sslmode=required", "`sslmode` must be disable,"),
        ("sslmode=", "`sslmode` must be disable,"),
        ("#sslmode=require", "has a `#`"),
        ("secret@host", "malformed setting"),
        ("PGSSLMODE=verify_full", "`PGSSLMODE` must be disable,"),
        ("PGSSL_MODE=require", "did you mean `PGSSLMODE`?"),
        ("PGREQUIRESSL=1", "`PGREQUIRESSL` only as `0`"),
        ("sslrootcert=a.crt", "add `sslmode=verify-full`"),
        ("PGSSLROOTCERT=a.crt", "`PGSSLROOTCERT` has no effect"),
        ("sslmode=disable&sslrootcert=a.crt", "no effect with `sslmode=disable`"),
        ("sslcert=a.crt PGSSLMODE=disable", "no effect with `sslmode=disable`"),
        ("sslmode=require&sslrootcert=absent", "cannot read `absent`"),
        ("sslmode=verify-full&sslrootcert=empty", "holds no certificate"),
        ("sslmode=require&sslrootcert=system", "needs `sslmode=verify-full`"),
        ("sslmode=verify-ca", "needs `sslrootcert=FILE`"),
        ("sslcert=a.crt", "needs `sslkey=FILE`"),
        ("sslkey=locked.key", "no effect without `sslcert=FILE`"),
        ("sslcert=a.crt&sslkey=locked.key", "has a passphrase"),
        ("sslpassword=secret", "does not support `sslpassword`"),
        ("sslcrl=a.crl", "does not support `sslcrl`"),
        ("PGSSLCRL=a.crl", "does not support `PGSSLCRL`"),
        ("channel_binding=require", "only as `disable` or `prefer`"),
        ("PGGSSENCMODE=require", "only as `disable` or `prefer`"),
        ("ssl_min_protocol_version=TLSv1.3", "`TLSv1.2`"),
        ("timeout_s=0", "from 1 to 3600"),
        // These ask for nothing that is not done, and get as far as the closed port.
        ("channel_binding=prefer&connect_timeout=5&application_name=lab&sslrootcert=system", "refused"),
        ("sslmode=disable PGSSLMODE=nonsense PGSSLROOTCERT=absent PGSSLCRL=", "refused"),
    ] {
        assert!(!refusal(&mut status(directory.path(), &url, settings), words).contains("secret"), "{settings}");
    }
}

/// Certificates in a folder, each as `NAME.crt` and `NAME.key`.
struct Issuer<'a>(&'a Path);

impl Issuer<'_> {
    fn openssl(&self, line: &str) {
        output(Command::new("openssl").current_dir(self.0).args(line.split_whitespace()));
    }

    fn request(&self, name: &str, common_name: &str, flags: &str) {
        let key = format!("-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key");
        self.openssl(&format!("req {key} -subj /CN={common_name} -out {name}.crt {flags}"));
    }

    /// With no extensions, OpenSSL 3.0 makes one of version 1.
    fn sign(&self, name: &str, common_name: &str, days: i32, extensions: &str) {
        self.request(name, common_name, "");
        fs::write(self.0.join("extensions"), extensions).unwrap();
        let flags = if extensions.is_empty() { "" } else { "-extfile extensions" };
        self.openssl(&format!(
            "x509 -req -in {name}.crt -CA ca.crt -CAkey ca.key -days {days} {flags} -out {name}.crt"
        ));
    }
}

#[test]
#[ignore = "needs PostgreSQL and OpenSSL"]
fn certificates_are_checked_as_asked_and_a_refusal_says_what_to_do() {
    let (postgres, directory) = (Postgres::start(), tempfile::tempdir().unwrap());
    let (directory, url) = (directory.path(), postgres.database(""));
    let (issuer, name) = (Issuer(directory), "subjectAltName=IP:127.0.0.1");
    issuer.request("ca", "lab", "-x509");
    issuer.request("other", "elsewhere", "-x509");
    issuer.request("own", "127.0.0.1", &format!("-x509 -addext {name}"));
    issuer.request("advised", "127.0.0.1", &format!("-x509 -addext {name} -addext basicConstraints=CA:FALSE"));
    issuer.sign("good", "127.0.0.1", 1, name);
    issuer.sign("expired", "127.0.0.1", -1, name);
    issuer.sign("nameless", "127.0.0.1", 1, "basicConstraints=CA:FALSE");
    issuer.sign("old", "127.0.0.1", 1, "");
    issuer.sign("client", "nephos", 1, "basicConstraints=CA:FALSE");
    fs::create_dir(directory.join(".postgresql")).unwrap();
    fs::copy(directory.join("other.crt"), directory.join(".postgresql/root.crt")).unwrap();

    // The test's own connections go to another database, in plain text.
    let admin = format!("{}/postgres?sslmode=disable", postgres.url);
    let serve = |certificate: &str, rule: &str| {
        for (from, to) in [
            (format!("{certificate}.crt"), "server.crt"),
            (format!("{certificate}.key"), "server.key"),
            ("ca.crt".into(), "ca.crt"),
        ] {
            fs::copy(directory.join(from), postgres.data().join(to)).unwrap();
            output(Command::new("chown").arg("--reference").arg(postgres.data()).arg(postgres.data().join(to)));
        }
        fs::write(postgres.data().join("pg_hba.conf"), format!("host postgres all 127.0.0.1/32 trust\n{rule}\n"))
            .unwrap();
        let loaded = || count(&admin, "SELECT CAST(EXTRACT(EPOCH FROM pg_conf_load_time()) * 1e6 AS BIGINT)");
        let before = loaded();
        for sql in ["ALTER SYSTEM SET ssl = on", "ALTER SYSTEM SET ssl_ca_file = 'ca.crt'", "SELECT pg_reload_conf()"] {
            execute(&admin, sql);
        }
        eventually(|| loaded() > before);
    };
    let accepts = |settings| drop(output(&mut status(directory, &url, settings)));
    let refuses = |settings, words| drop(refusal(&mut status(directory, &url, settings), words));
    refuses("sslmode=require", "set `ssl = on`");

    // Only encrypted connections get in, so each that is accepted is encrypted.
    let encrypted = "hostssl all all 127.0.0.1/32 trust";
    serve("good", encrypted);
    for settings in [
        "",
        "sslmode=allow",
        "sslmode=require",
        "sslmode=verify-full&sslrootcert=ca.crt",
        "PGSSLMODE=require PGSSLROOTCERT=ca.crt",
    ] {
        accepts(settings);
    }
    for settings in [
        "sslmode=require&sslrootcert=other.crt",
        "sslmode=require PGSSLROOTCERT=other.crt",
        "sslmode=require HOME=.",
        "sslrootcert=system",
    ] {
        refuses(settings, "set `sslrootcert` to");
    }
    refuses("sslmode=disable", "no encryption");

    serve("good", "hostnossl all all 127.0.0.1/32 trust");
    accepts("sslmode=prefer");
    refuses("sslmode=require", "pg_hba.conf");

    serve("good", "hostssl all all 127.0.0.1/32 cert");
    accepts("sslcert=client.crt&sslkey=client.key");
    refuses("sslcert=client.crt&sslkey=good.key", "the key of `sslcert`");
    refuses("", "client certificate");

    serve("old", encrypted);
    refuses("", "is of version 1; give PostgreSQL a version 3 certificate");
    serve("expired", encrypted);
    refuses("sslmode=verify-ca&sslrootcert=ca.crt", "renew it");
    serve("nameless", encrypted);
    refuses("sslmode=verify-full&sslrootcert=ca.crt", "its CN does not count");
    accepts("sslmode=verify-ca&sslrootcert=ca.crt");
    serve("own", encrypted);
    refuses("sslmode=verify-full&sslrootcert=own.crt", "basicConstraints=CA:FALSE");
    accepts("sslmode=require");
    serve("advised", encrypted);
    accepts("sslmode=verify-full&sslrootcert=advised.crt");
}
