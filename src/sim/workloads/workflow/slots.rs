//! The task slots of a workflow's VMs, and what runs in them.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::NodeId;
use crate::scenario::spec::{self, Sharing};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::{Id, is_before};
use crate::sim::types::{AttemptId, GpuRoom, Seat, Size, VmId};
use crate::sim::workloads::pool::{MemberId, Pool, Room};

#[derive(Clone)]
pub(super) struct Slots {
    pub workers: Vec<Worker>,
    /// VMs, each with some of its idle slots that are on offer, the longest idle first.
    pub idle: VecDeque<(usize, u32)>,
    /// The slots of the running VMs.
    pub total: u64,
    /// How often a VM has stopped running.
    pub stopped: u32,
    /// The slots that all the workload's tasks would take side by side.
    pub all_tasks_width: u32,
    /// The scenario's number for each VM.
    given: Option<u32>,
}

#[derive(Clone)]
pub(super) struct Worker {
    pub vm: VmId,
    /// After a resize, more may be taken than it has.
    pub slots: u32,
    taken: u32,
    /// The bytes that its tasks may hold, and those that they do.
    pub memory: i64,
    pub memory_held: i64,
    /// The parts of its GPUs, and what is free of them.
    pub gpu_parts: u32,
    pub free_gpus: GpuRoom,
    /// Whether a task takes a slot for each of its cores.
    pub by_width: bool,
    pub is_running: bool,
    pub runs: Vec<Run>,
    /// The places in the plan of its tasks that are ready.
    pub ready: BinaryHeap<Reverse<u32>>,
    /// The tasks that it has done, parts included.
    pub done: f64,
}

/// A task in a slot.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub node: NodeId,
    pub slots: u32,
    pub memory: i64,
    pub gpu_parts: u32,
    pub seat: Seat,
    /// Whether it was started as a copy, and whether its task now runs elsewhere too.
    pub is_copy: bool,
    pub twin: Option<usize>,
    /// Whether its task is out of retries, and so gets no more copies.
    pub is_last: bool,
    /// Absent while it waits for files, of which this many are on their way.
    pub attempt: Option<AttemptId>,
    pub awaited: u32,
    /// When it was given its slot.
    pub start_s: f64,
}

impl Worker {
    pub(super) fn free(&self) -> u32 {
        self.slots.saturating_sub(self.taken)
    }

    pub(super) fn free_memory(&self) -> i64 {
        if self.memory == Size::UNLIMITED { self.memory } else { self.memory - self.memory_held }
    }

    /// What its tasks may hold beside slots.
    #[inline]
    pub(super) fn room(&self) -> Room {
        Room { size: Size { cpu: 0, memory: self.memory }, gpu_parts: self.gpu_parts }
    }

    /// A task that waits for its files holds its GPUs idle.
    pub(super) fn report_gpus(&self, cloud: &mut Cloud) {
        cloud.set_task_gpus(
            self.vm,
            self.runs.iter().filter(|run| run.attempt.is_some()).map(|run| run.gpu_parts).sum(),
        );
    }

    /// How many slots a task of that width takes here.
    pub(super) fn slots_for(&self, cores: f64) -> u32 {
        if self.by_width && cores > 1.0 { (cores.ceil() as u32).min(self.slots) } else { 1 }
    }
}

fn slot_count(given: Option<u32>, by_width: bool, cores: f64) -> u32 {
    given.unwrap_or(u32::MAX).min(if by_width { cores as u32 } else { u32::MAX }).max(1)
}

impl Slots {
    pub(super) fn new(spec: &spec::Workflow, pool: &Pool) -> Self {
        let groups = spec.vms.iter().flat_map(|group| std::iter::repeat_n(group, group.count as usize));
        let workers = groups.enumerate().map(|(member, group)| {
            let (member, by_width) = (MemberId::new(member), spec.slots.is_none() || group.sharing == Sharing::Space);
            Worker {
                vm: pool.vm(member),
                slots: slot_count(spec.slots, by_width, group.cores),
                taken: 0,
                memory: pool.room(member).size.memory,
                gpu_parts: pool.room(member).gpu_parts,
                free_gpus: GpuRoom::new(pool.room(member).gpu_parts),
                memory_held: 0,
                by_width,
                is_running: false,
                runs: Vec::new(),
                ready: BinaryHeap::new(),
                done: 0.0,
            }
        });
        Self {
            workers: workers.collect(),
            idle: VecDeque::new(),
            total: 0,
            stopped: 0,
            all_tasks_width: 0,
            given: spec.slots,
        }
    }

