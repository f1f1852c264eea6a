//! Rounds whose moves are all planned at once, by a search or by the user's own policy.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::round::{Parts, movable_guests};
use crate::policy::Resident;
use crate::scenario::spec::{self, PolicyId};
use crate::sim::hardware::Standing;
use crate::sim::kernel::{Id, Streams};
use crate::sim::policies::planning::{Genetic, Layout, Movable, Place, Trial};
use crate::sim::policies::user::ask;
use crate::sim::policies::views::{HostViews, megabytes};
use crate::sim::types::{CORE, GuestId, HostId, KindId, Need};
use crate::sim::vms::{Cause, Phase};

#[derive(Clone)]
pub(super) struct WholeRounds {
    planner: Planner,
    within_rack: bool,
    all_resources: bool,
}

#[derive(Clone)]
enum Planner {
    Genetic(Genetic),
    User(PolicyId, HostViews),
}

/// Positions in a [`Layout`], of a VM and of its target.
type Moves = Vec<(usize, usize)>;

impl WholeRounds {
    pub(super) fn new(spec: &spec::Consolidation, streams: Streams) -> Option<Self> {
        let planner = match spec.planner.as_ref()? {
            &spec::Planner::Genetic(search) => Planner::Genetic(Genetic::new(search, streams.named("planner"))),
            spec::Planner::Script(script) => Planner::User(script.id, HostViews::default()),
        };
        Some(Self { planner, within_rack: spec.within_rack, all_resources: spec.all_resources })
    }

    pub(super) fn hold(&mut self, hosts: Range<usize>, parts: &mut Parts<'_>) {
        let mut guests: Vec<_> =
            hosts.clone().flat_map(|host| movable_guests(HostId::new(host), false, parts)).collect();
        if guests.is_empty() {
            return;
        }
        guests.sort_by_key(|&id| parts.vms.guest(id).vm);
        let layout = Rc::new(self.layout(hosts.clone(), &guests, parts));
        let moves = match &mut self.planner {
            Planner::Genetic(search) => search.plan(&layout),
            Planner::User(id, views) => {
                user_moves(*id, views, hosts.clone(), &guests, &layout, parts).unwrap_or_default()
            }
        };
        let mut trial = Trial::new(&layout);
        for (vm, target) in moves {
            let (to, guest) = (HostId::new(hosts.start + target), parts.vms.guest(guests[vm]));
            let need = guest.moving(guest.need, parts.hardware.inventory());
            if to == guest.host || !parts.hardware.has_power_for(to, Need::default(), need) || !trial.send(vm, target) {
                continue;
            }
            let need = parts.hardware.hosts_mut().reserve(to, need);
            parts.migrations.start(guests[vm], (to, need), Cause::Planner, parts.vms, parts.hardware, parts.clock);
        }
    }

