//! The laws as they apply to the supply of power.

use serde_json::{Value, json};

use super::case::{given, or, some};
use super::edits::*;
use super::{Case, Example, Verdict, equal, examples, within};
use crate::random_scenario::Dice;
use crate::scripts::script;
use crate::support::*;

pub(super) const OF_ONE_RUN: &[Example] = examples![the_books_balance, the_series_add_up, no_battery_passes_its_limits];

pub(super) const EXAMPLES: &[Example] = examples![
    a_battery_of_no_capacity,
    a_limit_that_is_never_reached,
    steps_that_change_nothing,
    a_script_for_a_threshold,
    where_power_comes_from_changes_no_work,
    a_cap_that_can_be_met_is_met,
];

/// The series that are undefined without a source or a battery.
pub(super) const SERIES: [&str; 7] =
    ["grid_w", "solar_w", "wind_w", "spilled_w", "battery_w", "battery_kwh", "electricity_cost_per_h"];

fn the_books_balance(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    for site in sheet.rows("datacenters").chain(sheet.rows("summary")).filter(|it| !it.number("energy_kwh").is_nan()) {
        let joules = |names: &[&str]| names.iter().map(|name| 3.6e6 * site.number(&format!("{name}_kwh"))).sum::<f64>();
        equal(
            "the energy that came and went",
            joules(&["grid_energy", "solar_energy", "wind_energy"]),
            joules(&["energy", "spilled_energy", "battery_loss", "battery_gain"]),
        )?;
        equal(
            "a battery's energy",
            joules(&["battery_charged"]),
            joules(&["battery_discharged", "battery_loss", "battery_gain"]),
        )?;
        within("spilled energy", joules(&["spilled_energy"]), 0.0, joules(&["solar_energy", "wind_energy"]))?;
    }
    ["grid_energy_kwh", "spilled_energy_kwh", "battery_loss_kwh", "over_cap_s"]
        .into_iter()
        .try_for_each(|name| equal(name, 1e3 * sheet.sum("datacenters", name), 1e3 * sheet.total(name)))
}

fn the_series_add_up(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    given(sheet.total("simulated_s") > 0.0)?;
    let joules = |name: &str| 3.6e6 * sheet.total(&format!("{name}_kwh"));
    let has_grid = sheet.rows("series").any(|row| !row.number("grid_w").is_nan());
    [
        (if has_grid { "grid_w" } else { "power_w" }, joules("grid_energy")),
        ("solar_w", joules("solar_energy")),
        ("wind_w", joules("wind_energy")),
        ("spilled_w", joules("spilled_energy")),
        ("battery_w", joules("battery_discharged") - joules("battery_charged")),
        ("electricity_cost_per_h", 3600.0 * sheet.total("electricity_cost")),
        ("paused_vms", sheet.total("paused_vm_s")),
    ]
    .into_iter()
    .try_for_each(|(column, total)| equal(column, sheet.integral(column), total))?;
    let stored_j = |row: Option<super::sheet::Row<'_>>| 3.6e6 * row.unwrap().number("battery_kwh").max(0.0);
    let gain_j = stored_j(sheet.rows("series").next_back()) - stored_j(sheet.rows("series").next());
    equal("battery_kwh", gain_j, joules("battery_gain"))
}

fn no_battery_passes_its_limits(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    for site in sheet.rows("datacenters").filter(|site| !site.number("energy_kwh").is_nan()) {
        let (battery, end_s) =
            (&case.named("datacenters", site.text("datacenter"))["battery"], sheet.total("simulated_s"));
        let joules = |name: &str| 3.6e6 * site.number(name);
        let (capacity_j, share) = (3.6e6 * or(&battery["capacity_kwh"], 0.0), or(&battery["initial_share"], 0.0));
        within("what a battery holds", share * capacity_j + joules("battery_gain_kwh"), 0.0, capacity_j)?;
        within("what it took in", joules("battery_charged_kwh"), 0.0, or(&battery["charge_w"], 0.0) * end_s)?;
        let most_j = joules("energy_kwh").min(or(&battery["discharge_w"], f64::INFINITY) * end_s);
        within("what it gave", joules("battery_discharged_kwh"), 0.0, most_j)?;
    }
    Ok(())
}

/// Its script would shift the random streams of no other, since those follow their pointers.
fn a_battery_of_no_capacity(case: &Case, dice: &mut Dice) -> Verdict {
    let site = some(dice.among(0..case.list("datacenters").len()))?;
    let base = case.with(|document| {
        set_fields(&mut document["datacenters"][site], json!({ "battery": null, "electricity_per_kwh": 0.1 }))
    });
    let mut battery = dice.battery();
    battery["capacity_kwh"] = json!(0);
    let changed = base.with(|document| document["datacenters"][site]["battery"] = battery);
    changed.check(|_| base.sheet()?.has_the_bits_of(changed.sheet()?))
}

