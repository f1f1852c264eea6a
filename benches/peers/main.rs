//! Times whole `nephos` processes on the workloads for which other simulators have been timed.
//!
//! `cargo bench --bench peers [-- WORD]` runs the cases whose names hold the word. The method is in
//! `docs/performance.md`.

mod cases;
mod inputs;
mod repeat;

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
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    if arguments.first().is_some_and(|first| first == repeat::WORD) {
        return repeat::thousand_runs(&arguments[1..]);
    }
    let word = arguments.into_iter().find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let yardstick_s = cheapest(Command::new("python3").args(["-c", "sum(i*i for i in range(30_000_000))"])).cpu_s;
    let scale = yardstick_s / REFERENCE_YARDSTICK_S;
    println!("Yardstick {yardstick_s:.2} s, so the peers' times and the targets are scaled by {scale:.2}.\n");
    println!("| Case | CPU s | Peak MB | Peer | Peer's s | Ratio | Target |");
    println!("|---|--:|--:|---|--:|--:|---|");
    for case in cases::all().into_iter().filter(|case| case.name.contains(&word)) {
        let arguments = (case.arguments)();
        let program = if arguments[0] == repeat::WORD {
            std::env::current_exe().expect("it is running")
        } else {
            env!("CARGO_BIN_EXE_nephos").into()
        };
        let Cost { cpu_s, peak_mb } = cheapest(Command::new(program).args(arguments).arg("--json"));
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
}
