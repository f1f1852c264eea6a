//! The services of a workload: when each arrives, how large it is and how long it lives.

use std::collections::BTreeMap;

use rand::seq::IndexedRandom;

use super::Service;
use crate::budget;
use crate::scenario::spec::{self, AtEnd, LEAST_CORES, MOST_CORES, Quantity, ServiceSize, VmOptions};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::NEVER;
use crate::sim::vms::Profile;
use crate::sim::workloads::Context;
use crate::sim::workloads::source::draws;
use crate::traces::content::{Job, Usage, UsageVm};

/// In order of arrival.
pub(super) fn draw_services(
    spec: &spec::Services,
    traced: Option<&Usage>,
    context: &Context<'_>,
    cloud: &mut Cloud,
) -> Vec<Service> {
    let count = traced.map_or(spec.count.unwrap_or(0) as usize, |usage| usage.vms.len());
    let (base, mut profiles) = (context.profile(cloud, &spec.vm, spec.reference_mips), BTreeMap::new());
    let optional = |quantity: &Option<Quantity>, name: &str| {
        quantity.as_ref().map(|quantity| draws(quantity, context.streams, name))
    };
    let (mut lifetime_s, mut work_s) = (optional(&spec.lifetime_s, "lifetime"), optional(&spec.work_s, "work"));
    let (mut gap_s, mut clock_s) = (draws(&spec.interarrival_s, context.streams, "interarrival"), context.start_s);
    let (no_size, unsized_vm) = ([ServiceSize::default()], UsageVm::default());
    let sizes = if spec.sizes.is_empty() { &no_size[..] } else { &spec.sizes };
    let (mut dirty_ratio, mut deployments) =
        (draws(&spec.dirty_ratio, context.streams, "dirty ratio"), context.streams.named("deployment"));
    budget::reserve::<Service>(count);
    let mut services = Vec::with_capacity(count);
    for (block, size) in sizes.iter().enumerate() {
        let fields = [
            (&size.cores, "cores"),
            (&size.mips, "mips"),
            (&size.memory_mb, "memory"),
            (&size.network_mb_per_s, "network"),
        ];
        let mut fields = fields.map(|(quantity, name)| optional(quantity, &format!("{name} {block}")));
        for id in services.len()..count.min((block + 1) * count.div_ceil(sizes.len())) {
            budget::step();
            let vm = traced.map(|usage| &usage.vms[id]);
            let known = vm.unwrap_or(&unsized_vm);
            let [cores, mips, memory_mb, network] = fields.each_mut().map(|draw| draw.as_mut().map(|draw| draw()));
            let (mips, network_mb_per_s) =
                (mips.or(known.mips).unwrap_or(0.0), network.unwrap_or(base.network_mb_per_s));
            let deployment = spec.deployments.choose(&mut deployments).map(|deployment| deployment.name_and_delay_s());
            let delay_s = spec.vm.delay_s + deployment.map_or(0.0, |deployment| deployment.1);
            let profile = profiles.entry((
                [mips, network_mb_per_s, delay_s].map(f64::to_bits),
                deployment.map(|deployment| deployment.0),
            ));
            let (cores, memory_mb) = (
                cores.or(known.cores).unwrap_or(1.0).clamp(LEAST_CORES, MOST_CORES),
                memory_mb.or(known.memory_mb.filter(|_| !spec.ignore_trace_memory)).unwrap_or(0.0),
            );
            let samples_s = vm.filter(|_| spec.at_end == AtEnd::Stop).map_or(NEVER, |vm| vm.samples.length_s());
            services.push(Service {
                job: Job { id: id as i64, submit_s: clock_s + known.start_s, cores, memory_mb, ..Job::default() },
                profile: *profile.or_insert_with(|| {
                    cloud.vms_mut().add_profile(Profile {
                        mips,
                        network_mb_per_s,
                        label: deployment.map(|deployment| deployment.0.into()),
                        options: VmOptions { delay_s, ..spec.vm.clone() },
                        per_task: true,
                        has_channels: [false; 2],
                        ..base.clone()
                    })
                }),
                network_mb_per_s,
                lifetime_s: lifetime_s.as_mut().map_or(NEVER, |draw| draw()).min(samples_s),
                work_s: work_s.as_mut().map_or(NEVER, |draw| draw()),
                dirty_ratio: dirty_ratio().min(1.0),
                task: None,
                live: None,
                is_counted: false,
            });
            clock_s += gap_s();
        }
    }
    budget::sort_by(&mut services, |a, b| a.job.submit_s.total_cmp(&b.job.submit_s));
    services
}
