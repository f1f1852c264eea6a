//! Forking and dropping scripts, and the stack that they run on.

use std::rc::Rc;

use rand::SeedableRng;
use rand_pcg::Pcg64Dxsm;
use serde_json::json;

use super::{LARGE_STACK, build, check, with_room};
use crate::policy::{Context, Decision, Policy, Pool, Role, RunContext};
use crate::{MeteredAllocator, allocator};

#[global_allocator]
static ALLOCATOR: MeteredAllocator = MeteredAllocator;

/// A run of one script, which scales a pool.
struct Run {
    shared: Rc<RunContext>,
    context: Context,
    policy: Policy,
}

impl Run {
    fn new(top_level: &str, decision: &str) -> Self {
        let (source, params) = (format!("{top_level}\nfn scale(pool) {{ {decision} }}"), json!({ "list": [1] }));
        check(&source, params.as_object().unwrap(), Role::Autoscale).unwrap();
        let shared = RunContext::new(Default::default());
        let context = Context::new("/own".into(), params, Pcg64Dxsm::seed_from_u64(1), shared.clone());
        let policy = with_room(|| build(&source, 100_000_000, Role::Autoscale, &context)).unwrap();
        Self { shared, context, policy }
    }

    fn fork(&self) -> Self {
        let shared = self.shared.fork();
        let context = self.context.fork(shared.clone());
        Self { policy: with_room(|| self.policy.fork(context.clone())).unwrap(), shared, context }
    }

    fn ask(&mut self) -> Decision<i64> {
        let Policy::Autoscale(policy) = &mut self.policy else { unreachable!() };
        with_room(|| policy.scale(&Pool { queue_length: 0, utilisation: 0.0, added: 0, idle: 0, starting: 0 }))
    }

    fn answers(&mut self, count: usize) -> Vec<i64> {
        (0..count).map(|_| self.ask().unwrap()).collect()
    }
}

/// Forks after the first answer. The rest must come from the original, from its copy once it is gone, and from a
/// copy of that.
fn assert_forks(top_level: &str, decision: &str, [first, rest @ ..]: [i64; 3]) {
    let mut original = Run::new(top_level, decision);
    assert_eq!(original.ask(), Ok(first));
    let mut copy = original.fork();
    drop(original.fork());
    assert_eq!(original.answers(2), rest);
    drop(original);
    let mut second_copy = copy.fork();
    assert_eq!(copy.answers(2), rest);
    assert_eq!(second_copy.answers(2), rest);
}

