//! Times whole `nephos` processes: on the workloads of other simulators, and at ten times the size.
//!
//! `cargo bench --bench peers [-- WORD]` runs the cases whose names hold the word. The method is in
//! `docs/performance.md`.

mod cases;
mod forking;
mod growth;
mod inputs;
mod served;

use std::process::{Command, Stdio};

use wait4::Wait4;

#[derive(Clone, Copy)]
struct Cost {
    cpu_s: f64,
    peak_mb: f64,
}

/// The cheapest of up to nine runs, and of at least three.
fn cheapest(command: &mut Command) -> Cost {
    let mut costs = Vec::<Cost>::new();
    while costs.len() < 3 || costs.len() < 9 && costs.iter().map(|cost| cost.cpu_s).sum::<f64>() < 6.0 {
        let child = command.stdout(Stdio::null()).spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let ended = child.wait4().expect("the child can be waited for");
        assert!(ended.status.success(), "{command:?} failed");
        let cpu_s = (ended.rusage.utime + ended.rusage.stime).as_secs_f64();
        costs.push(Cost { cpu_s, peak_mb: ended.rusage.maxrss as f64 / 1e6 });
    }
    costs.into_iter().min_by(|a, b| a.cpu_s.total_cmp(&b.cpu_s)).expect("there were runs")
}

fn main() {
    let word = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let yardstick_s = cheapest(Command::new("python3").args(["-c", "sum(i*i for i in range(30_000_000))"])).cpu_s;
    let time =
        |arguments: Vec<String>| cheapest(Command::new(env!("CARGO_BIN_EXE_nephos")).args(arguments).arg("--json"));
    println!("The yardstick takes {yardstick_s:.2} s.\n\n| Case | CPU s | Peak MB |\n|---|--:|--:|");
    for (name, arguments) in cases::SINGLE.iter().filter(|case| case.0.contains(&word)) {
        let Cost { cpu_s, peak_mb } = time(arguments());
        println!("| {name} | {cpu_s:.3} | {peak_mb:.0} |");
    }
    println!("\n| Case | CPU s | At ten times the size | Growth | Peak MB there |\n|---|--:|--:|--:|--:|");
    for (name, arguments) in cases::GROWING.iter().filter(|case| case.0.contains(&word)) {
        let [small, Cost { cpu_s, peak_mb }] = [1, 10].map(|size| time(arguments(size)));
        println!("| {name} | {:.3} | {cpu_s:.3} | {:.0}x | {peak_mb:.0} |", small.cpu_s, cpu_s / small.cpu_s);
    }
    for hosts in [10, 100, 1000].into_iter().filter(|_| "Decisions".contains(&word)) {
        let [asked, plain] = forking::job_s(hosts).map(|seconds| 1e6 * seconds);
        println!(
            "On {hosts} hosts a job takes {asked:.2} µs if the caller places it, and {plain:.2} µs under first fit."
        );
    }
    for copies in [1, 10].into_iter().filter(|_| "Fork: PlanetLab at noon".contains(&word)) {
        let (run_s, fork_s) = forking::planetlab_at_noon_s(copies);
        println!(
            "\nPlanetLab x{copies} takes {:.1} ms to reach noon, and {:.2} ms to fork there.",
            1e3 * run_s,
            1e3 * fork_s
        );
    }
    if "Server: 1,000 Montage runs".contains(&word) {
        println!(
            "\nThrough the server, 1,000 Montage runs are stored in {:.2} s of wall time.",
            served::montage_wall_s()
        );
    }
}
