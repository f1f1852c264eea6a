//! Running tasks on VMs. A task that is only CPU work needs no state of its own here.

use smallvec::SmallVec;

use super::flows::Purpose;
use super::{AttemptId, Cloud, End, FlowId, GuestId, Notice, Reason, Shipment, StorageId, TaskId, VmId, Work};

/// What a task does on one VM.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Order {
    /// At the reference speed.
    pub runtime_s: f64,
    pub cores: f64,
    pub data: Option<Data>,
}

/// What a task reads before it computes, and writes afterwards.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Data {
    pub store: StorageId,
    pub input_mb: f64,
    pub output_mb: f64,
}

/// A task on a VM, in several stages.
#[derive(Debug)]
pub(super) struct Attempt {
    task: TaskId,
    vm: VmId,
    order: Order,
    stage: Stage,
    flows: SmallVec<[FlowId; 2]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Reading,
    Computing,
    Writing,
}

impl Cloud {
    #[inline]
    pub(super) fn guest_of(&self, vm: VmId) -> GuestId {
        self.vms.records[vm].guest.expect("a VM outlives its tasks")
    }

    /// Starts a task on a running VM. Its workload hears when the work is done or has failed.
    #[inline]
    pub(crate) fn run(&mut self, task: TaskId, vm: VmId, order: Order) {
        self.tasks.start(task, Some(vm), self.now);
        let Some(data) = order.data else { return self.compute(vm, Work::Task(task), order) };
        let id = self.attempts.insert(Attempt { task, vm, order, stage: Stage::Reading, flows: SmallVec::new() });
        let to = End::Host(self.guests[self.guest_of(vm)].host);
        self.move_data(id, Shipment { from: End::Store(data.store), to, size_mb: data.input_mb });
    }

    #[inline]
    fn compute(&mut self, vm: VmId, work: Work, order: Order) {
        self.sharing.start(self.guests[self.guest_of(vm)].cpu, work, order.runtime_s, order.cores, self.now);
    }

    fn move_data(&mut self, id: AttemptId, shipment: Shipment) {
        if shipment.size_mb == 0.0 {
            return self.on_stage_done(id);
        }
        let flow = self.ship(shipment, Purpose::Attempt(id));
        self.attempts[id].flows.push(flow);
    }

    pub(super) fn on_attempt_flow(&mut self, id: AttemptId, flow: FlowId) {
        self.attempts[id].flows.retain(|other| *other != flow);
        if self.attempts[id].flows.is_empty() {
            self.on_stage_done(id);
        }
    }

    pub(super) fn on_stage_done(&mut self, id: AttemptId) {
        let Attempt { task, vm, order, stage, .. } = self.attempts[id];
        let notice = match (stage, order.data) {
            (Stage::Reading, _) => {
                self.attempts[id].stage = Stage::Computing;
                return self.compute(vm, Work::Attempt(id), order);
            }
            (Stage::Computing, Some(Data { store, output_mb, .. })) => {
                let room = &mut self.network.stores[store];
                if room.used_mb + output_mb > room.capacity_mb * (1.0 + 1e-12) {
                    Notice::WorkFailed(vm, task, Reason::StorageFull)
                } else {
                    room.used_mb += output_mb;
                    self.attempts[id].stage = Stage::Writing;
                    let from = End::Host(self.guests[self.guest_of(vm)].host);
                    return self.move_data(id, Shipment { from, to: End::Store(store), size_mb: output_mb });
                }
            }
            _ => Notice::WorkDone(vm, task),
        };
        self.attempts.free(id);
        self.notify(vm, notice);
    }

    #[inline]
    pub(super) fn on_task_done(&mut self, guest: GuestId, task: TaskId) {
        if let Some(Work::Task(next)) = self.sharing.upcoming(self.guests[guest].cpu) {
            self.tasks.records.prefetch(next);
        }
        self.notify(self.guests[guest].vm, Notice::WorkDone(self.guests[guest].vm, task));
    }
}
