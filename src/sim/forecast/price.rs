//! What an hour of a VM would cost before it has a host.

use crate::sim::hardware::capacity::most_slices;
use crate::sim::hardware::{HostKind, Inventory};
use crate::sim::meters::Bills;
use crate::sim::types::{DatacenterId, Need, Size};
use crate::sim::vms::Profile;

/// For a VM, or for the `parts` into which it would be divided.
pub(crate) fn hourly_price(
    (profile, need): (&Profile, Need),
    parts: Option<&[Size]>,
    datacenter: DatacenterId,
    inventory: &Inventory,
    bills: &Bills,
) -> f64 {
    let parts = parts.unwrap_or(std::slice::from_ref(&need.size));
    let vms: f64 = parts.iter().map(|&size| bills.hourly_price(datacenter, profile.rental(size))).sum();
    let kinds = || inventory.kinds_in(datacenter).filter(|kind| kind.gpus.count > 0 && kind.gpus.suits(need.gpus));
    if need.gpus.parts == 0 || kinds().all(|kind| kind.gpus.price_per_hour == 0.0) {
        vms
    } else if profile.is_anywhere {
        let slices = std::iter::repeat_n(need.slice(1), need.slices() as usize);
        vms + gpu_price(slices, kinds().map(|kind| (kind, kind.count * most_slices(kind, need) as usize)).collect())
    } else {
        vms + gpu_price(parts.iter().map(|&size| need.part(size)), kinds().map(|kind| (kind, kind.count)).collect())
    }
}

/// Each unit takes the cheapest working hosts that could hold it, or else those that come nearest. `kinds` says how
/// many units the hosts of each take.
fn gpu_price(units: impl Iterator<Item = Need>, mut kinds: Vec<(&HostKind, usize)>) -> f64 {
    let price = |unit: Need| {
        crate::budget::steps(kinds.len());
        let (kind, left) = kinds.iter_mut().min_by_key(|(kind, left)| {
            let lacks = [unit.slice(1), unit].map(|need| !kind.fits(need, kind.limit));
            (kind.has_left, lacks, *left == 0, kind.working == 0, (kind.gpus.price_per_hour + 0.0).to_bits())
        })?;
        *left = left.saturating_sub(1);
        Some(unit.gpus.count() * kind.gpus.price_per_hour)
    };
    units.filter_map(price).sum()
}
