//! Bad scenarios get every error at once, each with its place and its mend.

use nephos::Scenario;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn all_errors_are_listed_and_none_echoes_another() {
    let power = json!({ "type": "linar", "idle_w": 5, "max_w": 1 });
    let document = json!({
        "seed": "3",
        "datacenters": [{ "hosts": [{ "count": 0, "memory": 5, "cores": 1.5, "power": power }], "placement": "firstfit" }],
        "workloads": [
            { "type": "jobs", "trace": "x", "generate": { "count": 3 }, "datacenter": "datacenter0" },
            { "type": "nonsense" },
            { "type": "tasks", "vms": [{ "sharing": "Time", "mips": -1 }], "tarce": "a" },
            { "type": "jobs" }
        ]
    });
    assert_errors(
        &document,
        &[
            ("/seed", "remove the quotes"),
            ("/datacenters/0/hosts/0/count", "the least is 1"),
            ("/datacenters/0/hosts/0/memory", "did you mean `memory_mb`?"),
            ("/datacenters/0/hosts/0/cores", "1.5 is not a whole number"),
            ("/datacenters/0/hosts/0/power/type", "did you mean `linear`?"),
            ("/datacenters/0/hosts/0/power/max_w", "below `idle_w`"),
            ("/datacenters/0/placement", r#"did you mean {"type": "first_fit"}?"#),
            ("/workloads/0/generate", "`trace` is given too"),
            ("/workloads/0/generate/runtime_s", "missing"),
            ("/workloads/0/datacenter", "did you mean `datacenter-0`?"),
            ("/workloads/1/type", "expected one of `jobs`"),
            ("/workloads/2/vms/0/sharing", "did you mean `time`?"),
            ("/workloads/2/vms/0/mips", "-1 must be above 0"),
            ("/workloads/2/tarce", "did you mean `trace`?"),
            ("/workloads/3", "needs one of `trace`, `jobs`, `generate`"),
        ],
    );
}

#[test]
fn rules_across_fields_are_checked() {
    let cores = json!({ "type": "choice", "values": [1, 2], "weights": [1] });
    let generate = json!({ "count": 1, "runtime_s": { "type": "uniform", "min": 2, "max": 1 }, "cores": cores });
    let document = json!({
        "datacenters": [{ "name": "a", "hosts": [{ "name": "h", "cpu_overcommit": 2 }] }, { "name": "a", "hosts": [{ "name": "h" }] }],
        "workloads": [{ "type": "jobs", "generate": generate }]
    });
    assert_errors(
        &document,
        &[
            ("/datacenters/1/name", "is already the name of /datacenters/0"),
            ("/datacenters/1/hosts/0/name", "is already the name of /datacenters/0/hosts/0"),
            ("/datacenters/0/hosts/0/cpu_overcommit", "\"sharing\": \"time\""),
            ("/workloads/0/generate/runtime_s/max", "below `min`"),
            ("/workloads/0/generate/cores/weights", "1 weights for 2 values"),
        ],
    );
}

#[test]
fn a_scenario_past_the_limits_is_refused_before_it_is_built() {
    let pool = json!({ "type": "tasks", "vms": [{ "count": 1e11 }], "generate": { "count": 1e12, "runtime_s": 1e6 } });
    let mut document = cloud(json!([{ "count": 1e12 }]), json!([pool, { "type": "jobs", "trace": "gone" }]));
    document["metrics"] = json!({ "interval_s": 0.001 });
    assert_errors(
        &document,
        &[
            ("/datacenters/0/hosts/0/count", "the limit is 2000000"),
            ("/workloads/0/generate/count", "the limit is 20000000"),
            ("/workloads/0/vms/0/count", "VMs; the limit is 20000000"),
            ("/workloads/1/trace", "no trace is named `gone`"),
            ("/metrics/interval_s", "the limit of 1000000 samples"),
        ],
    );
}

#[test]
fn broken_json_names_its_line() {
    let message = |text: &[u8]| Scenario::from_json(text).unwrap_err().to_string();
    assert!(message(b"{\n\"seed\": 1,\n}").contains("trailing comma at line 3"));
    assert!(message(b"{\"seed\": 1,\n\"seed\": 2}").contains("`seed` is given twice at line 2"));
    assert!(message(b"{\n\"name\": \"caf\xe9\"}").contains("line 2 is not valid UTF-8"));
    assert!(message(b" ").contains("empty"));
    assert!(message(&[b'['; 100_000]).contains("recursion limit"));
}

#[test]
fn a_byte_order_mark_or_utf16_reads_the_same() {
    let mut document = example("quickstart.json");
    document["name"] = json!("Zürich 雲");
    let text = document.to_string();
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let resolved = |scenario| serde_json::to_value(scenario).unwrap();
    for bytes in [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
    ] {
        assert_eq!(resolved(Scenario::from_json(bytes).unwrap()), resolved(scenario(&document)));
    }
}

fn pointers(value: &Value, at: String, found: &mut Vec<String>) {
    match value {
        Value::Object(members) => {
            members.iter().for_each(|(key, member)| pointers(member, format!("{at}/{key}"), found))
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(index, item)| pointers(item, format!("{at}/{index}"), found))
        }
        _ => {}
    }
    found.push(at);
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn any_one_bad_value_is_blamed_in_its_own_place(
        name in proptest::sample::select(crate::examples::names()),
        place: proptest::sample::Index,
        value in proptest::sample::select(vec![json!(-1), json!(1e300), json!([[]]), json!({ "type": 3, "?": 1 })]),
    ) {
        let mut document = serde_json::to_value(scenario(&example(&name))).unwrap();
        let mut places = Vec::new();
        pointers(&document, String::new(), &mut places);
        let place = place.get(&places);
        *document.pointer_mut(place).unwrap() = value;
        let errors = Scenario::from_json(document.to_string()).unwrap_err();
        assert!(errors.errors()[0].pointer.starts_with(place), "{place}: {errors}");
    }
}
