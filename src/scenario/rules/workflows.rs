//! The rules on workflows.

use super::{Rules, each};
use crate::scenario::spec::{Location, Step, Workflow};
use crate::traces::content::Graph;

impl Rules<'_> {
    pub(super) fn workflow(&mut self, at: &str, workflow: &Workflow) {
        let sources = [
            ("trace", workflow.trace.is_some()),
            ("traces", workflow.traces.is_some()),
            ("tasks", workflow.tasks.is_some()),
            ("generate", workflow.generate.is_some()),
        ];
        self.exactly_one(at, &sources);
        for (field, own, of_vm) in [
            ("io_mb_per_s", workflow.io_mb_per_s, workflow.vm.io_mb_per_s),
            ("external_mb_per_s", workflow.external_mb_per_s, workflow.vm.external_mb_per_s),
        ] {
            if own.and(of_vm).is_some() {
                self.blame(at, field, &[], format!("`vm.{field}` is given too; keep one of them"));
            }
        }
        self.quantity(at, "interarrival_s", &workflow.interarrival_s);
        for (field, is_given) in [
            ("default_runtime_s", workflow.default_runtime_s.is_some()),
            ("ignore_trace_memory", workflow.ignore_trace_memory),
            ("ignore_trace_gpus", workflow.ignore_trace_gpus),
        ] {
            if is_given && workflow.traced().next().is_none() {
                self.blame(at, field, &["trace", "traces"], "this field needs a `trace`; add one or remove the field");
            }
        }
        if let Location::Shared { storage: Some(name) } = &workflow.data {
            self.node(format!("{at}/data/storage"), name, false, true);
        }
        if let Some(layers) = &workflow.generate {
            let at = format!("{at}/generate");
            self.quantity(&at, "width", &layers.width);
            self.quantity(&at, "parents", &layers.parents);
            self.quantity(&at, "runtime_s", &layers.runtime_s);
            self.quantity(&at, "file_mb", &layers.file_mb);
        }
        match &workflow.tasks {
            Some(steps) => self.listed_graph(at, workflow, steps),
            None if workflow.edges.is_empty() => {}
            None => self.blame(at, "edges", &["tasks"], "`edges` needs a list of `tasks`"),
        }
    }

    fn listed_graph(&mut self, at: &str, workflow: &Workflow, steps: &[Step]) {
        let (list, vms) = (format!("{at}/tasks"), workflow.vms.iter().map(|group| group.count).sum::<u64>());
        self.unique(each(steps, &list).map(|(at, step)| (at, step.name.as_str())));
        let knows_vms = !self.findings.is_doubtful(&format!("{at}/vms"));
        for (at, step) in each(steps, &list) {
            self.exactly_one(
                &at,
                &[("runtime_s", step.runtime_s.is_some()), ("runtimes_s", step.runtimes_s.is_some())],
            );
            if let Some(given) =
                step.runtimes_s.as_ref().map(Vec::len).filter(|&given| knows_vms && given as u64 != vms)
            {
                self.blame(&at, "runtimes_s", &[], format!("{given} runtimes for {vms} VMs; give one for each"));
            }
        }
        // A suggestion compares a name with every task's, so only the first few strays get one.
        let strays =
            each(&workflow.edges, &format!("{at}/edges")).zip(workflow.linked()).filter(|edge| edge.1.is_none());
        for ((at, edge), _) in strays.take(20) {
            for (field, name) in [("from", &edge.from), ("to", &edge.to)] {
                self.member(format!("{at}/{field}"), name, "task", steps.iter().map(|step| step.name.as_str()));
            }
        }
        if let Err(cycle) = Graph::new(steps.len(), workflow.linked().flatten().collect()) {
            self.blame(
                at,
                "edges",
                &["tasks", "edges"],
                Graph::describe_cycle(&cycle, |step| steps[step].name.clone()),
            );
        }
    }
}
