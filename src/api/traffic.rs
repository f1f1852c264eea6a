//! The figures for Prometheus.

use axum::http::StatusCode;
use prometheus::{Gauge, GaugeVec, HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, TextEncoder};

use crate::store::{Census, Status};

/// What this process has served.
#[derive(Clone)]
pub(super) struct Traffic {
    requests: IntCounterVec,
    durations: HistogramVec,
}

impl Traffic {
    pub(super) fn new() -> Self {
        let requests = Opts::new("nephos_http_requests_total", "Requests that this server has answered.");
        let durations =
            HistogramOpts::new("nephos_http_request_duration_seconds", "Time until the response headers are sent.");
        Self {
            requests: IntCounterVec::new(requests, &["method", "route", "status"]).expect("the names are valid"),
            durations: HistogramVec::new(durations, &["route"]).expect("the names are valid"),
        }
    }

    pub(super) fn count(&self, method: &str, route: &str, status: StatusCode, elapsed_s: f64) {
        self.requests.with_label_values(&[method, route, status.as_str()]).inc();
        self.durations.with_label_values(&[route]).observe(elapsed_s);
    }

    pub(super) fn render(&self, census: &Census) -> prometheus::Result<String> {
        let registry = Registry::new();
        registry.register(Box::new(self.requests.clone()))?;
        registry.register(Box::new(self.durations.clone()))?;
        let runs = GaugeVec::new(Opts::new("nephos_runs", "Stored runs."), &["status"])?;
        for status in Status::ALL.map(Status::as_str) {
            runs.with_label_values(&[status]).set(census.runs.get(status).map_or(0.0, |&count| count as f64));
        }
        registry.register(Box::new(runs))?;
        let slots: i64 = census.processes.iter().map(|process| process.1).sum();
        for (name, help, value) in [
            ("nephos_processes", "Live servers and workers.", census.processes.len() as f64),
            ("nephos_worker_slots", "Runs that they can simulate at once.", slots as f64),
            ("nephos_longest_wait_seconds", "How long the oldest queued run has waited.", census.longest_wait_s),
            ("nephos_stored_bytes", "What all users have stored.", census.stored_bytes as f64),
        ] {
            let gauge = Gauge::new(name, help)?;
            gauge.set(value);
            registry.register(Box::new(gauge))?;
        }
        TextEncoder::new().encode_to_string(&registry.gather())
    }
}
