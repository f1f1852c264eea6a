//! Numbering a scenario's hosts, and putting them into racks and datacenters.

use rand::seq::SliceRandom;

use super::{Entry, Inventory, Site};
use crate::scenario::spec::{self, HostOrder, Spec, VmOptions};
use crate::sim::hardware::affinity::{Groups, welcomes};
use crate::sim::hardware::change_log::ChangeLog;
use crate::sim::hardware::gpus::GpuBank;
use crate::sim::hardware::host_kind::{HostKind, has_spare};
use crate::sim::kernel::{Arena, Id, Streams};
use crate::sim::types::{HostId, KindId};

/// The group of each host of a datacenter, in order of number.
fn line_up(datacenter: &spec::Datacenter, streams: Streams) -> Vec<u32> {
    let counts = || datacenter.hosts.iter().map(|group| group.count as usize).zip(0u32..);
    if datacenter.host_order == HostOrder::Grouped && !datacenter.listed_order.is_empty() {
        return datacenter.listed_order.clone();
    }
    if datacenter.host_order == HostOrder::Interleaved {
        let mut turns: Vec<_> =
            counts().flat_map(|(count, group)| (0..count as u32).map(move |turn| (turn, group))).collect();
        turns.sort_unstable();
        return turns.into_iter().map(|turn| turn.1).collect();
    }
    let mut groups: Vec<_> = counts().flat_map(|(count, group)| std::iter::repeat_n(group, count)).collect();
    if datacenter.host_order == HostOrder::Shuffled {
        groups.shuffle(&mut streams.within(&datacenter.name).named("host order"));
    }
    groups
}

/// The position of the first host of each group within each entry of a datacenter's `racks`.
fn unlike_hosts(datacenter: &spec::Datacenter, groups: &[u32]) -> impl Iterator<Item = usize> {
    let sizes = datacenter.racks.iter().map(|racks| racks.count as usize * racks.hosts as usize);
    let mut ends = sizes.scan(0, |end, size| Some(*end + size).inspect(|next| *end = *next)).peekable();
    // For each group, how many entries had ended when it was last met.
    let (mut met, mut ended) = (vec![usize::MAX; datacenter.hosts.len()], 0);
    let firsts = (0..groups.len()).filter(move |index| {
        ended += usize::from(ends.next_if_eq(index).is_some());
        std::mem::replace(&mut met[groups[*index] as usize], ended) != ended
    });
    firsts.take(datacenter.hosts.len() * (datacenter.racks.len() + 1))
}

impl Inventory {
    pub(crate) fn new(spec: &Spec, streams: Streams) -> Self {
        let (sleep_names, any_choosy) =
            (spec.sleep_states(), spec.workloads.iter().any(|it| it.vm().is_some_and(VmOptions::is_choosy)));
        let gpu_models = spec.gpu_models();
        // Each host that has a place of its own in the network is unlike the others.
        let all_are_unlike = !spec.hosts_in_network().is_empty();
        let (mut kinds, mut racks, mut entries, mut sites) =
            (Arena::default(), Arena::default(), Arena::default(), Arena::default());
        for datacenter in &spec.datacenters {
            let (first_host, first_kind) = (entries.len(), kinds.len());
            let (id, has_spare) = (sites.next_id(), has_spare(datacenter));
            for group in &datacenter.hosts {
                let mut kind = HostKind::new(group, id, datacenter, has_spare, &sleep_names, &gpu_models);
                if any_choosy {
                    kind.welcomes = welcomes(&kind, spec);
                }
                kinds.push(kind);
            }
            let (groups, mut seen) = (line_up(datacenter, streams), vec![0; datacenter.hosts.len()]);
            entries.reserve(groups.len());
            for group in groups.iter().map(|&group| group as usize) {
                let kind = KindId::new(first_kind + group);
                entries.push(Entry {
                    free: kinds[kind].limit,
                    kind,
                    position: seen[group],
                    holders: 0,
                    has_transfers: false,
                    awake: true,
                    barred: false,
                    down: false,
                });
                seen[group] += 1;
            }
            datacenter.each_rack(first_host).for_each(|(hosts, _)| _ = racks.push(hosts));
            let own = || kinds.iter().skip(first_kind);
            let all_cpu = own().map(|kind| i128::from(kind.limit.size.cpu) * kind.count as i128).sum();
            let unlike: Vec<_> =
                if all_are_unlike { (0..groups.len()).collect() } else { unlike_hosts(datacenter, &groups).collect() };
            sites.push(Site {
                hosts: first_host..entries.len(),
                kinds: first_kind..kinds.len(),
                unlike_hosts: unlike.into_iter().map(|index| HostId::new(first_host + index)).collect(),
                fastest_mips: own().map(|kind| kind.mips).fold(0.0, f64::max),
                free_cpu: all_cpu,
                working_cpu: all_cpu,
                barred_free_cpu: 0,
                may_overflow: datacenter.placement_by == spec::PlacementBy::Use,
            });
        }
        Self {
            changes: ChangeLog::new(entries.len()),
            gpus: GpuBank::new(
                entries.iter().map(|entry: &Entry| kinds[entry.kind].gpus.count),
                &gpu_models,
                sites.len(),
            ),
            kinds,
            racks,
            entries,
            sites,
            transfers: Vec::new(),
            cores_off: Vec::new(),
            groups: Groups::new(spec),
            sleep_names: sleep_names.into_iter().map(String::from).collect(),
            any_left: false,
        }
    }
}
