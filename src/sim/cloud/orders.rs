//! What workloads and actions may ask of the cloud. Each order goes to the parts that carry it out.

use super::parts::{Cloud, Model};
use crate::scenario::spec::Penalty;
use crate::sim::clock::{Background, Event};
use crate::sim::error::RunError;
use crate::sim::forecast::{Job, Preference};
use crate::sim::hardware::{Classes, End, FlowSpec, Inventory, Waiter};
use crate::sim::kernel::NEVER;
use crate::sim::types::{
    AttemptId, HostId, HostTarget, ProfileId, Reason, Request, Size, Status, TaskId, VmId, WorkloadId,
};
use crate::sim::vms::{Demand, JobFacts, LifeCycle, Profile, VmRecords};
use crate::sim::work::{Execution, Hold, TaskWork, Tasks};

impl Cloud {
    #[inline]
    pub(crate) fn now(&self) -> f64 {
        self.model.clock.now()
    }

    /// When the run is cut off, or [`NEVER`](crate::sim::kernel::NEVER).
    #[inline]
    pub(crate) fn end_s(&self) -> f64 {
        self.model.clock.end_s()
    }

    #[inline]
    pub(crate) fn inventory(&self) -> &Inventory {
        self.model.hardware.inventory()
    }

    #[inline]
    pub(crate) fn vms(&self) -> &VmRecords {
        self.model.vms.records()
    }

    #[inline]
    pub(crate) fn vms_mut(&mut self) -> &mut VmRecords {
        self.model.vms.records_mut()
    }

    #[inline]
    pub(crate) fn tasks(&self) -> &Tasks {
        &self.model.tasks
    }

    #[inline]
    pub(crate) fn tasks_mut(&mut self) -> &mut Tasks {
        &mut self.model.tasks
    }

