//! What policies are shown. These are copies, so changing one changes nothing in the cloud.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::rc::Rc;
use std::sync::Arc;

use super::fields::{Datum, Field, ToDatum, View};

/// The factor on the time that a VM's work takes, from the number of its cores that are busy.
pub(crate) type PaceByWidth = Arc<dyn Fn(f64) -> f64 + Send + Sync + RefUnwindSafe>;

/// Declares a view, whose fields are also those that scripts can read.
macro_rules! view {
    ($(#[doc = $doc:literal])+ $name:ident {
        $($(#[doc = $meaning:literal])+ $field:ident: $type:ty,)+
        $(; $($hidden:ident: $hidden_type:ty,)+)?
    }) => {
        $(#[doc = $doc])+
        #[derive(Clone)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[doc = $meaning])+ pub $field: $type,)+
            $($(pub(crate) $hidden: $hidden_type,)+)?
        }

        impl fmt::Debug for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($name))$(.field(stringify!($field), &self.$field))+.finish()
            }
        }

        impl View for $name {
            const NAME: &str = stringify!($name);
            #[cfg(any(test, feature = "service"))]
            const MEANING: &str = concat!($($doc),+);

            fn fields<D: Datum>() -> &'static [Field<Self, D>] {
                &[$(Field {
                    name: stringify!($field),
                    #[cfg(any(test, feature = "service"))]
                    meaning: concat!($($meaning),+),
                    read: |view| view.$field.to_datum(),
                }),+]
            }
        }
    };
}

view! {
    /// A VM that needs a host.
    Vm {
        /// Its number in the table of VMs. All parts of a split job have the number of the first part.
        id: usize,
        /// The name of its workload.
        workload: Arc<str>,
        /// The name of its job's user, or else of its workload's user, if there is one.
        user: Option<Arc<str>>,
        /// Its `priority`.
        priority: usize,
        /// When its job or service was submitted, or when the VM was requested.
        submit_s: f64,
        /// When its job is due. It is infinite if there is no deadline.
        deadline_s: f64,
        /// Its `labels`.
        labels: Arc<[String]>,
        /// Its cores.
        cores: f64,
        /// Its memory.
        memory_mb: f64,
        /// The speed of each core, or 0 if it runs at its host's speed.
        mips: f64,
        /// The disk that it reserves.
        disk_mb: f64,
        /// The bandwidth that it reserves.
        network_mb_per_s: f64,
        /// A share of one GPU, or a whole number of them.
        gpus: f64,
        /// Its job's `estimate_s` (or runtime, if there is no estimate), or its service's lifetime. Otherwise it is
        /// infinite.
        estimate_s: f64,
    }
}

view! {
    /// A host. A capacity that is not limited is infinite. `watts_at(load)` is its power model.
    Host {
        /// Its number in the scenario, from 0.
        id: usize,
        /// Its name.
        name: Rc<str>,
        /// The number of its rack, if it is in one.
        rack: Option<usize>,
        /// Its `cpu_model`, if it has one.
        cpu_model: Option<Rc<str>>,
        /// Its `labels`, and its datacenter's.
        labels: Rc<[String]>,
        /// `busy`, `idle`, `asleep`, or `barred` if it is down or takes no VMs.
        state: &'static str,
        /// Its cores.
        cores: f64,
        /// The speed of each core.
        mips: f64,
        /// Its memory.
        memory_mb: f64,
        /// The cores that can still be reserved.
        free_cores: f64,
        /// The memory that can still be reserved.
        free_memory_mb: f64,
        /// The bandwidth that can still be reserved.
        free_network_mb_per_s: f64,
        /// The number of VMs that have a reservation on it, including suspended ones.
        vms: usize,
        /// The share of its CPU that is reserved. Cores that are switched off count in the total.
        load: f64,
        /// The `load` that it would have with the VM that is being placed.
        load_with_vm: f64,
        /// The share of its CPU that is in use.
        utilisation: f64,
        /// Its current power.
        power_w: f64,
        /// Its GPUs.
        gpus: usize,
        /// Their `model`, if they have one.
        gpu_model: Option<Rc<str>>,
        /// The number of GPUs that are completely free.
        free_gpus: usize,
        /// The free share of each GPU that is partly reserved.
        free_gpu_shares: Vec<f64>,
        /// The free GPU capacity that the most common jobs could not use, as `fgd` counts it.
        gpu_fragmentation: f64,
        ; curve: Rc<dyn Fn(f64) -> f64>,
    }
}

