//! The columns of the tables.

mod events;
mod federation;
mod hardware;
mod scripts;
mod watched;
mod work;
mod workflows;

use super::table::Layout;
use crate::sim::types::Status;
pub(super) use events::EVENTS;

/// A report has the first three always, and each of the others if it has rows.
pub(super) const TABLES: &[Layout] = &[
    work::TASKS,
    work::VMS,
    hardware::HOSTS,
    hardware::DATACENTERS,
    hardware::STORAGE,
    federation::USERS,
    federation::ROUTES,
    workflows::ATTEMPTS,
    workflows::WORKFLOWS,
    work::MIGRATIONS,
    work::ACTIONS,
    watched::WATCHED,
    scripts::LOG,
    scripts::METRICS,
    EVENTS,
];

fn reason(status: Status) -> Option<&'static str> {
    status.reason().map(|reason| reason.words().0)
}
