//! The rules that span several fields, which a schema cannot state.

use std::collections::HashMap;

use super::errors::Findings;
use super::spec::{
    Datacenter, Distribution, Generator, LEAST_CORES, Power, Quantity, Sharing, Source, Spec, Window, Workload,
};
use crate::text::closest;

pub(super) fn check(spec: &Spec, findings: &mut Findings) {
    let mut rules = Rules { spec, findings };
    rules.unique("/datacenters", spec.datacenters.iter().map(|datacenter| datacenter.name.as_str()));
    rules.unique("/workloads", spec.workloads.iter().map(|workload| workload.common().name.as_str()));
    for (index, datacenter) in spec.datacenters.iter().enumerate() {
        rules.datacenter(datacenter, &format!("/datacenters/{index}"));
    }
    rules.host_names();
    for (index, workload) in spec.workloads.iter().enumerate() {
        rules.workload(workload, &format!("/workloads/{index}"));
    }
    if spec.workloads.is_empty() && spec.duration_s.is_none() && !findings.is_doubtful("/duration_s") {
        findings.add("/workloads", "there is nothing to run; add a workload, or a `duration_s` to meter idle hosts");
    }
}

struct Rules<'a> {
    spec: &'a Spec,
    findings: &'a mut Findings,
}

impl Rules<'_> {
    fn unique<'n>(&mut self, list: &str, names: impl Iterator<Item = &'n str>) {
        let mut seen = HashMap::new();
        for (index, name) in names.enumerate() {
            if let Some(first) = seen.insert(name, index) {
                self.findings.add(format!("{list}/{index}/name"), format!("`{name}` already names {list}/{first}"));
            }
        }
    }

    fn host_names(&mut self) {
        let mut seen = HashMap::new();
        for (d, datacenter) in self.spec.datacenters.iter().enumerate() {
            for (g, group) in datacenter.hosts.iter().enumerate() {
                let Some(name) = &group.name else { continue };
                let at = format!("/datacenters/{d}/hosts/{g}");
                if let Some(first) = seen.insert(name, at.clone()) {
                    self.findings.add(format!("{at}/name"), format!("`{name}` already names {first}"));
                }
            }
        }
    }

    /// Reports `high` when it is below `low`. Both are fields of the object at `at`.
    fn ordered(&mut self, at: &str, low: (&str, f64), high: (&str, f64)) {
        if high.1 < low.1 && !self.findings.is_doubtful(&format!("{at}/{}", low.0)) {
            self.findings.add(format!("{at}/{}", high.0), format!("{} is below `{}`, {}", high.1, low.0, low.1));
        }
    }

    fn datacenter(&mut self, datacenter: &Datacenter, at: &str) {
        for (index, group) in datacenter.hosts.iter().enumerate() {
            let at = format!("{at}/hosts/{index}");
            let shared_by_space =
                group.sharing == Sharing::Space && !self.findings.is_doubtful(&format!("{at}/sharing"));
            if group.cpu_overcommit > 1.0 && shared_by_space {
                let message = format!(
                    "{} promises a core to several VMs, which space sharing forbids; set \"sharing\": \"time\"",
                    group.cpu_overcommit
                );
                self.findings.add(format!("{at}/cpu_overcommit"), message);
            }
            if let Some(Power::Linear { idle_w, max_w }) = group.power {
                self.ordered(&format!("{at}/power"), ("idle_w", idle_w), ("max_w", max_w));
            }
        }
    }

    fn workload(&mut self, workload: &Workload, at: &str) {
        if let Some(name) = &workload.common().datacenter {
            self.datacenter_name(name, format!("{at}/datacenter"));
        }
        match workload {
            Workload::Jobs(jobs) => self.source(&jobs.source, ("jobs", jobs.jobs.is_some()), at),
            Workload::Tasks(tasks) => self.source(&tasks.source, ("tasks", tasks.tasks.is_some()), at),
        }
    }

    fn datacenter_name(&mut self, name: &str, at: String) {
        let names = || self.spec.datacenters.iter().map(|datacenter| datacenter.name.as_str());
        if names().all(|known| known != name) {
            let meant = closest(name, names()).or(names().next()).unwrap_or_default();
            self.findings.add(at, format!("no datacenter is named `{name}`; did you mean `{meant}`?"));
        }
    }

    fn source(&mut self, source: &Source, list: (&str, bool), at: &str) {
        self.exactly_one(at, &[("trace", source.trace.is_some()), list, ("generate", source.generate.is_some())]);
        if let Some(Window { from_s, to_s: Some(to_s) }) = source.window {
            self.ordered(&format!("{at}/window"), ("from_s", from_s), ("to_s", to_s));
        }
        if let Some(generator) = &source.generate {
            self.generator(generator, &format!("{at}/generate"));
        }
    }

    /// Checks that just one of `fields`, each a name and whether it is given, is given.
    fn exactly_one(&mut self, at: &str, fields: &[(&str, bool)]) {
        let given: Vec<_> = fields.iter().filter(|field| field.1).map(|field| field.0).collect();
        if let [first, second, ..] = given[..] {
            self.findings.add(format!("{at}/{second}"), format!("`{first}` is given too; keep one of them"));
        } else if given.is_empty()
            && !fields.iter().any(|field| self.findings.is_doubtful(&format!("{at}/{}", field.0)))
        {
            let names: Vec<_> = fields.iter().map(|field| field.0).collect();
            self.findings.add(at, format!("needs one of `{}`", names.join("`, `")));
        }
    }

    fn generator(&mut self, generator: &Generator, at: &str) {
        self.quantity(&generator.interarrival_s, &format!("{at}/interarrival_s"));
        self.quantity(&generator.runtime_s, &format!("{at}/runtime_s"));
        self.quantity(&generator.cores, &format!("{at}/cores"));
        self.quantity(&generator.memory_mb, &format!("{at}/memory_mb"));
        let least = match &generator.cores {
            Quantity::Drawn(Distribution::Choice { values, .. }) => values.iter().copied().reduce(f64::min),
            other => other.fixed(),
        };
        if let Some(least) = least.filter(|&least| least < LEAST_CORES) {
            self.findings.add(format!("{at}/cores"), format!("{least} cores is too few; the least is {LEAST_CORES}"));
        }
    }

    fn quantity(&mut self, quantity: &Quantity, at: &str) {
        match quantity {
            Quantity::Drawn(Distribution::Uniform { min, max }) => self.ordered(at, ("min", *min), ("max", *max)),
            Quantity::Drawn(Distribution::Choice { values, weights: Some(weights) }) => {
                if weights.len() != values.len() && !self.findings.is_doubtful(&format!("{at}/values")) {
                    let message = format!("{} weights for {} values; give one for each", weights.len(), values.len());
                    self.findings.add(format!("{at}/weights"), message);
                } else if weights.iter().sum::<f64>() < super::spec::TINY {
                    self.findings.add(format!("{at}/weights"), "all weights are 0; at least one must be above 0");
                }
            }
            _ => {}
        }
    }
}