impl Host {
    /// What its CPU's power model gives at a load from 0 to 1.
    pub fn watts_at(&self, load: f64) -> f64 {
        (self.curve)(if load > 0.0 { load.min(1.0) } else { 0.0 })
    }
}

view! {
    /// The load of a host with a given set of VMs.
    HostLoad {
        /// The VMs' demand, as a share of the host's CPU. It may exceed 1.
        demand: f64,
        /// The highest utilisation among CPU and, with `all_resources`, memory and bandwidth.
        fullest: f64,
        /// The VMs' demand in up to 30 rounds, newest first.
        history: Vec<f64>,
        /// The rounds that a migration needs to send the largest VM's memory once over the host's link, at least 1.
        look_ahead: f64,
    }
}

view! {
    /// A VM that could be migrated.
    Candidate {
        /// Its position in the list.
        id: usize,
        /// Its memory.
        memory_mb: f64,
        /// The share of its own CPU that it asks for.
        usage: f64,
        /// The share that it uses of the host's most utilised resource.
        scarce_share: f64,
        /// The memory in use that it keeps rewriting.
        dirty_mb: f64,
        /// How long it has run.
        runtime_s: f64,
        /// The MIPS that it asked for at up to 30 rounds, newest first.
        history: Vec<f64>,
    }
}

view! {
    /// A datacenter that is large enough for the VM.
    Datacenter {
        /// Its position in the scenario, from 0.
        id: usize,
        /// Its name.
        name: Rc<str>,
        /// The reserved share of the CPU of its working hosts. It is infinite if no host accepts VMs.
        load: f64,
        /// The cores that can still be reserved on its working hosts.
        free_cores: f64,
        /// The requests in its queue.
        queue_length: usize,
        /// What an hour of the VM would cost, on the cheapest hosts that could hold it.
        price_per_hour: f64,
        /// Its latency from the VM's user, or 0.
        latency_s: f64,
        /// Its carbon intensity now, or 0.
        carbon_g_per_kwh: f64,
        /// Its `labels`.
        labels: Rc<[String]>,
        /// Its current power, including cooling.
        power_w: f64,
        /// The unmet demand of its VMs, as a share of its MIPS.
        shortfall: f64,
        /// The share of its hosts that accept VMs.
        working_share: f64,
        /// The time needed to transfer the VM's image and its workload's mean input and output.
        data_s: f64,
        /// What it pays for a kWh now, or 0.
        electricity_per_kwh: f64,
        /// The current output of its solar panels and wind turbines.
        renewable_w: f64,
        /// The energy in its battery, or 0.
        stored_kwh: f64,
    }
}

view! {
    /// A pool of VMs that runs tasks.
    Pool {
        /// The tasks that wait for a VM.
        queue_length: usize,
        /// The cores of the running tasks divided by the cores of the running VMs. It is infinite if tasks wait and no
        /// VM runs.
        utilisation: f64,
        /// The number of VMs or cores that the autoscaler has added and not yet removed.
        added: usize,
        /// The added VMs or cores that are running and have no task.
        idle: usize,
        /// All VMs that have been requested and are not up yet.
        starting: usize,
    }
}

