//! Scripts that run away. They go through the binary, whose allocator limits their memory.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nephos::{Control, RunError, Traces, simulate};

use super::{failure, placed_by, script};
use crate::support::*;

/// The message of a run that must fail, and not crash.
fn ending(source: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
    let mut child = command.args(["run", "-"]).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(placed_by(script(source)).to_string().as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && message.contains("line 1, column "), "{source}: {message}");
    message
}

fn within(body: &str) -> String {
    ending(&format!("fn deeper(n) {{ deeper(n + 1) }} fn choose(vm, hosts) {{ {body} }}"))
}

#[test]
fn endless_loops_end_however_dear_their_steps_and_wherever_they_are() {
    for body in [
        "loop {}",
        "loop { try { loop {} } catch {} }",
        "let a = []; a.pad(500000, 1); loop { let b = a; }",
        "let a = []; a.pad(500000, 1); loop { a.to_string(); a.sort(|x, y| x - y); }",
    ] {
        assert!(within(body).contains("one decision took more than"), "{body}");
    }
    assert!(ending("loop {} fn choose(vm, hosts) { 0 }").contains("one decision took more than"));
}

#[test]
fn recursion_ends() {
    assert!(within("deeper(0)").contains("nested more than 64 deep"));
    assert!(ending("fn choose(vm, hosts) { [0].map(|x| choose(vm, hosts)) }").contains("nested more than 64 deep"));
}

#[test]
fn memory_is_limited_however_it_is_held() {
    let text = "let s = \"x\"; for i in 0..20 { s += s; }";
    for body in [
        "let s = \"x\"; loop { s += s; }",
        &format!("{text} let m = #{{}}; for i in 0..999 {{ m[`${{i}}`] = s + i; }}"),
        &format!("{text} let f = Fn(\"deeper\"); for i in 0..999 {{ f = f.curry(s + i); }}"),
    ] {
        let message = within(body);
        assert!(message.contains("may hold 64 MB"), "{body}: {message}");
    }
    assert!(within("let a = []; a.pad(1000000000000, 0)").contains("at most 1000000 items"));
    assert!(within("let a = []; a.pad(9999, 0); let b = []; b.pad(9999, a)").contains("at most 1000000 items"));

    // Twelve texts of 1 MB, each with as much room to spare, come to 25 MB. The third decision passes the limit.
    let hoarder =
        format!("let kept = []; fn choose(vm, hosts) {{ {text} for i in 0..12 {{ kept.push(s + i); }} hosts[0] }}");
    assert!(ending(&hoarder).contains("needs more (at 20 s"));
}

#[test]
fn a_deeply_nested_value_does_not_overflow_the_stack() {
    within("let a = [[]]; loop { let b = []; b.push(a.pop()); a.push(b); }");
    within(
        "let a = [[]]; for i in 0..30000 { let b = []; b.push(a.pop()); a.push(b); } let copy = a; print(a); throw 0",
    );
}

#[test]
fn the_budget_can_be_lowered_and_without_the_allocator_each_value_is_limited() {
    let mut counting = script("fn choose(vm, hosts) { for i in 0..100 { } hosts[0] }");
    run(&placed_by(counting.clone()));
    counting["max_operations"] = 50.into();
    assert!(failure(&placed_by(counting)).contains("more than 50 operations"));
    assert!(
        failure(&placed_by(script("fn choose(vm, hosts) { let s = \"x\"; loop { s += s; } }")))
            .contains("too much memory")
    );
}

#[test]
fn cancelling_reaches_into_a_script() {
    let mut endless = script("fn choose(vm, hosts) { loop {} }");
    endless["max_operations"] = 100_000_000_000u64.into();
    let (scenario, flag) = (scenario(&placed_by(endless)), Arc::new(AtomicBool::new(false)));
    let control = Control::new().cancelled_by(flag.clone());
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(200));
        flag.store(true, Ordering::Relaxed);
    });
    assert!(matches!(simulate(&scenario, &Traces::new(), control), Err(RunError::Cancelled)));
}
