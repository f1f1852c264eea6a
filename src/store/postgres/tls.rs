//! libpq's settings of TLS, and what to do about a certificate that is refused.

use std::path::Path;

use sqlx::Error;
use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::address::{Setting, Settings};

/// Gives the options, and those to try if the server turns them away. `folder` is `~/.postgresql`.
pub(super) fn apply(
    mut options: PgConnectOptions,
    settings: &Settings,
    folder: Option<&Path>,
) -> Result<(PgConnectOptions, Option<PgConnectOptions>), String> {
    use PgSslMode::{Allow, Disable, Prefer, Require, VerifyCa, VerifyFull};

    let is_system = settings.get("sslrootcert").is_some_and(|root| root.value == "system");
    let mut mode = mode(settings.get("sslmode"), if is_system { VerifyFull } else { Prefer })?;
    let usual = |file: &str| {
        let path = folder.map(|folder| folder.join(file)).filter(|path| path.exists())?;
        Some(Setting { name: format!("~/.postgresql/{file}"), value: path.to_str()?.into(), is_in_url: false })
    };
    let read = |name: &str, file: &str, label: &str| match settings.get(name) {
        Some(setting) => pem(setting, label).map(Some),
        None => usual(file).map(|setting| pem(&setting, label)).transpose(),
    };

    if matches!(mode, Disable) {
        // A URL that turns TLS off overrules the variables.
        let is_overruled = |file: &&Setting| !file.is_in_url && settings["sslmode"].is_in_url;
        let mut files = ["sslrootcert", "sslcert", "sslkey"].into_iter().filter_map(|name| settings.get(name));
        return match files.find(|file| !is_overruled(file)) {
            Some(file) => Err(format!("`{}` has no effect with `sslmode=disable`; leave one of them out", file.name)),
            None => Ok((options.ssl_mode(Disable), None)),
        };
    }

    let roots = match (mode, settings.get("sslrootcert")) {
        (VerifyFull, _) if is_system => None,
        (_, Some(root)) if is_system => return Err(format!("`{}=system` needs `sslmode=verify-full`", root.name)),
        (Allow | Prefer, Some(root)) => {
            return Err(format!("`{}` has no effect while TLS is optional; add `sslmode=verify-full`", root.name));
        }
        (Allow | Prefer, None) => None,
        _ => read("sslrootcert", "root.crt", "CERTIFICATE")?,
    };
    match (mode, &roots) {
        (Require, Some(_)) => mode = VerifyCa,
        (VerifyCa, None) => return Err("`sslmode=verify-ca` needs `sslrootcert=FILE`; or use `verify-full`".into()),
        _ => {}
    }
    if let Some(list) = usual("root.crl").filter(|_| matches!(mode, VerifyCa | VerifyFull)) {
        return Err(format!("Nephos does not check lists of revoked certificates, such as `{}`", list.name));
    }
    options = options.ssl_root_cert_from_pem(roots.unwrap_or_default());

    if let Some(certificate) = read("sslcert", "postgresql.crt", "CERTIFICATE")? {
        let key = read("sslkey", "postgresql.key", "PRIVATE KEY")?.ok_or("`sslcert` needs `sslkey=FILE`")?;
        options = options.ssl_client_cert_from_pem(certificate).ssl_client_key_from_pem(key);
    } else if let Some(key) = settings.get("sslkey") {
        return Err(format!("`{}` has no effect without `sslcert=FILE`", key.name));
    }

    let fallback = match mode {
        Allow => Some(Require),
        Prefer => Some(Disable),
        _ => None,
    };
    Ok((options.clone().ssl_mode(mode), fallback.map(|mode| options.ssl_mode(mode))))
}

fn mode(setting: Option<&Setting>, default: PgSslMode) -> Result<PgSslMode, String> {
    let Some(Setting { name, value, .. }) = setting else { return Ok(default) };
    value.parse().map_err(|_| format!("`{name}` must be disable, allow, prefer, require, verify-ca or verify-full"))
}

/// The content of the file that a setting names. A variable may hold the content itself.
fn pem(setting: &Setting, label: &str) -> Result<Vec<u8>, String> {
    let Setting { name, value, .. } = setting;
    let content = if value.contains("-----BEGIN ") {
        value.clone().into_bytes()
    } else {
        std::fs::read(value).map_err(|error| format!("`{name}`: cannot read `{value}`: {error}"))?
    };
    let text = String::from_utf8_lossy(&content);
    if text.contains("-----BEGIN ENCRYPTED ") || text.contains("Proc-Type: 4,ENCRYPTED") {
        return Err(format!("`{name}`: the key has a passphrase; remove it with `openssl pkey -in FILE -out NEW`"));
    }
    if !text.contains(&format!("{label}-----")) {
        return Err(format!("`{name}` holds no {} as PEM; `openssl` converts from DER", label.to_lowercase()));
    }
    Ok(content)
}

const RENEW: &str = "give PostgreSQL a version 3 certificate that has its host name under `subjectAltName` and is not \
    a CA certificate: `openssl req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN=HOST -addext subjectAltName=DNS:HOST \
    -addext basicConstraints=CA:FALSE -keyout server.key -out server.crt`";
const UNCHECKED: &str = "`sslmode=require` with no `sslrootcert` or ~/.postgresql/root.crt encrypts without checking";

/// Says what a failure to connect means and what to do, if it is one of TLS. rustls's errors reach us only as text.
pub(super) fn explain(error: &Error) -> Option<String> {
    let (words, is_ours) = match error {
        Error::Io(cause) => (cause.to_string(), false),
        Error::Tls(cause) => (cause.to_string(), true),
        _ => return None,
    };
    let says = |signs: &[&str]| signs.iter().any(|sign| words.contains(sign));
    Some(if says(&["does not support TLS"]) {
        "the server offers no TLS here; set `ssl = on` in PostgreSQL and connect over TCP, or use `sslmode=disable`"
            .into()
    } else if is_ours {
        format!(
            "a file of TLS cannot be used ({words}); `sslrootcert` and `sslcert` must hold version 3 certificates, and \
             `sslkey` the key of `sslcert`"
        )
    } else if says(&["UnsupportedCertVersion"]) {
        format!("the server's certificate is of version 1; {RENEW}. `sslmode=disable` connects without encryption")
    } else if says(&["CaUsedAsEndEntity"]) {
        format!("the server's certificate is a CA certificate, as most self-signed ones are; {RENEW}. {UNCHECKED}")
    } else if says(&["NotValidForName", "not valid for name"]) {
        format!(
            "the server's certificate does not name this host, and its CN does not count ({words}); connect by a name \
             that it has, or {RENEW}. `sslmode=verify-ca` does not check the name"
        )
    } else if says(&["UnknownIssuer", "BadSignature"]) {
        "the server's certificate is not signed by a trusted authority; set `sslrootcert` to the certificate of the \
         authority that signed it, or to the certificate itself if it is self-signed"
            .into()
    } else if says(&["Expired", "expired", "NotValidYet", "not valid yet"]) {
        format!("the server's certificate is out of date ({words}); renew it, or set this machine's clock right")
    } else if says(&["invalid peer certificate"]) {
        format!("the server's certificate is refused ({words}); {RENEW}")
    } else if says(&["fatal alert", "peer is incompatible"]) {
        format!(
            "the server broke off TLS ({words}); it must offer TLS 1.2 or later, and any `sslcert` must be current and \
             signed by the authority in its `ssl_ca_file`"
        )
    } else {
        return None;
    })
}