view! {
    /// A task of a workflow.
    Task {
        /// Its number in the table of tasks.
        id: usize,
        /// Its name.
        name: Rc<str>,
        /// Its workflow's position in order of arrival, from 0.
        workflow: usize,
        /// Its cores.
        cores: f64,
        /// Its work, at the reference speed.
        runtime_s: f64,
        /// The memory that it holds while it runs.
        memory_mb: f64,
        /// The files that it reads.
        input_mb: f64,
        /// The files that it writes.
        output_mb: f64,
        /// The `id`s of the tasks that it waits for.
        parents: Rc<[usize]>,
        /// The `id`s of the tasks that wait for it.
        children: Rc<[usize]>,
        /// For each parent, the data to send if the two tasks run on different VMs.
        from_parents_mb: Rc<[f64]>,
        /// The GPUs that it holds while it runs.
        gpus: f64,
        ; estimate: Rc<dyn Fn(&Worker) -> f64>,
    }
}

view! {
    /// A running VM of a workflow's pool. It also has `fits(task)` and `estimate_s(task)`.
    Worker {
        /// Its position in the pool, from 0.
        id: usize,
        /// Its cores.
        cores: f64,
        /// Its slots for tasks.
        slots: usize,
        /// Its free slots.
        free_slots: usize,
        /// Its memory, which a task that is planned for it must not exceed. It is infinite if the VM's is not given.
        memory_mb: f64,
        /// The memory that its tasks do not hold.
        free_memory_mb: f64,
        /// Its speed relative to the reference speed, without noise and baseline changes.
        speed: f64,
        /// The number of tasks that it has done, including the finished parts of cancelled tasks.
        tasks_done: f64,
        /// The mean rate of a transfer between two VMs of the pool.
        link_mb_per_s: f64,
        /// Its GPUs.
        gpus: f64,
        /// The most GPUs that one more task could take.
        free_gpus: f64,
        ; paces: [f64; 3], pace_by_width: Option<PaceByWidth>, store_links: Option<[(f64, f64); 2]>, by_width: bool,
        gpu_speed: f64,
    }
}

impl Worker {
    /// Whether it has the free slots, memory and GPUs for a task.
    pub fn fits(&self, task: &Task) -> bool {
        let slots = if self.by_width { (task.cores.ceil() as usize).clamp(1, self.slots) } else { 1 };
        slots <= self.free_slots && task.memory_mb <= self.free_memory_mb && task.gpus <= self.free_gpus
    }

    /// How long a task would take on it, as HEFT estimates.
    pub fn estimate_s(&self, task: &Task) -> f64 {
        (task.estimate)(self)
    }
}

view! {
    /// A task that is running and has no copy.
    Running {
        /// Its task's `id`.
        id: usize,
        /// The `id` of its VM.
        vm: usize,
        /// How long it has run.
        elapsed_s: f64,
        /// The share of it that is done.
        progress: f64,
    }
}

view! {
    /// A VM that a round of consolidation may migrate. It also has `fits(host)`, `cores_on(host)` and `mips_on(host)`.
    Resident {
        /// Its number in the table of VMs.
        id: usize,
        /// The `id` of its host.
        host: usize,
        /// The name of its workload.
        workload: Arc<str>,
        /// Its `priority`.
        priority: usize,
        /// Its `labels`.
        labels: Arc<[String]>,
        /// Its cores.
        cores: f64,
        /// The memory that it reserves.
        memory_mb: f64,
        /// The memory that it uses.
        used_memory_mb: f64,
        /// The MIPS that it asks for.
        demand_mips: f64,
        /// The bandwidth that it asks for.
        network_mb_per_s: f64,
        /// How long it has run.
        runtime_s: f64,
        ;
        on_host: Rc<dyn Fn(usize) -> (bool, f64, f64)>,
    }
}

impl Resident {
    /// Whether it could migrate to a host, if no other VM migrated.
    pub fn fits(&self, host: &Host) -> bool {
        (self.on_host)(host.id).0
    }

    /// What it would take of a host's `free_cores`.
    pub fn cores_on(&self, host: &Host) -> f64 {
        (self.on_host)(host.id).1
    }

