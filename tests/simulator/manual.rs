//! The commands in the manual.

use std::path::Path;
use std::process::Command;

use crate::support::*;

pub fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

/// What the page's `sh` blocks print, in an empty folder beside the examples.
pub fn follow(page: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"), folder.path().join("examples"))
        .unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_nephos")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    let output =
        shell.args(["-ec", &blocks(page, "sh").concat()]).env("PATH", path).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn figures<'a>(text: &'a str, metric: &str) -> Vec<&'a str> {
    text.lines().filter_map(|line| line.strip_prefix(metric)).map(str::trim).collect()
}

#[test]
fn getting_started_gives_the_figures_that_it_promises() {
    let text = follow(include_str!("../../docs/getting-started.md"));
    // The trace's second job ends at 600 + 3,600 s.
    assert_eq!(figures(&text, "makespan_s"), ["7,200", "7,200", "4,200"]);
    assert_eq!(figures(&text, "energy_kwh")[..2], ["0.7", "0.6"]);
    assert!(text.contains("`first_fit` has the best mean"), "{text}");
}

#[test]
fn cloudsims_first_example_takes_400_s() {
    assert_eq!(figures(&follow(include_str!("../../docs/cloudsim.md")), "makespan_s"), ["400"]);
}

#[test]
fn the_mapping_on_the_page_of_traces_reads_its_table() {
    // Two minutes on four cores, and three on eight.
    assert_eq!(figures(&follow(include_str!("../../docs/traces.md")), "core_seconds"), ["1,920"]);
}

#[test]
fn the_script_on_the_page_of_the_supply_shaves_the_peak() {
    let page = include_str!("../../docs/supply.md");
    let mut document: serde_json::Value = serde_json::from_str(blocks(page, "json")[0]).unwrap();
    // A quarter of a day at 900 W, and one at 1,500 W.
    assert_close(run(&document).figure("solar_energy_kwh"), 14.4);
    document["datacenters"][0]["battery"]["policy"] =
        crate::scripts::script(&blocks(page, "rhai")[0].replace("5000", "700"));
    // The jobs bring the load to 800 W, and a night takes 0.6 kWh of the 4.
    document["datacenters"][0]["battery"]["initial_share"] = 1.into();
    assert_close(run(&document).figure("peak_grid_w"), 700.0);
}
