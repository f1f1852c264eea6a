//! The placements of Weng and others' "Beware of Fragmentation". Each gives a whole score, so many hosts tie.

use crate::sim::hardware::Inventory;
use crate::sim::types::{CORE, GPU, HostId, Need, Seat};

/// The paper's largest machine, by which it scales CPU and GPUs.
const CORES: f64 = 128.0;
const GPUS: f64 = 8.0;

/// What is free on a host and what the VM takes there, each as shares of that machine's CPU and GPUs.
fn shares(inventory: &Inventory, host: HostId, need: Need) -> ([f64; 2], [f64; 2]) {
    let scaled = |cpu: i64, parts: u32| [cpu as f64 / CORE as f64 / CORES, f64::from(parts) / f64::from(GPU) / GPUS];
    let free_parts = inventory.gpus().of(host).map_or(0, |state| state.room.free_parts());
    (
        scaled(inventory.free(host).size.cpu, free_parts),
        scaled(inventory.kind(host).claim(need).size.cpu, need.gpus.parts),
    )
}

/// A product that is whole on paper may fall short by a rounding error.
fn per_cent(share: f64) -> (i16, Seat) {
    ((100.0 * share + 1e-9).floor() as i16, Seat::default())
}

/// The logistic function of the GPUs by which the host's fragments fall. Of a share's GPUs, the first with the best score.
pub(super) fn fgd(inventory: &Inventory, host: HostId, need: Need) -> (i16, Seat) {
    let Some(state) = inventory.gpus().of(host) else { return (0, Seat::default()) };
    let (kind, typical) = (inventory.kind(host), inventory.gpus().typical(inventory.datacenter(host)));
    let (room, parts) = (&state.room, need.gpus.parts);
    let weights = typical.at(&kind.gpus, inventory.free(host).size.cpu - kind.claim(need).size.cpu);
    let of_shared: i64 = room.shared().map(|seat| weights.of_shared(seat.1)).sum();
    let score = |after: i64| {
        (100.0 / (1.0 + libm::exp(typical.parts((after - state.fragments) as f64) / f64::from(GPU)))) as i16
    };
    if !need.gpus.is_share() {
        return (score(of_shared + weights.of_whole(room.whole - need.gpus.whole() as i32)), Seat::default());
    }
    let on_gpu = |(seat, free): (Seat, u32)| {
        let others = if free == GPU {
            weights.of_whole(room.whole - 1)
        } else {
            weights.of_whole(room.whole) - weights.of_shared(free)
        };
        (score(of_shared + others + weights.of_shared(free - parts)), seat)
    };
    room.seats_for(parts).map(on_gpu).reduce(|best, next| if next.0 > best.0 { next } else { best }).unwrap_or_default()
}

pub(super) fn best_fit(inventory: &Inventory, host: HostId, need: Need) -> (i16, Seat) {
    let (free, asked) = shares(inventory, host, need);
    per_cent(1.0 - (free[0] - asked[0]) / 2.0 - (free[1] - asked[1]) / 2.0)
}

pub(super) fn dot_product(inventory: &Inventory, host: HostId, need: Need) -> (i16, Seat) {
    let (free, asked) = shares(inventory, host, need);
    per_cent(1.0 - (free[0] * asked[0] + free[1] * asked[1]) / 2.0)
}

/// The fuller a shared GPU the better, and the smaller an empty host. All hosts tie for a VM without GPUs.
pub(super) fn packing(inventory: &Inventory, host: HostId, need: Need) -> (i16, Seat) {
    let Some(state) = inventory.gpus().of(host).filter(|_| need.gpus.parts > 0) else { return (0, Seat::default()) };
    let score = match state.room.shared().map(|seat| seat.1).filter(|&free| free >= need.gpus.parts).min() {
        Some(free) => 100 - (free / 100) as i16,
        None if state.tenants.is_empty() => 33 - state.room.whole.min(32) as i16,
        None => 50,
    };
    (score, Seat::default())
}

/// Within each of four ranks, the host with the fewest free GPUs. Last are those that have only other kinds of VM.
pub(super) fn clustering(inventory: &Inventory, host: HostId, need: Need) -> (i16, Seat) {
    let Some(state) = inventory.gpus().of(host).filter(|_| need.gpus.parts > 0) else { return (0, Seat::default()) };
    let alike = state.tenants.iter().filter(|&&whole| u32::from(whole) == need.gpus.whole()).count();
    let rank = match (alike, state.tenants.len() - alike) {
        (1.., 0) => 3,
        (1.., _) => 2,
        (0, 0) => 1,
        _ => 0,
    };
    per_cent((f64::from(rank) + (1.0 - shares(inventory, host, need).0[1]).max(0.0)) / 4.0)
}
