//! Batch queues, estimates, users and GPUs.

use serde_json::{Value, json};

use super::Dice;
use super::extras::items;
use crate::scripts::script;

const QUEUE: &str = "fn next(waiting, holders) {
    let able = waiting.filter(|job| job.fits);
    if holders.is_empty() || random() < 0.9 { able[random_int(able.len())] }
}";

impl Dice {
    pub fn gpus(&mut self) -> Value {
        let (model, speed) = self.pick(&[("T4", 1.0), ("A100", 2.0)]);
        let power = json!({ "type": "table", "watts": [10, 60, 80] });
        json!({ "count": self.pick(&[1, 2, 4]), "model": model, "speed": speed, "power": power, "price_per_hour": self.int(0, 1) })
    }

    fn queue(&mut self) -> Value {
        let (order, preempt) =
            (self.pick(&["arrival", "arrival", "shortest_estimate", "priority", "fair_share"]), self.chance(0.6));
        let half_life_s = (order == "fair_share").then_some(20);
        let easy = json!({ "type": "easy", "order": order, "half_life_s": half_life_s, "preempt": preempt && order == "priority" });
        let conservative = json!({ "type": "conservative", "order": order, "half_life_s": half_life_s });
        self.pick(&[
            easy.clone(),
            easy,
            conservative.clone(),
            conservative,
            json!({ "type": "priority", "preempt": preempt }),
            script(QUEUE),
        ])
    }

    fn batch_job(&mut self, job: &mut Value, has_gpus: bool) {
        let estimate_s = job["runtime_s"].as_f64().unwrap() * self.pick(&[0.5, 1.0, 1.5, 3.0]) + self.pick(&[0.0, 1.0]);
        job["estimate_s"] = json!(Some(estimate_s).filter(|&estimate_s| estimate_s > 0.0 && self.chance(0.9)));
        job["priority"] = self.int(0, 2).into();
        job["user"] = json!(self.pick(&[None, Some("ann"), Some("bob"), Some("user0")]));
        if has_gpus {
            job["gpus"] = json!(self.pick(&[0.0, 0.0, 0.3, 0.5, 1.0, 1.0, 2.0, 6.0]));
            self.sprinkle(6, job, json!({ "gpu_models": ["T4"] }));
        }
    }

    fn batch_work(&mut self, workload: &mut Value, has_gpus: bool) {
        let kind = workload["type"].as_str().unwrap().to_owned();
        if kind == "jobs" || kind == "tasks" {
            items(&mut workload[&kind]).for_each(|job| self.batch_job(job, has_gpus));
            let gpus = has_gpus.then(|| json!({ "type": "uniform", "min": 0.1, "max": 2 }));
            self.sprinkle(1, &mut workload["generate"], json!({ "estimate_factor": 1.25, "users": 2, "gpus": gpus }));
        }
        if workload["trace"] == "session" {
            self.sprinkle(3, workload, json!({ "ignore_trace_gpus": true }));
        }
        if kind == "jobs" {
            self.sprinkle(2, workload, json!({ "overrun": "kill" }));
            if workload["instance_types"].is_null() && workload["vm"]["affinity"].is_null() {
                self.sprinkle(2, workload, json!({ "split": "anywhere" }));
            }
            if workload["generate"].is_object() && workload["load_scale"].is_null() {
                self.sprinkle(2, workload, json!({ "fill": {} }));
            }
        }
        if !has_gpus {
            return;
        }
        let gpus = self.pick(&[0.5, 1.0]);
        self.sprinkle(3, &mut workload["vm"], json!({ "gpus": gpus }));
        self.sprinkle(8, &mut workload["vm"], json!({ "gpu_models": ["T4"] }));
        items(&mut workload["vms"]).for_each(|group| group["gpus"] = json!(self.pick(&[None, Some(1), Some(2)])));
        if kind == "workflow" {
            items(&mut workload["tasks"]).for_each(|task| task["gpus"] = json!(self.pick(&[0.0, 0.0, 0.4, 1.0])));
            self.sprinkle(2, &mut workload["generate"], json!({ "gpus": 0.5 }));
        }
    }

    pub(super) fn add_batch(&mut self, scenario: &mut Value) {
        let has_gpus = self.chance(0.5);
        for site in items(&mut scenario["datacenters"]) {
            if self.chance(0.8) {
                site["queue"] = self.queue();
            }
            if has_gpus {
                let groups = items(&mut site["hosts"]).filter(|group| group["trace"].is_null());
                groups.for_each(|group| group["gpus"] = self.maybe(0.8, Self::gpus));
                let placement =
                    self.choice(&["fgd", "fgd", "gpu_best_fit", "dot_product", "gpu_packing", "gpu_clustering"]);
                self.sprinkle(2, site, json!({ "placement": placement }));
            }
        }
        let workloads = items(&mut scenario["workloads"]).filter(|workload| workload["type"] != "transfers");
        workloads.for_each(|workload| self.batch_work(workload, has_gpus));
    }
}
