//! A datacenter's waiting requests, in order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::timetable::Slot;
use crate::scenario::spec::{self, QueueOrder};
use crate::sim::kernel::prefetch_ahead;
use crate::sim::types::Request;
use crate::sim::vms::VmRecords;

/// The least is first, and of equals the one that came first.
pub(crate) type Rank = (i64, i64);

/// The least is that of the request that was made first.
pub(crate) type Seniority = (u64, Request);

pub(crate) fn seniority(request: Request, vms: &VmRecords) -> Seniority {
    (vms[request.first].request_s.to_bits(), request)
}

/// Its first and its length are read many times at every instant.
#[derive(Clone)]
pub(crate) struct Queue {
    order: Order,
    line: Line,
    first: Option<Request>,
    len: usize,
}

#[derive(Clone, Copy)]
enum Order {
    /// 1 for the smallest first, and -1 for the largest.
    BySize(i64),
    By(QueueOrder),
}

#[derive(Clone)]
enum Line {
    Fifo(VecDeque<Request>),
    /// With a count of arrivals.
    Heap(BinaryHeap<Reverse<(Rank, u64, Seniority)>>, u64),
    /// For the queues that look past their first.
    Open(VecDeque<Waiting>),
}

#[derive(Clone)]
pub(crate) struct Waiting {
    pub request: Request,
    pub rank: Rank,
    /// The least CPU that it would reserve, and for how long it is expected to.
    pub cpu: i64,
    pub hold_s: f64,
    /// Whose share it counts for.
    pub account: usize,
    /// Whether it fits as soon as that much CPU is free in all, on whichever hosts.
    pub is_fluid: bool,
    pub slot: Option<Slot>,
}

impl Queue {
    pub(crate) fn new(spec: &spec::Queue) -> Self {
        let heap = || Line::Heap(BinaryHeap::new(), 0);
        let (order, line) = match spec {
            spec::Queue::SmallestFirst => (Order::BySize(1), heap()),
            spec::Queue::LargestFirst => (Order::BySize(-1), heap()),
            spec::Queue::Priority { .. } => (Order::By(spec.order()), heap()),
            spec::Queue::Easy { .. } | spec::Queue::Conservative(_) | spec::Queue::Script(_) => {
                (Order::By(spec.order()), Line::Open(VecDeque::new()))
            }
            spec::Queue::Fifo | spec::Queue::None | spec::Queue::Retry { .. } => {
                (Order::By(QueueOrder::Arrival), Line::Fifo(VecDeque::new()))
            }
        };
        Self { order, line, first: None, len: 0 }
    }

    /// A job that comes again after it was preempted keeps its place. Fair shares are filled in later.
    pub(crate) fn rank(&self, request: Request, vms: &VmRecords) -> Rank {
        let bits = |time_s: f64| time_s.to_bits() as i64;
        let first = match self.order {
            Order::BySize(sign) => {
                let size = vms.queued_size(request);
                return (sign * size.cpu, sign * size.memory);
            }
            Order::By(QueueOrder::Arrival) => return Rank::default(),
            Order::By(QueueOrder::ShortestEstimate) => bits(vms.estimate_s(request.first)),
            Order::By(QueueOrder::Priority) => -i64::from(vms[request.first].priority),
            Order::By(QueueOrder::FairShare) => 0,
        };
        (first, bits(vms.submit_s(request.first)))
    }

    /// The same for a request that arrives `now`, in a form that can be compared between queues of different orders.
    pub(crate) fn rank_on_arrival(&self, request: Request, vms: &VmRecords, now: f64) -> Rank {
        let (first, second) = self.rank(request, vms);
        match self.order {
            Order::BySize(_) | Order::By(QueueOrder::Arrival) => (first, second),
            Order::By(_) => (first, second - now.to_bits() as i64),
        }
    }

    /// A request that `has_waited` in another queue passes the younger ones of its rank. `describe` is asked only by a
    /// queue that looks past its first.
    #[inline]
    pub(crate) fn push(
        &mut self,
        request: Request,
        has_waited: bool,
        vms: &VmRecords,
        describe: impl FnOnce(Rank) -> Waiting,
    ) {
        self.len += 1;
        match &mut self.line {
            Line::Fifo(line) if !has_waited => {
                line.push_back(request);
                self.first = self.first.or(Some(request));
            }
            _ => self.push_ranked(request, has_waited, vms, describe),
        }
    }

    #[inline(never)]
    fn push_ranked(
        &mut self,
        request: Request,
        has_waited: bool,
        vms: &VmRecords,
        describe: impl FnOnce(Rank) -> Waiting,
    ) {
        let (rank, own) = (self.rank(request, vms), seniority(request, vms));
        let is_younger = |other: Request| seniority(other, vms) > own;
        match &mut self.line {
            Line::Fifo(line) => {
                line.insert(line.iter().position(|&other| is_younger(other)).unwrap_or(line.len()), request)
            }
            Line::Heap(heap, arrivals) => {
                let passed =
                    heap.iter().take_while(|_| has_waited).filter(|other| other.0.0 == rank && other.0.2 > own);
                let turn = passed.map(|other| other.0.1).min().unwrap_or(*arrivals);
                heap.push(Reverse((rank, turn, own)));
                *arrivals += 1;
            }
            Line::Open(line) => {
                let end = line.partition_point(|other| other.rank <= rank);
                let mut ahead = line.range(..end).take_while(|_| has_waited);
                let position = ahead.position(|other| other.rank == rank && is_younger(other.request)).unwrap_or(end);
                // Those that it passes are planned again.
                line.range_mut(position..end).for_each(|passed| passed.slot = None);
                line.insert(position, describe(rank));
            }
        }
        self.find_first();
    }

    #[inline]
    fn find_first(&mut self) {
        self.first = match &self.line {
            Line::Fifo(line) => line.front().inspect(|first| prefetch_ahead(*first)).copied(),
            Line::Heap(heap, _) => heap.peek().map(|first| first.0.2.1),
            Line::Open(line) => line.front().map(|first| first.request),
        };
    }

    /// The request to try next.
    #[inline]
    pub(crate) fn first(&self) -> Option<Request> {
        self.first
    }

    #[inline]
    pub(crate) fn pop(&mut self) {
        match &mut self.line {
            Line::Fifo(line) => _ = line.pop_front(),
            Line::Heap(heap, _) => _ = heap.pop(),
            Line::Open(line) => _ = line.pop_front(),
        }
        self.len -= 1;
        self.find_first();
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// All its requests, the next to be tried first.
    pub(crate) fn in_order(&self) -> Vec<Request> {
        match &self.line {
            Line::Fifo(line) => line.iter().copied().collect(),
            Line::Heap(heap, _) => heap.clone().into_sorted_vec().into_iter().rev().map(|entry| entry.0.2.1).collect(),
            Line::Open(line) => line.iter().map(|waiting| waiting.request).collect(),
        }
    }

    /// Those of a queue that looks past its first.
    #[inline]
    pub(crate) fn waiting(&self) -> &VecDeque<Waiting> {
        static NONE: VecDeque<Waiting> = VecDeque::new();
        if let Line::Open(line) = &self.line { line } else { &NONE }
    }

    /// Changes, reorders or removes those.
    #[inline]
    pub(crate) fn edit(&mut self, change: impl FnOnce(&mut VecDeque<Waiting>)) {
        if let Line::Open(line) = &mut self.line {
            change(line);
            self.len = line.len();
            self.find_first();
        }
    }
}
