//! Imports point one way.

use std::path::{Path, PathBuf};

/// The parts of the simulator, the lowest first, as `docs/architecture.md` lists them.
const PARTS: [&str; 17] = [
    "error",
    "guard",
    "kernel",
    "types",
    "sharing",
    "clock",
    "meters",
    "hardware",
    "vms",
    "work",
    "forecast",
    "policies",
    "control",
    "cloud",
    "workloads",
    "report",
    "simulation",
];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match std::fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

/// The files of a module that name `other`.
fn users(module: &str, other: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module);
    let sibling = format!("super::{}::", other.rsplit("::").next().unwrap());
    let names_it = |path: &PathBuf| {
        let text = std::fs::read_to_string(path).unwrap();
        let is_top = [folder.join("mod.rs"), folder.with_extension("rs")].contains(path);
        let mut code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        code.any(|line| line.contains(&format!("{other}::")) || is_top && line.contains(&sibling))
    };
    sources(folder.clone()).into_iter().filter(names_it).collect()
}

#[test]
fn no_part_of_the_simulator_imports_one_above_it() {
    assert!(!users("sim/vms", "sim::hardware").is_empty());
    for (level, part) in PARTS.iter().enumerate() {
        for above in &PARTS[level + 1..] {
            assert_eq!(
                users(&format!("sim/{part}"), &format!("sim::{above}")),
                [] as [PathBuf; 0],
                "{part} uses {above}"
            );
        }
    }
}

#[test]
fn the_policies_traits_know_nothing_of_scripts_or_the_simulator() {
    assert_eq!([users("policy", "crate::script"), users("policy", "crate::sim")].concat(), [] as [PathBuf; 0]);
}
