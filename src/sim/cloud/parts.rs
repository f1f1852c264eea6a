//! Building the parts, copying them, lending them to each other, and closing them.

use crate::Traces;
use crate::scenario::spec::{QueueOrder, Spec};
use crate::sim::clock::Clock;
use crate::sim::control::{Admission, Batteries, Consolidation, FrequencyCaps, HostControllers, Placing};
use crate::sim::error::RunError;
use crate::sim::guard::Guard;
use crate::sim::hardware::{Hardware, Hosts, Inventory, Outages, Owner};
use crate::sim::kernel::{NEVER, Streams};
use crate::sim::meters::Bills;
use crate::sim::policies::user::UserPolicies;
use crate::sim::sharing::Grant;
use crate::sim::types::Reason;
use crate::sim::vms::{LifeCycle, Migrations, Vms};
use crate::sim::work::{Attempts, Execution, Tasks};

const MOST_WARNINGS: usize = 100;

/// What is simulated. Others may read it, and it changes only through the [`Cloud`].
#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub clock: Clock,
    pub hardware: Hardware,
    pub outages: Outages,
    pub bills: Bills,
    pub vms: Vms,
    pub migrations: Migrations,
    pub tasks: Tasks,
    pub attempts: Attempts,
}

/// The model, and those who decide for it.
pub(crate) struct Cloud {
    pub(super) model: Model,
    pub(super) admission: Admission,
    pub(super) consolidation: Consolidation,
    pub(super) controllers: HostControllers,
    pub(super) caps: Option<Box<FrequencyCaps>>,
    pub(super) batteries: Batteries,
    pub(super) user: UserPolicies,
    pub(super) guard: Guard,
    /// Whether any queue or policy reads what is known of a VM's job.
    pub(super) reads_jobs: bool,
    /// Empty between steps, and kept for its buffer.
    pub(super) rate_changes: Vec<(Owner, Grant)>,
    warnings: Vec<String>,
}

/// Whether tasks can be slowed, failed or cut short.
fn is_unstable(spec: &Spec, inventory: &Inventory) -> bool {
    spec.datacenters.iter().any(|site| site.instability.is_some() || site.host_failures.is_some())
        || inventory.kinds().iter().any(|kind| kind.leave_s < NEVER)
        || spec.host_groups().any(|group| !group.comings_and_goings.is_empty())
        || spec.datacenters.iter().any(|site| site.queue.preempts())
        || spec.host_gpus().any(|gpus| gpus.speed != 1.0)
        || spec.workloads.iter().any(|workload| workload.vm().is_some_and(|options| options.checkpoint.is_some()))
}

impl Model {
    #[inline]
    pub(super) fn life(&mut self) -> LifeCycle<'_> {
        LifeCycle { vms: &mut self.vms, hardware: &mut self.hardware, bills: &mut self.bills, clock: &mut self.clock }
    }

    #[inline]
    pub(super) fn execution(&mut self) -> Execution<'_> {
        let Self { tasks, attempts, vms, hardware, bills, clock, .. } = self;
        Execution { tasks, attempts, vms, hardware, bills, clock }
    }
}

impl Cloud {
    pub(crate) fn new(
        spec: &Spec,
        traces: &Traces,
        mut user: UserPolicies,
        streams: Streams,
        guard: Guard,
    ) -> Result<Self, RunError> {
        let (streams, mut clock) = (streams.within("datacenters"), Clock::new(spec.duration_s.unwrap_or(NEVER)));
        let inventory = Inventory::new(spec, streams);
        let is_unstable = is_unstable(spec, &inventory);
        let caps = FrequencyCaps::new(spec, &inventory);
        let consolidation = Consolidation::new(spec, &inventory, &mut user, streams);
        let mut controllers = HostControllers::new(spec, &inventory);
        let hosts = Hosts::new(inventory, |hosts| controllers.initial(hosts), spec.metrics.vm_energy);
        let mut hardware = Hardware::new(spec, traces, hosts)?;
        let admission = Admission::new(spec, &hardware, streams);
        controllers.start(hardware.hosts_mut(), &mut clock, &mut user);
        let (outages, absent) = Outages::new(spec, traces, hardware.hosts(), streams, &mut clock);
        let bills = Bills::new(spec);
        let model = Model {
            vms: Vms::new(spec, bills.is_priced()),
            migrations: Migrations::new(spec),
            tasks: Tasks::default(),
            attempts: Attempts::new(spec, is_unstable),
            clock,
            hardware,
            outages,
            bills,
        };
        let mut cloud = Self {
            model,
            admission,
            consolidation,
            controllers,
            caps,
            batteries: Batteries::new(spec),
            reads_jobs: !user.is_empty()
                || spec
                    .datacenters
                    .iter()
                    .any(|site| site.queue.reads_estimates() || site.queue.order() != QueueOrder::Arrival),
            user,
            guard,
            rate_changes: Vec::new(),
            warnings: Vec::new(),
        };
        if spec.metrics.events && spec.metrics.tables {
            let Model { hardware, vms, tasks, .. } = &mut cloud.model;
            hardware.hosts_mut().history = Some(Vec::new());
            hardware.energy_mut().history = Some(Default::default());
            (vms.records_mut().changes, tasks.dropped_s) = (Some(Vec::new()), Some(Default::default()));
        }
        for (host, outage) in absent {
            // No VM has a host yet.
            _ = cloud.model.hardware.set_outage(host, outage, &mut cloud.model.clock);
        }
        for id in cloud.model.hardware.inventory().datacenters() {
            cloud.model.hardware.energy().schedule_reading(id, &mut cloud.model.clock);
            let (mut placing, migrations) = cloud.placing_and_migrations();
            placing.shed_running(id, migrations);
        }
        Ok(cloud)
    }

