//! The rules on workloads and actions.

use super::{Rules, each};
use crate::scenario::errors::child;
use crate::scenario::names::Named;
use crate::scenario::spec::{
    Action, Application, AtEnd, Distribution, Generator, LEAST_CORES, Quantity, Services, Source, Transfer,
    Utilisation, VmOptions, Window, Workload,
};

impl Rules<'_> {
    pub(super) fn workloads(&mut self) {
        let spec = self.spec;
        self.unique(each(&spec.workloads, "/workloads").map(|(at, workload)| (at, workload.common().name.as_str())));
        let mut stored_mb = vec![0.0; spec.stores().count()];
        for (at, workload) in each(&spec.workloads, "/workloads") {
            let name = workload.common().datacenter.as_ref();
            let datacenter = name.and_then(|name| self.datacenter_named(format!("{at}/datacenter"), name));
            if let Some(options) = workload.vm() {
                self.vm_options(&format!("{at}/vm"), options, datacenter, &mut stored_mb);
            }
            if workload.vm().is_some_and(|options| options.compute_units.is_some())
                && workload.pool().iter().any(|group| group.mips.is_some())
            {
                self.blame(&at, "vm/compute_units", &[], "the VMs have `mips` too; keep one of them");
            }
            for (at, group) in each(workload.pool(), &format!("{at}/vms")) {
                group
                    .reserve_s
                    .inspect(|&reserve_s| self.ordered(&at, ("reserve_s", reserve_s), ("start_s", group.start_s)));
            }
            match workload {
                Workload::Jobs(jobs) => {
                    self.source(&at, &jobs.source, ("jobs", jobs.jobs.is_some()));
                    self.applications(&at, &jobs.applications, datacenter);
                }
                Workload::Tasks(tasks) => self.source(&at, &tasks.source, ("tasks", tasks.tasks.is_some())),
                Workload::Services(services) => self.services(&at, services),
                Workload::Workflow(workflow) => self.workflow(&at, workflow),
                Workload::Transfers(list) => {
                    each(&list.transfers, &format!("{at}/transfers"))
                        .for_each(|(at, transfer)| self.transfer(&at, transfer));
                    if name.is_some() {
                        self.blame(&at, "datacenter", &[], "transfers name their own hosts; remove this field");
                    }
                }
            }
        }
        if spec.workloads.is_empty() && spec.duration_s.is_none() {
            self.blame(
                "",
                "workloads",
                &["duration_s"],
                "there is nothing to run; add a workload, or a `duration_s` to measure idle hosts",
            );
        }
    }

    fn vm_options(&mut self, at: &str, options: &VmOptions, datacenter: Option<usize>, stored_mb: &mut [f64]) {
        if options.affinity.is_some() {
            self.exactly_one(at, &[("affinity", true), ("anti_affinity", options.anti_affinity.is_some())]);
        }
        let allowed =
            self.spec.datacenters.iter().enumerate().filter(|found| datacenter.is_none_or(|only| only == found.0));
        let disks = allowed
            .flat_map(|found| &found.1.hosts)
            .map(|group| group.disk.and_then(|disk| disk.capacity_mb).unwrap_or(f64::INFINITY));
        let (largest_mb, needed_mb) = (disks.fold(0.0, f64::max), options.local_mb());
        if needed_mb > largest_mb && !self.findings.is_doubtful("/datacenters") {
            let field = if options.image.is_some() { "image/size_mb" } else { "disk_mb" };
            self.blame(
                at,
                field,
                &["disk_mb"],
                format!("each VM needs {needed_mb} MB of disk, but the largest host disk holds {largest_mb} MB"),
            );
        }
        let Some(image) = &options.image else { return };
        let Some(Named::Storage(store)) = self.node(format!("{at}/image/storage"), &image.storage, false, true) else {
            return;
        };
        stored_mb[store] += image.size_mb;
        let capacity_mb = self.spec.stores().nth(store).and_then(|store| store.disk.capacity_mb);
        if let Some(capacity_mb) = capacity_mb
            .filter(|&capacity_mb| stored_mb[store] > capacity_mb && !self.findings.is_doubtful("/datacenters"))
        {
            let message = format!(
                "the images on `{}` need {} MB, but it holds {capacity_mb} MB",
                image.storage, stored_mb[store]
            );
            self.blame(at, "image/size_mb", &[], message);
        }
    }

    fn applications(&mut self, at: &str, applications: &[Application], datacenter: Option<usize>) {
        let sites =
            self.spec.datacenters.iter().enumerate().filter(|found| datacenter.is_none_or(|only| only == found.0));
        let groups: Vec<_> =
            sites.flat_map(|(index, site)| each(&site.hosts, &format!("/datacenters/{index}/hosts"))).collect();
        for (at, application) in each(applications, &format!("{at}/applications")) {
            let is_missing =
                |model: &Option<String>| model.as_ref().is_none_or(|model| !application.runtimes.contains_key(model));
            if let Some((group, _)) =
                groups.iter().find(|group| is_missing(&group.1.cpu_model) && !self.findings.is_doubtful("/datacenters"))
            {
                self.blame(&at, "runtimes", &[], format!("there is no runtime for the `cpu_model` of {group}"));
            }
            for (model, runtime) in &application.runtimes {
                let at = child(&format!("{at}/runtimes"), model);
                self.ordered(&at, ("min_s", runtime.min_s), ("mean_s", runtime.mean_s));
                self.ordered(&at, ("mean_s", runtime.mean_s), ("max_s", runtime.max_s));
            }
        }
    }

    fn services(&mut self, at: &str, services: &Services) {
        let (is_traced, repeats) = (services.trace.is_some(), services.at_end == AtEnd::Repeat);
        self.exactly_one(at, &[("trace", is_traced), ("count", services.count.is_some())]);
        for (field, is_given, suits_a_trace) in [
            ("demand", services.demand.is_some(), false),
            ("at_end", repeats, true),
            ("destroy_when_idle", services.destroy_when_idle, true),
            ("ignore_trace_memory", services.ignore_trace_memory, true),
        ] {
            if is_given && suits_a_trace != is_traced {
                self.blame(
                    at,
                    field,
                    &["trace"],
                    if is_traced {
                        "the trace gives the demand; remove this field"
                    } else {
                        "this field needs a `trace`; add one or remove the field"
                    },
                );
            }
        }
        let has_end = is_traced && !repeats
            || services.lifetime_s.is_some()
            || services.work_s.is_some()
            || self.spec.duration_s.is_some();
        if !has_end && !self.findings.is_doubtful("/duration_s") {
            self.blame(
                at,
                "",
                &["trace", "lifetime_s", "work_s"],
                "the services would never end; give them a `lifetime_s`, or the run a `duration_s`",
            );
        }
        self.quantity(at, "interarrival_s", &services.interarrival_s);
        if services.vm.checkpoint.is_some() {
            self.blame(at, "vm/checkpoint", &[], "a service loses no work when its host fails; remove this field");
        }
        if services.vm.io_mb_per_s.is_some() {
            self.blame(at, "vm/io_mb_per_s", &[], "a service does no I/O; remove this field");
        }
        self.quantity(at, "dirty_ratio", &services.dirty_ratio);
        self.quantities(at, [("lifetime_s", &services.lifetime_s), ("work_s", &services.work_s)]);
        for (at, size) in each(&services.sizes, &format!("{at}/sizes")) {
            self.quantities(
                &at,
                [
                    ("cores", &size.cores),
                    ("mips", &size.mips),
                    ("memory_mb", &size.memory_mb),
                    ("network_mb_per_s", &size.network_mb_per_s),
                ],
            );
            for (field, _) in [("cores", &size.cores), ("mips", &size.mips)]
                .iter()
                .filter(|field| field.1.as_ref().and_then(Quantity::fixed) == Some(0.0))
            {
                self.blame(&at, field, &[], "0 must be above 0");
            }
        }
        for (field, share) in services
            .demand
            .iter()
            .flat_map(|demand| [("cpu", &demand.cpu), ("memory", &demand.memory), ("network", &demand.network)])
        {
            let at = format!("{at}/demand");
            self.quantity(&at, field, share);
            if let Some(mean) = share.typical().filter(|&mean| mean > 1.0) {
                self.blame(
                    &at,
                    field,
                    &[],
                    format!("{mean} is above 1; demand is a share of the service's size, not a percentage"),
                );
            }
        }
    }

    pub(super) fn quantities<const N: usize>(&mut self, at: &str, fields: [(&str, &Option<Quantity>); N]) {
        fields
            .into_iter()
            .for_each(|(field, quantity)| quantity.iter().for_each(|quantity| self.quantity(at, field, quantity)));
    }

    fn transfer(&mut self, at: &str, transfer: &Transfer) {
        let from = self.node(format!("{at}/from"), &transfer.from, true, true);
        if self.node(format!("{at}/to"), &transfer.to, true, true).is_some_and(|to| Some(to) == from) {
            self.blame(
                at,
                "to",
                &["from"],
                format!("`{}` is also the sender; a transfer needs two different hosts or stores", transfer.to),
            );
        }
    }

    fn source(&mut self, at: &str, source: &Source, list: (&str, bool)) {
        self.exactly_one(at, &[("trace", source.trace.is_some()), list, ("generate", source.generate.is_some())]);
        for (field, is_given) in [
            ("follow_preceding_jobs", source.follow_preceding_jobs),
            ("ignore_trace_memory", source.ignore_trace_memory),
            ("ignore_trace_gpus", source.ignore_trace_gpus),
        ] {
            if is_given && source.trace.is_none() {
                self.blame(at, field, &["trace"], "this field needs a `trace`; add one or remove the field");
            }
        }
        if let Some(Window { from_s, to_s: Some(to_s) }) = source.window {
            self.ordered(&format!("{at}/window"), ("from_s", from_s), ("to_s", to_s));
        }
        if let Some(generator) = &source.generate {
            self.generator(&format!("{at}/generate"), generator);
        }
        if let Some(deadline) = &source.deadline {
            self.quantity(at, "deadline/factor", &deadline.factor);
            self.quantity(at, "deadline/slack_s", &deadline.slack_s);
        }
        self.quantities(at, [("io_mb", &source.io_mb), ("external_mb", &source.external_mb)]);
        source.utilisation.iter().for_each(|utilisation| self.utilisation(&format!("{at}/utilisation"), utilisation));
        if let Some(data) = &source.data {
            let at = format!("{at}/data");
            self.node(format!("{at}/storage"), &data.storage, false, true);
            self.quantity(&at, "input_mb", &data.input_mb);
            self.quantity(&at, "output_mb", &data.output_mb);
        }
    }

    fn utilisation(&mut self, at: &str, Utilisation { cpu, steps, step_s }: &Utilisation) {
        self.exactly_one(at, &[("cpu", cpu.is_some()), ("steps", steps.is_some())]);
        self.quantities(at, [("cpu", cpu)]);
        if let Some(share) = cpu.as_ref().and_then(Quantity::typical).filter(|share| !(0.001..=1.0).contains(share)) {
            self.blame(
                at,
                "cpu",
                &[],
                format!("{share} is not from 0.001 to 1; it is a share of the task's cores, not a percentage"),
            );
        }
        if step_s.is_none() && steps.as_ref().is_some_and(|steps| steps.len() > 1) {
            self.blame(at, "steps", &["step_s"], "several steps need a `step_s`");
        }
    }

    fn generator(&mut self, at: &str, generator: &Generator) {
        self.quantity(at, "interarrival_s", &generator.interarrival_s);
        self.quantity(at, "runtime_s", &generator.runtime_s);
        self.quantity(at, "cores", &generator.cores);
        self.quantity(at, "memory_mb", &generator.memory_mb);
        self.quantity(at, "priority", &generator.priority);
        let least = match &generator.cores {
            Quantity::Drawn(Distribution::Choice { values, .. }) => values.iter().copied().reduce(f64::min),
            other => other.fixed(),
        };
        if let Some(least) = least.filter(|&least| least < LEAST_CORES) {
            self.blame(at, "cores", &[], format!("{least} cores is too few; the least is {LEAST_CORES}"));
        }
    }

    pub(super) fn actions(&mut self) {
        for (at, action) in each(&self.spec.actions, "/actions") {
            self.action(&at, action);
        }
    }

    pub(super) fn action(&mut self, at: &str, action: &Action) {
        let spec = self.spec;
        match action {
            Action::Migrate { to: Some(host), .. } => drop(self.node(format!("{at}/to"), host, true, false)),
            Action::SwitchHost { host, state, .. } => {
                self.node(format!("{at}/host"), host, true, false);
                self.member(format!("{at}/state"), state, "power state", ["on"].into_iter().chain(spec.sleep_states()));
            }
            Action::SwitchCores { host, .. } => drop(self.node(format!("{at}/host"), host, true, false)),
            Action::Resize { cores: None, mips: None, memory_mb: None, .. } => {
                self.blame(at, "", &["cores", "mips", "memory_mb"], "needs `cores`, `mips` or `memory_mb`");
            }
            _ => {}
        }
        if let Some(on) = action.on_vm() {
            self.vm_named(at, on.workload.as_ref(), on.vm);
        }
    }

    pub(super) fn watched(&mut self) {
        let metrics = &self.spec.metrics;
        each(&metrics.watch_hosts, "/metrics/watch_hosts").for_each(|(at, name)| _ = self.node(at, name, true, false));
        each(&metrics.watch_vms, "/metrics/watch_vms")
            .for_each(|(at, it)| self.vm_named(&at, it.workload.as_ref(), it.vm));
    }

    fn vm_named(&mut self, at: &str, workload: Option<&String>, vm: u32) {
        let spec = self.spec;
        let names = spec.workloads.iter().map(|workload| workload.common().name.as_str());
        let Some(index) =
            workload.map_or(Some(0), |name| self.member(format!("{at}/workload"), name, "workload", names))
        else {
            return;
        };
        let vms = spec.workloads.get(index).map_or(Some(0), Workload::known_vms);
        if let Some(vms) = vms.filter(|&vms| u64::from(vm) >= vms && !self.findings.is_doubtful("/workloads")) {
            self.blame(
                at,
                "vm",
                &["workload"],
                format!("there is no VM {vm}: the workload has {vms}, numbered from 0"),
            );
        }
    }
}
