//! What a datacenter could hold if it were empty.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::Inventory;
use super::affinity::Welcome;
use super::host_kind::HostKind;
use crate::sim::kernel::NEVER;
use crate::sim::types::{CORE, DatacenterId, Need, Reason, Size};

/// Whether `count` VMs of one size could be placed together.
#[inline]
pub(crate) fn holds(inventory: &Inventory, datacenter: DatacenterId, need: Need, count: u32) -> Result<(), Reason> {
    if count == 1 && inventory.kinds_in(datacenter).any(|kind| kind.fits(need, kind.limit) && !kind.has_left) {
        return Ok(());
    }
    // The reasons are in order of how nearly a host would do.
    let (mut room, mut nearest) = (0u64, Reason::MissingLabel);
    for kind in inventory.kinds_in(datacenter) {
        let own = kind.room_for(need).and_then(|room| if kind.has_left { Err(Reason::HostsLeft) } else { Ok(room) });
        let add = if kind.welcome(need) == Welcome::AllOnOne { u64::max } else { u64::saturating_add };
        room = add(room, own.unwrap_or(0));
        nearest = nearest.max(own.err().unwrap_or(Reason::GroupTooLarge));
    }
    if room >= count.into() { Ok(()) } else { Err(nearest) }
}

/// Cuts a VM that is wider than every host that has joined by `at_s` into as few as can be, widest first. Memory is
/// divided in proportion to cores.
pub(crate) fn split(
    inventory: &Inventory,
    datacenter: DatacenterId,
    need: Need,
    at_s: f64,
) -> Result<Vec<Size>, Reason> {
    split_among(inventory.kinds_in(datacenter).filter(|kind| kind.is_present(at_s)).collect(), need)
}

/// The same as [`split`] will give at a time that is still to come.
pub(crate) fn split_later(
    inventory: &Inventory,
    datacenter: DatacenterId,
    need: Need,
    time_s: f64,
) -> Option<Vec<Size>> {
    split_among(inventory.kinds_in(datacenter).filter(|kind| kind.will_be_present(time_s)).collect(), need).ok()
}

/// Why [`split`] will never succeed. It goes by the hosts that have left too, so it is the same whenever it is asked.
pub(crate) fn why_not_split(inventory: &Inventory, datacenter: DatacenterId, need: Need) -> Reason {
    split_among(inventory.kinds_in(datacenter).collect(), need).err().unwrap_or(Reason::HostsLeft)
}

fn split_among(kinds: SmallVec<[&HostKind; 4]>, need: Need) -> Result<Vec<Size>, Reason> {
    let kinds = || kinds.iter().filter(|kind| kind.has_labels_for(need));
    if need.rules.is_some() && kinds().next().is_none() {
        return Err(Reason::MissingLabel);
    }
    if kinds().any(|kind| !matches!(kind.room_for(need), Err(Reason::TooManyCores | Reason::TooManyGpus))) {
        return Err(Reason::TooManyCores);
    }
    if need.gpus.parts > 0 {
        return split_by_gpus(kinds(), need);
    }
    let (whole, mut widths, mut cpu_in_all) = (need.size, Vec::new(), 0);
    for kind in kinds()
        .filter(|kind| kind.limit.disk >= need.disk && kind.limit.network >= need.network && kind.mips >= need.mips)
    {
        let cpu = kind.widest_vm();
        let by_memory = kind.limit.size.memory as i128 * whole.cpu as i128 / whole.memory.max(1) as i128;
        let width = if by_memory < cpu.into() { by_memory as i64 / CORE * CORE } else { cpu };
        widths.push((width, kind.staying));
        cpu_in_all += cpu as i128 * kind.staying as i128;
    }
    if widths.iter().map(|&(width, hosts)| width as i128 * hosts as i128).sum::<i128>() < whole.cpu.into() {
        return Err(if cpu_in_all >= whole.cpu.into() { Reason::TooMuchMemory } else { Reason::TooManyCores });
    }
    widths.sort_by_key(|&(width, _)| Reverse(width));
    let mut left = whole.cpu;
    let parts = widths.into_iter().flat_map(|(width, hosts)| std::iter::repeat_n(width, hosts)).map_while(|width| {
        let cpu = width.min(left);
        left -= cpu;
        (cpu > 0).then(|| Size { cpu, memory: (whole.memory as i128 * cpu as i128 / whole.cpu as i128) as i64 })
    });
    Ok(parts.collect())
}

/// The most slices of a job that an empty host of a kind takes.
pub(crate) fn most_slices(kind: &HostKind, need: Need) -> u32 {
    let by_gpus = if need.gpus.parts > 0 { kind.gpus.count } else { u32::MAX };
    kind.slices_in(need.slice(1), kind.limit).min(by_gpus.min(need.slices()).into()) as u32
}

/// Each part has whole GPUs, and cores and memory in proportion.
fn split_by_gpus<'a>(kinds: impl Iterator<Item = &'a &'a HostKind>, need: Need) -> Result<Vec<Size>, Reason> {
    let mut widths: Vec<_> = kinds.map(|kind| (most_slices(kind, need), kind.staying)).collect();
    widths.sort_by_key(|&(width, _)| Reverse(width));
    // The reason is left to the hosts themselves, which know whether they lack cores or GPUs.
    fill(widths, need).ok_or(Reason::TooManyCores)
}

/// Deals a job's slices out to groups of hosts in order, each group given by the slices of one host and its count.
fn fill(widths: Vec<(u32, usize)>, need: Need) -> Option<Vec<Size>> {
    let mut left = need.slices();
    let parts = widths.into_iter().flat_map(|(width, hosts)| std::iter::repeat_n(width, hosts)).map_while(|width| {
        let slices = width.min(left);
        left -= slices;
        (slices > 0).then(|| need.slice(slices).size)
    });
    Some(parts.collect()).filter(|_| left == 0)
}

/// Whether the hosts that have not left could hold all the slices of a job that takes them anywhere.
pub(crate) fn holds_slices(inventory: &Inventory, datacenter: DatacenterId, need: Need) -> bool {
    let kinds = inventory.kinds_in(datacenter).filter(|kind| !kind.has_left);
    kinds.map(|kind| u64::from(most_slices(kind, need)) * kind.staying as u64).sum::<u64>() >= need.slices().into()
}

/// The most parts that such a job can get when it is alone at a time that is still to come: those on the smallest hosts.
pub(crate) fn most_parts(
    inventory: &Inventory,
    datacenter: DatacenterId,
    need: Need,
    time_s: f64,
) -> Option<Vec<Size>> {
    let kinds = inventory.kinds_in(datacenter).filter(|kind| kind.will_be_present(time_s));
    let mut widths: Vec<_> = kinds.map(|kind| (most_slices(kind, need), kind.staying)).filter(|it| it.0 > 0).collect();
    widths.sort_unstable();
    fill(widths, need)
}

/// How it would be cut now, or failing that once all hosts have joined.
pub(crate) fn parts(inventory: &Inventory, datacenter: DatacenterId, need: Need, now: f64) -> Option<Vec<Size>> {
    [now, NEVER].into_iter().find_map(|at_s| split(inventory, datacenter, need, at_s).ok())
}
