//! Hosts and VMs as the user's own policies see them.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::policy;
use crate::sim::hardware::{Hosts, Standing};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{CORE, HostId, KindId, Need, Size};

/// Keeps what never changes, so that showing a host allocates nothing.
#[derive(Clone, Default)]
pub(crate) struct HostViews {
    names: BTreeMap<HostId, Rc<str>>,
    kinds: BTreeMap<KindId, (Option<Rc<str>>, Curve)>,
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
        let (cpu_model, curve) = self.kinds.entry(inventory.kind_id(id)).or_insert_with(|| {
            let power = kind.power.clone();
            (kind.cpu_model.as_deref().map(Rc::from), Rc::new(move |load| power.planned_watts(load)))
        });
        policy::Host {
            id: id.index(),
            name: self.names.entry(id).or_insert_with(|| inventory.name(id).into()).clone(),
            rack: inventory.rack(id).map(Id::index),
            cpu_model: cpu_model.clone(),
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

impl From<Need> for policy::Vm {
    fn from(Need { size, mips, disk, network, .. }: Need) -> Self {
        Self {
            cores: size.cores(),
            memory_mb: size.memory_mb(),
            mips,
            disk_mb: megabytes(disk),
            network_mb_per_s: megabytes(network),
        }
    }
}
