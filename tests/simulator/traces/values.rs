//! Times, durations, shares and sizes, as people write them.

use serde_json::json;

use super::{assert_noted, assert_reads, assert_refused, inspect};
use crate::support::assert_close;

fn figure(submit: &str, runtime: &str, name: &str) -> f64 {
    inspect(format!("submit_s\truntime_s\n{submit}\t{runtime}\n"))[name].as_f64().unwrap()
}

#[test]
fn durations() {
    for (text, seconds) in [
        ("0:01:40", 100.0),
        ("100:00:00.5", 360_000.5),
        ("1-02:00:00", 93_600.0),
        ("1-02:30", 95_400.0),
        ("01:30.5", 90.5),
        ("0 days 00:00:01.250000", 1.25),
        ("1 day, 2:00:00", 93_600.0),
        ("2 days", 172_800.0),
        ("1h30m", 5400.0),
        ("1,5 h", 5400.0),
        ("250ms", 0.25),
        ("P1DT1H1M1S", 90_061.0),
        ("１２", 12.0),
    ] {
        assert_eq!(figure("0", text, "total_runtime_s"), seconds, "{text}");
    }
    for text in ["P1M", "0:61:00", "1:00:00:00", "5 GB"] {
        assert_refused(format!("submit_s,runtime_s\n0,{text}\n"), "which is not a duration");
    }
    assert_refused("submit_s,runtime_s\n0,-1 days +23:59:00\n", "runtime_unknown");
    assert_refused("submit_s,runtime_s\n0,5\n0,1:30\n", "line 3: `1:30` in `runtime_s` is ambiguous");
    assert_reads("submit_s,runtime_h\n0,1:30\n", "csv", json!({ "total_runtime_s": 5400 }));
    assert_noted("submit_s,runtime_s\n0,0.5\n0,0.001157407407407407\n", "look like a spreadsheet's days");
}

#[test]
fn dates_with_the_year_first_and_unix_time_in_any_unit() {
    // 4 March 2024 is day 19,786.
    let ten_o_clock = 19_786.0 * 86_400.0 + 36_000.0;
    for text in [
        "2024-03-04T10:00:00Z",
        "2024-03-04 11:00:00+01:00",
        "2024-03-04 04:30:00 -0530",
        "2024-03-04 10:00:00.000 UTC",
        "2024/3/4 10:00 AM",
        "2024.03.04 12:00 PM GMT+2",
        "2024年3月4日 10:00",
        "20240304T100000Z",
        "1709546400",
        "1709546400000",
        "1709546400000000",
        "1.7095464e18",
    ] {
        assert_eq!(figure(text, "1", "first_submit_s"), ten_o_clock, "{text}");
    }
    assert_eq!(figure("2024-03-04 10:00:00,25", "1", "first_submit_s"), ten_o_clock + 0.25);
    // 2000 is a leap year and 2100 is not: 30 years with 7 leap days, and then 100 with 25.
    assert_eq!(figure("2000-02-29", "1", "first_submit_s"), (30.0 * 365.0 + 7.0 + 59.0) * 86_400.0);
    assert_eq!(figure("2100-03-01 00:00:00", "1", "first_submit_s"), (130.0 * 365.0 + 32.0 + 59.0) * 86_400.0);
    for text in ["2100-02-29", "2024-13-01", "2024-03-04 25:00", "2024-03-04 10:00 CST"] {
        assert_refused(format!("submit_s,runtime_s\n{text},1\n"), "which is not a time");
    }
    assert_noted("timestamp,cpu\n1709546400000000,1\n", "Unix time in microseconds");
    // Times that count from 0 are no dates, however large they grow.
    assert_reads("submit_s,runtime_s\n5,1\n2e12,1\n", "csv", json!({ "unusable_by_reason": { "out_of_range": 1 } }));
}

#[test]
fn a_time_of_day_takes_the_date_beside_it() {
    let table = "Date,Time,CPU\n2024-03-04,23:55,1\n2024-03-05,00:05,0\n";
    assert_reads(table, "utilisation-csv", json!({ "busy_core_seconds": 600, "warnings": [] }));
    assert_reads(
        "date,time_s,cpu\n2024-03-04,0,1\n2024-03-05,60,0\n",
        "utilisation-csv",
        json!({ "time_span_s": 120 }),
    );
    assert_noted("submit,runtime_s\n23:59:00,1\n00:01:00,1\n", "seem to pass midnight");
}

#[test]
fn numbers_that_look_like_dates_get_a_warning() {
    assert_noted("timestamp,cpu\n45355,1\n45355.5,1\n", "look like spreadsheet dates");
    for digits in ["20240304", "2024030410", "202403041000"] {
        assert_noted(format!("submit_s,runtime_s\n{digits},1\n"), "look like compact dates");
    }
    assert_refused("submit_s,runtime_s\n20240304100000,1\n", "look like compact dates");
    for times in ["45355,1\n90000,1", "20240304,1\n20240399,1"] {
        assert_eq!(inspect(format!("submit_s,runtime_s\n{times}\n"))["warnings"], json!([]));
    }
}

#[test]
fn shares_and_sizes() {
    let percent = |table: &str| inspect(table)["time_weighted_utilisation_percent"].as_f64().unwrap();
    assert_close(percent("time_s;cpu\n0;25%\n9;50,5 %\n"), 37.75);
    assert_close(percent("time_s,cpu_percent\n0,104\n9,50%\n"), 75.0);
    assert_noted("time_s,cpu_percent\n0,104\n", "capped at 100%: 1, first at line 2");
    assert_noted("time_s,cpu\n0,25%\n9,0.5\n", "Only some cells");
    assert_refused("time_s,cpu_usage\n0,45\n", "`cpu=cpu_usage:percent`");
    let pods = "submit_s,runtime_s,cpus,memory\n0,10,500m,512Mi\n0,10,2,1.5 GB\n";
    assert_reads(pods, "csv", json!({ "core_seconds": 25, "mean_memory_mb": 1_018.435_456, "warnings": [] }));
}

#[test]
fn a_zone_may_be_named_and_the_case_of_a_unit_counts() {
    // Summer time begins between the two, so they are an hour apart.
    let dates = "submit_s,runtime_s\n2024-03-31 01:30:00 CET,1\n2024-03-31 03:30:00 CEST,1\n";
    assert_reads(dates, "csv", json!({ "first_submit_s": 1_711_845_000, "time_span_s": 3601 }));
    for (name, unit) in [("network (Mb/s)", "Mbit/s"), ("network_Mbps", "Mbit/s"), ("network (MB/s)", "MB/s")] {
        let found = inspect(format!("time_s,cpu,{name}\n0,1,8\n"));
        assert!(
            found["columns"].as_array().unwrap().iter().any(|it| it["column"] == name && it["unit"] == unit),
            "{found}"
        );
    }
}

#[test]
fn a_mark_that_only_another_column_settles_gets_a_warning() {
    assert_noted("submit_s;runtime_s\n3.5;1.200\n", "`1.200` on line 2 is read as a decimal");
    assert_noted("a;s;d;0;1.200;90;10;50;Interactive;2;3.5\n", "`1.200` on line 1 is read as a decimal");
}
