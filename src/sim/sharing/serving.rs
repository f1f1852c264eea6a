//! Shares that go by priority or by weight. They come out as limits, within which the solver has nothing left to share.

use crate::scenario::spec::Serve;
use crate::sim::kernel::NEVER;

/// One that asks for a part of a capacity.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Claimant {
    pub priority: u8,
    pub width: f64,
    /// The most that each unit of its width can use.
    pub unit: f64,
}

/// The most that a unit of width is given, by its priority.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Ration {
    Unlimited,
    ByWeight {
        level: f64,
    },
    /// Those above the `last` that is served have no limit, and those below it get nothing.
    ByPriority {
        last: u8,
        level: f64,
    },
}

fn weight(priority: u8) -> f64 {
    f64::from(priority) + 1.0
}

fn total(claimants: &[Claimant]) -> f64 {
    claimants.iter().map(|it| it.width * it.unit).sum()
}

/// The level at which claimants who ask for more than `capacity` fill it, each taking its weight times that level at most.
fn level(mut capacity: f64, claimants: &mut [Claimant], weight: fn(u8) -> f64) -> f64 {
    let sated_at = |it: &Claimant| it.unit / weight(it.priority);
    claimants.sort_by(|a, b| sated_at(a).total_cmp(&sated_at(b)));
    let mut weights: f64 = claimants.iter().map(|it| it.width * weight(it.priority)).sum();
    for claimant in &claimants[..claimants.len() - 1] {
        if sated_at(claimant) * weights >= capacity {
            break;
        }
        capacity -= claimant.width * claimant.unit;
        weights -= claimant.width * weight(claimant.priority);
    }
    capacity / weights
}

impl Ration {
    pub(crate) fn new(serve: Serve, capacity: f64, mut claimants: Vec<Claimant>) -> Self {
        // What fits on paper may pass the capacity by a rounding error, or leave one.
        let (mut left, rounding) = (capacity, 1e-12 * capacity);
        if serve == Serve::Equally || total(&claimants) <= capacity + rounding {
            return Self::Unlimited;
        }
        claimants.retain(|it| it.width * it.unit > 0.0);
        if serve == Serve::ByWeight {
            return Self::ByWeight { level: level(capacity, &mut claimants, weight) };
        }
        claimants.sort_by_key(|it| std::cmp::Reverse(it.priority));
        for class in claimants.chunk_by_mut(|a, b| a.priority == b.priority) {
            if total(class) > left + rounding {
                let level = if left > rounding { level(left, class, |_| 1.0) } else { 0.0 };
                return Self::ByPriority { last: class[0].priority, level };
            }
            left -= total(class);
        }
        Self::Unlimited
    }

    pub(crate) fn unit_limit(self, priority: u8) -> f64 {
        match self {
            Self::ByWeight { level } => level * weight(priority),
            Self::ByPriority { last, level } if priority == last => level,
            Self::ByPriority { last, .. } if priority < last => 0.0,
            _ => NEVER,
        }
    }
}
