//! VMs whose demand changes over time.

use std::num::NonZero;

use super::Graph;
use crate::math::elapsed;
use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// How long a sample holds when nothing says otherwise.
pub(in crate::traces) const USUAL_STEP_S: f64 = 300.0;

#[derive(Debug)]
pub(crate) struct Usage {
    pub vms: Vec<UsageVm>,
    /// Which of them wait for others to end.
    pub graph: Option<Graph>,
}

/// One VM. Sizes that the trace does not give come from the scenario.
#[derive(Debug, Default)]
pub(crate) struct UsageVm {
    pub name: String,
    /// From the start of the earliest VM.
    pub start_s: f64,
    pub cores: Option<f64>,
    /// The speed of each core.
    pub mips: Option<f64>,
    pub memory_mb: Option<f64>,
    pub samples: Samples,
}

/// Values that each hold until the next. There is at least one.
#[derive(Debug, Default)]
pub(crate) struct Samples {
    /// The length of every sample, while they are all alike.
    step_s: f64,
    /// Otherwise, when each ends.
    ends_s: Vec<f64>,
    /// The share of the VM's CPU in use. It may pass 1.
    pub cpu: Vec<f64>,
    /// The share of its memory in use; empty if the trace does not say.
    pub memory: Vec<f64>,
    /// What it sends and receives together; empty if the trace does not say.
    pub network_mb_per_s: Vec<f64>,
}

impl Samples {
    #[inline]
    pub(in crate::traces) fn push(&mut self, length_s: f64, cpu: f64) {
        crate::budget::step();
        if self.cpu.is_empty() {
            self.step_s = length_s;
        } else if length_s != self.step_s || !self.ends_s.is_empty() {
            let known = self.ends_s.len();
            self.ends_s.extend((known..self.cpu.len()).map(|sample| (sample + 1) as f64 * self.step_s));
            self.ends_s.push(self.length_s() + length_s);
        }
        self.cpu.push(cpu);
    }

    /// When a sample ends, counted from the start of the first.
    #[inline]
    pub(crate) fn end_s(&self, sample: usize) -> f64 {
        if self.ends_s.is_empty() { (sample as i64 + 1) as f64 * self.step_s } else { self.ends_s[sample] }
    }

    pub(crate) fn length_s(&self) -> f64 {
        self.cpu.len().checked_sub(1).map_or(0.0, |last| self.end_s(last))
    }

    /// The start, end and CPU of each sample.
    pub(crate) fn spans(&self) -> impl Iterator<Item = (f64, f64, f64)> + '_ {
        let start_s = |sample: usize| sample.checked_sub(1).map_or(0.0, |before| self.end_s(before));
        self.cpu.iter().enumerate().map(move |(sample, &cpu)| (start_s(sample), self.end_s(sample), cpu))
    }

    /// The integral of the CPU share over time.
    pub(crate) fn busy_s(&self) -> f64 {
        self.spans().map(|(start_s, end_s, cpu)| (end_s - start_s) * cpu).sum()
    }
}

/// One VM's readings as they are found: each has a time, and they may be out of order.
#[derive(Debug, Default)]
pub(in crate::traces) struct Readings(Vec<Reading>);

#[derive(Debug)]
struct Reading {
    time_s: f64,
    line: Option<NonZero<u64>>,
    cpu: f64,
    memory: Option<f64>,
    network_mb_per_s: Option<f64>,
}

impl Readings {
    pub(in crate::traces) fn add(
        &mut self,
        line: Option<u64>,
        time_s: f64,
        cpu: f64,
        memory: Option<f64>,
        network_mb_per_s: Option<f64>,
    ) {
        self.0.push(Reading { time_s, line: line.and_then(NonZero::new), cpu, memory, network_mb_per_s });
    }

    /// The time of the first reading, and the samples. The last lasts `last_s`, or else as long as
    /// the one before it. A missing memory or network value keeps the one before.
    pub(in crate::traces) fn finish(mut self, last_s: Option<f64>, notes: &mut Notes) -> Option<(f64, Samples)> {
        crate::budget::sort_by(&mut self.0, |a, b| a.time_s.total_cmp(&b.time_s));
        self.0.dedup_by(|later, earlier| {
            (later.time_s == earlier.time_s)
                .then(|| notes.skip("repeated_time", later.line.map(NonZero::get)))
                .is_some()
        });
        let (mut samples, mut length_s) = (Samples::default(), USUAL_STEP_S);
        for (index, reading) in self.0.iter().enumerate() {
            length_s =
                self.0.get(index + 1).map_or(last_s.unwrap_or(length_s), |next| elapsed(reading.time_s, next.time_s));
            samples.push(length_s, reading.cpu);
        }
        let held = |value: fn(&Reading) -> Option<f64>| {
            let Some(first) = self.0.iter().find_map(value) else { return Vec::new() };
            let hold = |last: &mut f64, reading| {
                *last = value(reading).unwrap_or(*last);
                Some(*last)
            };
            self.0.iter().scan(first, hold).collect()
        };
        (samples.memory, samples.network_mb_per_s) =
            (held(|reading| reading.memory), held(|reading| reading.network_mb_per_s));
        Some((self.0.first()?.time_s, samples))
    }
}

impl Usage {
    /// Moves the earliest start to time 0, and writes down the totals and the profile.
    pub(in crate::traces) fn new(mut vms: Vec<UsageVm>, notes: &mut Notes) -> Result<Self> {
        let first_s = vms.iter().map(|vm| vm.start_s).reduce(f64::min).ok_or_else(|| notes.nothing_usable())?;
        vms.iter_mut().for_each(|vm| vm.start_s = elapsed(first_s, vm.start_s));
        let span_s = vms.iter().map(|vm| vm.start_s + vm.samples.length_s()).fold(0.0, f64::max);
        let runtime_s: f64 = vms.iter().map(|vm| vm.samples.length_s()).sum();
        let cores = |vm: &UsageVm| vm.cores.unwrap_or(1.0);
        let busy_s: Vec<_> = vms.iter().map(|vm| vm.samples.busy_s()).collect();
        notes.set("tasks", vms.len());
        notes.set("total_runtime_s", runtime_s);
        notes.set("time_span_s", span_s);
        notes.set("time_weighted_utilisation_percent", 100.0 * busy_s.iter().sum::<f64>() / runtime_s);
        notes.set("busy_core_seconds", vms.iter().zip(&busy_s).map(|(vm, busy_s)| cores(vm) * busy_s).sum::<f64>());
        notes.set("max_cores", vms.iter().filter_map(|vm| vm.cores).reduce(f64::max));
        let memory_mb = vms.iter().filter_map(|vm| vm.memory_mb);
        if let Some(most) = memory_mb.clone().reduce(f64::max) {
            notes.set("mean_memory_mb", memory_mb.clone().sum::<f64>() / memory_mb.count() as f64);
            notes.set("max_memory_mb", most);
        }
        let blocks = vms.iter().flat_map(|vm| {
            vm.samples
                .spans()
                .map(move |(start_s, end_s, cpu)| (vm.start_s + start_s, vm.start_s + end_s, cpu * cores(vm)))
        });
        notes.draw_profile("virtual cores busy", span_s, blocks);
        Ok(Self { vms, graph: None })
    }
}
