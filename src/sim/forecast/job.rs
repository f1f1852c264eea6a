//! How long a job takes, from asking for its VM to its finish.

use super::speeds::lone_mips;
use crate::sim::hardware::{End, Hardware, Inventory, Standing};
use crate::sim::kernel::Id;
use crate::sim::types::{DatacenterId, HostId, Reason, Size};
use crate::sim::vms::Profile;
use crate::sim::work::{TaskWork, gross_work_s};

/// A job with the VM that it would have.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub profile: &'a Profile,
    pub size: Size,
    pub work: TaskWork,
}

impl Job<'_> {
    /// The longest that it takes on any group of hosts in a datacenter that it could be put on, if there is one.
    pub(crate) fn length_s(&self, datacenter: DatacenterId, hardware: &Hardware) -> Option<f64> {
        let (inventory, need) = (hardware.inventory(), self.profile.need(self.size));
        let on = |answer: Option<Reason>| {
            let hosts = inventory.first_hosts(datacenter).filter(|&host| !inventory.kind(host).has_left);
            let able = hosts.filter(move |&host| inventory.kind(host).room_for(need).err() == answer);
            able.map(|host| self.stages_s(host, hardware))
        };
        // The parts of a divided job wait for each other, so each stage may be held up by another group.
        let slowest = |a: [f64; 3], b: [f64; 3]| std::array::from_fn(|stage| a[stage].max(b[stage]));
        let divided = || self.profile.is_divisible.then(|| on(Some(Reason::TooManyCores)).reduce(slowest))?;
        let length_s = |stages_s: [f64; 3]| stages_s.iter().sum::<f64>();
        on(None).map(length_s).reduce(f64::max).or_else(|| divided().map(length_s))
    }

    /// Whether some host of a datacenter that could hold it whole is taking VMs.
    pub(crate) fn has_working_host(&self, datacenter: DatacenterId, inventory: &Inventory) -> bool {
        let (need, end) = (self.profile.need(self.size), inventory.hosts_in(datacenter).end);
        inventory.first_hosts(datacenter).filter(|&first| inventory.kind(first).room_for(need).is_ok()).any(|first| {
            let group = (first.index()..end)
                .map(HostId::new)
                .filter(|&host| inventory.kind_id(host) == inventory.kind_id(first));
            group.take(inventory.kind(first).count).any(|host| inventory.standing(host) != Standing::Barred)
        })
    }

    /// How long it takes on such a host to start, to read and write, and to compute.
    fn stages_s(&self, host: HostId, hardware: &Hardware) -> [f64; 3] {
        let (Self { profile, size, work }, kind) = (self, hardware.inventory().kind(host));
        let flow_s = |from, to, size_mb| hardware.link(from, to).time_s(size_mb);
        // Each part of a divided job has its own upload and its own image.
        let parts = if kind.room_for(profile.need(*size)).is_ok() {
            1.0
        } else {
            (size.cpu as f64 / kind.widest_vm() as f64).ceil()
        };
        // Overcommitting lets several of them share a host.
        let per_host = parts.min((kind.limit.size.cpu / kind.widest_vm().max(1)) as f64).max(1.0);
        let start_s = |from, to, size_mb| hardware.link_to_many(from, to, parts / per_host).time_s(size_mb * per_host);
        let user = profile.user.filter(|_| !hardware.network().wide().all().is_empty());
        let upload_s = user.map_or(0.0, |user| start_s(End::User(user), End::Host(host), profile.options.upload_mb));
        let image_s =
            profile.image.map_or(0.0, |(store, size_mb)| start_s(End::Store(store), End::Disk(host), size_mb));
        let data_s = work.data.map_or(0.0, |data| {
            let (store, host) = (End::Store(data.store), End::Host(host));
            let flows = [(store, host, data.input_mb), (host, store, data.output_mb)];
            flows.into_iter().filter(|flow| flow.2 > 0.0).fold(0.0, |sum, flow| sum + flow_s(flow.0, flow.1, flow.2))
        });

        let mips = if profile.mips > 0.0 { profile.mips } else { kind.vm_mips(profile.options.compute_units) };
        // The seconds that one of work takes, for an activity of that width.
        let pace = |width: f64| {
            let busy = width.min(size.cores());
            width / busy * profile.reference_mips / lone_mips(kind, mips, busy)
        };
        // Under a governor, a part that leaves cores idle may be the slowest.
        let rest = Size { cpu: (size.cpu - 1) % kind.widest_vm().max(1) + 1, memory: 0 }.cores();
        let last_part = if hardware.inventory().kinds_in(kind.datacenter).count() == 1 { rest } else { rest.min(1.0) };
        let slowest_pace = pace(if parts > 1.0 { last_part } else { work.cores });
        let application =
            profile.application_factor(hardware.inventory().kind_id(host), profile.mips, None, hardware.inventory());
        let compute_s =
            gross_work_s(profile.options.checkpoint, work.runtime_s) * slowest_pace * per_host / application;
        let up_s = kind.wake_s
            + upload_s
            + image_s
            + profile.options.delay_s
            + profile.options.boot_s * pace(1.0) * (per_host / kind.cores).max(1.0);
        [up_s, data_s, compute_s]
    }
}
