//! Hosts and VMs as the user's own policies see them.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::size::CORE;
use super::{HostId, Hosts, KindId, Ledger, Need, Size, Standing};
use crate::policy;
use crate::sim::kernel::{Id, NEVER};

/// Keeps what never changes, so that showing a host allocates nothing.
#[derive(Default)]
pub(crate) struct Portraits {
    names: BTreeMap<HostId, Rc<str>>,
    kinds: BTreeMap<KindId, (Option<Rc<str>>, Curve)>,
}

type Curve = Rc<dyn Fn(f64) -> f64>;

fn megabytes(bytes: i64) -> f64 {
    if bytes == Size::UNLIMITED { NEVER } else { bytes as f64 / 1e6 }
}

impl Portraits {
    /// `need` is that of the VM that is being placed, if there is one.
    pub(crate) fn host(&mut self, ledger: &Ledger, hosts: &Hosts, id: HostId, need: Option<Need>) -> policy::Host {
        let (kind, free, state) = (ledger.kind(id), ledger.free(id), hosts.get(id));
        let (cpu_model, curve) = self.kinds.entry(ledger.kind_id(id)).or_insert_with(|| {
            let power = kind.power.clone();
            (kind.cpu_model.as_deref().map(Rc::from), Rc::new(move |load| power.planned_watts(load)))
        });
        policy::Host {
            id: id.index(),
            name: self.names.entry(id).or_insert_with(|| ledger.name(id).into()).clone(),
            rack: ledger.rack(id).map(Id::index),
            cpu_model: cpu_model.clone(),
            state: match ledger.standing(id) {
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
            vms: ledger.holders(id) as usize,
            load: ledger.load(id),
            load_with_vm: ledger.load(id) + need.map_or(0.0, |need| kind.share(need)),
            utilisation: state.load() / kind.capacity(),
            power_w: state.power_w,
            curve: curve.clone(),
        }
    }
}

impl From<Need> for policy::Vm {
    fn from(Need { size, mips, disk, network }: Need) -> Self {
        Self {
            cores: size.cores(),
            memory_mb: size.memory_mb(),
            mips,
            disk_mb: megabytes(disk),
            network_mb_per_s: megabytes(network),
        }
    }
}
