//! The network link and the disk of a host or a store, with their meters.

use crate::scenario::spec::{DevicePower, Disk, Network};
use crate::sim::kernel::NEVER;
use crate::sim::sharing::ResourceId;

/// One direction of one device.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Port {
    In,
    Out,
    Read,
    Write,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Device {
    Network,
    Disk,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct DeviceKind {
    /// MB/s for each port, or [`NEVER`] if it is unlimited.
    bandwidths: [f64; 4],
    pub latency_s: f64,
    /// For each device, its idle power and its rise to full use.
    lines: [(f64, f64); 2],
}

impl DeviceKind {
    pub(super) fn new(Network { link, power }: Network, disk: Disk) -> Self {
        let line = |power: Option<DevicePower>| {
            power.map_or((0.0, 0.0), |DevicePower(line)| (line.idle_w, line.max_w - line.idle_w))
        };
        Self {
            bandwidths: [link.in_mb_per_s, link.out_mb_per_s, disk.read_mb_per_s, disk.write_mb_per_s]
                .map(|limit| limit.unwrap_or(NEVER)),
            latency_s: link.latency_s,
            lines: [line(power), line(disk.power)],
        }
    }

    pub(crate) fn bandwidth(&self, port: Port) -> f64 {
        self.bandwidths[port as usize]
    }

    /// The narrower direction of the link.
    pub(crate) fn link_mb_per_s(&self) -> f64 {
        self.bandwidth(Port::In).min(self.bandwidth(Port::Out))
    }

    pub(crate) fn idle_w(&self) -> f64 {
        self.lines[0].0 + self.lines[1].0
    }

    pub(super) fn power_rises(&self, port: Port) -> bool {
        self.lines[port as usize / 2].1 != 0.0
    }

    pub(crate) fn draws_power(&self) -> bool {
        self.lines != [(0.0, 0.0); 2]
    }

    /// What a device has drawn, given how long it was on.
    pub(crate) fn energy_j(&self, device: Device, on_s: f64, devices: Option<&Devices>) -> f64 {
        self.lines[device as usize].0 * on_s + devices.map_or(0.0, |devices| devices.rise_j[device as usize])
    }
}

/// The state of the two devices, once either has been used.
#[derive(Debug, Clone, Default)]
pub(crate) struct Devices {
    pub(super) resources: [Option<ResourceId>; 4],
    /// Kept only for a device whose power rises with its use.
    rates: [f64; 4],
    /// What has passed each port.
    pub moved_mb: [f64; 4],
    /// For each device, the power above idle and the energy from it.
    rise_w: [f64; 2],
    rise_j: [f64; 2],
    since: f64,
    /// A flow may go on while its host is down, but draws nothing there.
    is_off: bool,
}

impl Devices {
    pub(super) fn meter_until(&mut self, now: f64) {
        let elapsed = now - std::mem::replace(&mut self.since, now);
        (0..2).filter(|_| !self.is_off).for_each(|device| self.rise_j[device] += self.rise_w[device] * elapsed);
    }

    pub(super) fn set_powered(&mut self, is_on: bool, now: f64) {
        if self.is_off == is_on {
            self.meter_until(now);
            self.is_off = !is_on;
        }
    }

    pub(super) fn set_rate(&mut self, kind: &DeviceKind, port: Port, mb_per_s: f64, now: f64) {
        self.meter_until(now);
        self.rates[port as usize] = mb_per_s;
        let device = port as usize / 2;
        let share = |port: usize| self.rates[port] / kind.bandwidths[port];
        self.rise_w[device] = kind.lines[device].1 * (share(2 * device) + share(2 * device + 1)) / 2.0;
    }

    pub(super) fn rise_w(&self) -> f64 {
        self.rise_w[0] + self.rise_w[1]
    }
}