    /// The MIPS that it would ask of a host.
    pub fn mips_on(&self, host: &Host) -> f64 {
        (self.on_host)(host.id).2
    }
}

view! {
    /// A task that waits for a VM of its pool.
    Job {
        /// Its position in its workload, in order of arrival.
        id: usize,
        /// Its cores.
        cores: f64,
        /// The memory that it holds while it runs.
        memory_mb: f64,
        /// Its work, at the reference speed.
        runtime_s: f64,
        /// Its `priority`.
        priority: usize,
        /// When it arrived.
        submit_s: f64,
        /// When it is due. It is infinite if there is no deadline.
        deadline_s: f64,
        /// The GPUs that it holds while it runs.
        gpus: f64,
    }
}

view! {
    /// A running VM of a pool of tasks.
    Member {
        /// Its position in the pool, from 0.
        id: usize,
        /// The `id` of its host.
        host: usize,
        /// Its cores.
        cores: f64,
        /// The speed of each core, without noise and baseline changes.
        mips: f64,
        /// The tasks that it runs.
        tasks: usize,
        /// The cores of its tasks divided by its own cores.
        load: f64,
        /// The memory that its tasks do not hold. It is infinite if the VM has no `memory_mb`.
        free_memory_mb: f64,
    }
}

view! {
    /// A job, or a group of VMs, that waits in a queue.
    Waiting {
        /// The number of its first VM in the table of VMs.
        id: usize,
        /// The name of its workload.
        workload: Arc<str>,
        /// The name of its job's user, or else of its workload's user, if there is one.
        user: Option<Arc<str>>,
        /// Its `priority`.
        priority: usize,
        /// When it was submitted.
        submit_s: f64,
        /// A job's `estimate_s` (or runtime, if there is no estimate), or a service's lifetime. Otherwise it is
        /// infinite.
        estimate_s: f64,
        /// Its cores.
        cores: f64,
        /// Its memory.
        memory_mb: f64,
        /// Its GPUs.
        gpus: f64,
        /// Whether the hosts have room for it now.
        fits: bool,
    }
}

view! {
    /// A VM that has left a queue and has a reservation on a host. Each part of a split job is a holder, and a
    /// migrating VM is a holder on both hosts.
    Holder {
        /// Its number in the table of VMs.
        id: usize,
        /// The `id` of its host.
        host: usize,
        /// The name of its job's user, or else of its workload's user, if there is one.
        user: Option<Arc<str>>,
        /// Its `priority`.
        priority: usize,
        /// When it got its reservation. A migration within the datacenter does not change this.
        start_s: f64,
        /// When it is expected to end. This time may be in the past, or infinite.
        end_s: f64,
        /// Its cores.
        cores: f64,
        /// Its memory.
        memory_mb: f64,
        /// Its GPUs.
        gpus: f64,
    }
}

view! {
    /// The power of a datacenter that has a battery.
    Supply {
        /// The datacenter's current power, including cooling.
        power_w: f64,
        /// The current output of its solar panels.
        solar_w: f64,
        /// The current output of its wind turbines.
        wind_w: f64,
        /// The grid's carbon intensity now, or 0.
        carbon_g_per_kwh: f64,
        /// The grid's price now, or 0.
        electricity_per_kwh: f64,
        /// The energy in the battery.
        stored_kwh: f64,
        /// The battery's capacity.
        capacity_kwh: f64,
        /// Whether it is full.
        is_full: bool,
        /// Whether it is empty.
        is_empty: bool,
        /// The maximum charging power.
        charge_w: f64,
        /// The maximum discharging power. It may be infinite.
        discharge_w: f64,
    }
}

/// An array of a generic function, for every view.
macro_rules! each_view {
    ($function:ident) => {
        $crate::policy::each_view!($function: Vm Host HostLoad Candidate Datacenter Pool Task Worker Running Resident Job Member Waiting Holder Supply)
    };
    ($function:ident: $($view:ident)+) => {
        [$($function::<$crate::policy::$view>),+]
    };
}
pub(crate) use each_view;
