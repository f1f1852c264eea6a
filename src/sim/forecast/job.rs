//! How long a job takes, from asking for its VM to its finish.

use super::speeds::{lone_mips, lone_rise_w};
use crate::sim::hardware::capacity::{most_parts, most_slices, split_later};
use crate::sim::hardware::{End, Hardware, Inventory};
use crate::sim::kernel::is_before;
use crate::sim::meters::Stage;
use crate::sim::types::{DatacenterId, HostId, Size};
use crate::sim::vms::Profile;
use crate::sim::work::{Needs, TaskWork, gross_work_s};

/// A job with the VM that it would have.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub profile: &'a Profile,
    pub size: Size,
    pub work: TaskWork,
    pub needs: Option<&'a Needs>,
}

/// Waiting for the VM, booting, reading, computing, the I/O that outlasts that, and writing.
pub(super) type Stages = [Stage; 6];

pub(super) fn total_s(stages: &[Stage]) -> f64 {
    stages.iter().map(|stage| stage.length_s).sum()
}

/// The parts of a divided job wait for each other, so each stage may be held up by another host.
fn slower_by_stage(a: Stages, b: Stages) -> Stages {
    let length_s = |it: Stages, at: usize| if matches!(at, 3 | 4) { total_s(&it[3..5]) } else { it[at].length_s };
    std::array::from_fn(|at| if length_s(b, at) > length_s(a, at) { b[at] } else { a[at] })
}

/// The last start for work of some length that is due at one time, on hosts that leave at another. Hosts that it would lose in
/// any case do not count, unless a wait `risks_checkpoints` that the deadline may need.
pub(crate) fn latest_s(length_s: f64, due_s: f64, leave_s: f64, risks_checkpoints: bool, now: f64) -> f64 {
    match is_before(leave_s, now + length_s) {
        false => due_s.min(leave_s) - length_s,
        true if risks_checkpoints => now,
        true => due_s - length_s,
    }
}

