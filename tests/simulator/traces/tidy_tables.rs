//! `analyze` and `accuracy` read tables as traces are read.

use parquet::basic::Compression;
use serde_json::{Value, json};

use super::fixtures::*;
use super::{assert_figures, assert_says, command};

const TIDY: &str = "hosts,energy_kwh\n10,1\n10,2\n20,4\n20,7\n";
const SERIES: &str = "time_s,power_w\n0,400\n600,800\n1200,1000\n";

fn analysed(table: impl AsRef<[u8]>, metric: &str) -> Result<Value, String> {
    command(&format!("analyze t --factors hosts --metric {metric}"), &[("t", table.as_ref())])
}

fn accuracy(measured: &str, flags: &str) -> Result<Value, String> {
    command(&format!("accuracy m s --y power_w{flags}"), &[("m", measured.as_bytes()), ("s", SERIES.as_bytes())])
}

#[test]
fn every_kind_of_table_gives_the_same_cells() {
    let rows = |first, second| format!("energy_kwh,seed\n{first},1\n{second},2\n");
    let forms = [
        bzip2(TIDY),
        zstd(TIDY.replace(',', " ")),
        [b"energy_kwh by hosts, Z\xfcrich\n", TIDY.as_bytes(), b"Total,14\n"].concat(),
        parquet(&[("hosts", &[10.0, 10.0, 20.0, 20.0]), ("energy_kwh", &[1.0, 2.0, 4.0, 7.0])], Compression::SNAPPY),
        tar(&[("hosts=10/p", rows(1, 2)), ("hosts=20/p", rows(4, 7))]),
        "Hosts;Energy (Wh)\n10;1000\n10.0;2000\n20;4000\n2e1;7000\n".into(),
        "hosts,energy_kwh\n10,1\n,2\n20,4\n,7\n".into(),
        "hosts\tenergy_kwh\tother\n10\t1,000\t0,5\n10\t2,000\t1\n20\t4,000\t1\n20\t7,000\t1\n".into(),
    ];
    let cells = json!([{ "label": "10", "n": 2, "mean": 1.5 }, { "label": "20", "n": 2, "mean": 5.5 }]);
    forms.into_iter().for_each(|form| assert_figures(&analysed(form, "energy_kwh").unwrap()["cells"], &cells, "cells"));
}

#[test]
fn what_is_assumed_of_levels_and_values_is_noted() {
    for (rows, words) in [
        ("10,1\n10.0,2", "`10` and `10.0` in `hosts` are taken as one number"),
        ("a,1\n,2\nb,3\n,4", "take the level above"),
        ("a,1\na,2\n,3\n,4", "a level of their own"),
        ("a b,1\na\u{a0}b,2", "look alike"),
        ("a,25%", "25% in it is read as 0.25"),
        ("a,0:01:30", "read as seconds"),
        ("a,1\nTotal,1", "summary below the table is left out"),
    ] {
        assert_says(&analysed(format!("hosts,y\n{rows}\n"), "y").unwrap()["notes"], words);
    }
    assert_eq!(analysed("hosts,wait_min\na,0:01:30\n", "wait_min").unwrap()["cells"][0]["mean"], 1.5);
    assert_eq!(command("analyze t --metric y", &[("t", b"y\n1\n2\n")]).unwrap()["cells"][0]["mean"], 1.5);
    assert_says(analysed(b"ARROW1\0\0", "y").unwrap_err(), "Feather");
}

#[test]
fn measurements_are_converted_and_aligned_with_the_start() {
    // Each is 10 W above the series.
    for (measured, flags) in [
        ("Time (min),Power (kW)\n10,0.81\n20,1.01\n", ""),
        ("t,meter\n0:10:00,0.81\n0:20:00,1.01\n", " --column power_w=meter:kW"),
        ("timestamp,power_w\n2024-03-04 09:10,810\n2024/03/04 09:20,1010\n", " --start 2024-03-04T10:00+01:00"),
        ("time_s,power_w\n1709547000000,810\n1709547600000,1010\n", " --start 1709546400"),
        ("Date,Time,power_w\n2024-03-04,23:55,810\n2024-03-05,00:05,1010\n", " --start 2024-03-04T23:45"),
    ] {
        assert_figures(&accuracy(measured, flags).unwrap(), &json!({ "n": 2, "bias": -10.0, "rmse": 10.0 }), measured);
    }
    for (measured, flags, words) in [
        ("time_s,power_w\n2024-03-04,1\n", "", "--start"),
        (SERIES, " --start 2024-03-04", "holds no dates"),
        (SERIES, " --start 04/03/2024", "is not a date"),
        (SERIES, " --column power=power_w", "`power` is mapped, but only"),
        (SERIES, " --column power_w=power_w:h", "cannot be given in `h`"),
    ] {
        assert_says(accuracy(measured, flags).unwrap_err(), words);
    }
}
