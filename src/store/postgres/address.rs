//! A PostgreSQL URL and the `PG` variables, read as libpq reads them. A setting that would do nothing is refused.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Once;
use std::time::Duration;

use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;
use sqlx_core::Url;

use super::tls;
use crate::text::closest;

/// Those that sqlx reads from the URL by itself.
const PLAIN: [&str; 8] = ["application_name", "dbname", "host", "hostaddr", "options", "password", "port", "user"];
const ALIASES: [(&str, &str); 5] = [
    ("ssl-mode", "sslmode"),
    ("ssl-root-cert", "sslrootcert"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
];
/// Those that are read here, each with its variable.
const READ: [(&str, &str); 6] = [
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("timeout_s", ""),
];
/// Those that cannot be changed, each with its variable and the values that ask for no more than is done anyway.
const FIXED: [(&str, &str, &[&str]); 17] = [
    ("channel_binding", "PGCHANNELBINDING", &["disable", "prefer"]),
    ("client_encoding", "", &["UTF8"]),
    ("gssencmode", "PGGSSENCMODE", &["disable", "prefer"]),
    ("require_auth", "PGREQUIREAUTH", &[]),
    ("requirepeer", "PGREQUIREPEER", &[]),
    ("requiressl", "PGREQUIRESSL", &["0"]),
    ("service", "PGSERVICE", &[]),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", &["TLSv1.3"]),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", &["TLSv1", "TLSv1.1", "TLSv1.2"]),
    ("sslcertmode", "PGSSLCERTMODE", &["allow"]),
    ("sslcompression", "PGSSLCOMPRESSION", &["0"]),
    ("sslcrl", "PGSSLCRL", &[]),
    ("sslcrldir", "PGSSLCRLDIR", &[]),
    ("sslnegotiation", "PGSSLNEGOTIATION", &["postgres"]),
    ("sslpassword", "", &[]),
    ("sslsni", "PGSSLSNI", &["1"]),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", &["any", "primary", "read-write"]),
];

/// libpq's ways of noticing a dead connection, for which the deadline on every statement stands.
const COVERED: [&str; 5] =
    ["keepalives", "keepalives_count", "keepalives_idle", "keepalives_interval", "tcp_user_timeout"];
/// Those that other programs add to a URL that they share with Nephos.
const FOREIGN: [&str; 2] = ["pgbouncer", "schema"];

/// Where the database is, and how to reach it.
pub(super) struct Address {
    pub options: PgConnectOptions,
    /// What to try if `pg_hba.conf` turns the first away.
    pub fallback: Option<PgConnectOptions>,
    pub connect_timeout: Duration,
    /// The longest that a statement may take.
    pub timeout: Duration,
}

pub(super) struct Setting {
    /// What the user called it: a parameter of the URL, or a variable.
    pub name: String,
    pub value: String,
    pub is_in_url: bool,
}

/// By libpq's names. The URL's go before the variables.
pub(super) type Settings = BTreeMap<&'static str, Setting>;

/// The names of the settings that sqlx does not read, and their variables.
fn ours() -> impl Iterator<Item = (&'static str, &'static str)> {
    READ.into_iter().chain(FIXED.map(|(name, variable, _)| (name, variable)))
}

impl Address {
    /// It reads the files that the settings name, so that a renewed certificate or password needs no restart.
    pub(super) fn read(url: &str) -> Result<Self, String> {
        let variables =
            std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        Self::of(url, &variables.filter(|(_, value)| !value.is_empty()).collect())
    }