    pub(super) fn set_running(&mut self, worker: usize, is_running: bool) {
        let state = &mut self.workers[worker];
        state.is_running = is_running;
        if is_running {
            self.total += u64::from(state.slots);
            self.offer(worker, self.workers[worker].free());
        } else {
            (self.total, self.stopped) = (self.total - u64::from(state.slots), self.stopped + 1);
            self.idle.retain(|idle| idle.0 != worker);
        }
    }

    /// For a VM that is running.
    pub(super) fn on_resized(&mut self, worker: usize, cores: f64, memory: i64) {
        let state = &mut self.workers[worker];
        let (old, free) = (state.slots, state.free());
        (state.slots, state.memory) = (slot_count(self.given, state.by_width, cores), memory);
        self.total = self.total + u64::from(state.slots) - u64::from(old);
        let now_free = state.free();
        self.withdraw(worker, free.saturating_sub(now_free));
        self.offer(worker, now_free.saturating_sub(free));
    }

    pub(super) fn offer(&mut self, worker: usize, count: u32) {
        match self.idle.back_mut() {
            Some(last) if last.0 == worker => last.1 = last.1.saturating_add(count),
            _ if count > 0 => self.idle.push_back((worker, count)),
            _ => {}
        }
    }

    /// Takes a VM's longest idle slots off the offer.
    pub(super) fn withdraw(&mut self, worker: usize, mut count: u32) {
        while count > 0
            && let Some(position) = self.idle.iter().position(|idle| idle.0 == worker)
        {
            let taken = count.min(self.idle[position].1);
            (count, self.idle[position].1) = (count - taken, self.idle[position].1 - taken);
            if self.idle[position].1 == 0 {
                self.idle.remove(position);
            }
        }
    }

    pub(super) fn occupy(&mut self, worker: usize, mut run: Run) {
        let state = &mut self.workers[worker];
        if run.gpu_parts > 0 {
            run.seat = state.free_gpus.take(run.gpu_parts, run.seat);
        }
        (state.taken, state.memory_held) = (state.taken + run.slots, state.memory_held.saturating_add(run.memory));
        state.runs.push(run);
    }

    pub(super) fn run_mut(&mut self, worker: usize, node: NodeId) -> Option<&mut Run> {
        self.workers[worker].runs.iter_mut().find(|run| run.node == node)
    }

    /// Empties the slot that a task has on a VM, and puts it on offer.
    pub(super) fn vacate(&mut self, cloud: &mut Cloud, worker: usize, node: NodeId) -> Run {
        let state = &mut self.workers[worker];
        let last = state.runs.pop_if(|run| run.node == node);
        let run = last.unwrap_or_else(|| {
            state.runs.remove(state.runs.iter().position(|run| run.node == node).expect("the task has a slot there"))
        });
        if run.gpu_parts > 0 {
            state.free_gpus.give_back(run.gpu_parts, run.seat);
            state.report_gpus(cloud);
        }
        let free = state.free();
        (state.taken, state.memory_held) = (state.taken - run.slots, (state.memory_held - run.memory).max(0));
        if state.is_running {
            self.offer(worker, self.workers[worker].free() - free);
        }
        run
    }

    /// The rooms of the running VMs, each once.
    pub(super) fn running_rooms(&self) -> Vec<Room> {
        let mut rooms: Vec<_> = self.workers.iter().filter(|state| state.is_running).map(Worker::room).collect();
        rooms.sort_unstable_by_key(|room| (room.size, room.gpu_parts));
        rooms.dedup();
        rooms
    }

    /// Whether a plan can be made: some VM runs, and none is still starting, but for those that are held for later.
    pub(super) fn are_settled(&self, cloud: &Cloud) -> bool {
        self.total > 0
            && !self.workers.iter().any(|state| {
                cloud.vms().is_starting(state.vm)
                    && !cloud.model().vms.is_lost(state.vm)
                    && !is_before(cloud.now(), cloud.vms().profile(state.vm).not_before_s)
            })
    }
}