    /// A copy that asks other policies.
    pub(crate) fn copy_with(&self, user: UserPolicies) -> Self {
        Self {
            model: self.model.clone(),
            admission: self.admission.clone(),
            consolidation: self.consolidation.clone(),
            controllers: self.controllers.clone(),
            caps: self.caps.clone(),
            batteries: self.batteries.clone(),
            user,
            guard: self.guard.clone(),
            reads_jobs: self.reads_jobs,
            rate_changes: Vec::new(),
            warnings: self.warnings.clone(),
        }
    }

    #[inline]
    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    pub(crate) fn admission(&self) -> &Admission {
        &self.admission
    }

    #[inline]
    pub(crate) fn user(&self) -> &UserPolicies {
        &self.user
    }

    #[inline]
    pub(crate) fn user_mut(&mut self) -> &mut UserPolicies {
        &mut self.user
    }

    #[inline]
    pub(super) fn placing(&mut self) -> Placing<'_> {
        self.placing_and_migrations().0
    }

    #[inline]
    pub(super) fn placing_and_migrations(&mut self) -> (Placing<'_>, &mut Migrations) {
        let Model { vms, hardware, bills, clock, migrations, .. } = &mut self.model;
        let life = LifeCycle { vms, hardware, bills, clock };
        (Placing { admission: &mut self.admission, life, user: &mut self.user, guard: &self.guard }, migrations)
    }

    /// Fails once the run is cancelled, or a policy of the user's has failed.
    #[inline]
    pub(crate) fn check(&self) -> Result<(), RunError> {
        self.guard.check()?;
        self.user.check()
    }

    /// Also fails if a number of tasks, VMs or events is past the limit.
    #[inline]
    pub(crate) fn check_count(&self, count: u64, what: &str) -> Result<(), RunError> {
        self.guard.check_count(count, what)?;
        self.user.check()
    }

    /// Adds a sentence to the report's warnings.
    pub(crate) fn warn(&mut self, warning: String) {
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Stops the moves that are under way, which spend their energy now.
    pub(crate) fn cut_off_migrations(&mut self, reason: Reason) {
        let Model { migrations, vms, hardware, clock, .. } = &mut self.model;
        migrations.close(reason, vms, hardware, clock.now());
    }

    /// Reads the meters for the last time, and gives whatever else is not over its final state. Also gives the warnings.
    pub(crate) fn close(mut self, spec: &Spec, reason: Reason) -> (Model, Admission, Vec<String>) {
        let now = self.model.clock.now();
        let supplies = self.model.hardware.energy().supplies().iter().zip(&spec.datacenters);
        let warnings: Vec<_> = supplies.flat_map(|(supply, site)| supply.warnings(&site.name, now)).collect();
        warnings.into_iter().for_each(|warning| self.warn(warning));
        let mut model = self.model;
        model.execution().close(reason);
        model.vms.close(reason, &mut model.hardware, &mut model.bills, &model.clock);
        model.hardware.close(now);
        for (payer, datacenter, size_mb) in model.hardware.flows().billable_mb() {
            model.bills.charge_transfer(payer, datacenter, size_mb);
        }
        model.tasks.close(reason, now);
        (model, self.admission, self.warnings)
    }
}
