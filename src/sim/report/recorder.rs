//! Integrates the cloud's running totals over time, and samples the integrals for the series.
//!
//! Sampling only reads, so the reporting interval cannot change a bit of the summary.

use crate::math::greater;
use crate::sim::cloud::Model;
use crate::sim::kernel::{Tally, end_of_instant};
use crate::sim::meters::PowerFlows;
use crate::sim::types::Status;
use crate::sim::work::Tasks;

/// A total that is constant between instants.
#[derive(Debug, Clone, Copy)]
pub(super) enum Gauge {
    Power,
    BusyCores,
    WaitingTasks,
    RunningTasks,
    WaitingVms,
    RunningVms,
    ActiveHosts,
    HostsOn,
    /// The bytes that VMs hold, and the capacities of the hosts that have any.
    Memory,
    ActiveCores,
    ActiveMemory,
    ActiveBandwidth,
    OverloadedHosts,
    Shortfall,
    /// The MIPS that VMs lose to being moved.
    Slowdown,
    Migrations,
    Traffic,
    ServiceTraffic,
    /// Shares of all GPUs.
    ReservedGpus,
    GpuFragments,
    FailedHosts,
    AbsentHosts,
    PausedVms,
    /// Grams and money a second. These and the rest are 0 if no datacenter has more than a fixed PUE.
    Emissions,
    ElectricityCost,
    Grid,
    Solar,
    Wind,
    Spilled,
    /// What batteries give, less what they take in.
    Discharge,
    /// How fast their stores grow.
    Storing,
}

const GAUGES: usize = Gauge::Storing as usize + 1;
type Readings = [f64; GAUGES];

/// The gauges after these are 0 throughout most runs.
const COMMON: usize = Gauge::ActiveBandwidth as usize + 1;
const SUPPLY: usize = Gauge::Emissions as usize;

/// The gauges to whose integrals an instant can add.
const SPENT: [Gauge; 4] = [Gauge::Power, Gauge::Emissions, Gauge::ElectricityCost, Gauge::Grid];

/// The gauges whose peaks are kept come first.
const PEAKS: usize = Gauge::RunningTasks as usize + 1;

/// Stands for a capacity without a limit. It can be integrated, and still shows in any mean that it enters.
const UNLIMITED: f64 = 1e200;

#[inline(always)]
fn read_common(model: &Model) -> [f64; COMMON] {
    let (hosts, tasks, vms) = (model.hardware.hosts().totals(), model.tasks.counts(), model.vms.records().counts());
    let [cores, memory_mb, mb_per_s] = hosts.active_capacities(UNLIMITED);
    [
        model.hardware.energy().power_w(&hosts.power_w),
        if hosts.active == 0 { 0.0 } else { greater(0.0, hosts.busy_cores.value()) },
        tasks.waiting as f64,
        tasks.running as f64,
        vms.waiting as f64,
        vms.running as f64,
        hosts.active as f64,
        hosts.on as f64,
        hosts.memory,
        cores,
        memory_mb,
        mb_per_s,
    ]
}

#[inline(always)]
fn read_rare(model: &Model) -> Option<[f64; SUPPLY - COMMON]> {
    let (hosts, migrating) = (model.hardware.hosts().totals(), model.migrations.under_way());
    let (traffic, paused) = (model.hardware.flows().rate(), model.vms.paused());
    let (sla, of_services) = (model.vms.sla(), model.hardware.flows().traffic());
    let gpus = model.hardware.inventory().gpus();
    (hosts.overloaded | sla.unserved | migrating | hosts.failed | hosts.absent | paused != 0
        || traffic > 0.0
        || of_services > 0.0
        || gpus.any())
    .then(|| {
        let shortfall = if hosts.overloaded == 0 { 0.0 } else { hosts.shortfall.value().max(0.0) };
        let [reserved_gpus, gpu_fragments] = gpus.shares();
        [
            (hosts.overloaded - hosts.tolerated) as f64,
            shortfall + if sla.unserved == 0 { 0.0 } else { sla.unserved_mips.value().max(0.0) },
            if migrating == 0 { 0.0 } else { sla.slowed_mips.value().max(0.0) },
            migrating as f64,
            traffic.max(0.0),
            of_services,
            reserved_gpus,
            gpu_fragments,
            hosts.failed as f64,
            hosts.absent as f64,
            paused as f64,
        ]
    })
}