    /// For orders that concern one VM alone.
    pub(crate) fn life(&mut self) -> LifeCycle<'_> {
        self.model.life()
    }

    /// For starting and stopping tasks on running VMs.
    #[inline]
    pub(crate) fn execution(&mut self) -> Execution<'_> {
        self.model.execution()
    }

    pub(crate) fn submit_task(&mut self, task: TaskId) {
        self.model.tasks.submit(task, self.model.clock.now());
    }

    /// Says what a task has waited for until now.
    pub(crate) fn note_hold(&mut self, task: TaskId, hold: Hold) {
        self.model.tasks.note_hold(task, hold, self.model.clock.now());
    }

    #[inline]
    pub(crate) fn finish_task(&mut self, task: TaskId) {
        self.model.tasks.finish(task, self.model.clock.now());
    }

    /// Ends a task that will never finish.
    pub(crate) fn abandon_task(&mut self, task: TaskId, reason: Reason) {
        self.model.tasks.abandon(task, reason, self.model.clock.now());
    }

    pub(crate) fn set_alarm(&mut self, workload: WorkloadId, time_s: f64, number: u32) {
        self.model.clock.schedule(time_s, Event::Alarm(workload, number));
    }

    /// An alarm that does not keep the run going.
    pub(crate) fn set_background_alarm(&mut self, workload: WorkloadId, time_s: f64, number: u32) {
        self.model.clock.schedule_background(time_s, Background::Alarm(workload, number));
    }

    /// Whether `count` VMs of one size could be placed together if the cloud were empty.
    #[inline]
    pub(crate) fn can_ever_hold(&self, profile: ProfileId, size: Size, count: u32) -> Result<(), Reason> {
        self.admission.can_ever_hold(&self.vms().profiles()[profile], size, count, self.inventory())
    }

    /// Where such a VM would go if nothing else were running, from now until some time.
    pub(crate) fn preference(&self, profile: &Profile, size: Size, until_s: f64) -> Preference {
        self.admission.preference(profile, size, &self.model.hardware, &self.model.bills, (self.now(), until_s))
    }

    /// A job as a forecast sees it.
    pub(crate) fn forecast_of(&self, profile: ProfileId, size: Size, work: TaskWork) -> Job<'_> {
        let profile = &self.vms().profiles()[profile];
        Job { profile, size, work, needs: self.model.attempts.needs_of(profile.workload) }
    }

    /// Whether placement has anything new to try.
    #[inline]
    pub(crate) fn can_place(&self) -> bool {
        let Model { vms, hardware, .. } = &self.model;
        self.admission.can_place(hardware) || vms.may_find_room(hardware)
    }

    /// Whether room may have appeared within a VM's reach since the hosts' count of changes was `seen`.
    pub(crate) fn has_new_room(&self, vm: VmId, seen: u64) -> bool {
        self.admission.has_new_room(self.vms().profile(vm), seen, &self.model.hardware)
    }

    /// Asks for planned VMs that the cloud can hold.
    #[inline]
    pub(crate) fn request(&mut self, request: Request) -> Result<(), RunError> {
        self.check_count(self.vms().all().len() as u64, "VMs")?;
        self.admission.request(request, self.model.vms.records_mut(), self.model.clock.now());
        Ok(())
    }

    /// Ends a VM that its workload no longer needs, whether or not it has started.
    #[inline]
    pub(crate) fn end_vm(&mut self, vm: VmId) {
        self.abort_migration(vm, Status::Failed(Reason::VmEnded));
        self.model.life().end(vm);
    }

    #[inline]
    pub(super) fn abort_migration(&mut self, vm: VmId, status: Status) {
        let Model { clock, hardware, bills, vms, migrations, .. } = &mut self.model;
        if let Some(migration) = vms.records()[vm].guest.and_then(|guest| vms.guest(guest).migration()) {
            migrations.end(migration, status, vms, hardware, bills, clock);
        }
    }

    /// Says whether a VM is a part of a job that has done its share. Its job can then do without it.
    pub(crate) fn set_spent(&mut self, vm: VmId, is_spent: bool) {
        self.model.vms.set_spent(vm, is_spent);
    }

    /// Says what work may come to each datacenter, by which the fragments of GPUs are counted.
    pub(crate) fn set_typical(&mut self, classes: Vec<Classes>) {
        self.model.hardware.hosts_mut().set_typical(classes);
    }

    /// Says how many parts of a pool VM's GPUs its tasks hold.
    pub(crate) fn set_task_gpus(&mut self, vm: VmId, parts: u32) {
        self.model.vms.set_task_gpus(vm, parts, &mut self.model.hardware, self.model.clock.now());
    }

    /// Lets a running VM's workload set its demand.
    pub(crate) fn make_service(&mut self, vm: VmId, dirty_ratio: f64) {
        self.model.vms.make_service(vm, dirty_ratio);
    }

    #[inline]
    pub(crate) fn set_demand(&mut self, vm: VmId, demand: Demand) {
        self.model.vms.set_demand(vm, demand, &mut self.model.hardware, self.model.clock.now());
    }

    /// The share that is done of a scheduler's attempt.
    pub(crate) fn progress(&self, id: AttemptId) -> f64 {
        self.model.attempts.progress(id, &self.model.vms, &self.model.hardware, self.now())
    }

    /// Carries out a task that is one flow, as soon as its hosts are on.
    pub(crate) fn transfer(&mut self, task: TaskId, flow: FlowSpec, latency_s: Option<f64>) {
        self.model.hardware.start_transfer(task, flow, latency_s, &mut self.model.clock);
    }

    /// Sends a file from one VM of a workload to another. The workload hears of it under `number`.
    pub(crate) fn deliver(&mut self, (from, to): (VmId, VmId), size_mb: f64, max_mb_per_s: f64, number: u32) {
        let workload = self.vms().profile(to).workload;
        let [from, to] = [from, to].map(|vm| End::Host(self.model.vms.guest_of(vm).host));
        let flow = FlowSpec { from, to, size_mb, max_mb_per_s, payer: Some(workload) };
        self.model.hardware.start_flow(flow, Waiter::Delivery(workload, number), &mut self.model.clock);
    }

    /// Stops a workload's transfers, and the files that are on their way between its VMs.
    pub(crate) fn cancel_flows_of(&mut self, workload: WorkloadId) {
        self.model.hardware.cancel_flows_of(workload, &mut self.model.clock);
    }

    /// Starts to move all of some VMs or none, to a host or to those that their datacenters' placements choose.
    pub(crate) fn migrate(&mut self, vms: &[VmId], to: Option<HostId>) -> Result<(), Reason> {
        let (mut placing, migrations) = self.placing_and_migrations();
        placing.migrate(vms, to, migrations)
    }

    pub(crate) fn switch_host(&mut self, host: HostId, target: HostTarget) -> Result<(), Reason> {
        if target.sleep().is_some_and(|sleep| self.inventory().kind(host).course(sleep).is_none()) {
            return Err(Reason::NoSuchState);
        }
        if self.model.hardware.switch_host(host, target, &mut self.model.clock) {
            self.on_host_on(host);
        }
        Ok(())
    }

    pub(crate) fn switch_cores(&mut self, host: HostId, cores: u32) -> Result<(), Reason> {
        self.model.hardware.switch_cores(host, cores, self.model.clock.now())
    }

    /// Takes a step of Dong's penalty on one host.
    pub(crate) fn penalties(&mut self, host: HostId, rule: Penalty) -> Vec<(VmId, [f64; 3])> {
        self.model.vms.penalties(host, rule, &self.model.hardware, self.model.clock.now())
    }

    /// Whether a VM has lost its host, and nothing but its own workload's end could give it another.
    pub(crate) fn is_gone(&self, vm: VmId) -> bool {
        let Model { vms, hardware, outages, .. } = &self.model;
        vms.is_given_up(vm) || vms.is_lost(vm) && !self.admission.may_restart(vm, vms, hardware, outages)
    }

    /// Plans the VM of a job, or of a service with a lifetime that may be [`NEVER`], and asks for it.
    #[inline]
    pub(crate) fn request_for(
        &mut self,
        task: TaskId,
        profile: ProfileId,
        size: Size,
        tag: u32,
        lifetime_s: Option<f64>,
    ) -> Result<(), RunError> {
        let Model { vms, tasks, .. } = &mut self.model;
        let priority = vms.records().profiles()[profile].options.priority.unwrap_or(tasks[task].priority);
        let vm = vms.records_mut().plan(profile, size, tag, priority);
        if self.reads_jobs {
            self.describe_job(vm, task, lifetime_s);
        }
        self.request(Request::one(vm))
    }

    #[inline(never)]
    fn describe_job(&mut self, vm: VmId, task: TaskId, lifetime_s: Option<f64>) {
        let Model { vms, tasks, .. } = &mut self.model;
        let of_job = tasks.job(task).map(|job| if job.estimate_s > 0.0 { job.estimate_s } else { job.runtime_s });
        let (estimate_s, is_job) = (of_job.or(lifetime_s).unwrap_or(NEVER), of_job.is_some());
        let (submit_s, deadline_s, user) = (tasks[task].submit_s, tasks.deadline_s(task), tasks.user(task).cloned());
        vms.records_mut().set_job(vm, JobFacts { submit_s, deadline_s, estimate_s, user, is_job, restarted_s: 0.0 });
    }

    /// Ends all that is left of the workloads whose users have gone.
    pub(crate) fn remove_workloads(&mut self, workloads: &[WorkloadId]) {
        let is_left =
            |&vm: &VmId| workloads.contains(&self.vms().profile(vm).workload) && !self.vms()[vm].status.is_over();
        let vms: Vec<_> = self.vms().all().ids().filter(is_left).collect();
        // A move's energy is shared among the VMs of its source, so all must still be there.
        vms.iter().for_each(|&vm| self.abort_migration(vm, Status::Failed(Reason::VmEnded)));
        for vm in vms {
            if let Some(guest) = self.vms()[vm].guest {
                self.model.execution().cut_off(guest, Reason::UserLeft);
            }
            self.end_vm(vm);
        }
        for &workload in workloads {
            self.cancel_flows_of(workload);
            self.model.tasks.remove_workload(workload, self.model.clock.now());
        }
    }
}
