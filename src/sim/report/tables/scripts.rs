//! The tables of what the user's own policies printed and recorded.

use crate::sim::report::table::{Layout, columns};

pub(super) const LOG: Layout = Layout {
    name: "script_log",
    rows: |records| records.output.lines.len(),
    columns: columns! {
        time_s ["s"] "When it was printed."
            => |r, row| r.output.lines[row].time_s;
        script [""] "The script's JSON pointer in the scenario."
            => |r, row| r.output.lines[row].pointer.as_str();
        text [""] "The first 500 characters of the line. A run keeps its first 1,000 lines."
            => |r, row| r.output.lines[row].text.as_str();
    },
};

pub(super) const METRICS: Layout = Layout {
    name: "script_metrics",
    rows: |records| records.output.metrics.len(),
    columns: columns! {
        name [""] "The name that a script passed to `record`."
            => |r, row| r.output.metrics[row].0.as_str();
        count ["count"] "How often it was recorded."
            => |r, row| r.output.metrics[row].1.count as i64;
        last [""] "The last value, which the summary has as `script.NAME`."
            => |r, row| r.output.metrics[row].1.last;
        sum [""] "The sum of the values."
            => |r, row| r.output.metrics[row].1.sum;
        mean [""] "The mean of the values, not weighted by time."
            => |r, row| r.output.metrics[row].1.sum / r.output.metrics[row].1.count as f64;
        min [""] "The least."
            => |r, row| r.output.metrics[row].1.min;
        max [""] "The greatest."
            => |r, row| r.output.metrics[row].1.max;
    },
};