impl Job<'_> {
    /// The longest that it takes whole on any host of a datacenter that has not left, if there is one.
    pub(crate) fn length_s(&self, datacenter: DatacenterId, hardware: &Hardware) -> Option<f64> {
        let inventory = hardware.inventory();
        let hosts = inventory.unlike_hosts(datacenter).filter(|&host| !inventory.kind(host).has_left);
        hosts.filter_map(|host| self.stages_on(&[self.size], host, hardware)).map(|it| total_s(&it)).reduce(f64::max)
    }

    /// Its slowest stages on the hosts that it could be put on at a time, and when the first of those leaves.
    pub(super) fn course(&self, datacenter: DatacenterId, time_s: f64, hardware: &Hardware) -> Option<(Stages, f64)> {
        let inventory = hardware.inventory();
        let on_hosts = |parts: &[Size], slower: fn(Stages, Stages) -> Stages| {
            let hosts = inventory.unlike_hosts(datacenter).filter(|&host| inventory.kind(host).will_be_present(time_s));
            let courses =
                hosts.filter_map(|host| Some((self.stages_on(parts, host, hardware)?, inventory.kind(host).leave_s)));
            courses.reduce(|a, b| (slower(a.0, b.0), a.1.min(b.1)))
        };
        let (need, whole) = (
            self.profile.need(self.size),
            on_hosts(&[self.size], |a, b| if total_s(&b) > total_s(&a) { b } else { a }),
        );
        let parts = match whole {
            _ if self.profile.is_anywhere => {
                most_parts(inventory, datacenter, need, time_s).filter(|parts| parts.len() > 1)
            }
            None if self.profile.is_divisible => split_later(inventory, datacenter, need, time_s),
            _ => None,
        };
        let divided = parts.and_then(|parts| on_hosts(&parts, slower_by_stage));
        whole.into_iter().chain(divided).reduce(|a, b| (slower_by_stage(a.0, b.0), a.1.min(b.1)))
    }

    /// The last time at which it can ask for its VM, and still end by `due_s` and, if it still can, before its hosts leave.
    pub(crate) fn latest_start_s(&self, id: DatacenterId, due_s: f64, hardware: &Hardware, now: f64) -> Option<f64> {
        let on_hosts_at = |time_s| {
            let (stages, leave_s) = self.course(id, time_s, hardware)?;
            let length_s = total_s(&stages);
            let risks_checkpoints = self.profile.options.checkpoint.is_some() && is_before(due_s - length_s, leave_s);
            Some(latest_s(length_s, due_s, leave_s, risks_checkpoints, time_s))
        };
        // With no host for it now, it goes by the first that will join.
        on_hosts_at(now).or_else(|| {
            let joins_s = hardware.inventory().kinds_in(id).map(|kind| kind.join_s);
            let mut joins_s: Vec<_> = joins_s.filter(|&join_s| now < join_s).collect();
            joins_s.sort_by(f64::total_cmp);
            joins_s.into_iter().find_map(on_hosts_at)
        })
    }

    /// How long it takes to read, to compute and to write on some VMs that are up, each given by its size and its host.
    pub(crate) fn run_s(&self, vms: &[(Size, HostId)], hardware: &Hardware) -> Option<[f64; 3]> {
        let (parts, mut hosts): (Vec<_>, Vec<_>) = vms.iter().copied().unzip();
        hosts.dedup_by_key(|host| (hardware.inventory().kind_id(*host), hardware.inventory().rack(*host)));
        let stages =
            hosts.into_iter().filter_map(|host| self.stages_on(&parts, host, hardware)).reduce(slower_by_stage)?;
        Some([2..3, 3..5, 5..6].map(|some| total_s(&stages[some])))
    }

    /// Whether it may be divided at a time, because none of the datacenters will have a host for it whole.
    pub(super) fn may_divide(&self, datacenters: &[DatacenterId], time_s: f64, inventory: &Inventory) -> bool {
        let (need, mut kinds) =
            (self.profile.need(self.size), datacenters.iter().flat_map(|&id| inventory.kinds_in(id)));
        self.profile.is_divisible && !kinds.any(|kind| kind.will_be_present(time_s) && kind.fits(need, kind.limit))
    }

    /// Whether a datacenter will have a host for it, or for a part of it, at a time. One that is down or switched off
    /// `now` is taken to stay so.
    pub(crate) fn has_host(
        &self,
        datacenter: DatacenterId,
        time_s: f64,
        may_divide: bool,
        inventory: &Inventory,
        now: f64,
    ) -> bool {
        let need = self.profile.need(self.size);
        let is_divided = may_divide && split_later(inventory, datacenter, need, time_s).is_some()
            || self.profile.is_anywhere && most_parts(inventory, datacenter, need, time_s).is_some();
        inventory.kinds_in(datacenter).any(|kind| {
            (kind.join_s..kind.leave_s).contains(&time_s)
                && (kind.working > 0 || kind.join_s > now)
                && (is_divided || kind.room_for(need).is_ok())
        })
    }

    /// Its stages on such a host, if the host could hold any of its parts.
    fn stages_on(&self, parts: &[Size], host: HostId, hardware: &Hardware) -> Option<Stages> {
        let (Self { profile, work, .. }, kind) = (self, hardware.inventory().kind(host));
        let flow_s = |from, to, size_mb| hardware.link(from, to).time_s(size_mb);
        let need = profile.need(self.size);
        // Among unlike hosts, a job that goes anywhere may come here first and take all that it can, or last with one slice.
        let (most, kinds) = (most_slices(kind, need), hardware.inventory().kinds_in(kind.datacenter));
        let is_open = profile.is_anywhere && parts.len() > 1 && most > 0;
        let is_mixed = is_open && { kinds }.any(|other| ![0, most].contains(&most_slices(other, need)));
        let here = || {
            let fitting = parts.iter().copied().filter(|&part| kind.room_for(need.part(part)).is_ok());
            fitting
                .chain([1, most].into_iter().filter(|_| is_mixed).map(|slices| need.slice(slices).size))
                .map(|part| part.cores())
        };
        here().next()?;
        // Each part has its own upload and its own image.
        let start_s = |from, to, size_mb| hardware.link_to_many(from, to, parts.len() as f64).time_s(size_mb);
        let user = profile.user.filter(|_| !hardware.network().wide().all().is_empty());
        let upload_s = user.map_or(0.0, |user| start_s(End::User(user), End::Host(host), profile.options.upload_mb));
        let image_s =
            profile.image.map_or(0.0, |(store, size_mb)| start_s(End::Store(store), End::Disk(host), size_mb));
        let [read_s, write_s] = work.data.map_or([0.0; 2], |data| {
            let (store, host) = (End::Store(data.store), End::Host(host));
            let flows = [(store, host, data.input_mb), (host, store, data.output_mb)];
            flows.map(|(from, to, size_mb)| if size_mb > 0.0 { flow_s(from, to, size_mb) } else { 0.0 })
        });

        let mips = if profile.mips > 0.0 { profile.mips } else { kind.vm_mips(profile.options.compute_units) };
        // The seconds that one of work takes, for an activity of that width on so many cores.
        let pace = |width: f64, cores: f64| {
            let busy = width.min(cores);
            width / busy * profile.reference_mips / lone_mips(kind, (mips, profile.mips > 0.0), busy)
        };
        // Under a governor, a part that leaves cores idle may be the slowest.
        let slowest_pace = |share: f64| {
            here()
                .map(|cores| pace(share * if parts.len() > 1 { cores } else { work.cores }, cores) / share)
                .fold(0.0, f64::max)
        };
        let boot_s = profile.options.boot_s * here().map(|cores| pace(1.0, cores)).fold(0.0, f64::max);
        let application =
            profile.application_factor(hardware.inventory().kind_id(host), profile.mips, None, hardware.inventory());
        let gross_s = gross_work_s(profile.options.checkpoint, work.runtime_s)
            / if profile.gpus.parts > 0 { kind.gpus.speed } else { 1.0 };
        let flat_out_s = gross_s * slowest_pace(1.0) / application;
        let utilisation = self.needs.and_then(|needs| needs.utilisation.as_ref());
        let cpu_s = utilisation
            .map_or(flat_out_s, |it| it.time_s(work.position, gross_s, |share| slowest_pace(share) / application));
        // Each part has its share of the I/O and of the external transfer.
        let share = if parts.len() > 1 { here().fold(0.0, f64::max) / self.size.cores() } else { 1.0 };
        let channels = self
            .needs
            .map_or([0.0; 2], |needs| needs.channels_mb(work.position))
            .into_iter()
            .zip(profile.channels_on(kind));
        let compute_s = channels.map(|(size_mb, mb_per_s)| share * size_mb / mb_per_s).fold(cpu_s, f64::max);
        let mean_use = if cpu_s > flat_out_s { flat_out_s / cpu_s } else { 1.0 };
        let wake_s = if kind.has_spare && parts.len() == 1 { 0.0 } else { kind.wake_s };
        let up_s = wake_s + upload_s + image_s + profile.options.delay_s;

        // A host that never sleeps draws its idle power with the job or without it.
        let (hosts, idle_w) =
            (parts.len() as f64, kind.sleeping_w.map_or(0.0, |sleeping_w| kind.idle_w() - sleeping_w));
        let stage = |(length_s, cores): (f64, f64)| {
            let watts = idle_w + lone_rise_w(kind, (mips, profile.mips > 0.0), cores / hosts);
            Stage { length_s, watts: hosts * watts.max(0.0) }
        };
        let busy = work.cores.min(self.size.cores());
        let mut stages = [
            (up_s, 0.0),
            (boot_s, busy.min(hosts)),
            (read_s, 0.0),
            (cpu_s, busy * mean_use),
            (compute_s - cpu_s, 0.0),
            (write_s, 0.0),
        ]
        .map(stage);
        stages[3].watts += kind.gpus.rise_w(profile.gpus.count());
        Some(stages)
    }
}