#[inline(never)]
fn read_supply(flows: impl Iterator<Item = PowerFlows>) -> [f64; GAUGES - SUPPLY] {
    flows.fold([0.0; GAUGES - SUPPLY], |sums, it| {
        let own = [
            it.emission,
            it.cost,
            it.grid_w,
            it.solar_w,
            it.wind_w,
            it.spilled_w,
            it.discharge_w - it.charge_w,
            it.gain_w,
        ];
        std::array::from_fn(|gauge| sums[gauge] + own[gauge])
    })
}

/// Without an interval, the series keeps between half this many points and this many.
const AUTOMATIC_POINTS: u64 = 2800;
const FINEST_AUTOMATIC_INTERVAL_S: f64 = 1.0 / 1024.0;

#[derive(Debug, Clone)]
pub(crate) struct Recorder {
    now: f64,
    readings: Readings,
    has_rare: bool,
    has_supply: bool,
    counts: [u64; 3],
    penalty_s: f64,
    /// The integrals up to the last fold, and since then. Folding now and then bounds the rounding
    /// error for a fraction of the cost of a [`Tally`] at every instant.
    folded: [Tally; GAUGES],
    recent: Readings,
    advances: u64,
    /// How much of the energy that is spent at instants has been taken in, and of its emissions and its cost.
    spent: [f64; 3],
    /// The integrals since the last point, which are more exact than a difference of totals.
    partial: Readings,
    partial_since: f64,
    most_points: f64,
    history: History,
}

/// What the recorder saw.
#[derive(Debug, Clone)]
pub(super) struct History {
    pub interval_s: f64,
    /// The first is at time 0, and the last at the end of the run.
    pub points: Vec<Point>,
    /// The greatest readings that lasted for any time.
    peaks: [f64; PEAKS],
    pub peak_gpu_share: f64,
    pub peak_grid_w: f64,
    totals: Readings,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub time_s: f64,
    pub energy_j: f64,
    /// What the batteries have gained since time 0.
    pub gained_j: f64,
    /// Migrations, shutdowns and violations before this time.
    pub counts: [u64; 3],
    pub penalty_s: f64,
    /// Not a number until the run is over.
    pub rejected_share: f64,
    /// Means since the point before; at time 0, the readings then.
    means: Readings,
}

impl Recorder {
    pub(crate) fn new(interval_s: Option<f64>, most_points: u64) -> Self {
        let most_points = if interval_s.is_some() { most_points } else { most_points.min(AUTOMATIC_POINTS) };
        let none = [0.0; GAUGES];
        Self {
            now: 0.0,
            readings: none,
            has_rare: false,
            has_supply: false,
            penalty_s: 0.0,
            counts: [0; 3],
            folded: Default::default(),
            recent: none,
            advances: 0,
            spent: [0.0; 3],
            partial: none,
            partial_since: 0.0,
            most_points: most_points.max(2) as f64,
            history: History {
                interval_s: interval_s.unwrap_or(FINEST_AUTOMATIC_INTERVAL_S),
                points: vec![Point {
                    time_s: 0.0,
                    energy_j: 0.0,
                    gained_j: 0.0,
                    counts: [0; 3],
                    penalty_s: 0.0,
                    rejected_share: f64::NAN,
                    means: none,
                }],
                peaks: [0.0; PEAKS],
                peak_gpu_share: 0.0,
                peak_grid_w: 0.0,
                totals: none,
            },
        }
    }

