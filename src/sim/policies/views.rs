//! Hosts and VMs as the user's own policies see them.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::policy;
use crate::sim::hardware::{Hosts, Standing};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{CORE, HostId, KindId, Need, Size, VmId};
use crate::sim::vms::VmRecords;

/// Keeps what never changes, so that showing a host allocates nothing.
#[derive(Clone, Default)]
pub(crate) struct HostViews {
    names: BTreeMap<HostId, Rc<str>>,
    kinds: BTreeMap<KindId, (Option<Rc<str>>, Rc<[String]>, Curve)>,
}

type Curve = Rc<dyn Fn(f64) -> f64>;

pub(crate) fn megabytes(bytes: i64) -> f64 {
    if bytes == Size::UNLIMITED { NEVER } else { bytes as f64 / 1e6 }
}

impl HostViews {
    /// `need` is that of the VM that is being placed, if there is one.
    pub(crate) fn of(&mut self, hosts: &Hosts, id: HostId, need: Option<Need>) -> policy::Host {
        let inventory = hosts.inventory();
        let (kind, free, state) = (inventory.kind(id), inventory.free(id), hosts.get(id));
        let (cpu_model, labels, curve) = self.kinds.entry(inventory.kind_id(id)).or_insert_with(|| {
            let power = kind.power.clone();
            (
                kind.cpu_model.as_deref().map(Rc::from),
                kind.labels.as_slice().into(),
                Rc::new(move |load| power.planned_watts(load)),
            )
        });
        policy::Host {
            id: id.index(),
            name: self.names.entry(id).or_insert_with(|| inventory.name(id).into()).clone(),
            rack: inventory.rack(id).map(Id::index),
            cpu_model: cpu_model.clone(),
            labels: labels.clone(),
            state: match inventory.standing(id) {
                Standing::Busy => "busy",
                Standing::Idle => "idle",
                Standing::Asleep => "asleep",
                Standing::Barred => "barred",
            },
            cores: kind.cores,
            mips: kind.mips,
            memory_mb: kind.memory_mb.unwrap_or(NEVER),
            free_cores: free.size.cpu as f64 / CORE as f64,
            free_memory_mb: megabytes(free.size.memory),
            free_network_mb_per_s: megabytes(free.network),
            vms: inventory.holders(id) as usize,
            load: inventory.load(id),
            load_with_vm: inventory.load(id) + need.map_or(0.0, |need| kind.share(need)),
            utilisation: state.load() / kind.capacity(),
            power_w: state.power_w,
            curve: curve.clone(),
        }
    }
}

/// A VM that asks for `need`.
pub(crate) fn vm_view(vm: VmId, Need { size, mips, disk, network, .. }: Need, records: &VmRecords) -> policy::Vm {
    let (names, [submit_s, deadline_s]) = (records.profile(vm).names.clone(), records.job_times_s(vm));
    policy::Vm {
        id: vm.index(),
        workload: names.workload,
        user: names.user,
        priority: records[vm].priority.into(),
        submit_s,
        deadline_s,
        labels: names.labels,
        cores: size.cores(),
        memory_mb: size.memory_mb(),
        mips,
        disk_mb: megabytes(disk),
        network_mb_per_s: megabytes(network),
    }
}