    fn of(url: &str, variables: &BTreeMap<String, String>) -> Result<Self, String> {
        let mut url = Url::parse(url).map_err(|error| format!("its URL is malformed ({error}); {ENCODE}"))?;
        if url.fragment().is_some() {
            return Err(format!("its URL has a `#`; {ENCODE}"));
        }
        let mut settings = from_variables(variables)?;
        settings.extend(take_from_url(&mut url)?);
        for (name, _, allowed) in FIXED {
            let is_allowed =
                |setting: &&Setting| allowed.iter().any(|value| value.eq_ignore_ascii_case(&setting.value));
            if let Some(Setting { name, .. }) = settings.get(name).filter(|setting| !is_allowed(setting)) {
                return Err(match allowed {
                    [] => format!("Nephos does not support `{name}`, so it would have no effect; leave it out"),
                    _ => format!("Nephos supports `{name}` only as `{}`", allowed.join("` or `")),
                });
            }
        }
        // PgBouncer refuses `extra_float_digits`, which does nothing for numbers that come as binary.
        let options = PgConnectOptions::from_url(&url).map_err(|error| error.to_string())?.extra_float_digits(None);
        let name = options.get_application_name().unwrap_or("nephos").to_owned();
        let folder = variables.get("HOME").map(|home| PathBuf::from(home).join(".postgresql"));
        let (options, fallback) = tls::apply(options.application_name(&name), &settings, folder.as_deref())?;
        Ok(Self {
            options,
            fallback,
            connect_timeout: seconds(settings.get("connect_timeout").filter(|setting| setting.value != "0"), 10)?,
            timeout: seconds(settings.get("timeout_s"), 15)?,
        })
    }
}

const ENCODE: &str = "percent-encode any `/?#@%` in the password, or put it in PGPASSWORD";

fn from_variables(variables: &BTreeMap<String, String>) -> Result<Settings, String> {
    let mut settings = Settings::new();
    for (variable, value) in variables {
        if let Some((name, _)) = ours().find(|known| !known.1.is_empty() && known.1 == variable) {
            settings.insert(name, Setting { name: variable.clone(), value: value.clone(), is_in_url: false });
        } else if variable.replace('_', "").starts_with("PGSSL") {
            let guess = closest(variable, ours().map(|known| known.0));
            let guess = ours().find(|known| Some(known.0) == guess && !known.1.is_empty());
            return Err(unknown("the variable", variable, guess.map(|known| known.1)));
        }
    }
    Ok(settings)
}

/// Leaves in the URL only what sqlx reads.
fn take_from_url(url: &mut Url) -> Result<Settings, String> {
    let (mut settings, mut plain) = (Settings::new(), Vec::new());
    for (name, value) in url.query_pairs().into_owned() {
        let usual = ALIASES.iter().find(|alias| alias.0 == name).map_or(&*name, |alias| alias.1);
        if let Some((usual, _)) = ours().find(|known| known.0 == usual) {
            settings.insert(usual, Setting { name, value, is_in_url: true });
        } else if PLAIN.contains(&usual)
            || usual == "statement-cache-capacity"
            || usual.starts_with("options[") && usual.ends_with(']')
        {
            plain.push((name, value));
        } else if COVERED.contains(&usual) {
            static WARNING: Once = Once::new();
            WARNING
                .call_once(|| tracing::warn!("`{name}` has no effect; `timeout_s` says when a connection is given up"));
        } else if FOREIGN.contains(&usual) {
            static WARNING: Once = Once::new();
            WARNING.call_once(|| tracing::warn!("`{name}` in the database's URL has no effect"));
        } else if name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)) {
            return Err(unknown("its URL's setting", &name, closest(&name, ours().map(|known| known.0).chain(PLAIN))));
        } else {
            // It may be the tail of a password.
            return Err(format!("its URL has a malformed setting after `?`; {ENCODE}"));
        }
    }
    url.query_pairs_mut().clear().extend_pairs(plain);
    Ok(settings)
}

fn unknown(what: &str, name: &str, guess: Option<&str>) -> String {
    let mend = guess.map_or("leave it out".into(), |guess| format!("did you mean `{guess}`?"));
    format!("{what} `{name}` is unknown, so it would have no effect; {mend}")
}

fn seconds(setting: Option<&Setting>, default: u64) -> Result<Duration, String> {
    let Some(Setting { name, value, .. }) = setting else { return Ok(Duration::from_secs(default)) };
    let seconds = value.parse().ok().filter(|seconds| (1..=3600).contains(seconds));
    seconds
        .map(Duration::from_secs)
        .ok_or_else(|| format!("`{name}` must be a whole number of seconds, from 1 to 3600"))
}