    /// Takes the readings that hold from now until the next instant.
    #[inline(always)]
    pub(crate) fn observe(&mut self, model: &Model) {
        self.readings[..COMMON].copy_from_slice(&read_common(model));
        let rare = read_rare(model);
        if std::mem::replace(&mut self.has_rare, rare.is_some()) || rare.is_some() {
            self.readings[COMMON..SUPPLY].copy_from_slice(&rare.unwrap_or_default());
        }
        if let Some(flows) = model.hardware.energy().flows(&model.hardware.hosts().totals().power_w) {
            self.readings[SUPPLY..].copy_from_slice(&read_supply(flows));
            self.has_supply = true;
        }
        let (shutdowns, spent) = (model.hardware.hosts().totals().shutdowns, model.hardware.energy().spent());
        self.counts = [model.migrations.all().len() as u64, shutdowns.into(), model.vms.sla().violations];
        self.penalty_s = model.vms.records().added_penalty_s();
        if spent[0] != self.spent[0] {
            let seen = std::mem::replace(&mut self.spent, spent);
            let [joules, grams, cost] = std::array::from_fn(|part| spent[part] - seen[part]);
            for (gauge, more) in SPENT.into_iter().zip([joules, grams, cost, joules]) {
                self.recent[gauge as usize] += more;
                self.partial[gauge as usize] += more;
            }
        }
        if self.now == 0.0 {
            self.history.points[0].means = self.readings;
        }
    }

    #[inline]
    pub(crate) fn advance(&mut self, to: f64) {
        if to <= self.now {
            return;
        }
        if self.next_sample_s() <= to {
            self.sample_until(to);
        }
        let (elapsed, unsampled) = (to - self.now, to - std::mem::replace(&mut self.partial_since, to));
        let mut integrate = |gauge: usize| {
            self.recent[gauge] += self.readings[gauge] * elapsed;
            self.partial[gauge] += self.readings[gauge] * unsampled;
        };
        (0..COMMON).for_each(&mut integrate);
        if self.has_rare {
            (COMMON..SUPPLY).for_each(&mut integrate);
            self.history.peak_gpu_share =
                greater(self.history.peak_gpu_share, self.readings[Gauge::ReservedGpus as usize]);
        }
        if self.has_supply {
            (SUPPLY..GAUGES).for_each(integrate);
            self.history.peak_grid_w = greater(self.history.peak_grid_w, self.readings[Gauge::Grid as usize]);
        }
        for (peak, &reading) in self.history.peaks.iter_mut().zip(&self.readings) {
            *peak = greater(*peak, reading);
        }
        self.now = to;
        self.advances += 1;
        if self.advances.is_multiple_of(64) {
            self.folded.iter_mut().zip(std::mem::take(&mut self.recent)).for_each(|(total, part)| total.add(part));
        }
    }

    pub(super) fn integral(&self, gauge: usize) -> f64 {
        self.folded[gauge].value() + self.recent[gauge]
    }

    pub(super) fn finish(mut self) -> History {
        let last = self.history.points.len() - 1;
        if self.now > end_of_instant(self.history.points[last].time_s) {
            self.sample(self.now);
        } else if last > 0 {
            // Energy that was spent at the very end belongs to the last interval.
            for gauge in SPENT.map(|gauge| gauge as usize) {
                self.history.points[last].means[gauge] += self.partial[gauge] / self.history.interval_s;
            }
        }
        self.history.totals = std::array::from_fn(|gauge| self.integral(gauge));
        if let Some(last) = self.history.points.last_mut() {
            (last.counts, last.time_s, last.energy_j) =
                (self.counts, self.now, self.history.totals[Gauge::Power as usize]);
            last.penalty_s = self.penalty_s;
            last.gained_j = self.history.totals[Gauge::Storing as usize];
        }
        self.history
    }

    /// At most about `most` points, each the mean of several.
    pub(super) fn points_so_far(&self, most: usize) -> Vec<Point> {
        let (first, rest) = self.history.points.split_at(1);
        let merged = rest.chunks(rest.len().div_ceil(most).max(1)).map(|group| {
            let mean = |gauge: usize| group.iter().map(|point| point.means[gauge]).sum::<f64>() / group.len() as f64;
            Point { means: std::array::from_fn(mean), ..group[group.len() - 1] }
        });
        first.iter().copied().chain(merged).collect()
    }

    fn next_sample_s(&self) -> f64 {
        self.history.points.len() as f64 * self.history.interval_s
    }

