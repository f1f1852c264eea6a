//! Request bodies, read within their limits and whatever their `Content-Type`.

use std::fmt::Display;

use axum::body::Bytes;
use axum::extract::multipart::MultipartError;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::{StatusCode, header};
use futures_util::TryStreamExt;
use serde::de::DeserializeOwned;

use super::problem::{Problem, Reply};
use crate::Limits;
use crate::jobs::{JobError, Parts, Spool};
use crate::scenario::parse_json;
use crate::text::{MESSAGE_CHARS, clip};

/// Room for the boundaries and headers around a file in a multipart body.
const FRAMING_BYTES: u64 = 64 << 10;
/// The parts of a multipart body that, unless they are files, stand for parameters of the query.
const FIELDS: [&str; 4] = ["name", "format", "column", "visibility"];
const FIELDS_BYTES: usize = 16 << 10;
const OBJECT_BYTES: usize = 1_000_000;

pub(super) struct Upload {
    pub spool: Spool,
    /// What a multipart body calls the file, if it has just one.
    pub file_name: Option<String>,
    /// The names and values of its `FIELDS`.
    pub fields: Vec<(String, String)>,
}

/// Reads a scenario document.
pub(super) async fn scenario(request: Request) -> Reply<Bytes> {
    whole(request, Limits::SCENARIO_BYTES, "put long lists of jobs in a trace").await
}

pub(super) async fn measurements(request: Request) -> Reply<Bytes> {
    whole(request, Limits::SCENARIO_BYTES, "send fewer measurements, or use `nephos accuracy`").await
}

/// Reads a small JSON object.
pub(super) async fn json<T: DeserializeOwned>(request: Request) -> Reply<T> {
    object(&whole(request, OBJECT_BYTES, "send less").await?)
}

/// Reads a small JSON object whose fields may all be left out, and so may the object.
pub(super) async fn json_or_nothing<T: DeserializeOwned + Default>(request: Request) -> Reply<T> {
    let body = whole(request, OBJECT_BYTES, "send less").await?;
    if body.trim_ascii().is_empty() { Ok(T::default()) } else { object(&body) }
}

fn object<T: DeserializeOwned>(body: &[u8]) -> Reply<T> {
    let document = parse_json(body).map_err(JobError::NotJson)?;
    let refuse = |detail: String| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail);
    if !document.is_object() {
        return Err(refuse("the body must be a JSON object".into()));
    }
    serde_path_to_error::deserialize(document).map_err(|error| refuse(clip(&error.to_string(), MESSAGE_CHARS).into()))
}

/// Refuses a body, which would hold parameters that go unread.
pub(super) async fn nothing(request: Request) -> Reply<()> {
    let refuse = |_| Problem::bad_request("this route takes no body; put the parameters in the query");
    axum::body::to_bytes(request.into_body(), 0).await.map(drop).map_err(refuse)
}

async fn whole(mut request: Request, limit: usize, mend: &str) -> Reply<Bytes> {
    let refuse = || too_large(limit as u64, mend);
    if declared_bytes(&request) > limit as u64 {
        return Err(refuse());
    }
    DefaultBodyLimit::max(limit).apply(&mut request);
    Bytes::from_request(request, &()).await.map_err(|rejection| match rejection.status() {
        StatusCode::PAYLOAD_TOO_LARGE => refuse(),
        _ => broken_off(rejection),
    })
}

/// Streams a file of at most `limit` bytes to disk, from a raw or a multipart body.
pub(super) async fn file(request: Request, limit: u64) -> Reply<Upload> {
    let content_type = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let is_multipart = content_type.is_some_and(|kind| kind.to_ascii_lowercase().starts_with("multipart/form-data"));
    let framed_limit = if is_multipart { limit + FRAMING_BYTES } else { limit };
    // Refused before the body is asked for, so a client that awaits `100 Continue` sends nothing.
    if declared_bytes(&request) > framed_limit {
        return Err(file_too_large(limit));
    }
    let upload = if is_multipart {
        multipart(request, limit).await?
    } else {
        Upload {
            spool: spool(request.into_body().into_data_stream().map_err(broken_off), limit).await?,
            file_name: None,
            fields: Vec::new(),
        }
    };
    if upload.spool.bytes() == 0 {
        return Err(Problem::bad_request("the upload is empty; send the file, as with `curl --data-binary @FILE`"));
    }
    Ok(upload)
}

async fn multipart(mut request: Request, limit: u64) -> Reply<Upload> {
    let malformed = |error: MultipartError| match error.status() {
        StatusCode::PAYLOAD_TOO_LARGE => file_too_large(limit),
        _ => Problem::bad_request(format!("the multipart body is malformed: {}", error.body_text())),
    };
    DefaultBodyLimit::max(usize::try_from(limit + FRAMING_BYTES).unwrap_or(usize::MAX)).apply(&mut request);
    let mut parts =
        Multipart::from_request(request, &()).await.map_err(|error| Problem::bad_request(error.body_text()))?;
    let (mut files, mut fields, mut fields_bytes) = (Parts::new()?, Vec::new(), 0);
    while let Some(mut part) = parts.next_field().await.map_err(malformed)? {
        if let Some(name) = FIELDS.into_iter().find(|&name| part.name() == Some(name) && part.file_name().is_none()) {
            let mut value = Vec::new();
            fields_bytes += name.len();
            while value.len() <= FIELDS_BYTES
                && let Some(chunk) = part.chunk().await.map_err(malformed)?
            {
                value.extend_from_slice(&chunk);
            }
            fields_bytes += value.len();
            if fields_bytes > FIELDS_BYTES {
                return Err(Problem::bad_request("the fields of the form are longer than 16 kB in all"));
            }
            let value = String::from_utf8(value).map_err(|_| Problem::bad_request(format!("`{name}` is not UTF-8")))?;
            fields.push((name.to_owned(), value));
            continue;
        }
        let file_name = part.file_name().filter(|name| !name.is_empty()).map(str::to_owned);
        if !files.begin(file_name) {
            return Err(Problem::bad_request(format!(
                "each of several parts must be a file with a name of its own, or one of the fields `{}`",
                FIELDS.join("`, `")
            )));
        }
        while let Some(chunk) = part.chunk().await.map_err(malformed)? {
            if files.bytes() + chunk.len() as u64 > limit {
                return Err(file_too_large(limit));
            }
            files.write(&chunk).await?;
        }
    }
    let (spool, file_name) = files.finish().await?;
    Ok(Upload { spool, file_name, fields })
}

async fn spool(mut chunks: impl futures_util::Stream<Item = Reply<Bytes>> + Unpin, limit: u64) -> Reply<Spool> {
    let mut spool = Spool::new()?;
    while let Some(chunk) = chunks.try_next().await? {
        if spool.bytes() + chunk.len() as u64 > limit {
            return Err(file_too_large(limit));
        }
        spool.write(&chunk).await?;
    }
    Ok(spool)
}

fn declared_bytes(request: &Request) -> u64 {
    let length = request.headers().get(header::CONTENT_LENGTH);
    length.and_then(|length| length.to_str().ok()?.parse().ok()).unwrap_or(0)
}

fn file_too_large(limit: u64) -> Problem {
    too_large(limit, "compress the file, or start the server with a higher `--max-upload-mb`")
}

fn too_large(limit: u64, mend: &str) -> Problem {
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("the body is larger than {} MB; {mend}", limit / 1_000_000))
}

fn broken_off(cause: impl Display) -> Problem {
    Problem::bad_request(format!("the body did not arrive completely: {cause}"))
}
