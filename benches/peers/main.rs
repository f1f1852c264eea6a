//! Times whole `nephos` processes on the workloads for which other simulators have been timed.
//!
//! `cargo bench --bench peers [-- WORD]` runs the cases whose names hold the word. The method is in
//! `docs/performance.md`.

mod cases;
mod forking;
mod inputs;
mod served;

use std::process::{Command, Stdio};

use wait4::Wait4;

/// CPU seconds of the yardstick on the machine where the peers were timed.
const REFERENCE_YARDSTICK_S: f64 = 1.36;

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
    let scale = yardstick_s / REFERENCE_YARDSTICK_S;
    println!("Yardstick {yardstick_s:.2} s, so the peers' times and the targets are scaled by {scale:.2}.\n");
    println!("| Case | CPU s | Peak MB | Peer | Peer's s | Ratio | Target |");
    println!("|---|--:|--:|---|--:|--:|---|");
    for case in cases::all().into_iter().filter(|case| case.name.contains(&word)) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
        let Cost { cpu_s, peak_mb } = cheapest(command.args((case.arguments)()).arg("--json"));
        let peer = case.peer.map_or(" | | ".into(), |(name, peer_s)| {
            format!("{name} | {:.2} | {:.1}x", peer_s * scale, peer_s * scale / cpu_s)
        });
        let target = case.target.map_or(String::new(), |(most_s, most_mb)| {
            let met = cpu_s <= most_s * scale && most_mb.is_none_or(|most_mb| peak_mb <= most_mb);
            let memory = most_mb.map_or(String::new(), |most_mb| format!(", {most_mb} MB"));
            format!("{:.3} s{memory}: {}", most_s * scale, if met { "met" } else { "MISSED" })
        });
        println!("| {} | {cpu_s:.3} | {peak_mb:.0} | {peer} | {target} |", case.name);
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
        let (wall_s, most_s) = (served::montage_wall_s(), 5.0 * scale);
        println!(
            "\nThrough the server, 1,000 Montage runs are stored in {wall_s:.2} s of wall time; the target is {most_s:.2} s."
        );
    }
}
