//! How paths, times and downloads are written in answers.

use std::time::SystemTime;

use axum::http::header;

pub(super) const PREFIX: &str = "/api/v1";

pub(super) fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string()
}

/// The headers of a CSV file that is saved under `name`.
pub(super) fn csv_download(name: &str) -> [(header::HeaderName, String); 2] {
    [(header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()), attachment(name)]
}

/// A `Content-Disposition` that saves under `name`, less whatever is unsafe in a header or a path.
pub(super) fn attachment(name: &str) -> (header::HeaderName, String) {
    let safe = name.replace(|c: char| !(c.is_ascii_alphanumeric() || "-_.".contains(c)), "_");
    (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{safe}\""))
}
