//! What holds for any scenario, checked on random ones. Each file is one law, as a list of its examples.
//!
//! A scenario is run once, and then meets some examples of every law. One that breaks an example is shrunk.
//!
//! | Variable | |
//! |---|---|
//! | `NEPHOS_PROPERTY_SCALE` | Multiplies the 100 scenarios. |
//! | `NEPHOS_PROPERTY_SEED` | The seed of the first scenario; the others follow it. |
//! | `NEPHOS_LAW` | Tries only the examples whose `law::name` contains this, and tries them on every scenario. |

mod books;
mod case;
mod causes;
mod decisions;
mod edits;
mod forecast;
mod nothing;
mod physics;
mod sheet;
mod shrink;
mod spelling;
mod stepping;
mod supply;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::Value;

use crate::random_scenario::{Dice, random_scenario};
use crate::support::*;
pub use case::{Case, Stop, Verdict, ensure, equal, within};
pub use sheet::Sheet;

const SCENARIOS: u64 = 100;

struct Example {
    name: &'static str,
    check: fn(&Case, &mut Dice) -> Verdict,
    /// Draws its scenario, if the common one will not do.
    draw: Option<fn(&mut Dice) -> Value>,
}

macro_rules! examples {
    ($($check:ident $(on $draw:ident)?),+ $(,)?) => {
        &[$(super::Example { name: stringify!($check), check: $check, draw: examples!(@ $($draw)?) }),+]
    };
    (@) => { None };
    (@ $draw:ident) => { Some($draw) };
}
use examples;

/// Each law, with how many of its examples a scenario meets. Those that need no second run are always tried.
const LAWS: [(&str, &[Example], usize); 13] = [
    ("books", books::OF_ONE_RUN, usize::MAX),
    ("physics", physics::OF_ONE_RUN, usize::MAX),
    ("causes", causes::OF_ONE_RUN, usize::MAX),
    ("supply", supply::OF_ONE_RUN, usize::MAX),
    ("books", books::EXAMPLES, 1),
    ("physics", physics::EXAMPLES, 1),
    ("nothing", nothing::EXAMPLES, 2),
    ("spelling", spelling::EXAMPLES, 2),
    ("forecast", forecast::EXAMPLES, 1),
    ("stepping", stepping::EXAMPLES, 1),
    ("decisions", decisions::EXAMPLES, 1),
    ("causes", causes::EXAMPLES, 1),
    ("supply", supply::EXAMPLES, 1),
];

/// Holds a run against the examples that can be read off its report.
pub fn audit(case: &Case) -> Verdict {
    let mut verdicts = [books::OF_ONE_RUN, physics::OF_ONE_RUN, supply::OF_ONE_RUN]
        .into_iter()
        .flatten()
        .map(|example| example.verdict(case, 0));
    verdicts.find(|verdict| matches!(verdict, Err(Stop::Broken { .. }))).unwrap_or(Ok(()))
}

impl Example {
    fn verdict(&self, case: &Case, seed: u64) -> Verdict {
        catch_unwind(AssertUnwindSafe(|| (self.check)(case, &mut Dice::new(!seed))))
            .unwrap_or_else(|_| ensure(false, "a panic", || "its message is above".into()))
    }

    fn own_case(&self, seed: u64) -> Option<Case> {
        self.draw.map(|draw| Case::new(draw(&mut Dice::new(seed))))
    }

    /// Shrinks the scenario of a seed while it breaks this example in the same way, and says how.
    fn explain(&self, seed: u64, way: &str) -> String {
        let fault = |document: &Value| match self.verdict(&Case::new(document.clone()), seed) {
            Err(Stop::Broken { what, how }) if (what == way || !case::is_crash(&what) && !case::is_crash(way)) => {
                Some(format!("{what}: {how}"))
            }
            _ => None,
        };
        // A scenario that is wrongly refused shrinks too.
        let is_valid =
            |document: &Value| way.starts_with("an error (/") || Case::new(document.clone()).scenario().is_ok();
        let document = self.own_case(seed).map_or_else(|| random_scenario(seed), |case| case.document);
        let small = shrink::shrink(document, |document| is_valid(document) && fault(document).is_some());
        format!("{}\n  drawn: {small}", fault(&small).unwrap_or_default())
    }
}

