//! Prices, sun, wind, batteries, caps on power, and pauses for a dirty grid.

use serde_json::{Value, json};

use super::Dice;
use super::extras::items;
use crate::scripts::script;

const BATTERY: &str = "fn battery(supply) {
    let order = [#{ charge_w: 150 }, #{ discharge_w: 200 }, #{ discharge_w: supply.power_w }, #{}][random_int(4)];
    if now_s() < 100.0 { order.again_s = 8.5; }
    order
}";

impl Dice {
    fn changes(&mut self, values: &[f64]) -> Value {
        let values: Vec<_> = (0..self.int(2, 12)).map(|_| self.pick(values)).collect();
        json!({ "type": "steps", "every_s": self.pick(&[5.0, 8.5]), "values": values })
    }

    pub fn battery(&mut self) -> Value {
        let policy = self.pick(&[
            json!({ "type": "surplus" }),
            json!({ "type": "carbon_threshold", "g_per_kwh": 250 }),
            json!({ "type": "carbon_threshold", "g_per_kwh": 300, "charge_below_g_per_kwh": 200 }),
            json!({ "type": "price_threshold", "per_kwh": 0.3, "charge_below_per_kwh": 0.2 }),
            script(BATTERY),
        ]);
        json!({
            "capacity_kwh": self.pick(&[0.0005, 0.004]), "charge_w": self.pick(&[310, 2900]), "discharge_w": self.pick(&[None, Some(430)]),
            "charge_efficiency": self.pick(&[1.0, 0.9]), "discharge_efficiency": self.pick(&[1.0, 0.85]),
            "initial_share": self.pick(&[0.0, 0.4, 1.0]), "policy": policy
        })
    }

    fn supply_datacenter(&mut self, site: &mut Value) {
        for fields in [
            json!({ "carbon": self.changes(&[100.0, 220.0, 400.0]) }),
            json!({ "electricity_per_kwh": self.changes(&[-0.1, 0.1, 0.25, 0.4]) }),
            json!({ "solar_w": self.changes(&[0.0, 300.0, 2500.0]) }),
        ] {
            self.sprinkle(2, site, fields);
        }
        for fields in [json!({ "pue": self.changes(&[1.0, 1.2, 1.6]) }), json!({ "wind_w": self.pick(&[90, 700]) })] {
            self.sprinkle(4, site, fields);
        }
        site["battery"] = self.maybe(0.5, Self::battery);
        if site["battery"]["policy"]["type"] == "price_threshold" && site["electricity_per_kwh"].is_null() {
            site["electricity_per_kwh"] = json!(0.1);
        }
        let hosts: u64 = items(&mut site["hosts"]).map(|group| group["count"].as_u64().unwrap_or(3)).sum();
        let limit_w = hosts as f64 * self.pick(&[83.7, 121.3, 163.9]);
        site["power_cap"] =
            self.maybe(0.6, |dice| json!({ "type": dice.pick(&["frequency", "hold"]), "limit_w": limit_w }));
        if site["power_cap"]["type"] == "frequency" {
            let governor = self.choice(&["performance", "on_demand", "busiest_core"]);
            site["hosts"][0]["power"] = json!({ "type": "dvfs", "idle_w": 50, "max_w": 400, "frequencies": [0.4, 0.7, 1], "governor": governor });
        }
    }

    pub(super) fn add_supply(&mut self, scenario: &mut Value) {
        items(&mut scenario["datacenters"]).for_each(|site| self.supply_datacenter(site));
        items(&mut scenario["workloads"])
            .filter(|workload| workload["type"] == "jobs")
            .for_each(|jobs| self.sprinkle(2, jobs, json!({ "pause_above_g_per_kwh": 250 })));
    }
}
