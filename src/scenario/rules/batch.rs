//! The rules on batch queues and on GPUs.

use std::collections::HashMap;

use super::{Rules, each};
use crate::scenario::spec::{
    Distribution, Job, Jobs, MOST_GPU_MODELS, Power, Quantity, Queue, QueueOrder, Source, Split, Workload,
};

impl Rules<'_> {
    pub(super) fn batch(&mut self) {
        let mut speeds = HashMap::new();
        for (at, site) in each(&self.spec.datacenters, "/datacenters") {
            if matches!(site.queue, Queue::Easy { preempt: true, .. }) && site.queue.order() != QueueOrder::Priority {
                self.blame(&at, "queue/preempt", &["queue/order"], "preemption needs the `order` `priority`");
            }
            for (at, group) in each(&site.hosts, &format!("{at}/hosts")) {
                let (Some(gpus), at) = (&group.gpus, format!("{at}/gpus")) else { continue };
                match &gpus.power {
                    Some(Power::Dvfs { .. }) => {
                        self.blame(&at, "power", &[], "a GPU has no governor; use another power model")
                    }
                    Some(power) => self.power(&format!("{at}/power"), power),
                    None => {}
                }
                for (field, is_given) in [("count", gpus.count != 1), ("model", gpus.model.is_some())] {
                    if is_given && group.trace.is_some() {
                        self.blame(&at, field, &[], "the `trace` gives this value; remove the field");
                    }
                }
                if group.trace.is_none() && *speeds.entry(&gpus.model).or_insert(gpus.speed) != gpus.speed {
                    self.blame(
                        &at,
                        "speed",
                        &["model"],
                        "other GPUs of this `model` have another speed; give each speed a model of its own",
                    );
                }
            }
        }
        if speeds.len() > MOST_GPU_MODELS {
            self.blame(
                "",
                "datacenters",
                &[],
                format!("the hosts have {} GPU models; the limit is {MOST_GPU_MODELS}", speeds.len()),
            );
        }
        each(&self.spec.workloads, "/workloads").for_each(|(at, workload)| self.work_on_gpus(&at, workload));
    }

    fn work_on_gpus(&mut self, at: &str, workload: &Workload) {
        workload.vm().inspect(|options| self.gpus(|| format!("{at}/vm"), options.gpus));
        for (index, group) in workload.pool().iter().enumerate() {
            self.gpus(|| format!("{at}/vms/{index}"), group.gpus.unwrap_or(0.0));
        }
        match workload {
            Workload::Jobs(jobs) => {
                self.source_on_gpus(at, &jobs.source, ("jobs", jobs.jobs.as_deref()));
                self.batch_jobs(at, jobs);
            }
            Workload::Tasks(tasks) => self.source_on_gpus(at, &tasks.source, ("tasks", tasks.tasks.as_deref())),
            Workload::Workflow(graph) => {
                graph.generate.iter().for_each(|layers| self.gpus(|| format!("{at}/generate"), layers.gpus));
                graph
                    .tasks
                    .iter()
                    .flatten()
                    .enumerate()
                    .for_each(|(index, step)| self.gpus(|| format!("{at}/tasks/{index}"), step.gpus));
            }
            Workload::Services(_) | Workload::Transfers(_) => {}
        }
    }

    fn source_on_gpus(&mut self, at: &str, source: &Source, (name, list): (&str, Option<&[Job]>)) {
        list.into_iter()
            .flatten()
            .enumerate()
            .for_each(|(index, job)| self.gpus(|| format!("{at}/{name}/{index}"), job.gpus));
        let (Some(generator), at) = (&source.generate, format!("{at}/generate")) else { return };
        self.quantities(&at, [("estimate_factor", &generator.estimate_factor), ("gpus", &generator.gpus)]);
        match &generator.gpus {
            Some(Quantity::Drawn(Distribution::Choice { values, .. })) => {
                values.iter().for_each(|&gpus| self.gpus(|| at.clone(), gpus))
            }
            other => self.gpus(|| at.clone(), other.as_ref().and_then(Quantity::fixed).unwrap_or(0.0)),
        }
    }

    fn gpus(&mut self, at: impl FnOnce() -> String, gpus: f64) {
        if gpus > 1.0 && gpus.fract() != 0.0 || gpus > 0.0 && gpus < 0.001 {
            self.blame(
                &at(),
                "gpus",
                &[],
                format!("{gpus} is neither a share of one GPU, from 0.001, nor a whole number"),
            );
        }
    }

    fn batch_jobs(&mut self, at: &str, jobs: &Jobs) {
        for (field, is_given) in
            [("instance_types", !jobs.instance_types.is_empty()), ("vm/affinity", jobs.vm.affinity.is_some())]
        {
            if is_given && jobs.split == Split::Anywhere {
                self.blame(at, "split", &[], format!("with `{field}` a job is one VM; keep one of them"));
            }
        }
        for (field, is_given) in [
            ("load_scale", jobs.source.load_scale != 1.0),
            ("follow_preceding_jobs", jobs.source.follow_preceding_jobs),
        ] {
            if is_given && jobs.fill.is_some() {
                self.blame(at, field, &[], "under `fill` one job arrives each second; remove this field");
            }
        }
    }
}