#[derive(Default)]
struct Tally {
    tried: usize,
    skipped: usize,
    /// The seeds that broke the example, each with what differed.
    broken: BTreeMap<u64, String>,
}

fn on_all_cores(count: u64, work: impl Fn(u64) + Sync) {
    let next = AtomicU64::new(0);
    let numbers = || std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| numbers().take_while(|&number| number < count).for_each(&work));
        }
    });
}

#[test]
fn every_law_holds() {
    let only = std::env::var("NEPHOS_LAW").ok();
    let first_seed: u64 = std::env::var("NEPHOS_PROPERTY_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut trials = Vec::new();
    for (law, examples, at_once) in LAWS {
        for (position, example) in examples.iter().enumerate() {
            let name = format!("{law}::{}", example.name);
            let is_due = move |seed: u64| (seed as usize + position) % examples.len() < at_once;
            if only.as_ref().is_none_or(|only| name.contains(only)) {
                trials.push((name, example, is_due, Mutex::new(Tally::default())));
            }
        }
    }
    assert!(!trials.is_empty(), "no example is named like {only:?}");

    on_all_cores(SCENARIOS * u64::from(property_scale()), |number| {
        let seed = first_seed + number;
        let common = Case::new(random_scenario(seed));
        for (_, example, _, tally) in trials.iter().filter(|(_, _, is_due, _)| only.is_some() || is_due(seed)) {
            let verdict = example.verdict(example.own_case(seed).as_ref().unwrap_or(&common), seed);
            let mut tally = tally.lock().unwrap();
            tally.tried += 1;
            match verdict {
                Ok(()) => {}
                Err(Stop::Skipped) => tally.skipped += 1,
                Err(Stop::Broken { what, .. }) => drop(tally.broken.insert(seed, what)),
            }
        }
    });

    let faults = Mutex::new(Vec::new());
    on_all_cores(trials.len() as u64, |number| {
        let (name, example, _, tally) = &trials[number as usize];
        let Tally { tried, skipped, broken } = &*tally.lock().unwrap();
        let checked = tried - skipped;
        println!("{name}: {checked} of {tried} checked, {} broken", broken.len());
        let fault = match broken.first_key_value() {
            Some((&seed, what)) => {
                let seeds: Vec<_> = broken.iter().take(6).collect();
                format!(
                    "{name} fails on {} of {checked}, seeds {seeds:?}\n  {}",
                    broken.len(),
                    example.explain(seed, what)
                )
            }
            None if checked * 8 < *tried => format!("{name} says little: only {checked} of {tried} met its terms"),
            None => return,
        };
        faults.lock().unwrap().push(fault);
    });
    let faults = faults.into_inner().unwrap();
    assert!(faults.is_empty(), "\n{}", faults.join("\n\n"));
}

#[test]
fn the_random_scenarios_use_every_field_of_the_parts_that_interact() {
    let schema: Value = serde_json::from_str(include_str!("../../../openapi/scenario.schema.json")).unwrap();
    let drawn: String = (0..300).map(|seed| random_scenario(seed).to_string()).collect();
    let mut unused = Vec::new();
    for part in [
        "Datacenter",
        "Battery",
        "BatteryPolicy",
        "Racks",
        "Consolidation",
        "Prices",
        "VmOptions",
        "VmGroup",
        "Workload",
        "Action",
    ] {
        let part = &schema["$defs"][part];
        let forms = items(&part["oneOf"]).iter().chain([part]);
        let fields = forms.filter_map(|form| form["properties"].as_object()).flat_map(|fields| fields.keys());
        unused.extend(fields.filter(|field| !drawn.contains(&format!("\"{field}\":"))));
    }
    // These only decide which tasks there are and how long, before the run begins.
    let of_sources = ["reference_mips", "window", "sample", "first", "largest_machine", "default_runtime_s"];
    // Nor do these of a script change what it decides.
    let of_scripts = ["file", "rust", "params", "max_operations"];
    unused.retain(|field| !of_sources.contains(&field.as_str()) && !of_scripts.contains(&field.as_str()));
    assert!(unused.is_empty(), "add {unused:?} to the random scenarios");
}
