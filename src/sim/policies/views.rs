//! Hosts and VMs as the user's own policies see them.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::policy;
use crate::sim::hardware::{Hosts, Standing};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{CORE, GPU, HostId, KindId, Need, Size, VmId};
use crate::sim::vms::VmRecords;

/// Keeps what never changes, so that showing a host allocates nothing.
#[derive(Clone, Default)]
pub(crate) struct HostViews {
    names: BTreeMap<HostId, Rc<str>>,
    kinds: BTreeMap<KindId, (Models, Rc<[String]>, Curve)>,
}

/// Of its CPU and of its GPUs.
type Models = [Option<Rc<str>>; 2];
type Curve = Rc<dyn Fn(f64) -> f64>;

pub(crate) fn megabytes(bytes: i64) -> f64 {
    if bytes == Size::UNLIMITED { NEVER } else { bytes as f64 / 1e6 }
}

impl HostViews {
    /// `need` is that of the VM that is being placed, if there is one.
    pub(crate) fn of(&mut self, hosts: &Hosts, id: HostId, need: Option<Need>) -> policy::Host {
        let inventory = hosts.inventory();
        let (kind, free, state) = (inventory.kind(id), inventory.free(id), hosts.get(id));
        let gpus = inventory.gpus().of(id);
        let ([cpu_model, gpu_model], labels, curve) = self.kinds.entry(inventory.kind_id(id)).or_insert_with(|| {
            let power = kind.power.clone();
            (
                [&kind.cpu_model, &kind.gpus.model].map(|model| model.as_deref().map(Rc::from)),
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
            gpus: kind.gpus.count as usize,
            gpu_model: gpu_model.clone(),
            free_gpus: gpus.map_or(0, |it| it.room.whole.max(0) as usize),
            free_gpu_shares: gpus.map_or(Vec::new(), |it| {
                it.room.shared().filter(|seat| seat.1 > 0).map(|seat| f64::from(seat.1) / f64::from(GPU)).collect()
            }),
            gpu_fragmentation: gpus.map_or(0.0, |it| {
                inventory.gpus().typical(kind.datacenter).parts(it.fragments as f64) / f64::from(GPU)
            }),
            curve: curve.clone(),
        }
    }
}

/// A VM that asks for `need`.
pub(crate) fn vm_view(vm: VmId, Need { size, mips, disk, network, gpus, .. }: Need, records: &VmRecords) -> policy::Vm {
    let names = &records.profile(vm).names;
    policy::Vm {
        id: vm.index(),
        workload: names.workload.clone(),
        user: records.user(vm).cloned(),
        gpus: gpus.count(),
        estimate_s: records.estimate_s(vm),
        priority: records[vm].priority.into(),
        submit_s: records.submit_s(vm),
        deadline_s: records.job(vm).map_or(NEVER, |job| job.deadline_s),
        labels: names.labels.clone(),
        cores: size.cores(),
        memory_mb: size.memory_mb(),
        mips,
        disk_mb: megabytes(disk),
        network_mb_per_s: megabytes(network),
    }
}