    fn layout(&self, hosts: Range<usize>, movable: &[GuestId], parts: &Parts<'_>) -> Layout {
        let (vms, hardware, inventory) = (&*parts.vms, &*parts.hardware, parts.hardware.inventory());
        let kinds = inventory.kind_ids_in(inventory.datacenter(HostId::new(hosts.start)));
        let watched = |[mips, memory_mb, mb_per_s]: [f64; 3]| {
            if self.all_resources { [mips, memory_mb, mb_per_s] } else { [mips, 0.0, 0.0] }
        };
        let (mut layout, mut numbers) = (Layout::default(), BTreeMap::new());
        // VMs that must stay apart are those of one anti-affinity group, or else the parts of one job.
        let mut group_of = |id: GuestId| {
            let guest = vms.guest(id);
            let job = || Some(Err(vms.records().other_parts(guest.vm).min()?.min(guest.vm)));
            let (key, next) = (inventory.groups().of(guest.need.rules).map(Ok).or_else(job)?, numbers.len());
            Some(*numbers.entry(key).or_insert(next))
        };
        let mut examples = vec![HostId::new(hosts.start); kinds.len()];
        for (slot, host) in hosts.clone().map(HostId::new).enumerate() {
            crate::budget::step();
            let mut place = Place {
                kind: inventory.kind_id(host).index() - kinds.start,
                rack: inventory.rack(host).filter(|_| self.within_rack),
                is_open: inventory.standing(host) != Standing::Barred,
                free: inventory.free(host),
                gpus: inventory.gpus().of(host).map(|state| state.room.clone()).unwrap_or_default(),
                capacities: inventory.capacities(host),
                demands: [0.0; 3],
                users: inventory.has_transfers(host).into(),
            };
            examples[place.kind] = host;
            for id in hardware.guests_on(host) {
                layout.apart.extend(group_of(id).map(|group| (group, slot)));
                // A VM that is on its way counts at its target.
                let guest = vms.guest(id);
                if guest.migration().is_none() {
                    let own = if guest.phase == Phase::Inbound { vms.guest_of(guest.vm) } else { guest };
                    let [mips, memory_mb, mb_per_s] = watched(own.demands());
                    let added = [mips * own.speedup_on(host, vms.records(), inventory), memory_mb, mb_per_s];
                    place.demands.iter_mut().zip(added).for_each(|(sum, demand)| *sum += demand);
                    place.users += 1;
                }
            }
            layout.hosts.push(place);
        }
        for &id in movable {
            crate::budget::steps(kinds.len());
            let guest = vms.guest(id);
            let on_kind = |(kind, &example): (usize, &HostId)| {
                let kind = &inventory.kinds()[KindId::new(kind)];
                (
                    kind.fits(guest.moving(guest.need, inventory), kind.limit),
                    kind.claim(guest.need),
                    guest.speedup_on(example, vms.records(), inventory),
                )
            };
            let (host, demands) = (guest.host.index() - hosts.start, watched(guest.demands()));
            layout.vms.push(Movable {
                host,
                demands,
                gpu_parts: guest.need.gpus.parts,
                on_kinds: kinds.clone().zip(&examples).map(on_kind).collect(),
                group: group_of(id),
            });
        }
        layout
    }
}

fn user_moves(
    id: PolicyId,
    views: &mut HostViews,
    hosts: Range<usize>,
    guests: &[GuestId],
    layout: &Rc<Layout>,
    parts: &mut Parts<'_>,
) -> Option<Moves> {
    let (records, first) = (parts.vms.records(), hosts.start);
    let resident = |(position, &id): (usize, &GuestId)| {
        let (guest, layout) = (parts.vms.guest(id), layout.clone());
        let (record, names, [demand_mips, used_memory_mb, network_mb_per_s]) =
            (&records[guest.vm], &records.profile(guest.vm).names, guest.demands());
        let on_host = move |host: usize| match host.checked_sub(first).filter(|&slot| slot < layout.hosts.len()) {
            Some(slot) => (
                layout.fits(position, slot),
                layout.claim(position, slot).size.cpu as f64 / CORE as f64,
                layout.demands(position, slot)[0],
            ),
            None => (false, 0.0, 0.0),
        };
        Resident {
            id: guest.vm.index(),
            host: guest.host.index(),
            workload: names.workload.clone(),
            priority: record.priority.into(),
            labels: names.labels.clone(),
            cores: record.size.cores(),
            memory_mb: megabytes(guest.need.size.memory),
            used_memory_mb,
            demand_mips,
            network_mb_per_s,
            runtime_s: parts.clock.now() - record.start_s,
            on_host: Rc::new(on_host),
        }
    };
    let vms: Vec<_> = guests.iter().enumerate().map(resident).collect();
    let shown: Vec<_> = hosts.clone().map(|host| views.of(parts.hardware.hosts(), HostId::new(host), None)).collect();
    let (mut moves, mut is_moved) = (Moves::new(), vec![false; vms.len()]);
    for (vm, host) in ask!(parts.user, id, Consolidator, |policy| policy.consolidate(&vms, &shown))? {
        let fault = match vms.binary_search_by_key(&vm, |resident| resident.id) {
            Err(_) => format!("it moves VM {vm}, which is not one of those that can be moved"),
            Ok(_) if !hosts.contains(&host) => {
                format!("it moves VM {vm} to host {host}, which is not in the datacenter")
            }
            Ok(position) if std::mem::replace(&mut is_moved[position], true) => format!("it moves VM {vm} twice"),
            Ok(position) => {
                moves.push((position, host - first));
                continue;
            }
        };
        return parts.user.refuse(id, &fault);
    }
    Some(moves)
}