#[test]
fn a_copy_counts_on_by_itself() {
    assert_forks("let count = 0;", "count += 1; count", [1, 2, 3]);
    assert_forks(r#"let seen = #{ by: [""] };"#, r#"seen.by[0] += "ab"; seen.by[0].len"#, [2, 4, 6]);
}

#[test]
fn a_closure_changes_the_global_of_its_own_run() {
    assert_forks("let count = 0; let bump = || count += 1;", "call(bump); count", [1, 2, 3]);
}

#[test]
fn two_closures_still_share_a_local() {
    let top_level = "fn pair() { let n = 0; [|| n += 5, #{ read: || n }] } let both = pair();";
    assert_forks(top_level, "call(both[0]); call(both[1].read)", [5, 10, 15]);
}

#[test]
fn curried_functions_keep_their_arguments() {
    let top_level = "fn apply(f, by) { call(f, by) }
        fn counter() { let n = 0; |by| { n += by; n } }
        let all = #{ steps: [Fn(\"apply\").curry(counter(), 3)] };";
    assert_forks(top_level, "call(all.steps[0])", [3, 6, 9]);
}

/// A global and a local, each of which holds a closure over itself.
const CYCLES: &str = "fn ring() { let me = #{ n: 0 }; let next = || { me.n += 1; me.n }; me.next = next; next }
    let all = [ring(), ()]; let size = || all.len; all[1] = size;";

#[test]
fn cycles_are_copied() {
    assert_forks(CYCLES, "all.push(0); let f = all[0]; 10 * call(size) + call(f)", [31, 42, 53]);
}

#[test]
fn cycles_are_freed() {
    let original = Run::new(CYCLES, "0");
    let before = allocator::held();
    drop(original.fork());
    assert_eq!(allocator::held(), before);
}

#[test]
fn constants_stay_constant() {
    let top_level = "const LIMITS = #{ most: [1] }; fn keep() { const KEPT = [1]; || KEPT.push(2) } let add = keep();
        fn change() { this = 2; }";
    for change in ["LIMITS.most.push(2)", "LIMITS.most[0].change()", "params.list.push(2)", "call(add)"] {
        let mut original = Run::new(top_level, &format!("{change}; 0"));
        let answer = original.fork().ask();
        assert!(answer.is_err(), "{change}");
        assert_eq!(answer, original.ask(), "{change}");
    }
}

#[test]
fn the_random_stream_goes_on_from_where_it_was() {
    let (top_level, decision) = ("let first = random();", "random_int(1000000000)");
    assert_forks(top_level, decision, Run::new(top_level, decision).answers(3).try_into().unwrap());
}

#[test]
fn clock_log_and_metrics_part_at_the_fork() {
    let mut original = Run::new(r#"print("top");"#, r#"print("asked"); record("at", now_s()); 0"#);
    original.shared.set_now(1.0);
    original.answers(1);
    let mut copy = original.fork();
    assert_eq!((copy.context.now_s(), copy.context.entry()), (1.0, Some((2, 1))));
    original.shared.set_now(2.0);
    copy.shared.set_now(7.0);
    original.answers(1);
    copy.answers(2);
    let seen = |run: &Run| {
        let output = run.shared.output();
        (output.lines.iter().map(|line| line.time_s).collect::<Vec<_>>(), output.metrics[0].1.sum)
    };
    assert_eq!(seen(&original), (vec![0.0, 1.0, 2.0], 3.0));
    assert_eq!(seen(&copy), (vec![0.0, 1.0, 7.0, 7.0], 15.0));
}

#[test]
fn a_copy_is_charged_what_the_original_is() {
    let top_level = r#"let list = []; let text = ""; let map = #{}; let literal = "a text too long to be kept inline";
        for i in 0..600 { list.push(i); text += "abc"; map[`k${i}`] = `${text}.`; }
        let twice = [text, text];"#;
    let decision = r#"list.push(0); text += "d"; twice.pop(); map.remove(map.keys()[0]); literal = (); 0"#;
    let charges = |run: &mut Run| [(); 500].map(|()| run.ask().map(|_| run.context.held_bytes()).unwrap());
    let expected = charges(&mut Run::new(top_level, decision));
    let mut original = Run::new(top_level, decision);
    let mut copy = original.fork();
    assert_eq!(charges(&mut original), expected);
    assert_eq!(charges(&mut copy), expected);
}

#[test]
fn deep_values_are_forked_and_then_dropped_on_a_small_stack() {
    let (open, close) = ("[#{ x: ".repeat(10), "}]".repeat(10));
    let lists = format!("let a = 0; fn nest() {{ for i in 0..500 {{ a = {open}a{close}; }} }}");
    let closures = "let f = || 0; fn nest() { for i in 0..20000 { let g = f; f = || g; } }";
    let long_sum = format!("fn nest() {{ 1{} }}", " + 1".repeat(200));
    for top_level in [&lists, closures, &long_sum] {
        let mut original = Run::new(top_level, "nest(); 0");
        original.answers(1);
        let copy = original.fork();
        stacker::grow(256 << 10, || drop((original, copy)));
    }
}

#[test]
fn room_is_made_once_unless_much_of_it_is_used() {
    let address = || std::ptr::from_ref(std::hint::black_box(&std::hint::black_box(0u8))).addr();
    with_room(|| {
        assert!(address().abs_diff(with_room(address)) < 64 << 10);
        let left = stacker::grow(LARGE_STACK / 2, || with_room(stacker::remaining_stack));
        assert!(left.unwrap() > LARGE_STACK - (1 << 20));
    });
}

/// Asserts that each expression is true. `INF` and `NAN` are what they say, and `NEXT` is the float after 1.
fn assert_true(expressions: &[&str]) {
    let constants = "const INF = 1.0 / 0.0; const NAN = 0.0 / 0.0; const NEXT = 1.0000000000000002;";
    for expression in expressions {
        let answer =
            Run::new(constants, &format!("let holds = {{ {expression} }}; if holds {{ 1 }} else {{ 0 }}")).ask();
        assert_eq!(answer, Ok(1), "{expression}");
    }
}

#[test]
fn numbers_compare_as_they_do_in_rust() {
    let numbers = [
        ("1.0 / 0.0", f64::INFINITY),
        ("-1.0 / 0.0", f64::NEG_INFINITY),
        ("0.0 / 0.0", f64::NAN),
        ("1.0000000000000002", 1.0 + f64::EPSILON),
        ("1.0", 1.0),
        ("1", 1.0),
        ("1e-300", 1e-300),
        ("-0.0", -0.0),
        ("0", 0.0),
    ];
    let decision = "let bits = 0;
        for holds in [a == b, a != b, a < b, a <= b, a > b, a >= b] { bits = 2 * bits + if holds { 1 } else { 0 }; }
        bits";
    for ((left, a), (right, b)) in numbers.iter().flat_map(|a| numbers.map(|b| (*a, b))) {
        let bits =
            [a == b, a != b, a < b, a <= b, a > b, a >= b].iter().fold(0, |bits, &holds| 2 * bits + i64::from(holds));
        let answer = Run::new(&format!("let a = {left}; let b = {right};"), decision).ask();
        assert_eq!(answer, Ok(bits), "{left} and {right}");
    }
}

#[test]
fn whatever_compares_floats_does_so_exactly() {
    assert_true(&[
        "INF in [1, INF] && NEXT !in [1, 1.0] && 1 in [1.0] && !(NAN in [NAN])",
        "[1.0, NEXT, INF].index_of(NEXT) == 1 && [1.0, INF].contains(INF)",
        "[INF] == [INF] && [[NEXT]] != [[1]] && #{ a: INF } == #{ a: INF } && #{ a: NEXT } != #{ a: 1.0 }",
        "max(1, NEXT) > 1 && min(INF, 2) == 2 && max(NAN, 1) == 1 && max(1, NAN) == 1 && min(1.0, NAN) == 1",
        "[INF, NEXT, 1, -INF].order() == [-INF, 1, NEXT, INF]",
        "[INF, NEXT, 1, INF].order(|a, b| a < b) == [1, NEXT, INF, INF]",
    ]);
}

#[test]
fn a_comparison_is_exact_wherever_it_stands() {
    assert_true(&[
        "let n = 0; while n < INF && n < 2 { n += 1; } n == 2",
        "let n = 0; do { n += 1; } while n < INF && n < 2; n == 2",
        "let seen = false; for x in [INF > 1] { seen = x && INF > 2; } seen",
        "if INF < 1 { false } else if INF > 1 { INF > 2 } else { false }",
        "let seen = false; try { throw INF > 1; } catch (thrown) { seen = thrown && INF > 2; } seen",
        "let found = loop { break INF > 1; }; found",
        "call(|| { return INF > 1; })",
        r#"`${INF > 1}` == "true" && (() ?? (INF > 1)) && (false || INF > 1) && !(INF <= 1)"#,
        "let map = #{ a: [INF > 1] }; map.a[if INF > 1 { 0 } else { 1 }]",
        "let list = [0, 0]; list[if INF > 1 { 1 } else { 0 }] = 1; list.push(INF > 1); list == [0, 1, true]",
    ]);
}

#[test]
fn other_values_compare_as_before_and_from_left_to_right() {
    assert_true(&[
        r#"let a = "a"; let b = "b"; let none = (); a < b && a != 1.0 && !(none == 0) && !(none < 1) && 'a' < 'b'"#,
        "9007199254740993 > 9007199254740992",
    ]);
    assert_eq!(Run::new("let n = 0; fn next() { n += 1; n }", "if n < next() { 1 } else { 0 }").ask(), Ok(1));
    let fault = Run::new("", "if [1] < [2] { 1 } else { 0 }").ask().unwrap_err();
    assert!(fault.contains("line 2") && fault.contains('<') && !fault.contains("(<)"), "{fault}");
}

#[test]
fn powers_keep_their_types_and_their_order() {
    assert_true(&[
        r#"2 ** 3 ** 2 == 512 && type_of(2 ** 3) == "i64" && 4 ** 0.5 == 2 && 0.5 ** -2 == 4"#,
        "2 ** max(1, 3) ** 2 == 512 && 2 ** [1 + 2][0] ** 2 == 512 && 2 ** 1 ** 3 ** 2 == 2 && 2.0 ** -1 ** 2 == 2",
        "(2 ** 3) ** 2 == 64 && 2 * 3 ** 2 + 2 ** 3 * 2 == 34 && 2 ** 1 << 2 == 16",
        r#"let n = 3; n **= 2; let all = #{ x: [9.0] }; all.x[0] **= 0.5; type_of(n) == "i64" && n == 9 && all.x == [3]"#,
    ]);
    assert!(Run::new("", "2 ** 64").ask().is_err());
}

#[test]
fn functions_give_the_bits_of_libm() {
    type Function = fn(f64) -> f64;
    let functions: [(&str, Function); 21] = [
        ("exp(x)", libm::exp),
        ("x.ln()", libm::log),
        ("log(x)", libm::log10),
        ("log(x, 3.0)", |x| libm::log(x) / libm::log(3.0)),
        ("x ** 1.7", |x| libm::pow(x, 1.7)),
        ("1.1 ** x ** 1.7", |x| libm::pow(1.1, libm::pow(x, 1.7))),
        ("x ** 7", |x| libm::pow(x, 7.0)),
        ("x **= 1.7; x", |x| libm::pow(x, 1.7)),
        ("sin(x)", libm::sin),
        ("cos(x)", libm::cos),
        ("tan(x)", libm::tan),
        ("asin(x)", libm::asin),
        ("acos(x)", libm::acos),
        ("atan(x, 0.3) + atan(x)", |x| libm::atan2(x, 0.3) + libm::atan(x)),
        ("sinh(x)", libm::sinh),
        ("cosh(x)", libm::cosh),
        ("tanh(x)", libm::tanh),
        ("asinh(x)", libm::asinh),
        ("acosh(x + 1.0)", |x| libm::acosh(x + 1.0)),
        ("atanh(x)", libm::atanh),
        ("hypot(x, 0.3)", |x| libm::hypot(x, 0.3)),
    ];
    for (expression, function) in functions {
        let expected: Vec<_> = (1..500).map(|step| function(f64::from(step) / 500.0)).collect();
        let top_level = format!("const EXPECTED = {expected:?}; fn f(x) {{ {expression} }}");
        let misses = Run::new(&top_level, "EXPECTED.filter(|y, at| y != f((at + 1) / 500.0)).len").ask();
        assert_eq!(misses, Ok(0), "{expression}");
    }
}
