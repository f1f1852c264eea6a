//! The VM that each job gets: its instance type and its application.

use std::sync::Arc;

use rand::RngExt;

use super::Context;
use super::feed::Feed;
use crate::scenario::spec::{self, InstanceType, LEAST_CORES};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::NEVER;
use crate::sim::types::{ProfileId, Size};
use crate::sim::vms::{Profile, Runtimes};
use crate::traces::content::Job;

#[derive(Clone)]
pub(super) struct Shapes {
    types: Vec<InstanceType>,
    /// For each instance type, or just one, the profile with no application and then with each.
    profiles: Vec<Vec<ProfileId>>,
    /// Positions in `profiles` for each job. Empty if there is no choice.
    choices: Vec<(u16, u16)>,
}

impl Shapes {
    pub(super) fn new(spec: &spec::Jobs, feed: &Feed, context: &Context<'_>, cloud: &mut Cloud) -> Self {
        let (types, reference_mips) = (spec.instance_types.clone(), spec.source.reference_mips);
        let plain = Profile { per_task: true, ..context.profile(cloud, &spec.vm, reference_mips) };
        let rented = |kind: &InstanceType| Profile {
            mips: kind.mips.unwrap_or(reference_mips),
            price_per_hour: Some(kind.price_per_hour),
            label: Some(kind.name.clone()),
            ..plain.clone()
        };
        let bases = if types.is_empty() { vec![plain.clone()] } else { types.iter().map(rented).collect() };
        let runtimes = spec.applications.iter().map(|application| {
            Some(Arc::new(Runtimes::new(application, cloud.inventory(), context.streams.within("z"))))
        });
        let runtimes: Vec<_> = std::iter::once(None).chain(runtimes).collect();
        let mut variants = |base: Profile| {
            runtimes
                .iter()
                .map(|runtimes| cloud.vms_mut().add_profile(Profile { runtimes: runtimes.clone(), ..base.clone() }))
                .collect()
        };
        let profiles = bases.into_iter().map(&mut variants).collect();

        let open: Vec<_> =
            (0..spec.applications.len()).filter(|&index| spec.applications[index].priorities.is_empty()).collect();
        let mut stream = context.streams.named("application");
        let count = if types.is_empty() && spec.applications.is_empty() { 0 } else { feed.len() };
        let choices = (0..count).filter_map(|position| {
            let job = feed.get(position)?;
            let claimed =
                spec.applications.iter().position(|application| application.priorities.contains(&job.priority));
            let application = claimed.or_else(|| (!open.is_empty()).then(|| open[stream.random_range(0..open.len())]));
            let kind = cheapest(
                &types,
                job,
                feed.deadline_s(position).map_or(NEVER, |due_s| due_s - job.submit_s),
                reference_mips,
            );
            Some((kind as u16, application.map_or(0, |index| index as u16 + 1)))
        });
        Self { choices: choices.collect(), types, profiles }
    }

    #[inline]
    pub(super) fn of(&self, position: u32, job: Job) -> (ProfileId, Size) {
        let (kind, application) =
            self.choices.get(position as usize).map_or((0, 0), |choice| (choice.0.into(), choice.1.into()));
        let size = match self.types.get(kind) {
            None => Size::new(job.cores.max(LEAST_CORES), job.memory_mb),
            Some::<&InstanceType>(kind) => Size::new(kind.cores, kind.memory_mb.unwrap_or(job.memory_mb)),
        };
        (self.profiles[kind][application as usize], size)
    }

    /// Whether the VMs are rented, and so cannot be cut to fit.
    pub(super) fn are_rented(&self) -> bool {
        !self.types.is_empty()
    }
}

/// Zakarya and Gillam's Algorithm 1: the lowest hourly price that finishes in time, or else the most cores.
fn cheapest(types: &[InstanceType], job: Job, allowed_s: f64, reference_mips: f64) -> usize {
    let has_memory = |index: &usize| types[*index].memory_mb.is_none_or(|memory_mb| memory_mb >= job.memory_mb);
    let runtime_s = |kind: &InstanceType| {
        job.runtime_s * (job.cores / kind.cores).max(1.0) * reference_mips / kind.mips.unwrap_or(reference_mips)
    };
    let in_time =
        (0..types.len()).filter(has_memory).filter(|&index| runtime_s(&types[index]) <= allowed_s * (1.0 + 1e-9));
    let largest = || {
        (0..types.len())
            .rev()
            .max_by(|a, b| has_memory(a).cmp(&has_memory(b)).then(types[*a].cores.total_cmp(&types[*b].cores)))
    };
    in_time.min_by(|&a, &b| types[a].price_per_hour.total_cmp(&types[b].price_per_hour)).or_else(largest).unwrap_or(0)
}