/// A run that has stalled might wait for more power, so it must not have. A cap asks the other policies more often, so
/// those that decide at random are left out.
fn a_limit_that_is_never_reached(case: &Case, dice: &mut Dice) -> Verdict {
    let base = case.with(|document| {
        remove(document, &["power_cap", "pause_above_g_per_kwh"]);
        remove_chance_by_position(document);
    });
    given(!base.sheet()?.has_stalled())?;
    let changed = base.with(|document| {
        for site in items_mut(document, "datacenters") {
            let can_slow = site["hosts"].to_string().contains("dvfs");
            site["power_cap"] =
                json!({ "type": if can_slow && dice.chance(0.5) { "frequency" } else { "hold" }, "limit_w": 1e6 });
        }
        let jobs = items_mut(document, "workloads").iter_mut().filter(|workload| workload["type"] == "jobs");
        jobs.for_each(|jobs| jobs["pause_above_g_per_kwh"] = json!(400));
    });
    base.same_as(&changed, |_| {})
}

/// Each step is cut in two, and each fixed PUE is given as steps.
fn steps_that_change_nothing(case: &Case, _: &mut Dice) -> Verdict {
    let changed = case.with(|document| {
        for site in items_mut(document, "datacenters") {
            if !site["pue"].is_object() {
                site["pue"] = json!({ "type": "steps", "every_s": 13, "values": vec![or(&site["pue"], 1.0); 3] });
            }
            visit(site, &mut |value| {
                if value["type"] == "steps" {
                    let twice: Vec<_> =
                        items(&value["values"]).iter().flat_map(|step| [step.clone(), step.clone()]).collect();
                    set_fields(value, json!({ "every_s": or(&value["every_s"], 0.0) / 2.0, "values": twice }));
                }
            });
        }
    });
    given(!case.sheet()?.has_stalled())?;
    case.same_as(&changed, |_| {})
}

/// A run of no length asks no script.
fn a_script_for_a_threshold(case: &Case, dice: &mut Dice) -> Verdict {
    given(case.sheet()?.total("simulated_s") > 0.0)?;
    let (site, battery) = (some(dice.among(0..case.list("datacenters").len()))?, dice.battery());
    let under = |policy: Value| {
        case.with(|document| {
            document["datacenters"][site]["battery"] = battery.clone();
            document["datacenters"][site]["battery"]["policy"] = policy;
        })
    };
    let source = r#"fn battery(supply) { if supply.carbon_g_per_kwh >= 220 { "discharge" } else { "charge" } }"#;
    under(json!({ "type": "carbon_threshold", "g_per_kwh": 220 })).same_as(&under(script(source)), |_| {})
}

/// Only deferral goes by sun and wind.
fn where_power_comes_from_changes_no_work(case: &Case, _: &mut Dice) -> Verdict {
    given(case.mentions("battery") || case.mentions("solar_w"))?;
    let base = case.with(|document| remove(document, &["defer_for_carbon"]));
    let bare = base.with(|document| remove(document, &["battery", "solar_w", "wind_w", "electricity_per_kwh"]));
    base.same_as(&bare, |sheet| sheet.keep_tables(&["tasks", "vms", "hosts", "attempts", "migrations", "storage"]))
}

/// Nothing draws power that the cap has no say in, and idle hosts leave some of it over.
fn a_cap_that_can_be_met_is_met(case: &Case, dice: &mut Dice) -> Verdict {
    let holds = dice.chance(0.5);
    let base = case.with(|document| {
        remove(&mut document["datacenters"], &["power_states", "drives", "power", "host_control", "core_off_saves_w"]);
        remove(document, if holds { &["placement_by"] } else { &["gpus"] });
        remove_machines(document);
        keep(document, "actions", |action| action["type"] != "switch_host");
        for site in items_mut(document, "datacenters") {
            let hosts: f64 = items(&site["hosts"]).iter().map(|group| or(&group["count"], 1.0)).sum();
            // A full host draws 50 + 350 x 0.4³ = 72.4 W at its lowest frequency.
            let power = json!({ "type": "dvfs", "idle_w": 50, "max_w": 400, "frequencies": [0.4, 0.7, 1], "governor": { "type": "performance" } });
            items_mut(site, "hosts").iter_mut().for_each(|group| group["power"] = power.clone());
            let limit_w = 1.25 * (10.0 + hosts * dice.pick(&[72.5, 131.3]));
            let cap = json!({ "type": if holds { "hold" } else { "frequency" }, "limit_w": limit_w });
            set_fields(site, json!({ "pue": 1.25, "power_cap": cap }));
            if holds {
                remove(site, &["host_failures", "join_s"]);
            }
        }
    });
    let sheet = base.sheet()?;
    let all_caps_w = base.list("datacenters").iter().map(|site| or(&site["power_cap"]["limit_w"], 0.0)).sum();
    base.check(|_| {
        equal("over_cap_s", sheet.total("over_cap_s"), 0.0)?;
        within("peak_grid_w", sheet.total("peak_grid_w").max(sheet.total("peak_power_w")), 0.0, all_caps_w)
    })
}