    #[cold]
    fn sample_until(&mut self, to: f64) {
        while to / self.history.interval_s > self.most_points {
            self.coarsen();
        }
        while self.next_sample_s() <= to {
            crate::budget::step();
            self.sample(self.next_sample_s());
        }
    }

    fn add_partial(&mut self, to: f64) {
        let elapsed = to - std::mem::replace(&mut self.partial_since, to);
        (0..GAUGES).for_each(|gauge| self.partial[gauge] += self.readings[gauge] * elapsed);
    }

    fn sample(&mut self, time_s: f64) {
        let last_s = self.history.points.last().map_or(0.0, |point| point.time_s);
        let unchanged = self.now <= last_s && self.partial == [0.0; GAUGES];
        self.add_partial(time_s);
        let partial = std::mem::take(&mut self.partial);
        let means = if unchanged { self.readings } else { partial.map(|integral| integral / (time_s - last_s)) };
        let so_far = |gauge: usize| self.integral(gauge) + self.readings[gauge] * (time_s - self.now);
        self.history.points.push(Point {
            time_s,
            energy_j: so_far(Gauge::Power as usize),
            gained_j: so_far(Gauge::Storing as usize),
            counts: self.counts,
            penalty_s: self.penalty_s,
            rejected_share: f64::NAN,
            means,
        });
    }

    /// Doubles the interval. Each pair of points becomes one, and an odd one goes back to `partial`.
    fn coarsen(&mut self) {
        let History { points, interval_s, .. } = &mut self.history;
        if let Some(odd) = points.len().is_multiple_of(2).then(|| points.pop()).flatten() {
            (0..GAUGES).for_each(|gauge| self.partial[gauge] += odd.means[gauge] * *interval_s);
        }
        for pair in 1..=points.len() / 2 {
            let (earlier, later) = (points[2 * pair - 1], points[2 * pair]);
            let means = std::array::from_fn(|gauge| (earlier.means[gauge] + later.means[gauge]) / 2.0);
            points[pair] = Point { means, ..later };
        }
        points.truncate(points.len() / 2 + 1);
        *interval_s *= 2.0;
    }
}

impl History {
    /// Tasks that can never run are rejected ahead of their time, so this goes by submit times and not by a gauge.
    pub(super) fn count_rejections(&mut self, tasks: &Tasks) {
        let mut counts = vec![[0u64; 2]; self.points.len()];
        for task in tasks.all().iter().take_while(|_| tasks.any_rejected()) {
            let is_rejected = matches!(task.status, Status::Rejected(_));
            if task.submit_s <= self.end_s() || is_rejected {
                let point = ((task.submit_s / self.interval_s).ceil() as usize).min(counts.len() - 1);
                counts[point] = [counts[point][0] + 1, counts[point][1] + u64::from(is_rejected)];
            }
        }
        let (mut submitted, mut rejected) = (0, 0);
        for (point, count) in self.points.iter_mut().zip(counts) {
            (submitted, rejected) = (submitted + count[0], rejected + count[1]);
            point.rejected_share = rejected as f64 / submitted.max(1) as f64;
        }
    }

    pub(super) fn end_s(&self) -> f64 {
        self.points.last().map_or(0.0, |point| point.time_s)
    }

    pub(super) fn total(&self, gauge: Gauge) -> f64 {
        self.totals[gauge as usize]
    }

    pub(super) fn peak(&self, gauge: Gauge) -> f64 {
        self.peaks[gauge as usize]
    }

    pub(super) fn mean(&self, gauge: Gauge) -> Option<f64> {
        (self.end_s() > 0.0).then(|| self.total(gauge) / self.end_s())
    }
}

impl Point {
    /// The share of a capacity that was in use, unless it was unlimited for any time.
    pub(super) fn share(&self, used: f64, capacity: Gauge) -> Option<f64> {
        (self.mean(capacity) < UNLIMITED.sqrt()).then(|| used / self.mean(capacity))
    }

    pub(super) fn mean(&self, gauge: Gauge) -> f64 {
        self.means[gauge as usize]
    }
}
