//! Errors, as RFC 9457 problem documents.

use axum::Json;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::base_path::BasePath;
use crate::budget::Stop;
use crate::jobs::JobError;
use crate::store::StoreError;
use crate::{ScenarioErrors, text};

pub(super) const MEDIA_TYPE: &str = "application/problem+json";

pub(super) type Reply<T = Response> = Result<T, Problem>;

/// What went wrong, as RFC 9457 describes it.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Problem {
    /// Always `about:blank`: the status tells the kind of problem.
    r#type: &'static str,
    /// The name of the status.
    title: &'static str,
    status: u16,
    /// The place, the cause and, where there is one, the mend.
    detail: String,
    /// Every fault in a scenario.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<Fault>,
    #[serde(skip)]
    retry_after_s: Option<u32>,
}

/// One fault in a scenario.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Fault {
    /// Where it is, as an RFC 6901 JSON pointer.
    pointer: String,
    /// What is wrong, and how to mend it.
    message: String,
}

impl Fault {
    pub(super) fn list(errors: &ScenarioErrors) -> Vec<Self> {
        errors
            .errors()
            .iter()
            .map(|error| Self { pointer: error.pointer.clone(), message: error.message.clone() })
            .collect()
    }
}

impl Problem {
    /// Keeps a client from queueing the same runs again, when only the answer has failed.
    pub(super) fn after_queueing(mut self, experiment: &str) -> Self {
        if self.retry_after_s.take().is_some() {
            self.detail +=
                &format!("; the runs are queued, so read the experiment `{experiment}` and do not submit them again");
        }
        self
    }

    pub(super) fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        let title = status.canonical_reason().unwrap_or("Error");
        Self {
            r#type: "about:blank",
            title,
            status: status.as_u16(),
            detail: detail.into(),
            errors: Vec::new(),
            retry_after_s: None,
        }
    }

    pub(super) fn retry_after(self, seconds: u32) -> Self {
        Self { retry_after_s: Some(seconds), ..self }
    }

    pub(super) fn reworded(self, detail: &str) -> Self {
        Self { detail: detail.into(), ..self }
    }

    pub(super) fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    /// A field of a small JSON body that is not valid.
    pub(super) fn invalid(pointer: &str, fault: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, format!("{pointer}: {fault}"))
    }

    pub(super) fn token_ended() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "the token is unknown, revoked or expired, or its user is disabled")
    }

    /// `what` reads on into the key, as in "run with the id".
    pub(super) fn not_found(what: &str, key: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, format!("there is no {what} `{}`", text::excerpt(key)))
    }

    pub(super) fn internal(cause: impl std::fmt::Display) -> Self {
        Self::logged(StatusCode::INTERNAL_SERVER_ERROR, cause)
    }

    fn logged(status: StatusCode, cause: impl std::fmt::Display) -> Self {
        tracing::error!("{cause}");
        Self::new(status, cause.to_string())
    }

    fn of_scenario(status: StatusCode, errors: &ScenarioErrors) -> Self {
        let detail = match errors.errors() {
            [only] => only.to_string(),
            all => format!("the document has {} errors", all.len()),
        };
        Self { errors: Fault::list(errors), ..Self::new(status, detail) }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        let retry = self.retry_after_s.map(|seconds| [(header::RETRY_AFTER, seconds)]);
        (status, challenge, retry, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(self)).into_response()
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Conflict(detail) => Self::new(StatusCode::CONFLICT, detail),
            StoreError::KeyTaken => Self::new(StatusCode::CONFLICT, error.to_string()),
            StoreError::QueueFull(detail) => Self::new(StatusCode::TOO_MANY_REQUESTS, detail).retry_after(10),
            StoreError::StorageFull(detail) => Self::new(StatusCode::PAYLOAD_TOO_LARGE, detail),
            StoreError::Unavailable(_) => Self::logged(StatusCode::SERVICE_UNAVAILABLE, error).retry_after(1),
            StoreError::DiskFull(_) => Self::logged(StatusCode::INSUFFICIENT_STORAGE, error),
            other => Self::internal(other),
        }
    }
}

impl From<JobError> for Problem {
    fn from(error: JobError) -> Self {
        match error {
            JobError::NotJson(errors) => Self::of_scenario(StatusCode::BAD_REQUEST, &errors),
            JobError::Invalid(errors) => Self::of_scenario(StatusCode::UNPROCESSABLE_ENTITY, &errors),
            JobError::KeyReused | JobError::Refused(_) | JobError::Unreadable(_) => {
                Self::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string())
            }
            JobError::Trace(error) if error.is_past_limit() => {
                Self::new(StatusCode::PAYLOAD_TOO_LARGE, error.to_string())
            }
            JobError::Trace(error) => Self::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string()),
            JobError::Memory(stop @ (Stop::Crowded { .. } | Stop::Cancelled)) => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, stop.to_string()).retry_after(5)
            }
            JobError::Memory(stop) => Self::new(StatusCode::PAYLOAD_TOO_LARGE, stop.to_string()),
            JobError::Store(error) => error.into(),
            JobError::Panicked(error) => Self::internal(error),
        }
    }
}

/// Makes problem documents of the errors that the router and other libraries answer in their own words.
pub(super) async fn for_every_error(request: Request, next: Next) -> Response {
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let base = request.extensions().get::<BasePath>().cloned().unwrap_or_default();
    let response = next.run(request).await;
    let status = response.status();
    if status.as_u16() < 400 || response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == MEDIA_TYPE) {
        return response;
    }
    let path = text::excerpt(uri.path());
    let detail = match status {
        StatusCode::NOT_FOUND => format!("there is nothing at `{path}`; {base}/docs lists the routes"),
        StatusCode::METHOD_NOT_ALLOWED => {
            format!("`{path}` does not take {method}; the Allow header says what it does")
        }
        _ => String::new(),
    };
    let (parts, body) = response.into_parts();
    let words = axum::body::to_bytes(body, 4096).await.unwrap_or_default();
    let detail = if words.is_empty() { detail } else { String::from_utf8_lossy(&words).into_owned() };
    let allow = parts.headers.get(header::ALLOW).map(|methods| [(header::ALLOW, methods.clone())]);
    (allow, Problem::new(status, detail)).into_response()
}
